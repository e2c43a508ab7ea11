"""A confidence bound for correlated normal rows, from a fresh sample in which each draw is assigned to one row.

The derivation is in docs/explanation/bound-for-correlated-rows.md.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import optimize, special

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, proportion
from stochnet_pyomo.problems.supply.chords import Chords, require_gain
from stochnet_pyomo.problems.supply.oracle import worst_rows
from stochnet_pyomo.problems.supply.separable_steps import SeparableSteps
from stochnet_pyomo.problems.supply.smooth_oracle import CorrelatedOracle

SHARES = tuple(0.5**halvings for halvings in range(6))  # Of the way from the centre to the optimum.
RISK = (1 - CONFIDENCE) / (len(SHARES) + 1)  # For the count at each share, and for the centre's reliability.
CAP_LOSS = 2e-3  # The reliability that capping every supply may cost, as a share of p(1 - p).
FAILURES_A_ROW = 200
FEW_NUMBERS = 1e7  # So many cost too little to save on.
LOW_P = 0.75  # Below it the smaller shares decide, which magnify the noise, so the sample is a full one.
OBJECTIVE_TANGENTS = 30


class AttributionBound(Method):
    """The bound for normal rows only, whose joint cdf has a concave normal score whatever their correlation."""

    stage = stages.MASTER_SOLUTION - 1
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: CorrelatedOracle, steps: SeparableSteps) -> None:
        self.constraint, self.oracle, self.steps, self.done = constraint, oracle, steps, False
        self.rows, p = np.flatnonzero(oracle.random), constraint.p
        self.lost = CAP_LOSS * p * (1 - p)
        means, self.spreads = oracle.demand.mean[self.rows], oracle.scale[self.rows]
        self.floors = means + self.spreads * special.ndtri(p)
        self.caps = means - self.spreads * special.ndtri(self.lost / len(self.rows))
        wanted = max(FAILURES_A_ROW * len(self.rows) / (1 - p), FEW_NUMBERS / oracle.width)
        self.count = int(min(wanted if p >= LOW_P else math.inf, oracle.sample_count(p)))

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is None:
            return None
        self.done = True
        # The programs ignore integrality, so the best centre is the design from before any rounding.
        has_integers = view.copy_master(cuts=False).integer.any()
        point = self.steps.point if has_integers and self.steps.point is not None else view.incumbent.point
        centre = np.maximum(view.capacities(self.constraint)(point)[self.rows], self.floors)
        attributed = self._attributed(view, centre)
        failures = sum(int((own > 0).sum()) for own in attributed)
        reached, best = proportion(self.count - failures, self.count, 2 * RISK).low, -math.inf
        for share in SHARES:
            # The optimum must reach each of these for the supply at this share of the way to cover its draw.
            demands = [
                at + own * spread / share for at, own, spread in zip(centre, attributed, self.spreads, strict=True)
            ]
            allowed = most_failures(self.count, _between(reached, self.constraint.p - self.lost, share))
            bound = _least_cost(view, self._program(view, demands, allowed), point)
            if bound < best:
                break
            best = bound
        return Proposal(confidence_bound=best) if best > -math.inf else None

    def _attributed(self, view: View, centre: Floats) -> list[Floats]:
        """Return each row's violations, in rising order, in the draws where no other row's is larger."""
        reach = np.full(self.oracle.width, np.inf)
        reach[self.rows] = centre
        task = partial(worst_rows, self.oracle.demand, reach, self.oracle.scale)
        found = view.sampler.map(task, f"confidence bound {self.constraint.name}", self.count, self.oracle.width)
        violations, rows = (np.concatenate(part) for part in zip(*found, strict=True))
        order = np.argsort(rows)
        return [np.sort(own) for own in np.split(violations[order], np.searchsorted(rows[order], self.rows[1:]))]

    def _program(self, view: View, demands: list[Floats], allowed: int) -> LinearProgram:
        """Return a relaxation in which the capped supplies fall short of at most `allowed` of the demands."""
        program, unit = view.copy_master(cuts=False), self.count * (1 - self.constraint.p)
        chords, uncovered = [], 0
        for floor, cap, own in zip(self.floors, self.caps, demands, strict=True):
            above = own[own > floor]
            uncovered += len(above)
            lengths, counts = concave_count(floor, above[above <= cap])
            chords.append(Chords(floor, lengths, counts / unit))
        require_gain(program, view.capacities(self.constraint), self.rows, chords, (uncovered - allowed) / unit)
        return program

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state


def _least_cost(view: View, program: LinearProgram, near: Floats) -> float:
    """Return a bound on the cost, or -inf. A quadratic objective gets new tangents, as the master's lie far off."""
    best = -math.inf
    for tangents in range(OBJECTIVE_TANGENTS):
        found = program.solve(integers=False, seconds=view.time_left)
        if found.status != "optimal" or found.point is None or found.doubt:
            break
        best = found.bound
        if view.cost(found.point) - found.objective <= 1e-4 * abs(found.objective):
            break
        touching, width = found.point if tangents else near, len(view.point)
        touching = program.fit(touching)[:width]
        curved = program.cost[:width] - view.slopes(touching)
        side = view.cost(touching) - program.offset - view.slopes(touching) @ touching
        with suppress(InputError):  # Numbers too far apart for a row only leave the bound weaker.
            program.add_rows(np.pad(curved, (0, len(program.cost) - width))[None], side)
    return best


def _between(start: float, end: float, share: float) -> float:
    """Return the least reliability at this share of the way between two supplies, by Ehrhard's inequality."""
    return end if share == 1 else float(special.ndtr((1 - share) * special.ndtri(start) + share * special.ndtri(end)))


def most_failures(count: int, reliability: float) -> int:
    """Return a count of failures that a supply this reliable exceeds in `count` draws with chance at most RISK."""
    return bisect_left(range(count + 1), True, key=lambda k: proportion(k, count, 2 * RISK).low > 1 - reliability) - 1


def concave_count(floor: float, demands: Floats) -> tuple[Floats, Floats]:
    """Return the runs and rises of the least concave function above the count of sorted `demands` covered."""
    gaps = np.diff(demands, prepend=floor)
    if not len(gaps):
        return gaps, gaps
    ends = optimize.isotonic_regression(gaps).blocks
    lengths = np.add.reduceat(gaps, ends[:-1])
    # A chord too short for the solver is had for nothing, which only relaxes the program.
    return lengths * (lengths > 1e-9 * lengths.sum()), np.diff(ends).astype(float)
