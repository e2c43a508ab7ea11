"""A proved bound for a small network with discrete demand, by branch and bound on the levels of its sets.

Capping a set's level makes some failures certain. That leaves less risk for the other sets, so their least
levels, and with them the LP's cost, go up. Given enough work it ends at the optimum.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import replace
from itertools import count

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.grid.nonsequential.levels import Levels
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.methods import stages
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
        self.order = count()
        self.open = [(-math.inf, next(self.order), levels.least(1 - constraint.p), levels.top)]
        self.closed = math.inf  # The least bound among the branches that need no more work.
        self.rounds = 0

    def generate(self, view: View) -> Proposal | None:
        if self.rounds >= ITERATIONS:
            return None
        self.rounds += 1
        program = LevelProgram(view, self.constraint, self.levels)
        best, found = math.inf if view.incumbent is None else view.incumbent.cost, None
        until = self.levels.work + WORK / ITERATIONS
        try:
            while self.open and self.open[0][0] < best and self.levels.work < until and view.time_left > 0:
                design = self._branch(program, best)
                if design is not None and design.objective < best:
                    best, found = design.objective, design.point
        except LimitError:
            self.rounds = ITERATIONS
        bound = min(self.open[0][0] if self.open else math.inf, self.closed)
        if bound == math.inf:
            return Proposal(infeasible="No design within the limits reaches p, though each set of nodes alone can.")
        working = bool(self.open) and self.open[0][0] < best
        offer = Proposal() if found is None else program.offer(found)
        return replace(offer, bound=Bound(bound, True), unfinished=working)

    def _branch(self, program: LevelProgram, best: float) -> Solved | None:
        """Work on the branch with the least bound. It leaves the heap only once its children are known."""
        _, _, low, high = self.open[0]
        low, solved = self._tighten(program, low, high, best)
        children, design = [], None
        if solved is not None and solved.point is not None and solved.duals is not None:
            served = np.clip(self.levels.served_by(program.supplied(solved.point)), low, high)
            if self.levels.failure(served) <= self.allowed:
                self.closed = min(self.closed, solved.objective)
                design = program.solve(served) if program.whole else solved
            else:
                children = self._split(served, low, high, solved.duals[program.rows])
        heapq.heappop(self.open)
        for child in children:
            heapq.heappush(self.open, (solved.objective if solved else math.inf, next(self.order), *child))
        return design

    def _tighten(self, program: LevelProgram, low: Ints, high: Ints, best: float) -> tuple[Ints, Solved | None]:
        """Raise each binding set until its failures fit beside the certain ones. None if the branch is empty."""
        low, checked = low.copy(), np.zeros(len(low), bool)
        while True:
            solved = program.solve(low, integers=False)
            if solved.status in ("stopped", "unbounded") or solved.doubt:
                raise LimitError("the program has no optimum to bound with.")
            if solved.point is None or solved.duals is None or solved.objective >= best:
                self.closed = min(self.closed, solved.objective)
                return low, None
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
