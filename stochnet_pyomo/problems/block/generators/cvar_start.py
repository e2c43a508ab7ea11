"""A first design for blocks: the CVaR approximation on a small sample (Rockafellar and Uryasev, 2000)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal, View
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.block.event.rows import Rows

TAIL, MOST_TERMS, FEWEST = 20, 30_000, 10  # Outcomes beyond p; terms in all outcomes; and outcomes in any case.
SHARES = (0.7, 0.1)  # Of the risk, at each attempt. A small sample flatters the design that was fitted to it.
FAILURES = 400  # Allowed in the sample that verifies the design, which has room to spare.


class CvarStart(Method):
    stage = stages.DESCENT
    needs_integers = False

    def __init__(self, blocks: Sequence[tuple[RiskConstraint, Rows]]) -> None:
        self.blocks, self.attempts = blocks, 0

    def generate(self, view: View) -> Proposal | None:
        if view.incumbent is not None or self.attempts >= len(SHARES):
            return None
        self.attempts += 1
        space, program = DesignSpace(view, [constraint for constraint, _ in self.blocks]), view.copy_master(cuts=True)
        for at in range(len(self.blocks)):
            self._add_rows(program, space, at)
        found = program.solve(integers=False, seconds=max(view.time_left, 1.0))
        point = None if found.point is None or found.status == "unbounded" else found.point[: len(space.cost)]
        if point is not None and len(integers := np.flatnonzero(space.integer)):
            steps = space.steps([constraint.simulator.scale for constraint, _ in self.blocks])
            if (point := space.snap(point, steps, lowering=1e4)) is not None:
                program.set_bounds(integers, np.round(point[integers]), np.round(point[integers]))
                better = program.solve(integers=False, seconds=max(view.time_left, 1.0)).point
                point = point if better is None else better[: len(point)]
        if point is None:
            self.attempts = len(SHARES)
            return None
        effort = max(FAILURES / max(1 - own.p, 1e-9) / own.simulator.usual_count for own, _ in self.blocks)
        return Proposal(candidate=Candidate(point, effort=min(effort, 1.0)), unfinished=True)

    def finish(self, view: View) -> Proposal | None:
        return self.generate(view)

    def _add_rows(self, program: LinearProgram, space: DesignSpace, at: int) -> None:
        """Add the CVaR rows. Each outcome has its own recourse and excess; elastic rows get threshold plus excess."""
        constraint, rows = self.blocks[at]
        affordable = MOST_TERMS // (len(rows.first.row) + len(rows.later.row) + len(rows))
        count = max(min(int(TAIL / max(1 - constraint.p, 1e-9)), affordable), FEWEST)
        if rows.outcomes.count <= count:
            features, weights = rows.outcomes.listed
        else:
            block = Block(space.view.sampler.seed, f"cvar {constraint.name}", self.attempts, count)
            features, weights = rows.outcomes.draw(block), np.full(count, 1 / count)
        count, width = len(weights), len(program.cost)
        first, later = rows.stacked(features)
        give = sparse.csr_array((rows.elastic * np.where(rows.spread > 0, rows.spread, rows.units[0]))[:, None])
        design = first[:, 1:] @ space.matrices[at]
        design.resize(design.shape[0], width)
        parts = [design, later, sparse.kron(sparse.eye_array(count), give), sparse.vstack([give] * count)]
        lower = np.concatenate([np.tile(rows.lower, count), np.zeros(count), [-math.inf]])
        upper = np.concatenate([np.tile(rows.upper, count), np.full(count, math.inf), [0.0]])
        sizes = np.append(np.tile(rows.units[1][1 + rows.size :], count), np.ones(count + 1))
        program.add_columns(np.zeros(len(lower)), lower, upper, size=sizes)
        needed = -(first @ np.append(1.0, space.maps[at].offset))
        program.add_rows(sparse.hstack(parts), needed, np.where(np.tile(rows.equal, count), needed, math.inf))
        tail = np.append(weights, SHARES[self.attempts - 1] * (1 - constraint.p)) / weights.mean()
        program.add_rows(np.append(np.zeros(len(program.cost) - len(tail)), tail)[None], -math.inf, 0.0)
