"""Local search over the levels of a small network with discrete demand, evaluated exactly.

Rounding each set's capacity down to a value that its demand can take keeps the reliability and lowers the
cost. Each move disturbs the design and rounds it down again.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.grid.nonsequential.levels import Levels
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Ints
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.network.generators.level_program import LevelProgram

WORK = 150_000_000


class Polish(Method):
    stage = stages.POLISH
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: NetworkOracle, levels: Levels) -> None:
        self.constraint, self.oracle, self.levels, self.done = constraint, oracle, levels, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is None:
            return None
        self.done = True
        program = LevelProgram(view, self.constraint, self.levels)
        start = program.solve(self.levels.served_by(program.supplied(view.incumbent.point)))
        try:
            best = None if start.point is None else self._anneal(view, program, start)
        except LimitError:
            best = start
        return None if best is None or best.point is None else program.offer(best.point)

    def _anneal(self, view: View, program: LevelProgram, start: Solved) -> Solved:
        levels, allowed = self.levels, 1 - self.constraint.p
        rng, least = Block(view.sampler.seed, "polish", 0, 0).rng("moves"), levels.least(allowed)
        # What all the allowed risk is worth, judged by how far the design is above the quantile bound.
        worth = max(start.objective - view.objective, 1e-9 * abs(start.objective)) / 3
        budget = WORK * min(1.0, len(levels.serving) / 50)
        best, current, merit, began, seen = start, start, math.inf, levels.work, set()
        while (used := (levels.work - began) / budget) < 1 and view.time_left > 0:
            wanted = np.maximum(self._move(rng, program, current), least)
            levels.work += 10_000
            if wanted.tobytes() in seen:
                continue
            seen.add(wanted.tobytes())
            found = program.solve(wanted)
            ceiling = merit - 0.04 * worth * (1 - used) * math.log(rng.random())
            if found.point is None or found.objective > ceiling + 0.2 * worth:
                continue
            excess = levels.failure(levels.served_by(program.supplied(found.point))) - allowed
            if excess <= TIE / 4 and found.objective < best.objective:
                best = found
            value = found.objective + worth * (2.0 if excess > 0 else 0.5) * excess / allowed
            if value <= ceiling:
                current, merit = found, value
        return best

    def _move(self, rng: np.random.Generator, program: LevelProgram, current: Solved) -> Ints:
        if current.point is None or current.duals is None:
            return self.levels.top
        supplied = program.supplied(current.point)
        served, binding = self.levels.served_by(supplied), np.flatnonzero(current.duals[program.rows] > 0)
        if len(binding) and rng.random() < 0.4:
            # Trade one or two binding sets down, and perhaps a risky one up.
            risks = self.levels.risk(served)
            served[rng.choice(binding, rng.integers(1, 3))] -= 1
            if risks.any() and rng.random() < 0.7:
                served[rng.choice(len(risks), p=risks / risks.sum())] += 1
            return served
        used = np.flatnonzero(program.serving[binding].any(axis=0)) if len(binding) else np.zeros(1, int)
        chosen = rng.choice(used, rng.integers(1, 4))
        change = rng.normal(0, 0.25, len(chosen)) * self.oracle.scale[chosen]
        return self.levels.served_by(supplied + program.serving[:, chosen] @ change)

    def save(self) -> Any:
        return {"done": self.done}

    def restore(self, state: Any) -> None:
        self.done = state["done"]
