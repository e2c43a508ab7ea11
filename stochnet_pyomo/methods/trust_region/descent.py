"""The search itself: cutting planes within a trust region, on one sample.

Each round takes the cheapest design that the tangents allow near the best so far, moves it onto the boundary of the
risk constraints, and takes new tangents there. Every method that works in rounds yields after each.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.line_search import LineSearch, Settled
from stochnet_pyomo.methods.design.risks import Risk, remembered, risks_in
from stochnet_pyomo.methods.trust_region.first_design import first_design
from stochnet_pyomo.methods.trust_region.tangents import Tangent, Tangents
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.simulator import eased_limits

TOLERANCE = 1e-3  # Of the boundary, in e-folds of a mean; and the share of the cost that is worth another round.
NEAR = 0.2  # A mean below this share of its limit gets no tangent.
BINDING = 0.6  # And one below this share has no say in what reliability costs.
STRIDE = 0.1  # Of what is built, over which the price of more is measured.
LOOSEST = 0.01  # Of the boundary, where an e-fold costs little.
PATIENCE = 4  # Rounds in a row that save nothing, and one more for every four variables.
INTEGER_ROUNDS = 12
HOPELESS = 0.02  # A trial in integers is given up once it costs this share more than the best.


class Descent:
    def __init__(self, view: View, constraints: Sequence[RiskConstraint]) -> None:
        self.view, simulators = view, [constraint.simulator for constraint in constraints]
        self.relaxed, self.integral = (DesignSpace(view, constraints, relaxed=relaxed) for relaxed in (True, False))
        self.risks = risks_in(self.integral)
        self.steps = self.integral.steps([simulator.scale for simulator in simulators])
        self.limits = eased_limits(simulators)
        self.slopes: Floats | None = None  # The latest, with a row for each metric.
        self.latest: Floats | None = None  # What was last the best, while a new phase has none yet.
        self.use_samples([simulator.least_count for simulator in simulators])

    def use_samples(self, counts: Sequence[int]) -> None:
        """Start afresh, since what was learned on other samples does not hold on these."""
        self.counts, self.tangents = counts, Tangents(self.view, len(self.steps))
        self.best: Floats | None = None
        self.safe: list[Floats] = []  # Every design so far that met the limits.
        self.rough = remembered(
            self.risks,
            lambda risk, capacities: risk.simulator.rough(capacities, self.view.sampler, counts[risk.number]),
        )
        self.line_searches = [
            LineSearch(space, self.steps, self.risks, self.rough, self.limits, TOLERANCE, 14)
            for space in (self.relaxed, self.integral)
        ]

    def cost(self, point: Floats | None) -> float:
        return math.inf if point is None else self.integral.objective(point)

    def construct(self, start: Floats) -> Floats | None:
        """Return a first design. Far from the boundary a sample is slow to run, so these are very small."""
        counts = self.counts
        self.use_samples([max(count // 8, 1) for count in counts])
        found = first_design(replace(self.line_searches[0], tolerance=0.1), start)
        self.use_samples(counts)
        return found

    def begin(self, start: Floats, *, roughly: bool = False) -> None:
        """Take the first tangents, on the samples that the search needs near `start` or `roughly` on the smallest."""
        if not roughly:
            sampler = self.view.sampler
            self.use_samples(
                [own.simulator.search_count(own.capacities(start), len(own.free), sampler) for own in self.risks]
            )
        self.try_design(start, integral=False)
        if self.best is not None:
            # Finding the boundary more closely than matters to the cost takes many looks where a count moves in steps.
            tolerance = TOLERANCE / 2 * abs(self.cost(self.best)) / max(self.price_of_an_e_fold(self.best), 1e-300)
            for search in self.line_searches:
                search.tolerance = min(max(tolerance, TOLERANCE), LOOSEST)

    def aim_at(self, limits: Floats, start: Floats) -> None:
        """Go on from `start` towards other limits on the sample's means."""
        self.limits[:] = limits
        self.best, self.safe = None, []
        self.try_design(start, integral=False)

    def descend(self, rounds: int, radius: float, *, integral: bool) -> Iterator[None]:
        """Take trust-region steps. With `integral` the integers stay the best design's; else they are relaxed."""
        space, reach, last_move = self.integral, radius * self.steps, np.zeros(len(self.steps))
        idle = 0
        for _ in range(rounds):
            best, lower, upper = self.best, space.lower, space.upper
            if best is not None:
                near = np.where(space.steered, reach, np.inf)
                near[space.integer & integral] = 0.0
                lower, upper = np.maximum(lower, best - near), np.minimum(upper, best + near)
            trial = self._trial(lower, upper, integral=False)
            if trial is None or not self._promises(trial):
                return
            improved = self.try_design(trial, integral=integral)
            idle = 0 if best is None or self.cost(self.best) < self._worth_a_round(best) else idle + 1
            if idle >= PATIENCE + space.steered.sum() // 4:
                return
            if best is not None:
                # A variable that keeps its direction takes longer steps, and one that turns takes shorter ones.
                move = (trial - best) * (np.abs(trial - best) > 0.9 * reach)
                reach *= np.where(move * last_move < 0, 0.6, np.where((move != 0) & improved, 1.4, 1.0))
                reach *= 1.0 if improved else 0.8
                last_move = move
            yield

    def choose_integers(self, neighbours: int) -> Iterator[None]:
        """Go from the best relaxed design to the best integer one, by the tangents and by trying `neighbours`."""
        space, centre, self.best = self.integral, self.best, None
        near = np.where(space.steered & ~space.integer & (centre is not None), self.steps + self._unit_sizes(), np.inf)
        centre = np.clip(0.0, space.lower, space.upper) if centre is None else centre
        box = np.maximum(space.lower, centre - near), np.minimum(space.upper, centre + near)
        tried, seen = set[bytes](), set[bytes]()
        for _ in range(INTEGER_ROUNDS * len(self.risks)):
            trial = self._trial(*box, integral=True)
            trial = self._trial(space.lower, space.upper, integral=True) if trial is None else trial
            if trial is None or not self._promises(trial):
                break
            if self.best is not None and np.round(trial[space.integer]).tobytes() in tried:
                break
            tried.add(np.round(trial[space.integer]).tobytes())
            self.try_design(trial, integral=True, may_raise=self.best is None)
            yield
        if self.best is None and (rounded := space.snap(centre, self.steps, lowering=30.0)) is not None:
            self.try_design(rounded, integral=True, may_raise=True)
        while self.best is not None and len(seen) < neighbours:
            for trial in self._neighbours(self.best, seen)[: neighbours - len(seen)]:
                seen.add(np.round(trial[space.integer]).tobytes())
                improved = self.try_design(trial, integral=True)
                yield
                if improved:
                    break
            else:
                return

    def _unit_sizes(self) -> Floats:
        """Return how far each variable moves when an integer in one of its rows moves by 1."""
        entries, sizes = abs(self.integral.rows).tocoo(), np.zeros(len(self.steps))
        jumps = np.zeros(entries.shape[0])
        np.maximum.at(jumps, entries.row, entries.data * self.integral.integer[entries.col])
        np.maximum.at(sizes, entries.col, jumps[entries.row] / np.maximum(entries.data, 1e-300))
        return sizes

    def _neighbours(self, best: Floats, seen: set[bytes]) -> list[Floats]:
        """Return other integer designs that would be cheaper if the tangents were a little looser, cheapest first."""
        space, columns, found = self.integral, np.flatnonzero(self.integral.integer), []
        amounts = [(1, 1), (1, 2), (2, 1), (1, 3), (3, 1)] if len(columns) <= 8 else [(1, 1)] * (len(columns) <= 30)
        moves = [{column: sign} for column in columns for sign in (-1, 1)]
        moves += [{down: -less, up: more} for (down, up), (less, more) in product(permutations(columns, 2), amounts)]
        for move in moves:
            moved = np.round(best)
            moved[list(move)] += list(move.values())
            lower, upper = (np.where(space.integer, moved, end) for end in (space.lower, space.upper))
            if (lower >= space.lower).all() and (upper <= space.upper).all() and moved[columns].tobytes() not in seen:
                trial = self._trial(lower, upper, integral=False, slack=0.5)
                found += [trial] if trial is not None and self._promises(trial) else []
        return sorted(found, key=self.cost)

    def _trial(self, lower: Floats, upper: Floats, *, integral: bool, slack: float = 0.0) -> Floats | None:
        # Until some design meets the limits, aim inside them, since tangents alone would only ever come closer.
        for share in (1.0,) if self.safe else (0.97, 1.0):
            self.tangents.aim(share * self.limits, self.safe, slack)
            to_beat = -math.inf if slack else math.inf if self.best is None else self._worth_a_round(self.best)
            if (trial := self.tangents.cheapest(lower, upper, integral=integral, to_beat=to_beat)) is not None:
                break
        return trial

    def _promises(self, trial: Floats) -> bool:
        return self.best is None or self.cost(trial) < self._worth_a_round(self.best)

    def _worth_a_round(self, best: Floats) -> float:
        return self.cost(best) - TOLERANCE * abs(self.cost(best))

    def try_design(self, trial: Floats, *, integral: bool, may_raise: bool = False) -> bool:
        """Tell whether a trial led to a better design. With `may_raise`, integers may rise to meet the limits."""
        search = self.line_searches[integral]
        if integral and self.best is not None:
            search = replace(search, ceiling=self.cost(self.best) + HOPELESS * abs(self.cost(self.best)))
        missed = search.surpluses(trial) < 0
        for risk in self.risks:
            # At a limit of 0 the boundary has no tangent. Where less may help, no heading need lead to the boundary.
            if (missed & ((self.limits == 0) | risk.simulator.signed))[risk.metrics].any():
                self._take_tangents(risk, trial, None)
        found = search.settle(trial, self.slopes, self.best, keep_integers=True)
        if found is not None and not missed.any() and self.view.can_operate(trial):
            # Spare capacity may be there for another reason, and then lowering it costs more.
            kept = self.cost(self.with_shortfalls(trial)) < self.cost(self.with_shortfalls(found.point))
            found = Settled(trial, {}) if kept else found
        point, short = found or Settled(trial, {})
        for risk in self.risks:
            if self.limits[risk.metrics].any():
                self._take_tangents(risk, point, short.get(risk.number))
        if found is None and may_raise:
            found = search.settle(trial, self.slopes, None, keep_integers=False)
        if found is None or not self.view.can_operate(point := self.with_shortfalls(found.point)):
            return False
        self.safe.append(point)
        if improved := self.cost(point) < self.cost(self.best):
            self.best = self.latest = point
        return improved

    def price_of_an_e_fold(self, point: Floats, *, keep_integers: bool = False) -> float:
        """Return about what it costs to lower every mean e-fold, by building more of what is built and may grow."""
        if self.slopes is None:
            return math.inf
        added = point - np.where(np.isfinite(self.integral.lower), self.integral.lower, 0.0)
        cost = abs(self.cost(point))
        if keep_integers and (continuous := added * (self._unit_sizes() == 0) * self.integral.steered).any():
            added, cost = continuous, abs(float(self.view.slopes(point) @ continuous))
        if len(self.risks) > 1 and (more := self.relaxed.snap(point + STRIDE * added, self.steps)) is not None:
            # Much of the cost may be that of operation, and the price of a size may lie on another variable.
            cost = min(cost, abs(self.cost(more) - self.cost(point)) / STRIDE)
        binding, near = (self.rough(point) > share * self.limits for share in (BINDING, NEAR))
        paces = -self.slopes[binding if binding.any() else near] @ added
        return cost / max(paces.min(initial=math.inf), 1e-9)

    def with_shortfalls(self, point: Floats) -> Floats:
        point = point.copy()
        for risk in self.risks:
            if risk.priced is not None:
                point[risk.priced] = self.rough(point)[risk.metrics][-1]
        return point

    def _take_tangents(self, risk: Risk, point: Floats, short: Floats | None) -> None:
        point = point if short is None else short
        values, slopes = self.rough(point), risk.slopes(point, self.integral, self.counts[risk.number])
        if slopes.any():
            self.slopes = np.zeros((len(self.limits), len(point))) if self.slopes is None else self.slopes
            self.slopes[risk.metrics] = slopes
        for metric, slope in enumerate(slopes, risk.metrics.start):
            value, limit = values[metric], self.limits[metric]
            if value > NEAR * limit:
                # Where a mean jumps past its limit, the boundary is at the jump.
                jumps = short is not None and value > limit
                self.tangents.add(Tangent(metric, point, slope, None if jumps else value))
            elif math.isinf(limit) and risk.priced is not None and value > 0:
                self.tangents.add(Tangent(metric, point, slope, value, risk.priced))
