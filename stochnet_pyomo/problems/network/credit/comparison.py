"""By how much one system's index exceeds another's: exactly, or on years that both share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, mean_of
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.network.adequacy.oracle import NetworkOracle
from stochnet_pyomo.problems.network.adequacy.system import System
from stochnet_pyomo.problems.network.chronology.annual import Annual, Measure, annual
from stochnet_pyomo.problems.network.chronology.plant import Groundwork, Plant
from stochnet_pyomo.problems.network.chronology.simulation import Years, over_years
from stochnet_pyomo.problems.network.credit.resources import Case
from stochnet_pyomo.problems.network.sizing.one_period import QUICK_WORK, with_candidates
from stochnet_pyomo.problems.network.sizing.standard import ROUNDING
from stochnet_pyomo.problems.network.units import Unit, net_terms


class NotExact(Exception):
    """No exact method is quick enough for a search."""


def exact_index(like: System, measure: Measure, case: Case) -> Floats:
    """A single value. `like` is the system of one period, with other units or another load."""
    fleet, design = case.fleet, case.fleet.split(case.capacities)
    if fleet.certain:
        years = Years.each_once(fleet.calendar)
        return annual(Plant(Groundwork(fleet), case.capacities), years, [measure]).values.mean(axis=0)
    if design.power.any() or fleet.grid is not None:
        raise NotExact
    sources, certain = net_terms([Unit(*unit[:4]) for unit in fleet.units], len(fleet.nodes))
    rows = Scenarios(np.zeros((len(like.rows), len(fleet.nodes))) + fleet.load - certain, like.rows.weights)
    demand = RandomVector(like.demand.marginals, like.demand.copula, rows)
    system = System(like.network, demand, sources, like.arc_outage_rate, like.new)
    oracle, energy = NetworkOracle(with_candidates(system, fleet, design.candidates)), measure.name == "eue"
    found = oracle.exact_result(case.capacities[: fleet.network.dimension], shortfall=energy)
    if found is None or found.work > QUICK_WORK or (value := found.shortfall if energy else found.failure) is None:
        raise NotExact
    return np.array([value * fleet.calendar.year])


@dataclass
class SharedYears:
    """Gives a system's index in each of `count` years, whose outages and weather are the same for every system."""

    measure: Measure
    sampler: Sampler
    purpose: str
    count: int
    report: Callable[[int], None]  # Is told of the years as they are run.
    work: float = 0.0

    def __call__(self, case: Case) -> Floats:
        task, values = partial(_run, Plant(Groundwork(case.fleet), case.capacities), self.measure), []
        for part in over_years(task, case.fleet, self.sampler, self.purpose, self.count):
            values.append(part.values[:, 0])
            self.work += part.work
            self.report(len(part.values))
        return np.concatenate(values)


def _run(plant: Plant, measure: Measure, block: Block) -> Annual:
    return annual(plant, Years.drawn(block, plant.fleet.calendar), [measure])


def excess(first: Floats, second: Floats, scale: float) -> Estimate:
    """The mean of first - second, over paired years or of single exact values. `scale` is a usual difference.

    Gains and losses are skewed, so each gets its own interval, and the two are joined as in Zou and Donner (2008).
    """
    differences = np.where(np.abs(first - second) > ROUNDING * np.maximum(first, second), first - second, 0.0)
    if len(differences) == 1:
        return exactly(differences[0])
    parts = np.maximum(differences, 0), np.maximum(-differences, 0)
    above, below = (mean_of(part, scale=scale) for part in parts)
    spreads = float(parts[0].std() * parts[1].std())
    opposed = above.estimate * below.estimate / spreads if spreads else 0.0

    def reach(one: float, other: float) -> float:
        return math.sqrt(one**2 + other**2 + 2 * opposed * one * other)

    mean = above.estimate - below.estimate
    low = mean - reach(above.estimate - above.low, below.high - below.estimate)
    high = mean + reach(above.high - above.estimate, below.estimate - below.low)
    return Estimate(mean, low, high, samples=len(differences))
