"""A bound under a standard on unserved energy, which holds even for stores that are run with perfect foresight.

Join all nodes into one, and all stores into one with the best of their efficiencies that never fails, and count new
units at their mean output. That system loses no more energy than the real one under any operating rule. With one
node and one store, foresight gains nothing over our rule, and each year's unserved energy is convex in the
capacities. So its tangent lies below it, and the mean of the tangents lies below the real EUE at every design.
Only that mean is sampled, on years that the search has not seen.
"""

from __future__ import annotations

from functools import partial, reduce

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Bound, Method, Proposal, Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.probability.marginals import constant
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.network.chronology.annual import Measure, annual, usual_size
from stochnet_pyomo.problems.network.chronology.controls import Moments
from stochnet_pyomo.problems.network.chronology.fleet import Fleet, Outage, Store, Technology
from stochnet_pyomo.problems.network.chronology.plant import Groundwork, Plant
from stochnet_pyomo.problems.network.chronology.simulation import Years, over_years
from stochnet_pyomo.problems.network.flows.graph import Network
from stochnet_pyomo.search import stages
from stochnet_pyomo.search.design.root_finding import root

ENERGY = [Measure("eue")]
PILOT_YEARS = 2048
SECONDS = 5.0  # Of one core.
MOST_YEARS = 200_000
NOTE = (
    "The {}bound joins all nodes and all stores into one and gives that store perfect foresight. No design that "
    "meets the standard on unserved energy costs less under any operating rule."
)


class Joined:
    """The system of one node and one store. Each node's own capacity is a candidate there."""

    def __init__(self, fleet: Fleet) -> None:
        self.real, stores = fleet, fleet.stores
        technologies = [
            Technology(at, 0, one.availability * (1 - one.outage.rate), 0.0, Outage(), one.firm)
            for at, one in enumerate((*fleet.nodes, *fleet.candidates))
        ]
        self.efficiencies = np.array([store.discharge_efficiency for store in stores])
        round_trip = max(store.charge_efficiency * store.discharge_efficiency for store in stores)
        inflow = sum((store.inflow * store.discharge_efficiency for store in stores), np.zeros(1))
        self.store = Store("", 0, round_trip, 1.0, max(store.retention for store in stores), 1.0, 0.0, Outage(), inflow)
        self.fleet = Fleet(
            Network([""], [], [], []),
            fleet.calendar,
            fleet.load.sum(axis=1, keepdims=True),
            fleet.demand if len(fleet.nodes) == 1 else RandomVector([constant(fleet.demand.mean.sum())]),
            [unit._replace(node=0) for unit in fleet.units],
            [],
            [Technology("", 0, np.ones(1), 0.0, Outage())],
            technologies,
            [self.store],
        )
        self.ground = Groundwork(self.fleet)

    def plant(self, capacities: Floats, *, controlled: bool = False) -> Plant:
        design, stores = self.real.split(capacities), self.real.stores
        energies, hours = design.energy * self.efficiencies, self.fleet.calendar.hours
        own = np.concatenate([[0.0], design.nodes, design.candidates, [design.power.sum(), energies.sum()]])
        plant = Plant(self.ground, own, controlled=controlled)
        charging = design.power @ [store.charge_share for store in stores]
        initial = energies @ [store.initial_fill for store in stores] / hours
        plant.stores = plant.stores._replace(charge_power=np.array([charging]), initial=np.array([initial]))
        return plant


class ForesightBound(Method):
    stage = stages.JOINT_BOUNDS
    needs_integers = False

    def __init__(self, need: Requirement, fleet: Fleet, scale: Floats, limit: float) -> None:
        self.need, self.fleet, self.scale, self.limit, self.done = need, fleet, scale, limit, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is None or not view.proved:
            return None
        self.done = True
        joined, capacities, program = Joined(self.fleet), view.capacities(self.need), view.copy_master(cuts=True)
        least = capacities(np.where(np.isfinite(program.lower), program.lower, 0.0))
        if (capacities.matrix.data < 0).any() or not np.isfinite(program.lower[capacities.matrix.indices]).all():
            return None
        is_arc = np.isin(np.arange(len(least)), len(self.fleet.nodes) + np.arange(len(self.fleet.arcs)))
        free = np.flatnonzero((view.highest(self.need) > least) & ~is_arc)
        touching, seconds = self._touching(view, joined, least, capacities(view.incumbent.point))
        touching[free] += 1e-6 * self.scale[free] * np.random.default_rng(0).uniform(0.5, 1.5, len(free))
        task = partial(_tangents, joined, touching, least, free, 1e-8 * self.scale[free])
        if joined.fleet.certain:
            moments = task(Years.each_once(self.fleet.calendar))
            # Eased by the rounding error of so short a step.
            height, falls = (
                moments.totals[0] / moments.years * (1 - 1e-5),
                moments.totals[1 : 1 + len(free)] / moments.years,
            )
        else:
            count = int(np.clip(SECONDS / seconds / (1 + len(free) / 2), PILOT_YEARS, MOST_YEARS))
            blocks = over_years(partial(_on_block, task, joined), joined.fleet, view.sampler, "foresight", count)
            moments, known = reduce(Moments.plus, blocks), joined.plant(touching, controlled=True).controls.means
            # One end of each interval is used, and the risks add up.
            risk, size = 2 * (1 - CONFIDENCE) / (1 + len(free)), usual_size(self.fleet, Measure("lole"))
            means = [moments.mean(at, known, risk, scale=size) for at in range(1 + len(free))]
            height, falls = means[0].low, np.array([mean.high for mean in means[1:]])
        if height <= self.limit or not falls.any():
            return None
        row = falls @ capacities.matrix[free].toarray()
        needed = height - self.limit + falls @ (least - capacities.offset)[free]
        program.add_rows(sparse.csr_array(program.fit(row)[None] * (np.arange(len(program.cost)) < len(row))), needed)
        found = program.solve(seconds=max(view.time_left, 1.0), nodes=500)
        if not np.isfinite(found.bound) or found.doubt:
            return None
        if joined.fleet.certain:
            return Proposal(bound=Bound(found.bound, proved=True), notes=[NOTE.format("lower ")])
        return Proposal(confidence_bound=found.bound, notes=[NOTE.format("confidence ")])

    def _touching(self, view: View, joined: Joined, least: Floats, design: Floats) -> tuple[Floats, float]:
        """The design, shrunk until the joined system only just meets the limit; and the seconds that a year takes."""
        calendar, seconds = self.fleet.calendar, []
        block = Block(view.sampler.seed, "foresight pilot", 0, PILOT_YEARS)
        years = Years.each_once(calendar) if joined.fleet.certain else Years.drawn(block, calendar)

        def energy(share: float) -> float:
            found = annual(joined.plant(least + max(share, 0.0) * (design - least)), years, ENERGY)
            seconds.append(found.work / len(years.keys))
            return float(found.values.mean())

        # A small sample cannot tell a design that is on the boundary from one that is near it.
        enough = self.limit * (1.001 if joined.fleet.certain else 0.6) + self.fleet.tolerance * calendar.year * 1e3
        share = root(
            lambda at: (np.log(enough / max(energy(at), 1e-3 * enough)), 0.0),
            1.0,
            0.01,
            1e-3,
            lower_too=True,
            patience=16,
        )
        return least + np.clip(1.0 if share is None else share - 1e-3, 0.0, 1.0) * (design - least), seconds[0]

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state


def _on_block(task: partial[Moments], joined: Joined, block: Block) -> Moments:
    return task(Years.drawn(block, joined.fleet.calendar))


def _tangents(joined: Joined, touching: Floats, least: Floats, free: Ints, steps: Floats, years: Years) -> Moments:
    """For each year: the tangent's height at the least capacities, and how fast it falls with each free one."""
    values, controls, _ = annual(joined.plant(touching, controlled=True), years, ENERGY)
    short, falls = np.flatnonzero(values[:, 0]), np.zeros((len(values), len(free)))
    for column, (at, step) in enumerate(zip(free, steps, strict=True)):
        moved = joined.plant(touching + step * (np.arange(len(touching)) == at))
        falls[short, column] = (
            np.maximum(values[short, 0] - annual(moved, years.only(short), ENERGY).values[:, 0], 0) / step
        )
    return Moments.of(np.column_stack([values[:, 0] + falls @ (touching - least)[free], falls]), controls)
