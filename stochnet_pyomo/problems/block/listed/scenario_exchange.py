"""Improves a design for listed outcomes, by changing which of them it discards."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.block.listed.cover_program import CoverProgram
from stochnet_pyomo.problems.block.listed.cut_pool import CutPool

MOST_SOLVES, WORK = 600, 100_000_000


class Cover(NamedTuple):
    """The cheapest design that meets every outcome but those discarded."""

    point: Floats
    cost: float
    violations: Floats
    prices: Floats  # Of each outcome.


class ScenarioExchange(Method):
    stage = stages.POLISH + 1
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, pool: CutPool) -> None:
        self.constraint, self.pool, self.done = constraint, pool, False
        self.oracle, self.weights = pool.oracle, pool.weights

    def generate(self, view: View) -> Proposal | None:
        if self.done or (view.incumbent is None and not view.solved):
            return None
        self.done = True
        self.space = space = DesignSpace(view, [self.constraint])
        start = space.fit(view.incumbent.point if view.incumbent else view.point)
        self.program = CoverProgram(space, self.pool, start)
        if view.incumbent is not None:
            self.program.confine(start, start)
        work = len(self.weights) * self.oracle.width * (20 if self.pool.on_highs else 1)
        self.solves = min(MOST_SOLVES, 20 + WORK // work)
        violations = self.oracle.listed_violations(self.oracle.subproblem(space.maps[0](start)))
        best = self._cover(self.pool.worst(violations))
        while best is not None and (better := self._exchange(best)) is not None:
            best = better
        return None if best is None else Proposal(candidate=Candidate(best.point))

    def _exchange(self, cover: Cover) -> Cover | None:
        """Discard an outcome that binds, and take back those that are then nearest to being met."""
        for outcome in np.argsort(-cover.prices / self.weights, kind="stable")[: np.count_nonzero(cover.prices)]:
            discarded = cover.violations > 0
            discarded[outcome] = True
            if self.solves <= 0 or self.space.view.time_left <= 0 or (freed := self._cover(discarded)) is None:
                return None
            others = np.flatnonzero(freed.violations > 0)
            for spared in [None, *others[np.argsort(freed.violations[others], kind="stable")][1:4]]:
                violations = np.where(np.arange(len(discarded)) == spared, 0.0, freed.violations)
                found = self._cover(self.pool.worst(violations, int(outcome)))
                if found is not None and found.cost < cover.cost - 1e-9 * abs(cover.cost):
                    return found
        return None

    def _cover(self, discarded: Flags) -> Cover | None:
        space, pool = self.space, self.pool
        for _ in range(200):
            self.solves -= 1
            found, known = self.program.solve(~discarded, nodes=200), len(pool)
            if found.point is None:
                return None
            subproblem = self.oracle.subproblem(space.maps[0](found.point))
            violations = self.oracle.listed_violations(subproblem)
            if not len(failing := pool.ranked(np.flatnonzero(~discarded), violations[~discarded])):
                prices = self.program.prices(found, ~discarded)
                return Cover(found.point, space.view.cost(found.point), violations, prices)
            pool.learn(subproblem, failing[: 10 + self.oracle.rows.size])
            if len(pool) == known:
                break
        return None

    def save(self) -> Any:
        return {"done": self.done}

    def restore(self, state: Any) -> None:
        self.done = state["done"]
