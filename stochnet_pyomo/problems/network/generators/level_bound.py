"""A proved bound for a small network with discrete demand, by branch and bound on the levels of its sets.

Capping a set's level makes some failures certain. That leaves less risk for the other sets, so their least
levels, and with them the LP's cost, go up. Given enough work it ends at the optimum.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.grid.nonsequential.levels import Levels
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.bounds.branch_and_bound import BranchAndBound
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.network.generators.level_program import LevelProgram

WORK = 400_000_000
ITERATIONS = 8  # The work is cut into this many, so that the bound shows as it rises.


class LevelBound(Method):
    stage = stages.JOINT_BOUNDS
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, levels: Levels) -> None:
        self.constraint, self.levels, self.allowed = constraint, levels, 1 - constraint.p + TIE
        self.tree = BranchAndBound((levels.least(1 - constraint.p), levels.top))
        self.best = math.inf
        self.found: Floats | None = None  # The point with that cost, if this round found it.
        self.rounds = 0

    def generate(self, view: View) -> Proposal | None:
        if self.rounds >= ITERATIONS:
            return None
        self.rounds += 1
        program = LevelProgram(view, self.constraint, self.levels)
        self.best, self.found = math.inf if view.incumbent is None else view.incumbent.cost, None
        until = self.levels.work + WORK / ITERATIONS
        try:
            while self.tree.lowest_open < self.best and self.levels.work < until and view.time_left > 0:
                self.tree.step(partial(self._branch, program))
        except LimitError:
            self.rounds = ITERATIONS
        if self.tree.bound == math.inf:
            return Proposal(infeasible="No design within the limits reaches p, though each set of nodes alone can.")
        offer = Proposal() if self.found is None else program.offer(self.found)
        return replace(offer, bound=Bound(self.tree.bound, True), unfinished=self.tree.lowest_open < self.best)

    def _branch(self, program: LevelProgram, box: tuple[Ints, Ints], _: float) -> tuple[float, list[tuple[Ints, Ints]]]:
        (low, solved), high = self._tighten(program, *box), box[1]
        if solved.point is None or solved.duals is None or solved.objective >= self.best:
            return solved.objective, []
        served = np.clip(self.levels.served_by(program.supplied(solved.point)), low, high)
        if self.levels.failure(served) > self.allowed:
            return solved.objective, self._split(served, low, high, solved.duals[program.rows])
        design = program.solve(served) if program.whole else solved
        if design.objective < self.best:
            self.best, self.found = design.objective, design.point
        return solved.objective, []

    def _tighten(self, program: LevelProgram, low: Ints, high: Ints) -> tuple[Ints, Solved]:
        """Raise each binding set until its failures fit beside the certain ones. Return them and their LP."""
        low, checked = low.copy(), np.zeros(len(low), bool)
        while True:
            solved = program.solve(low, integers=False)
            if solved.status in ("stopped", "unbounded") or solved.doubt:
                raise LimitError("the program has no optimum to bound with.")
            if solved.point is None or solved.duals is None or solved.objective >= self.best:
                return low, solved
            binding, raised = np.flatnonzero((solved.duals[program.rows] > 0) & ~checked & (low < high)), False
            checked[binding] = True
            for at in binding:
                trial = high.copy()
                trial[at] = low[at]
                while trial[at] < high[at] and self.levels.failure(trial) > self.allowed:
                    trial[at] += 1
                raised, low[at] = raised or trial[at] > low[at], trial[at]
            if not raised:
                return low, solved

    def _split(self, served: Ints, low: Ints, high: Ints, duals: Floats) -> list[tuple[Ints, Ints]]:
        """Branch on the set whose risk is least accounted for, weighted by what raising it costs."""
        risks, capped = self.levels.risk(served), self.levels.risk(high)
        score = (risks - capped) * (duals + (0.05 * duals.max(initial=0) or 1.0))
        at = int(np.argmax(np.where(served < high, score, -1)))
        middle = capped[at] + 0.4 * (risks[at] - capped[at])
        cut = int(np.clip((self.levels.risks[at] > middle).sum() - 1, served[at], high[at] - 1))
        below, above = high.copy(), low.copy()
        below[at], above[at] = cut, cut + 1
        return [(above, high)] + [(low, below)] * (self.levels.failure(below) <= self.allowed)
