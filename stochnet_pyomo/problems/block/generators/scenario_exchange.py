"""Improves a design for listed outcomes, by changing which of them it discards."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Flags, Floats, group_sums
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.block.event.oracle import BlockOracle

MOST_SOLVES, WORK = 600, 100_000_000
WIDE = 1e4  # Steps: a box that keeps the program bounded before it has cuts.


class Cover(NamedTuple):
    """The cheapest design that meets every outcome but those discarded."""

    point: Floats
    cost: float
    violations: Floats
    prices: Floats  # Of each outcome.


class ScenarioExchange(Method):
    stage = stages.POLISH + 1
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: BlockOracle) -> None:
        self.constraint, self.oracle, self.done = constraint, oracle, False
        self.features, self.weights = oracle.outcomes.listed

    def generate(self, view: View) -> Proposal | None:
        if self.done or (view.incumbent is None and not view.solved):
            return None
        self.done = True
        self.space = space = DesignSpace(view, [self.constraint])
        reach = np.where(space.steered, WIDE * space.steps([self.oracle.scale]), np.inf)
        start = space.fit(view.incumbent.point if view.incumbent else view.point)
        held = space.integer & (view.incumbent is not None)
        self.program = space.program.copy()
        ends = (np.clip(start + way * np.where(held, 0.0, reach), space.lower, space.upper) for way in (-1, 1))
        self.program.set_bounds(np.arange(len(start)), *ends)
        self.owners, self.sides = np.empty(0, dtype=np.int64), np.empty(0)
        self.solves = min(MOST_SOLVES, 20 + WORK // (len(self.weights) * self.oracle.width))
        violations = self.oracle.listed_violations(self.oracle.subproblem(space.maps[0](start)))
        best = self._cover(self._worst(violations))
        while best is not None and (better := self._exchange(best)) is not None:
            best = better
        return None if best is None else Proposal(candidate=Candidate(best.point))

    def _worst(self, violations: Floats, first: int | None = None) -> Flags:
        """Return the failing outcomes, from the worst down, that fit into the risk."""
        discarded, room = np.zeros(len(violations), dtype=bool), 1 - self.constraint.p + TIE
        failing = np.flatnonzero(violations > 0)
        for at in [*([] if first is None else [first]), *failing[np.argsort(-violations[failing], kind="stable")]]:
            if self.weights[at] <= room and not discarded[at]:
                discarded[at], room = True, room - self.weights[at]
        return discarded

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
                found = self._cover(self._worst(violations, int(outcome)))
                if found is not None and found.cost < cover.cost - 1e-9 * abs(cover.cost):
                    return found
        return None

    def _cover(self, discarded: Flags) -> Cover | None:
        space, first = self.space, self.space.rows.shape[0]
        for _ in range(200):
            self.solves -= 1
            if len(self.owners):
                lower = np.where(discarded[self.owners], -math.inf, self.sides)
                self.program.set_row_bounds(first + np.arange(len(lower)), lower)
            found = self.program.solve(seconds=space.view.time_left, nodes=200)
            if found.point is None:
                return None
            subproblem = self.oracle.subproblem(space.maps[0](found.point))
            violations = self.oracle.listed_violations(subproblem)
            failing = np.flatnonzero((violations > 0) & ~discarded)
            if not len(failing):
                duals = np.zeros(len(self.owners)) if found.duals is None else np.maximum(found.duals[first:], 0)
                prices = group_sums(self.owners, duals, len(discarded)) * ~discarded
                return Cover(found.point, space.view.cost(found.point), violations, prices)
            failing = failing[np.argsort(-violations[failing], kind="stable")[: 10 + self.oracle.rows.size]]
            cuts = self.oracle.cuts(subproblem, self.features[:, failing])
            self.program.add_rows(sparse.csr_array(cuts[:, 1:]) @ space.matrices[0], -cuts[:, 0])
            self.owners, self.sides = np.append(self.owners, failing), np.append(self.sides, -cuts[:, 0])
        return None

    def save(self) -> Any:
        return {"done": self.done}

    def restore(self, state: Any) -> None:
        self.done = state["done"]
