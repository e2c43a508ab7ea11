"""The network as an oracle. A sample's violation is the multiple of each node's spread that it lacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.exact.outcomes import Outcomes, list_outcomes, outcome_count
from stochnet_pyomo.grid.exact.reliability import LISTING_BUDGET, Exact, ExactReliability
from stochnet_pyomo.grid.network import Prices
from stochnet_pyomo.grid.nonsequential.conditioning import OutsideBox
from stochnet_pyomo.grid.snapshot import Built, Snapshot, merged
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import count_failures, find_violations, verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exactly, proportion, sample_mean
from stochnet_pyomo.probability.oracle import Oracle, Probe, Violations
from stochnet_pyomo.probability.sampling import Block, Sampler

Draw = Callable[[Block], tuple[Draws, Ints]]
CHEAP_BOX = 300_000  # Scenarios times sources, up to which a search can afford a box at every step.
QUICK_WORK = 40_000_000
FEW_SOURCES = 40  # With more, some source is nearly always outside the box.


class Sampling(NamedTuple):
    built: Built
    draw: Draw
    mass: float


class NetworkOracle(Oracle):
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        network, spread = snapshot.network, snapshot.spread
        typical = np.median(spread[spread > 0]) if spread.any() else 1.0
        own = np.maximum(spread, typical)
        self.scale = np.concatenate([own, np.minimum(own[network.tail], own[network.head])])
        self.usual_lack = float(np.linalg.norm(spread)) or typical  # The size of a shortfall, before any is seen.
        self.width = len(network.nodes) + len(snapshot.sources) + len(snapshot.failing_arcs)
        self.width += network.lossy * len(network.nodes) ** 2 // 2  # A lossy flow takes as long as so many numbers.
        self.discrete = snapshot.demand.discrete
        self.least_band = 0.05 if self.discrete else 1e-3
        self.smooth_in_p = not snapshot.demand.partly_discrete
        self.exactly = ExactReliability(snapshot)
        self._slow = False
        self._last: tuple[bytes, Exact | None] = (b"", None)
        sources = len(snapshot.demand.random_columns) + len(snapshot.sources) + len(snapshot.failing_arcs)
        self._box_size = sources * len(snapshot.rows) if snapshot.demand.copula is None else 0
        self._boxes_pay = 0 < self._box_size <= CHEAP_BOX and sources <= FEW_SOURCES

    def sample_count(self, p: float) -> int:
        plain = super().sample_count(p)
        return max(min(plain, 1_000_000), plain // 8) if self._boxes_pay else plain

    def sampling(self, capacities: Floats, floor: float = 0.0, *, searching: bool = False) -> Sampling:
        """Choose conditional sampling where it at least halves the work, and plain sampling otherwise."""
        built = Built(self.snapshot, capacities)
        if self._boxes_pay or (0 < self._box_size <= 20 * CHEAP_BOX and not searching):
            box = OutsideBox(built, built.independent_sources() or [], floor)
            if box.mass < 0.3:
                return Sampling(built, box.draw, box.mass)
        return Sampling(built, built.draw, 1.0)

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        built, draw, mass = self.sampling(capacities, floor, searching=normals or floor != 0)
        return Probe(partial(_violations, built, draw, floor, normals), mass)

    def sampled(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Estimate:
        built, draw, mass = self.sampling(capacities)
        failures = sum(sampler.map(partial(_failures, built, draw), purpose, count, self.width))
        return proportion(failures, count, risk).times(mass).complement()

    def exact_result(self, capacities: Floats, *, shortfall: bool = False) -> Exact | None:
        if shortfall:
            return self.exactly(Built(self.snapshot, capacities), shortfall=True)
        if self._last[0] != capacities.tobytes():
            self._last = (capacities.tobytes(), self.exactly(Built(self.snapshot, capacities)))
        return self._last[1]

    def exact(self, capacities: Floats) -> float | None:
        found = self.exact_result(capacities)
        # Probabilities are rounded to 12 places, and a design that can fail must not pass for p = 1.
        return None if found is None else 1 - (max(found.failure, 1e-12) if found.failure else 0.0)

    def quick_exact(self, capacities: Floats) -> float | None:
        found = None if self._slow else self.exact_result(capacities)
        self._slow |= found is not None and found.work > QUICK_WORK
        return None if found is None or found.by_luck or self._slow else self.exact(capacities)

    def outcomes(self, built: Built, budget: float = LISTING_BUDGET) -> Outcomes | None:
        """List every outcome, or return None if their number times the size of the network is above `budget`."""
        sources = built.independent_sources()
        if sources is None or outcome_count(built, merged(sources)) * self.snapshot.network.dimension > budget:
            return None
        return list_outcomes(built, merged(sources))

    def expected_shortfall(
        self, capacities: Floats, sampler: Sampler, *, rough: bool = False
    ) -> tuple[Estimate, Floats]:
        return self._shortfall(capacities, sampler, "shortfall", self.sample_count(0.5) // (50 if rough else 4))

    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        known = self.exact_result(capacities, shortfall=True)
        if known is not None and known.shortfall is not None:
            return exactly(known.shortfall)
        return self._shortfall(capacities, sampler, "verify shortfall", self.sample_count(0.5))[0]

    def _shortfall(self, capacities: Floats, sampler: Sampler, purpose: str, count: int) -> tuple[Estimate, Floats]:
        built, draw, mass = self.sampling(capacities, searching=True)
        if (listed := self.outcomes(built, LISTING_BUDGET / 10)) is not None:
            total, _, _, gradient = _unmet(built, listed.draws, listed.rows, listed.weights)
            # With new units that fail, the slope is only an average, so cuts from it must not count as proved.
            convex = self.snapshot.new is None or not self.snapshot.new.outage_rate.any()
            return replace(exactly(total), exact=convex), gradient
        parts = list(sampler.map(partial(_sampled_unmet, built, draw), purpose, count, self.width))
        totals, squares, largest, gradients = zip(*parts, strict=True)
        mean = sample_mean(sum(totals), sum(squares), count, largest=max(largest), scale=self.usual_lack)
        return mean.times(mass), np.sum(gradients, axis=0) * mass / count


def serving(snapshot: Snapshot, sets: Prices, rows: Ints, down: Flags) -> Floats:
    """Return, for each sample, what one more unit of each capacity would give to the sample's set."""
    shares = snapshot.network.worth(sets)
    if snapshot.new is not None:
        availability = snapshot.new.availability
        shares[:, : sets.shape[1]] *= (availability[rows] if len(availability) > 1 else availability) * (
            1 - snapshot.new.outage_rate
        )
    shares[:, sets.shape[1] + snapshot.failing_arcs] *= ~down
    return shares


def _violations(built: Built, draw: Draw, floor: float, normals: bool, block: Block) -> Violations:
    draws, rows = draw(block)
    snapshot = built.snapshot
    samples, values, sets = find_violations(built.routes, draws, snapshot.spread[None], floor)
    if not normals:
        return Violations(values, None)
    shares = serving(snapshot, sets, rows[samples], draws.down[samples])
    shares /= np.maximum(np.einsum("ij,j->i", sets, snapshot.spread), 1e-100)[:, None]
    return Violations(values, shares)


def _failures(built: Built, draw: Draw, block: Block) -> int:
    return count_failures(built.routes, draw(block)[0])


def _unmet(built: Built, draws: Draws, rows: Ints, weights: Floats) -> tuple[float, float, float, Floats]:
    found = verdicts(built.routes, draws)
    failed = ~found.feasible
    shares = serving(built.snapshot, found.prices[failed], rows[failed], draws.down[failed])
    weighted = weights * found.shortfall
    gradient = np.einsum("i,ij->j", weights[failed], shares)
    return weighted.sum(), (weighted * found.shortfall).sum(), found.shortfall.max(), gradient


def _sampled_unmet(built: Built, draw: Draw, block: Block) -> tuple[float, float, float, Floats]:
    return _unmet(built, *draw(block), np.ones(block.count))
