"""A confidence bound for correlated normal rows, from a fresh sample in which each draw is blamed on one row.

The derivation is in docs/explanation/bound-for-correlated-rows.md.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import partial

import numpy as np
from scipy import optimize, special

from stochnet_pyomo.engine.contracts import Method, Proposal, Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, proportion
from stochnet_pyomo.problems.supply.chords import Chords, require_gain
from stochnet_pyomo.problems.supply.oracle import worst_rows
from stochnet_pyomo.problems.supply.separable_steps import SeparableSteps
from stochnet_pyomo.problems.supply.smooth_oracle import CorrelatedOracle
from stochnet_pyomo.search import stages

SHARES = tuple(0.5**halvings for halvings in range(6))  # Of the way from the centre to the optimum.
RISK = (1 - CONFIDENCE) / (len(SHARES) + 1)  # For the count at each share, and for the centre's reliability.
FAILURES_A_ROW = 200
LOW_P = 0.75  # Below it the smaller shares decide, which magnify the noise.
FEW_NUMBERS = 1e7  # So many cost too little to save on.


class BlameBound(Method):
    """Only for normal rows, whose joint cdf has a concave normal score whatever their correlation."""

    stage = stages.MASTER_SOLUTION - 1
    needs_integers = False

    def __init__(self, need: Requirement, oracle: CorrelatedOracle, steps: SeparableSteps) -> None:
        self.need, self.oracle, self.steps, self.done = need, oracle, steps, False
        self.rows = np.flatnonzero(oracle.random)
        self.floors = np.array([oracle.laws[row].quantile(need.p) for row in self.rows])
        wanted = max(FAILURES_A_ROW * len(self.rows) / (1 - need.p), FEW_NUMBERS / oracle.width)
        self.count = int(min(wanted if need.p >= LOW_P else math.inf, oracle.sample_count(need.p)))

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is None:
            return None
        self.done = True
        # The programs ignore integrality, so the best centre is the design from before any rounding.
        whole = view.copy_master(cuts=False).integer.any()
        point = self.steps.point if whole and self.steps.point is not None else view.incumbent.point
        centre = np.maximum(view.capacities(self.need)(point)[self.rows], self.floors)
        blamed = self._blamed(view, centre)
        failures = sum(int((own > 0).sum()) for own in blamed)
        reached = proportion(self.count - failures, self.count, 2 * RISK).low
        best = -math.inf
        for share in SHARES:
            level = self.need.p if share == 1 else _between(reached, self.need.p, share)
            chords = [
                _envelope(floor, middle + own * spread / share)
                for floor, middle, spread, own in zip(
                    self.floors, centre, self.oracle.scale[self.rows], blamed, strict=True
                )
            ]
            bound = self._least_cost(view, chords, _most_failures(self.count, level))
            if bound < best:
                break
            best = bound
        return Proposal(confidence_bound=best) if best > -math.inf else None

    def _blamed(self, view: View, centre: Floats) -> list[Floats]:
        """For each row, in rising order, its shortages in the draws where no other row's is larger."""
        reach = np.full(self.oracle.width, np.inf)
        reach[self.rows] = centre
        task = partial(worst_rows, self.oracle.demand, reach, self.oracle.scale)
        found = view.sampler.map(task, f"confidence bound {self.need.name}", self.count, self.oracle.width)
        shortages, rows = (np.concatenate(part) for part in zip(*found, strict=True))
        order = np.argsort(rows)
        return [np.sort(own) for own in np.split(shortages[order], np.searchsorted(rows[order], self.rows[1:]))]

    def _least_cost(self, view: View, chords: list[Chords], allowed: int) -> float:
        """Of any supply that leaves at most `allowed` of the draws uncovered, or -inf if that is not established."""
        program, unit = view.copy_master(cuts=False), self.count * (1 - self.need.p)
        needed = sum(own.gains.sum() for own in chords) - allowed
        scaled = [own._replace(gains=own.gains / unit) for own in chords]
        require_gain(program, view.capacities(self.need), self.rows, scaled, needed / unit)
        found = program.solve(integers=False, seconds=view.time_left)
        return found.bound if found.status == "optimal" and not found.doubt else -math.inf

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state


def _between(start: float, end: float, share: float) -> float:
    """The least reliability at this share of the way between two supplies, by Ehrhard's inequality."""
    return float(special.ndtr((1 - share) * special.ndtri(start) + share * special.ndtri(end)))


def _most_failures(count: int, reliability: float) -> int:
    """A supply this reliable fails in more of `count` draws with probability at most RISK."""
    return bisect_left(range(count + 1), True, key=lambda k: proportion(k, count, 2 * RISK).low > 1 - reliability) - 1


def _envelope(floor: float, demands: Floats) -> Chords:
    """The least concave function above the number of the sorted `demands` that lie between `floor` and a supply."""
    gaps = np.diff(demands[demands > floor], prepend=floor)
    if not len(gaps):
        return Chords(floor, gaps, gaps)
    ends = optimize.isotonic_regression(gaps).blocks
    lengths = np.add.reduceat(gaps, ends[:-1])
    # A chord too short for the solver is had for nothing, which only relaxes the program.
    return Chords(floor, lengths * (lengths > 1e-9 * lengths.sum()), np.diff(ends).astype(float))
