"""The generators that size to any mix of risk constraints: they lead the descent, and tune its design."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Generator, Method, Proposal
from stochnet_pyomo.engine.verification import as_reported
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.simulator import ROUNDING
from stochnet_pyomo.search.trust_region.descent import Descent
from stochnet_pyomo.search.trust_region.line_search import LineSearch
from stochnet_pyomo.search.trust_region.risks import Means, Risk, Simulators, remembered

# A design whose interval at this risk ends at the limit has about 4.3 standard errors to spare. Verification asks
# for 3.2 on other samples, so it passes at the first try about 97 times in 100.
TUNING_RISK = 2e-5
MARGIN_COST = 0.0125  # The share of the cost that this margin may take.
NARROWEST, WIDEST = 0.01, 0.1  # Of the margin, as a share of a limit.
SECONDS = 8.0  # Of one core, for one look at the tuning sample,
HURRIED_SECONDS = 0.3  # and when time has run out.
FIRST_SHARE, FIRST_SAMPLES = 0.6, 8  # The first design aims at this share of each limit, on so many least samples.
INTERIM, LOOKS = 0.35, 10  # With this share of a time limit left a design is tuned, which takes about so many looks.
NEIGHBOURS, SAMPLED_NEIGHBOURS = 40, 12  # Other integers that are tried, where all means are exact and where not.
FAR_OFF = 0.02  # The error of the search's sample is worth more than this share of the cost.
MOST_REPAIRS = 6
LEAD_ROUNDS = 5
CLEAR_GAIN = 0.005  # A smaller share of the cost may be the luck of the search's sample.
Scout = Callable[[View, Floats], tuple[Proposal | None, Floats | None]]


def trust_region_search(simulators: Simulators, stage: int, scout: Scout | None) -> list[Generator]:
    sizing = Sizing(simulators, stage, scout)
    return [sizing, SizingRepair(sizing)]


class Sizing(Method):
    needs_integers = False

    def __init__(self, simulators: Simulators, stage: int, scout: Scout | None) -> None:
        self.simulators, self.stage, self.scout = simulators, stage, scout
        self.descent: Descent | None = None
        self.course: Iterator[Proposal | None] | None = None
        self.start_at: Floats | None = None
        self.counts = [0] * len(simulators)  # Of the samples that designs are tuned on.
        self.repairs, self.done, self.interim_at = 0, False, 0.0
        self._measured: dict[tuple[int, bytes, int, int], list[Estimate]] = {}

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        if self.course is None:
            self.course, self.interim_at = self._course(view), INTERIM * view.time_left
        elif view.time_left < self.interim_at and (point := self.best_so_far()) is not None:
            self.interim_at = 0.0
            return self._interim(view, point)
        proposal = next(self.course, Proposal()) or Proposal(unfinished=True)
        self.done = not proposal.unfinished
        return proposal

    def _course(self, view: View) -> Iterator[Proposal | None]:
        descent = self.descent = Descent(view, self.simulators)
        known = descent.whole.fit(view.point if self.start_at is None else self.start_at)
        if (start := descent.relaxed.snap(known, descent.steps)) is None:
            return
        rounds = min(20 + 4 * sum(len(risk.free) for risk in descent.risks), 150)
        if (first := descent.construct(start)) is not None:
            self.start_at = start = first
            yield self._offer_with_margin(descent, first) if view.incumbent is None else None
            # The smallest samples show the mix well enough, and leave the larger ones less to do.
            descent.begin(start, roughly=True)
            yield from descent.descend(rounds, 0.5, whole=False)
            start = start if descent.best is None else descent.best
            yield self._offer_with_margin(descent, start) if math.isfinite(view.time_left) else None
        descent.begin(start)
        yield None
        yield from descent.descend(rounds, 0.5 if first is None else 0.25, whole=False)
        if descent.best is None:
            return
        self._size_samples(descent, descent.best, SECONDS)
        exact = self._is_exact(descent, descent.best)
        yield None
        corrected = self._corrected_limits(descent, descent.best)
        error = FAR_OFF * abs(descent.cost(descent.best)) / max(descent.price_of_an_e_fold(descent.best), 1e-300)
        is_far_off = not np.allclose(corrected, descent.limits, rtol=error, atol=0)
        if is_far_off or descent.whole.integer.any() or len(descent.limits) > 1:
            # What is best now depends on where exactly each limit lies, so the search's sample is corrected.
            descent.aim_at(corrected, descent.best)
            yield from descent.descend(rounds // 2, 0.1, whole=False)
        if descent.whole.integer.any():
            yield from descent.choose_whole_numbers(NEIGHBOURS if exact else SAMPLED_NEIGHBOURS)
            yield from descent.descend(rounds // 2 * (descent.best is not None), 0.2, whole=True)
        if descent.best is not None and self.scout is not None:
            yield from self._follow_lead(descent, self.scout, descent.best)
        if descent.best is not None and descent.whole.integer.any():
            self._size_samples(descent, descent.best, SECONDS, keep_whole=True)
        if descent.best is not None and (proposal := self._offer(descent, descent.best)) is not None:
            yield proposal

    def _interim(self, view: View, point: Floats) -> Proposal:
        """Tune the best design so far while there is time, in case the search does not end within its limit."""
        counts, self.counts = self.counts, [0] * len(self.counts)
        proposal = self.repair(view, point, min(SECONDS, view.time_left * view.sampler.workers / LOOKS), lowering=1.0)
        self.counts = counts
        return replace(proposal or Proposal(), unfinished=True)

    def _offer_with_margin(self, descent: Descent, point: Floats) -> Proposal | None:
        """Offer a design so far inside the limits that it needs no tuning, and passes on a small sample."""
        search = replace(descent.line_searches[1], limits=FIRST_SHARE * descent.limits, tolerance=0.1, patience=6)
        whole, found = descent.whole.snap(point, descent.steps), None
        for keep_whole in (True, False) if descent.whole.integer.any() else (True,):
            found = found or (
                None if whole is None else search.settle(whole, descent.slopes, None, keep_whole=keep_whole)
            )
        if found is None:
            return None
        effort = max(FIRST_SAMPLES * own.least_count / own.usual_count for own in self.simulators.values())
        return Proposal(candidate=Candidate(found.point, effort=min(effort, 1.0)), unfinished=True)

    def _measure(self, descent: Descent, risk: Risk, capacities: Floats) -> list[Estimate]:
        """Estimate on samples that the search has not seen, and on others after each repair."""
        key = (risk.number, capacities.tobytes(), self.counts[risk.number], self.repairs)
        if key not in self._measured:
            sample = descent.view.sampler, f"tuning {self.repairs}", self.counts[risk.number]
            self._measured[key] = risk.simulator.estimates(capacities, *sample, TUNING_RISK / 10**self.repairs)
        return self._measured[key]

    def _highs(self, descent: Descent) -> Means:
        """Where a mean jumps the last digits decide, so these are of the very design that would be verified."""
        highs = remembered(descent.risks, lambda *at: np.array([mean.high for mean in self._measure(descent, *at)]))
        return lambda point: highs(as_reported(point))

    def _margin(self, descent: Descent, risk: Risk, point: Floats) -> float:
        """Return the widest margin among the metrics that may bind, as a share of its limit."""
        pairs = zip(
            risk.simulator.limits, self._measure(descent, risk, risk.capacities(as_reported(point))), strict=True
        )
        near = [(limit, mean) for limit, mean in pairs if 0 < limit < 1.3 * mean.high]
        return max(((mean.high - mean.estimate) / max(mean.estimate, limit) for limit, mean in near), default=0.0)

    def _size_samples(self, descent: Descent, point: Floats, seconds: float, *, keep_whole: bool = False) -> None:
        """Take enough samples that the margin costs little, if they can be afforded."""
        allowed = max(MARGIN_COST, descent.view.gap) * abs(descent.cost(point))
        price = descent.price_of_an_e_fold(point, keep_whole=keep_whole)
        wanted = float(np.clip(allowed / max(price, 1e-300), NARROWEST, WIDEST))
        for risk in descent.risks:
            at, simulator = risk.number, risk.simulator
            most = max(simulator.affordable(risk.capacities(point), descent.view.sampler, seconds), 2000)
            self.counts[at] = (
                most if simulator.tunes_in_full else min(max(self.counts[at], descent.counts[at], 2000), most)
            )
            while self.counts[at] < most and (margin := self._margin(descent, risk, point)) > wanted:
                self.counts[at] = min(int(self.counts[at] * min(max((margin / wanted) ** 2, 1.5), 6)), most)

    def _corrected_limits(self, descent: Descent, point: Floats) -> Floats:
        highs, rough, limits = self._highs(descent)(point), descent.rough(point), self._limits()
        return limits * np.divide(rough, highs, out=np.ones(len(highs)), where=(rough > 0.2 * limits) & (highs > 0))

    def _is_exact(self, descent: Descent, point: Floats) -> bool:
        return all(
            mean.exact
            for risk in descent.risks
            for mean in self._measure(descent, risk, risk.capacities(as_reported(point)))
        )

    def _limits(self) -> Floats:
        return np.concatenate([simulator.limits for simulator in self.simulators.values()])

    def _offer(self, descent: Descent, point: Floats, *, only_up: bool = False) -> Proposal | None:
        exact = self._is_exact(descent, point)
        margin = max(self._margin(descent, risk, point) for risk in descent.risks)
        precision = (1e-9, 60) if exact else (float(np.clip(margin / 5, 1e-4, 0.02)), 6)
        limits = self._limits() * (1 + ROUNDING / 2)
        search = LineSearch(descent.whole, descent.steps, descent.risks, self._highs(descent), limits, *precision)
        meets = search.surplus(point) >= 0
        if not (meets and only_up):
            tuned = search.settle(point, descent.slopes, None, keep_whole=True)
            if tuned is None and descent.whole.integer.any():
                tuned = search.settle(point, descent.slopes, None, keep_whole=False)
            if tuned is None:
                return None
            costs = (descent.cost(descent.with_shortfalls(one)) for one in (point, tuned.point))
            point = point if meets and next(costs) <= next(costs) else tuned.point
        point = _tidied(descent, search, point) if exact else point
        effort = max(self.counts[risk.number] / risk.simulator.usual_count for risk in descent.risks)
        return Proposal(candidate=Candidate(point, effort=effort))

    def _follow_lead(self, descent: Descent, scout: Scout, best: Floats) -> Iterator[Proposal | None]:
        """A design that a bound could not rule out may lie where the descent never went."""
        proposal, lead = scout(descent.view, best)
        yield replace(proposal or Proposal(), unfinished=True)
        if lead is not None and (start := descent.whole.snap(descent.whole.fit(lead), descent.steps)) is not None:
            descent.best = None
            if descent.try_design(start, whole=True):
                yield from descent.descend(LEAD_ROUNDS, 0.1, whole=True)
            if descent.cost(descent.best) > descent.cost(best) - CLEAR_GAIN * abs(descent.cost(best)):
                descent.best = descent.latest = best

    def repair(self, view: View, point: Floats, seconds: float, *, lowering: float = 30.0) -> Proposal | None:
        """Raise a design until it should pass, under the rows that bind designs now."""
        descent, before = Descent(view, self.simulators), self.descent
        if before is not None and before.slopes is not None:
            descent.slopes = np.array([descent.whole.fit(row) for row in before.slopes])
        if (allowed := descent.whole.snap(descent.whole.fit(point), descent.steps, lowering=lowering)) is None:
            return None
        if not all(self.counts) or seconds < SECONDS:
            self._size_samples(descent, allowed, seconds)
        return self._offer(descent, allowed, only_up=self.repairs > 0)

    def best_so_far(self) -> Floats | None:
        return self.start_at if self.descent is None or self.descent.latest is None else self.descent.latest

    def save(self) -> Any:
        best = self.best_so_far()
        return {"best": None if best is None else best.tolist(), "done": self.done}

    def restore(self, state: Any) -> None:
        self.start_at, self.done = None if state["best"] is None else np.array(state["best"]), state["done"]


def _tidied(descent: Descent, search: LineSearch, point: Floats) -> Floats:
    """A bisection ends a hair above a round number at which an exact mean jumps."""
    rounded = descent.whole.snap(np.array([float(f"{value:.7g}") for value in point]), descent.steps, integers=point)
    better = rounded is not None and descent.cost(rounded) <= descent.cost(point) and search.surplus(rounded) >= 0
    return rounded if better and rounded is not None else point


class SizingRepair(Method):
    """Raises a design that failed its verification, and salvages one when the solve is cut short."""

    def __init__(self, sizing: Sizing) -> None:
        self.sizing, self.salvaged = sizing, False

    def generate(self, view: View) -> Proposal | None:
        return self._repair(view, SECONDS) if self.sizing.done else None

    def finish(self, view: View) -> Proposal | None:
        if self.salvaged or self.sizing.done:
            return self._repair(view, HURRIED_SECONDS)
        self.salvaged, point = True, self.sizing.best_so_far()
        if point is None:
            master, descent = view.copy_master(cuts=True), Descent(view, self.sizing.simulators)
            point = master.solve(integers=False, seconds=2).point
            point = np.clip(0.0, master.lower, master.upper) if point is None else point
            start = descent.relaxed.snap(descent.whole.fit(point), descent.steps)
            first = None if start is None else descent.construct(start)
            point = point if first is None else first
        return self.sizing.repair(view, point, HURRIED_SECONDS)

    def _repair(self, view: View, seconds: float) -> Proposal | None:
        if not view.rejected or self.sizing.repairs >= MOST_REPAIRS:
            return None
        self.sizing.repairs += 1
        return self.sizing.repair(view, view.rejected[-1].point, seconds)
