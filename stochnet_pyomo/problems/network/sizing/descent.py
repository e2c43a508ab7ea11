"""The search itself: cutting planes within a trust region, on one sample of years.

Each round takes the cheapest design that the tangents allow near the best so far, moves it onto the boundary of the
standards, and takes new tangents there. Every method that works in rounds yields after each.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np

from stochnet_pyomo.engine.contracts import Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.chronology.annual import Measure
from stochnet_pyomo.problems.network.sizing.boundary import Boundary, Settled
from stochnet_pyomo.problems.network.sizing.oracle import StandardsOracle
from stochnet_pyomo.problems.network.sizing.tangents import Tangent, Tangents
from stochnet_pyomo.search.design.design_space import DesignSpace

TOLERANCE = 1e-3  # Of the boundary, in e-folds of an index; and the share of the cost that is worth another round.
NEAR = 0.2  # An index below this share of its limit gets no tangent.
WHOLE_ROUNDS = 12
NEIGHBOURS = 40  # Other whole numbers that are tried, in all.


class Descent:
    def __init__(self, view: View, need: Requirement, oracle: StandardsOracle, unit_sizes: Floats) -> None:
        self.view, self.gauge, self.unit_sizes = view, oracle.gauge, unit_sizes
        self.relaxed, self.whole = (DesignSpace(view, [need], relaxed=relaxed) for relaxed in (True, False))
        self.capacities, self.steps = self.whole.maps[0], self.whole.steps([oracle.scale])
        self.free = np.flatnonzero(abs(self.whole.matrices[0]) @ self.whole.steered)
        priced = [] if need.shortfall is None else view.affine([need.shortfall]).matrix.indices.tolist()
        self.priced: int | None = priced[0] if priced else None
        # Every index is 0 when unserved energy is, and only that one shows how far away this is.
        self.measures = [own.measure if own.limit else Measure("eue", own.measure.node) for own in oracle.standards]
        self.measures += [Measure("eue")] * len(priced)
        self.limits = np.array([standard.limit for standard in oracle.standards])
        self.tangents = Tangents(view, self.whole, self.priced, self.gauge.fleet.calendar.year)
        self.slopes: Floats | None = None  # The latest.
        self.best: Floats | None = None
        self.safe: list[Floats] = []  # Every design so far that met the limits.
        self.use_sample(self.gauge.least_count)

    def use_sample(self, count: int) -> None:
        self.count, known = count, {}

        def rough(capacities: Floats) -> Floats:
            if capacities.tobytes() not in known:
                known[capacities.tobytes()] = self.gauge.rough(self.measures, capacities, self.view.sampler, count)
            return known[capacities.tobytes()]

        self.boundaries = [
            Boundary(space, self.steps, rough, self.limits, TOLERANCE, 14) for space in (self.relaxed, self.whole)
        ]

    def cost(self, point: Floats | None) -> float:
        return math.inf if point is None else self.whole.objective(point)

    def begin(self, start: Floats) -> Iterator[None]:
        """Finds the boundary on a small sample, and there the size of sample that the search needs."""
        first = self.boundaries[0].settle(start, None, None, keep_whole=True)
        start = start if first is None else first.point
        self.use_sample(self.gauge.search_count(self.capacities(start), len(self.free), self.view.sampler))
        self.try_design(start, whole=False)
        yield

    def aim_at(self, limits: Floats, start: Floats) -> None:
        """Go on from `start` towards other limits on the sample's indices."""
        self.limits[:] = limits
        self.best, self.safe = None, []
        self.try_design(start, whole=False)

    def descend(self, rounds: int, radius: float, *, whole: bool) -> Iterator[None]:
        """With `whole`, the whole numbers stay those of the best design. Otherwise they may be fractions."""
        space, reach, last_move = self.whole, radius * self.steps, np.zeros(len(self.steps))
        for _ in range(rounds):
            best, lower, upper = self.best, space.lower, space.upper
            if best is not None:
                near = np.where(space.steered, reach, np.inf)
                near[space.integer & whole] = 0.0
                lower, upper = np.maximum(lower, best - near), np.minimum(upper, best + near)
            trial = self._trial(lower, upper, whole=False)
            if trial is None or not self._promises(trial):
                return
            improved = self.try_design(trial, whole=whole)
            if best is not None:
                # A variable that keeps its direction takes longer steps, and one that turns takes shorter ones.
                move = (trial - best) * (np.abs(trial - best) > 0.9 * reach)
                reach *= np.where(move * last_move < 0, 0.6, np.where((move != 0) & improved, 1.4, 1.0))
                reach *= 1.0 if improved else 0.8
                last_move = move
            yield

    def choose_whole_numbers(self) -> Iterator[None]:
        """From the best design in fractions to the best in whole numbers: by the tangents, and then by trial."""
        space, centre, self.best = self.whole, self.best, None
        units = np.minimum(self.whole.steps([np.maximum(self.unit_sizes, 1e-300)]), 1e300)
        near = np.where(space.steered & ~space.integer & (centre is not None), self.steps + units, np.inf)
        centre = np.clip(0.0, space.lower, space.upper) if centre is None else centre
        box = np.maximum(space.lower, centre - near), np.minimum(space.upper, centre + near)
        seen: set[bytes] = set()
        for _ in range(WHOLE_ROUNDS):
            trial = self._trial(*box, whole=True)
            trial = self._trial(space.lower, space.upper, whole=True) if trial is None else trial
            if trial is None or not self._promises(trial):
                break
            self.try_design(trial, whole=True, may_raise=self.best is None)
            yield
        if self.best is None and (rounded := space.snap(centre, self.steps, lowering=30.0)) is not None:
            self.try_design(rounded, whole=True, may_raise=True)
        while self.best is not None and len(seen) < NEIGHBOURS:
            for trial in self._neighbours(self.best, seen)[: NEIGHBOURS - len(seen)]:
                seen.add(np.round(trial[space.integer]).tobytes())
                improved = self.try_design(trial, whole=True)
                yield
                if improved:
                    break
            else:
                return

    def _neighbours(self, best: Floats, seen: set[bytes]) -> list[Floats]:
        """Other whole numbers that would be cheaper if the tangents were a little too strict, the cheapest first."""
        space, columns, found = self.whole, np.flatnonzero(self.whole.integer), []
        amounts = [(1, 1), (1, 2), (2, 1), (1, 3), (3, 1)] if len(columns) <= 8 else [(1, 1)] * (len(columns) <= 30)
        moves = [{column: sign} for column in columns for sign in (-1, 1)]
        moves += [{down: -less, up: more} for (down, up), (less, more) in product(permutations(columns, 2), amounts)]
        for move in moves:
            moved = np.round(best)
            moved[list(move)] += list(move.values())
            lower, upper = (np.where(space.integer, moved, end) for end in (space.lower, space.upper))
            if (lower >= space.lower).all() and (upper <= space.upper).all() and moved[columns].tobytes() not in seen:
                trial = self._trial(lower, upper, whole=False, slack=0.5)
                found += [trial] if trial is not None and self._promises(trial) else []
        return sorted(found, key=self.cost)

    def _trial(self, lower: Floats, upper: Floats, *, whole: bool, slack: float = 0.0) -> Floats | None:
        # Until some design meets the limits, aim inside them, since tangents alone would only ever come closer.
        self.tangents.aim(self.limits * (1.0 if self.safe else 0.97), self.safe, slack)
        return self.tangents.cheapest(lower, upper, whole=whole)

    def _promises(self, trial: Floats) -> bool:
        return self.best is None or self.cost(trial) < self.cost(self.best) - TOLERANCE * abs(self.cost(self.best))

    def try_design(self, trial: Floats, *, whole: bool, may_raise: bool = False) -> bool:
        """Returns whether it led to a better design. With `may_raise`, whole numbers may rise to meet the limits."""
        boundary = self.boundaries[whole]
        if (boundary.surpluses(trial)[self.limits == 0] < 0).any():
            self._take_tangents(boundary, Settled(trial, None))  # On the boundary nothing is lost, so there are none.
        found = boundary.settle(trial, self.slopes, self.best, keep_whole=True)
        if found is not None and boundary.surpluses(trial).min() >= 0:
            # Spare capacity may be there for another reason, and then lowering it costs more.
            kept = self.cost(self.with_shortfall(trial)) < self.cost(self.with_shortfall(found.point))
            found = Settled(trial, None) if kept else found
        if self.limits.any() or self.priced is not None:
            self._take_tangents(boundary, found or Settled(trial, None))
        if found is None and may_raise:
            found = boundary.settle(trial, self.slopes, None, keep_whole=False)
        if found is None:
            return False
        point = self.with_shortfall(found.point)
        self.safe.append(self.capacities(point))
        if improved := self.cost(point) < self.cost(self.best):
            self.best = point
        return improved

    def price_of_an_e_fold(self, point: Floats) -> float:
        """About what it costs to lower every index e-fold, by building more of what is built."""
        if self.slopes is None:
            return math.inf
        least = np.where(np.isfinite(self.whole.lower), self.whole.lower, 0.0)
        added, values = self.capacities(point) - self.capacities(least), self.boundaries[0].at(point)
        paces = [-self.slopes[index] @ added for index in _near_their_limits(values, self.limits)]
        return abs(self.cost(point)) / max(min(paces, default=math.inf), 1e-9)

    def with_shortfall(self, point: Floats) -> Floats:
        if self.priced is None:
            return point
        point = point.copy()
        point[self.priced] = self.boundaries[0].at(point)[-1] / self.gauge.fleet.calendar.year
        return point

    def _take_tangents(self, boundary: Boundary, found: Settled) -> None:
        at = found.point if found.short is None else found.short
        values, here = boundary.at(at).copy(), self.capacities(at)
        slopes = self.gauge.slopes(self.measures, here, self.free, self.view.sampler, self.count)
        self.slopes = slopes if slopes.any() else self.slopes
        for index in _near_their_limits(values, self.limits):
            # Where an index jumps past its limit, the boundary is at the jump.
            jumps = found.short is not None and values[index] > self.limits[index]
            self.tangents.add(Tangent(index, here, slopes[index], None if jumps else values[index]), self.gauge.scale)
        if self.priced is not None and values[-1] > 0:
            self.tangents.add(Tangent(-1, here, slopes[-1], values[-1]), self.gauge.scale)


def _near_their_limits(values: Floats, limits: Floats) -> Sequence[int]:
    return np.flatnonzero(values[: len(limits)] > NEAR * limits).tolist()
