"""The generator that sizes to yearly standards: it leads the descent, and tunes its design for verification."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal, Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.sizing.boundary import Boundary
from stochnet_pyomo.problems.network.sizing.descent import Descent
from stochnet_pyomo.problems.network.sizing.oracle import StandardsOracle
from stochnet_pyomo.problems.network.sizing.standard import ROUNDING
from stochnet_pyomo.search import stages

# A design whose interval at this risk ends at the limit has about 4.3 standard errors to spare. Verification asks
# for 3.2 on other years, so it passes at the first try about 97 times in 100.
TUNING_RISK = 2e-5
MARGIN_COST = 0.015  # The share of the cost that this margin may take.
NARROWEST, WIDEST = 0.01, 0.1  # Of the margin, as a share of a limit.
SECONDS = 8.0  # Of one core, for one look at the tuning sample,
HURRIED_SECONDS = 0.3  # and when time has run out.
MOST_REPAIRS = 6
LEAD_ROUNDS = 5
CLEAR_GAIN = 0.005  # A smaller share of the cost may be the luck of the search's sample.
Scout = Callable[[View, Floats], tuple[Proposal | None, Floats | None]]


class Sizing(Method):
    stage = stages.DESCENT
    needs_integers = False

    def __init__(self, need: Requirement, oracle: StandardsOracle, unit_sizes: Floats, scout: Scout | None) -> None:
        self.need, self.oracle, self.gauge, self.unit_sizes = need, oracle, oracle.gauge, unit_sizes
        self.scout = scout
        self.descent: Descent | None = None
        self.course: Iterator[Proposal | None] | None = None
        self.start_at: Floats | None = None
        self.count = self.repairs = 0
        self.done = False
        self._measured: dict[tuple[bytes, int, int], list[Estimate]] = {}

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.course = self.course or self._course(view)
        proposal = next(self.course, Proposal()) or Proposal(unfinished=True)
        self.done = not proposal.unfinished
        return proposal

    def _course(self, view: View) -> Iterator[Proposal | None]:
        descent = self.descent = Descent(view, self.need, self.oracle, self.unit_sizes)
        start = descent.relaxed.snap(
            descent.whole.fit(view.point if self.start_at is None else self.start_at), descent.steps
        )
        if start is None:
            return
        rounds = min(20 + 4 * len(descent.free), 150)
        yield from descent.begin(start)
        yield from descent.descend(rounds, 0.5, whole=False)
        if descent.best is None:
            return
        self._size_sample(descent, descent.best, SECONDS)
        yield None
        if descent.whole.integer.any() or len(descent.limits) > 1 or descent.priced is not None:
            # What is best now depends on where exactly each limit lies, so the search's sample is corrected.
            descent.aim_at(self._corrected_limits(descent, descent.best), descent.best)
            yield from descent.descend(rounds // 2, 0.1, whole=False)
        if descent.whole.integer.any():
            yield from descent.choose_whole_numbers()
            yield from descent.descend(rounds // 2 * (descent.best is not None), 0.2, whole=True)
        if descent.best is not None and self.scout is not None:
            yield from self._follow_lead(descent, self.scout, descent.best)
        if descent.best is not None and (proposal := self._offer(descent, descent.best)) is not None:
            yield proposal

    def _measure(self, descent: Descent, capacities: Floats) -> list[Estimate]:
        """On years that the search has not seen, and others after each repair."""
        key = (capacities.tobytes(), self.count, self.repairs)
        if key not in self._measured:
            measures, purpose = descent.measures[: len(descent.limits)], f"tuning {self.repairs}"
            risk = TUNING_RISK / len(measures) / 10**self.repairs
            self._measured[key] = self.gauge.measure(
                measures, capacities, descent.view.sampler, purpose, self.count, risk
            )
        return self._measured[key]

    def _margin(self, found: list[Estimate]) -> float:
        """The widest among the standards that may bind, as a share of its limit."""
        pairs = zip(self.oracle.standards, found, strict=True)
        margins = [
            (index.high - index.estimate) / max(index.estimate, own.limit)
            for own, index in pairs
            if 0 < own.limit < 1.3 * index.high
        ]
        return max(margins, default=0.0)

    def _size_sample(self, descent: Descent, point: Floats, seconds: float) -> None:
        """Enough years that the margin costs little, if they can be afforded."""
        capacities, sampler = descent.capacities(point), descent.view.sampler
        allowed = max(MARGIN_COST, descent.view.gap) * abs(descent.cost(point))
        wanted = float(np.clip(allowed / max(descent.price_of_an_e_fold(point), 1e-300), NARROWEST, WIDEST))
        most = max(self.gauge.affordable(capacities, sampler, seconds), 2000)
        self.count = min(max(descent.count, 2000), most)
        while self.count < most and (margin := self._margin(self._measure(descent, capacities))) > wanted:
            self.count = min(int(self.count * min(max((margin / wanted) ** 2, 1.5), 6)), most)

    def _corrected_limits(self, descent: Descent, point: Floats) -> Floats:
        highs = np.array([index.high for index in self._measure(descent, descent.capacities(point))])
        rough, limits = descent.boundaries[0].at(point)[: len(highs)], self._limits()
        return limits * np.divide(rough, highs, out=np.ones(len(highs)), where=(rough > 0.2 * limits) & (highs > 0))

    def _limits(self) -> Floats:
        return np.array([standard.limit for standard in self.oracle.standards])

    def _offer(self, descent: Descent, point: Floats, *, only_up: bool = False) -> Proposal | None:
        found = self._measure(descent, descent.capacities(point))
        exact = all(index.exact for index in found)
        boundary = Boundary(
            descent.whole,
            descent.steps,
            lambda capacities: np.array([index.high for index in self._measure(descent, capacities)]),
            self._limits() * (1 + ROUNDING / 2),
            1e-9 if exact else float(np.clip(self._margin(found) / 5, 1e-4, 0.02)),
            60 if exact else 6,
        )
        meets = boundary.surpluses(point).min() >= 0
        if not (meets and only_up):
            tuned = boundary.settle(point, descent.slopes, None, keep_whole=True)
            if tuned is None and descent.whole.integer.any():
                tuned = boundary.settle(point, descent.slopes, None, keep_whole=False)
            if tuned is None:
                return None
            costs = (descent.cost(descent.with_shortfall(one)) for one in (point, tuned.point))
            point = point if meets and next(costs) <= next(costs) else tuned.point
        point = _tidied(descent, boundary, point) if exact else point
        return Proposal(candidate=Candidate(point, effort=self.count / self.gauge.usual_count))

    def _follow_lead(self, descent: Descent, scout: Scout, best: Floats) -> Iterator[Proposal | None]:
        """A design that a bound could not rule out may lie where the descent never went."""
        proposal, lead = scout(descent.view, best)
        yield replace(proposal or Proposal(), unfinished=True)
        if lead is not None and (start := descent.whole.snap(descent.whole.fit(lead), descent.steps)) is not None:
            descent.best = None
            if descent.try_design(start, whole=True):
                yield from descent.descend(LEAD_ROUNDS, 0.1, whole=True)
            if descent.cost(descent.best) > descent.cost(best) - CLEAR_GAIN * abs(descent.cost(best)):
                descent.best = best

    def repair(self, view: View, point: Floats, seconds: float) -> Proposal | None:
        """Raise a design until it should pass, under the rows that bind designs now."""
        descent, before = Descent(view, self.need, self.oracle, self.unit_sizes), self.descent
        descent.slopes = None if before is None else before.slopes
        if (allowed := descent.whole.snap(descent.whole.fit(point), descent.steps, lowering=30.0)) is None:
            return None
        if not self.count or seconds < SECONDS:
            self._size_sample(descent, allowed, seconds)
        return self._offer(descent, allowed, only_up=self.repairs > 0)

    def best_so_far(self) -> Floats | None:
        return self.start_at if self.descent is None or self.descent.best is None else self.descent.best

    def save(self) -> Any:
        best = self.best_so_far()
        return {"best": None if best is None else best.tolist(), "done": self.done}

    def restore(self, state: Any) -> None:
        self.start_at, self.done = None if state["best"] is None else np.array(state["best"]), state["done"]


def _tidied(descent: Descent, boundary: Boundary, point: Floats) -> Floats:
    """A bisection ends a hair above a round number at which an exact index jumps."""
    rounded = descent.whole.snap(np.array([float(f"{value:.7g}") for value in point]), descent.steps, integers=point)
    better = (
        rounded is not None and descent.cost(rounded) <= descent.cost(point) and boundary.surpluses(rounded).min() >= 0
    )
    return rounded if better and rounded is not None else point


class SizingRepair(Method):
    """Raises a design that failed its verification, and salvages one when the solve is cut short."""

    def __init__(self, sizing: Sizing) -> None:
        self.sizing, self.salvaged = sizing, False

    def generate(self, view: View) -> Proposal | None:
        return self._repair(view, SECONDS)

    def finish(self, view: View) -> Proposal | None:
        if self.salvaged or self.sizing.done:
            return self._repair(view, HURRIED_SECONDS)
        self.salvaged, point = True, self.sizing.best_so_far()
        if point is None:
            master = view.copy_master(cuts=True)
            point = master.solve(integers=False, seconds=2).point
            point = np.clip(0.0, master.lower, master.upper) if point is None else point
        return self.sizing.repair(view, point, HURRIED_SECONDS)

    def _repair(self, view: View, seconds: float) -> Proposal | None:
        if not view.rejected or self.sizing.repairs >= MOST_REPAIRS:
            return None
        self.sizing.repairs += 1
        return self.sizing.repair(view, view.rejected[-1].point, seconds)
