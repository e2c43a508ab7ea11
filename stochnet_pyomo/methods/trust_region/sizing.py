"""The generators that size to any mix of risk constraints: they lead the descent, and offer its designs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Generator, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.unbounded_master import Fence, starting_point
from stochnet_pyomo.methods.trust_region.descent import Descent
from stochnet_pyomo.methods.trust_region.tuning import Tuning
from stochnet_pyomo.probability.arrays import Floats

SECONDS = 8.0  # Of one core, for one look at the tuning sample,
HURRIED_SECONDS = 0.3  # and when time has run out.
FIRST_SHARE, FIRST_SAMPLES = 0.6, 8  # The first design aims at this share of each limit, on so many least samples.
INTERIM, LOOKS = 0.35, 10  # With this share of a time limit left a design is tuned, which takes about so many looks.
NEIGHBOURS, SAMPLED_NEIGHBOURS = 40, 12  # Other integers that are tried, where all means are exact and where not.
FAR_OFF = 0.02  # The error of the search's sample is worth more than this share of the cost.
MOST_REPAIRS = 6
SUGGESTION_ROUNDS = 5
CLEAR_GAIN = 0.005  # A smaller share of the cost may be the luck of the search's sample.
Heuristic = Callable[[View, Floats], tuple[Proposal | None, Floats | None]]


def trust_region_search(
    constraints: Sequence[RiskConstraint], stage: int, heuristic: Heuristic | None
) -> list[Generator]:
    sizing = Sizing(constraints, stage, heuristic)
    signed = [own for own in constraints if own.simulator.signed]
    return [sizing, SizingRepair(sizing), *[Fence(signed)] * bool(signed)]


class Sizing(Method):
    needs_integers = False

    def __init__(self, constraints: Sequence[RiskConstraint], stage: int, heuristic: Heuristic | None) -> None:
        self.constraints, self.stage, self.heuristic = constraints, stage, heuristic
        self.descent: Descent | None = None
        self.course: Iterator[Proposal | None] | None = None
        self.start_at: Floats | None = None
        self.tuning, self.done, self.interim_at = Tuning(constraints), False, 0.0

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
        descent = self.descent = Descent(view, self.constraints)
        known = descent.integral.fit(starting_point(view) if self.start_at is None else self.start_at)
        if (start := descent.relaxed.snap(known, descent.steps)) is None:
            return
        rounds = min(20 + 4 * sum(len(risk.free) for risk in descent.risks), 150)
        yield from self._in_fractions(descent, start, rounds)
        if descent.best is not None:
            yield from self._at_true_limits(descent, descent.best, rounds // 2)
        if descent.best is not None and self.heuristic is not None:
            yield from self._follow_suggestion(descent, self.heuristic, descent.best)
        if descent.best is not None:
            if descent.integral.integer.any():
                self.tuning.size_samples(descent, descent.best, SECONDS, keep_integers=True)
            yield Proposal(candidate=self.tuning.candidate(descent, descent.best))

    def _in_fractions(self, descent: Descent, start: Floats, rounds: int) -> Iterator[Proposal | None]:
        if (first := descent.construct(start)) is not None:
            self.start_at = start = first
            yield self._with_wide_margin(descent, first) if descent.view.incumbent is None else None
            # The smallest samples show the mix well enough, and leave the larger ones less to do.
            descent.begin(start, roughly=True)
            yield from descent.descend(rounds, 0.5, integral=False)
            start = start if descent.best is None else descent.best
            yield self._with_wide_margin(descent, start) if math.isfinite(descent.view.time_left) else None
        descent.begin(start)
        yield None
        yield from descent.descend(rounds, 0.5 if first is None else 0.25, integral=False)

    def _at_true_limits(self, descent: Descent, best: Floats, rounds: int) -> Iterator[None]:
        """Correct the search's sample where the best design depends on just where each limit lies. Choose integers."""
        self.tuning.size_samples(descent, best, SECONDS)
        exact, corrected = self.tuning.is_exact(descent, best), self.tuning.corrected_limits(descent, best)
        yield
        error = FAR_OFF * abs(descent.cost(best)) / max(descent.price_of_an_e_fold(best), 1e-300)
        is_far_off = not np.allclose(corrected, descent.limits, rtol=min(error, 1e6), atol=0)
        if is_far_off or descent.integral.integer.any() or len(descent.limits) > 1:
            descent.aim_at(corrected, best)
            yield from descent.descend(rounds, 0.1, integral=False)
        if descent.integral.integer.any():
            yield from descent.choose_integers(NEIGHBOURS if exact else SAMPLED_NEIGHBOURS)
            yield from descent.descend(rounds * (descent.best is not None), 0.2, integral=True)

    def _interim(self, view: View, point: Floats) -> Proposal:
        """Tune the best design so far while there is time, in case the search does not end within its limit."""
        seconds = min(SECONDS, view.time_left * view.sampler.workers / LOOKS)
        proposal = self.repair(view, point, seconds, Tuning(self.constraints), lowering=1.0)
        return replace(proposal or Proposal(), unfinished=True)

    def _with_wide_margin(self, descent: Descent, point: Floats) -> Proposal | None:
        """Offer a design so far inside the limits that it needs no tuning, and passes on a small sample."""
        search = replace(descent.line_searches[1], limits=FIRST_SHARE * descent.limits, tolerance=0.1, patience=6)
        integral = descent.integral.snap(point, descent.steps)
        if integral is None or (found := search.settle_or_add_units(integral, descent.slopes)) is None:
            return None
        effort = max(FIRST_SAMPLES * own.simulator.least_count / own.simulator.usual_count for own in descent.risks)
        return Proposal(candidate=Candidate(found, effort=min(effort, 1.0)), unfinished=True)

    def _follow_suggestion(self, descent: Descent, heuristic: Heuristic, best: Floats) -> Iterator[Proposal | None]:
        """Descend from the heuristic's design, which may lie where the descent never went."""
        proposal, suggestion = heuristic(descent.view, best)
        yield replace(proposal or Proposal(), unfinished=True)
        start = None if suggestion is None else descent.integral.snap(descent.integral.fit(suggestion), descent.steps)
        if start is not None:
            descent.best = None
            if descent.try_design(start, integral=True):
                yield from descent.descend(SUGGESTION_ROUNDS, 0.1, integral=True)
            if descent.cost(descent.best) > descent.cost(best) - CLEAR_GAIN * abs(descent.cost(best)):
                descent.best = descent.latest = best

    def repair(
        self, view: View, point: Floats, seconds: float, tuning: Tuning, *, lowering: float = 30.0
    ) -> Proposal | None:
        """Raise a design until it should pass, under the rows that bind designs now."""
        descent, before = Descent(view, self.constraints), self.descent
        if before is not None and before.slopes is not None:
            descent.slopes = np.array([descent.integral.fit(row) for row in before.slopes])
        if (allowed := descent.integral.snap(descent.integral.fit(point), descent.steps, lowering=lowering)) is None:
            return None
        if not all(tuning.counts) or seconds < SECONDS:
            tuning.size_samples(descent, allowed, seconds)
        return Proposal(candidate=tuning.candidate(descent, allowed))

    def best_so_far(self) -> Floats | None:
        return self.start_at if self.descent is None or self.descent.latest is None else self.descent.latest

    def save(self) -> Any:
        best = self.best_so_far()
        return {"best": None if best is None else best.tolist(), "done": self.done}

    def restore(self, state: Any) -> None:
        self.start_at, self.done = None if state["best"] is None else np.array(state["best"]), state["done"]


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
            point, descent = starting_point(view), Descent(view, self.sizing.constraints)
            start = descent.relaxed.snap(descent.integral.fit(point), descent.steps)
            first = None if start is None else descent.construct(start)
            point = point if first is None else first
        return self.sizing.repair(view, point, HURRIED_SECONDS, self.sizing.tuning)

    def _repair(self, view: View, seconds: float) -> Proposal | None:
        if not view.rejected or self.sizing.tuning.repairs >= MOST_REPAIRS:
            return None
        self.sizing.tuning.repairs += 1
        return self.sizing.repair(view, view.rejected[-1].point, seconds, self.sizing.tuning)
