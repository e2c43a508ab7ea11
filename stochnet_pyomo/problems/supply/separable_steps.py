"""Finds the design for correlated continuous demand by a sequence of separable problems.

Near a design, log F is close to a weighted sum of the rows' own log cdfs. The weights come from the
conditional-distribution formula, so the gradients agree, and the curvature of each tail comes free. Each step
solves that problem as an LP and moves towards its solution. A fixed point is a point where the supporting
hyperplane is optimal, which cuts alone approach slowly in many dimensions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.sensitivity import PRICES
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.supply.chords import Chords, require_gain
from stochnet_pyomo.problems.supply.smooth_oracle import CorrelatedOracle

MOST_STEPS = 40
STEP_EFFORT = 1 / 32  # The share of a full sample that measures the reliability at each step.
SETTLED = 1e-3  # A step is the last if it saves less than this share of what an e-fold of failure costs.
# Breakpoints lie this many normal scores to either side of the design.
OFFSETS = np.array([0.01, 0.025, 0.05, 0.1, 0.17, 0.27, 0.4])
FEW_ROWS = 8  # Up to here cuts can afford to look for better integers.
NODES = 300


@dataclass(frozen=True)
class Surrogate:
    """log F(u) is about `offset` + the sum of `weights` times each row's log cdf, near the normal `scores`."""

    weights: Floats
    offset: float
    scores: Floats


class SeparableSteps(Method):
    """Steps for rows with log-concave cdfs. If they find no design, the search that shares `state` goes on."""

    stage = stages.DESCENT
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: CorrelatedOracle, state: SearchState) -> None:
        self.constraint, self.oracle, self.state = constraint, oracle, state
        self.rows = np.flatnonzero(oracle.random)
        self.count = oracle.sample_count(constraint.p)
        self.level = constraint.p + oracle.margin(oracle.demand.mean, constraint.p, self.count)
        self.lowest = float(special.ndtri(constraint.p))
        self.highest = float(-special.ndtri(1e-3 * (1 - self.level) / len(self.rows)))
        self.steps, self.radius = 0, math.inf
        self.point: Floats | None = None
        self.done = self.settles = False

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            self.state.settled |= self.settles and view.incumbent is not None
            return None
        self.steps += 1
        if self._advance(view) and self.steps < MOST_STEPS:
            return Proposal(unfinished=True)
        self.done = True
        return None if self.point is None else self._conclude(view, self.point)

    def _supply(self, view: View, point: Floats) -> Floats:
        return view.capacities(self.constraint)(point)

    def _reliability(self, view: View, point: Floats, effort: float) -> float:
        count = max(int(effort * self.count), 2000)
        supply = self._supply(view, point)
        found = self.oracle.sampled(supply, view.sampler, f"steps {self.constraint.name}", count, 0.5)
        return min(max(found.estimate, 0.5 / count), 1 - 0.5 / count)

    def _fit(self, view: View, point: Floats, reliability: float) -> Surrogate:
        # Far out in its tail a row's weight says nothing of what lowering it would do.
        scores = np.minimum(self.oracle.scores(self._supply(view, point)), self.highest)
        others = self.oracle.others_covered(scores, view.sampler, f"steps {self.constraint.name}", self.count)
        weights = np.maximum(others * special.ndtr(scores) / reliability, 1e-4)
        return Surrogate(weights, math.log(reliability) - float(weights @ special.log_ndtr(scores)), scores)

    def _program(self, view: View, fit: Surrogate, level: float, radius: float) -> LinearProgram:
        """Return the model with a column for each chord of a log cdf. Its last row asks for `level`."""
        program, chords, reached, allowed = view.copy_master(cuts=False), [], fit.offset, -math.log(self.level)
        for row, score, weight in zip(self.rows, fit.scores, fit.weights, strict=True):
            low = max(self.lowest, score - radius)
            grid = np.concatenate([np.arange(self.lowest, self.highest + 0.2, 0.2), score - OFFSETS, score + OFFSETS])
            grid = np.unique(np.append(grid[grid > low + 1e-3], [low, max(score, low)]).round(6))
            values, logs = self.oracle.distributions[row].quantile(special.ndtr(grid)), special.log_ndtr(grid)
            chords.append(Chords(values[0], np.diff(values), weight * np.diff(logs) / allowed))
            reached += weight * logs[0]
        least = (math.log(level) - reached) / allowed
        require_gain(program, view.capacities(self.constraint), self.rows, chords, least)
        return program

    def _price(self, found: Solved) -> float:
        """Return the slope of the cost in the reliability."""
        return 0.0 if found.duals is None else float(found.duals[-1]) / (-math.log(self.level) * self.level)

    def _advance(self, view: View) -> bool:
        """Take one step, and tell whether another is worth taking."""
        width, size = len(view.point), len(self.rows)
        if self.point is None:
            reliability, fit = 0.0, Surrogate(np.ones(size), 0.0, np.full(size, self.lowest))
        else:
            self.point = np.append(self.point, view.point[len(self.point) :])
            reliability = self._reliability(view, self.point, STEP_EFFORT)
            fit = self._fit(view, self.point, reliability)
        miss = abs(math.log((1 - reliability) / (1 - self.level)))
        program = self._program(view, fit, self.level, self.radius + miss)
        found = program.solve(integers=False, seconds=view.time_left)
        if found.status == "infeasible":
            return self._approach(program, width)
        if found.point is None:
            return False
        if self.point is None:
            self.point = self.state.point = found.point[:width]
            self.radius = 1.0
            return True
        move, price = found.point[:width] - self.point, self._price(found)
        share, saving = self._line_search(view, self.point, move, float(program.cost[:width] @ move), price)
        self.point = self.state.point = self.point + share * move
        self.radius = min(max(self.radius * (0.5 + share), 0.05), 1.0)
        return price > 0 and (saving > SETTLED * price * (1 - self.level) or miss > 0.05)

    def _approach(self, program: LinearProgram, width: int) -> bool:
        """Move towards the surrogate's most reliable design, for when it cannot reach the level."""
        last = np.array([len(program.row_lower) - 1])
        program.set_cost(-program.matrix()[last].toarray()[0])
        program.set_row_bounds(last, -math.inf)
        found = program.solve(integers=False)
        if found.point is None:
            return False
        self.point = found.point[:width] if self.point is None else (self.point + found.point[:width]) / 2
        return self.steps < MOST_STEPS / 4

    def _line_search(self, view: View, point: Floats, move: Floats, cost: float, price: float) -> tuple[float, float]:
        """Return the share of `move` at which the Lagrangian stops falling, by a secant, and about what it saves."""
        ends = [self._supply(view, point), self._supply(view, point + move)]
        gradients = (
            self.oracle.gradient(end, view.sampler, f"steps {self.constraint.name}", self.count) for end in ends
        )
        first, last = (cost - price * float(gradient @ (ends[1] - ends[0])) for gradient in gradients)
        share = 1.0 if last <= 0 or last <= first else max(first / (first - last), 0.1)
        return share, -first * share / 2

    def _conclude(self, view: View, point: Floats) -> Proposal | None:
        """Bring the design to the level on a full sample, with integers where the model has them."""
        reliability = self._reliability(view, point, 1.0)
        fit, level = self._fit(view, point, reliability), self.level
        has_integers = bool(view.copy_master(cuts=False).integer.any())
        radius = math.inf if has_integers else 0.02 + abs(math.log((1 - reliability) / (1 - level)))
        noise, best = (self.level - self.constraint.p) / 8, None
        for _ in range(5):
            program = self._program(view, fit, level, radius)
            found = program.solve(seconds=view.time_left, gap=1e-3, nodes=NODES)
            if found.point is None:
                break
            reliability = self._reliability(view, found.point, 1.0)
            if reliability >= self.level - noise:
                best = found if best is None or found.objective < best.objective else best
                if has_integers or reliability <= self.level + noise:
                    break
            level *= self.level / reliability
        if best is None or best.point is None:
            return None
        self.state.point = design = best.point[: len(point)]
        self.settles = not has_integers or len(self.rows) > FEW_ROWS
        details = {}
        if self.settles and best.duals is not None and best.reduced_costs is not None:
            rows, columns = best.duals[: -len(self.rows) - 1], best.reduced_costs[: len(point)]
            details[PRICES] = {"p": self._price(best), "rows": rows.tolist(), "columns": columns.tolist()}
        return Proposal(candidate=Candidate(design), details=details)
