"""The difference between two systems' indices, found exactly or with common random numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stochnet_pyomo.grid.credit.resources import Case
from stochnet_pyomo.grid.exact.regimes import Regimes
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.sequential.annual import Annual, Measure, annual
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years, over_years
from stochnet_pyomo.grid.standards.nonsequential import QUICK_WORK
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, mean_of
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import ROUNDING


class NotExact(Exception):
    """No exact method is quick enough for a search."""


def exact_index(measure: Measure, case: Case) -> Floats:
    """Return the index as an array of one value, or raise NotExact."""
    system, design = case.system, case.system.split(case.capacities)
    if system.certain:
        years = Years.each_once(system.calendar)
        return annual(SimulationInputs(FixedInputs(system), case.capacities), years, [measure]).values.mean(axis=0)
    if design.power.any() or system.reactances is not None:
        raise NotExact
    if system.beyond_snapshot:
        convolved = Regimes(system, 4 * QUICK_WORK)(case.capacities)
        if convolved is None or (total := convolved.total(measure.name)) is None:
            raise NotExact
        return np.array([total])
    oracle, energy = NetworkOracle(system.snapshot_with(design.candidates)), measure.name == "eue"
    found = oracle.exact_result(case.capacities[: system.network.dimension], shortfall=energy)
    if found is None or found.work > QUICK_WORK or (value := found.shortfall if energy else found.failure) is None:
        raise NotExact
    return np.array([value * system.calendar.year])


@dataclass
class SharedYears:
    """A callable that gives a system's index in each of `count` years, with the same outages and weather for all."""

    measure: Measure
    sampler: Sampler
    purpose: str
    count: int
    report: Callable[[int], None]  # Is told of the years as they are run.
    work: float = 0.0

    def __call__(self, case: Case) -> Floats:
        task, values = partial(_run, SimulationInputs(FixedInputs(case.system), case.capacities), self.measure), []
        for part in over_years(task, case.system, self.sampler, self.purpose, self.count):
            values.append(part.values[:, 0])
            self.work += part.work
            self.report(len(part.values))
        return np.concatenate(values)


def _run(inputs: SimulationInputs, measure: Measure, block: Block) -> Annual:
    return annual(inputs, Years.drawn(block, inputs.system.calendar), [measure])


def excess(first: Floats, second: Floats, scale: float) -> Estimate:
    """Estimate the mean of first - second, from paired years or single exact values. `scale` is a usual difference.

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
