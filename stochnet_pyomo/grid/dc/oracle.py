"""DC flow as an oracle. A sample's violation is the multiple of every capacity's scale that it lacks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from stochnet_pyomo.grid.dc.serving import Serving, Topologies, capacity_scales
from stochnet_pyomo.grid.dc.shedding import Least, Shedding
from stochnet_pyomo.grid.dc.states import States, drawn_states, listed_states, mean_state
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.snapshot import Built, Snapshot
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, proportion, sample_mean
from stochnet_pyomo.probability.oracle import Oracle, Probe, Violations
from stochnet_pyomo.probability.sampling import Block, Sampler

Summary = TypeVar("Summary")

LISTING_BUDGET = 8_000_000  # Outcomes times capacities, up to which reliability is exact,
QUICK_BUDGET = 1_000_000  # and up to which a search can afford that at every step.
PIECE = 4096  # Listed outcomes are solved this many at a time, to bound the memory.


class Design:
    """A system with capacities in place. It pickles, so its methods are tasks for any executor."""

    def __init__(self, built: Built, reactances: Reactances, serving: Serving) -> None:
        self.built, self.reactances, self.serving = built, reactances, serving

    @cached_property
    def shedding(self) -> Shedding:
        return Shedding.with_idle_arcs(self.serving.equations, self.built.arcs, mean_state(self.built, self.reactances))

    def draw(self, block: Block) -> States:
        return drawn_states(self.built, self.reactances, block)

    def failures(self, block: Block) -> int:
        return int(self.serving.fails(self.draw(block)).sum())

    def violations(self, floor: float, normals: bool, block: Block) -> Violations:
        states = self.draw(block)
        samples, values, duals = self.serving.violations(states, floor)
        if not normals:
            return Violations(values, None)
        states = states.only(samples)
        worth = self.serving.equations.worth(duals, states.down) * np.isfinite(values)[:, None]
        return Violations(values, self.slopes(worth, states))

    def slopes(self, worth: Floats, states: States) -> Floats:
        """Convert the marginal values of available capacity to those of built capacity, in place."""
        snapshot, size = self.built.snapshot, states.load.shape[1]
        worth[:, size:] *= ~self.serving.equations.closing_loops
        if (new := snapshot.new) is not None:
            available = new.availability[states.rows] if len(new.availability) > 1 else new.availability
            worth[:, :size] *= available * (1 - new.outage_rate)
        return worth

    def losses(self, states: States) -> tuple[Flags, States, Least]:
        """Return which outcomes fail, those outcomes, and the least load that each must shed."""
        failed = self.serving.fails(states)
        return failed, states.only(failed), self.shedding.least(states.only(failed))

    def unmet(self, states: States, weights: Floats) -> tuple[float, float, float, Floats]:
        """Return the weighted sums of the shortfall and its square, the largest one, and the sum of its slopes."""
        failed, short, (total, worth, overloaded, *_) = self.losses(states)
        if len(lost := np.flatnonzero(overloaded)):
            # An overload's loss is flat until it ends, so the search gets the secant to where the outcome is served.
            samples, violations, duals = self.serving.violations(short.only(lost), 0.0)
            lost = lost[samples]
            worth[lost] = self.serving.equations.worth(duals, short.down[lost]) * (total[lost] / violations)[:, None]
        weighted, slopes = weights[failed] * total, np.einsum("i,ij->j", weights[failed], self.slopes(worth, short))
        return weighted.sum(), (weighted * total).sum(), total.max(initial=0.0), slopes

    def on_block(self, task: Callable[[Design, States, Floats], Summary], block: Block) -> Summary:
        return task(self, self.draw(block), np.ones(block.count))


class DcOracle(Oracle):
    """The oracle for DC flow. `may_supply` flags the nodes whose capacity can be above 0.

    More capacity is sure to help only if `monotone`: no line can come or go, and no node's capacity can be negative.
    """

    def __init__(self, snapshot: Snapshot, reactances: Reactances, may_supply: Flags, *, monotone: bool) -> None:
        self.snapshot, self.reactances, self.may_supply, self.monotone = snapshot, reactances, may_supply, monotone
        network = snapshot.network
        self.scale = capacity_scales(network, reactances)
        self.width = network.dimension + len(snapshot.sources)
        self.least_band = 0.05 if snapshot.demand.discrete else 1e-3
        self.smooth_in_p = not snapshot.demand.partly_discrete
        supplies = may_supply | reactances.netted.any(axis=0) | (snapshot.demand.mean < 0)
        supplies[[source.node for source in snapshot.sources]] = True
        rates = self.scale * np.concatenate([supplies | ~supplies.any(), np.ones(len(network.arcs), bool)])
        self.topologies = Topologies(network, reactances, rates)
        self._last: tuple[bytes, Design] | None = None
        self._last_exact: tuple[bytes, float] = (b"", 0.0)

    def design(self, capacities: Floats) -> Design:
        last = self._last
        if last is None or last[0] != capacities.tobytes():
            built = Built(self.snapshot, capacities)
            serving = self.topologies.serving(built.arcs, mean_state(built, self.reactances))
            last = self._last = capacities.tobytes(), Design(built, self.reactances, serving)
        return last[1]

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        return Probe(partial(self.design(capacities).violations, floor, normals))

    def sampled(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Estimate:
        failures = sum(sampler.map(self.design(capacities).failures, purpose, count, self.width))
        return proportion(failures, count, risk).complement()

    def listed(self, capacities: Floats, budget: float = LISTING_BUDGET) -> tuple[States, Floats] | None:
        return listed_states(
            Built(self.snapshot, capacities), self.reactances, budget / self.snapshot.network.dimension
        )

    def exact(self, capacities: Floats) -> float | None:
        return self._exact(capacities, LISTING_BUDGET)

    def quick_exact(self, capacities: Floats) -> float | None:
        return self._exact(capacities, QUICK_BUDGET)

    def _exact(self, capacities: Floats, budget: float) -> float | None:
        key = capacities.tobytes() + repr(budget).encode()
        if self._last_exact[0] != key:
            if (listed := self.listed(capacities, budget)) is None:
                return None
            serving = self.design(capacities).serving
            failure = sum(float(weights[serving.fails(states)].sum()) for states, weights in in_pieces(*listed))
            # Probabilities are rounded to 12 places, and a design that can fail must not pass for p = 1.
            self._last_exact = key, 1 - (min(max(failure, 1e-12), 1.0) if failure else 0.0)
        return self._last_exact[1]

    def expected_shortfall(
        self, capacities: Floats, sampler: Sampler, *, rough: bool = False
    ) -> tuple[Estimate, Floats]:
        count = self.sample_count(0.5) // (200 if rough else 16)
        shortfall, slopes = self._shortfall(capacities, sampler, "shortfall", count, QUICK_BUDGET)
        # Only where the shortfall is convex in the capacities may a cut from its slope count as proved.
        convex = self.monotone and (self.snapshot.new is None or not self.snapshot.new.outage_rate.any())
        convex = convex and not self.reactances.forces_flow  # It jumps to the whole load where a loop overloads.
        return replace(shortfall, exact=shortfall.exact and convex), slopes

    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        return self._shortfall(capacities, sampler, "verify shortfall", self.sample_count(0.5), QUICK_BUDGET)[0]

    def _shortfall(
        self, capacities: Floats, sampler: Sampler, purpose: str, count: int, budget: float
    ) -> tuple[Estimate, Floats]:
        design = self.design(capacities)
        if (listed := self.listed(capacities, budget)) is not None:
            totals, _, _, slopes = zip(*(design.unmet(*piece) for piece in in_pieces(*listed)), strict=True)
            return exactly(sum(totals)), np.sum(slopes, axis=0)
        _ = design.shedding  # Built here once, not by each thread.
        parts = sampler.map(partial(design.on_block, Design.unmet), purpose, count, self.width)
        totals, squares, largest, slopes = zip(*parts, strict=True)
        mean = sample_mean(sum(totals), sum(squares), count, largest=max(largest), scale=self.snapshot.spread.max())
        return mean, np.sum(slopes, axis=0) / count


def in_pieces(states: States, weights: Floats) -> Iterator[tuple[States, Floats]]:
    for start in range(0, len(weights), PIECE):
        yield states.only(slice(start, start + PIECE)), weights[start : start + PIECE]
