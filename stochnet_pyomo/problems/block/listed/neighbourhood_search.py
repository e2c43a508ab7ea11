"""Integer designs from the master's point: a dive repairs it, and small MIPs around the best design improve that."""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.block.listed.cover_program import CoverProgram
from stochnet_pyomo.problems.block.listed.cut_pool import CutPool

NODES, GAP = 20, 0.01  # Of each small MIP.
DIVE_SOLVES, SOLVES = 60, 20
FREED = 0.2  # The share of the variables that a random neighbourhood lets become dearer.


def _is_over(view: View, cost: float | None) -> bool:
    return view.time_left <= 0 or (cost is not None and view.solved and relative_gap(cost, view.objective) <= view.gap)


class NeighbourhoodSearch(Method):
    """Every design that is refuted on the way leaves its cuts in the pool, and so in the exact MIP."""

    needs_integers = False

    def __init__(self, constraint: RiskConstraint, pool: CutPool, stage: int, *, once: bool) -> None:
        self.constraint, self.pool, self.stage, self.once, self.called = constraint, pool, stage, once, False

    def generate(self, view: View) -> Proposal | None:
        if (self.once and self.called) or _is_over(view, view.incumbent.cost if view.incumbent else None):
            return None
        self.called = True
        self.space = space = DesignSpace(view, [self.constraint])
        known = None if view.incumbent is None else space.fit(view.incumbent.point)
        target = space.fit(view.point)
        self.cover = CoverProgram(space, self.pool, target if known is None else known)
        dived = self._dive(target)
        designs = [own for own in (known, dived) if own is not None]
        if not designs:
            return None
        best = self._improve(min(designs, key=view.cost), np.array([target, *designs]))
        return None if best is known else Proposal(candidate=Candidate(best))

    def _covered(self, point: Floats) -> Flags:
        return ~self.pool.worst(self.pool.shortfalls(self.space.maps[0](point)))

    def _dive(self, point: Floats) -> Floats | None:
        """Add cuts until the design is reliable, and never take back a move that helps in every cut."""
        for _ in range(DIVE_SOLVES):
            helps, hurts = (self.space.transposed[0] @ (way * self.pool.directions > 0).any(axis=0) for way in (1, -1))
            lower = np.where((helps > 0) & (hurts == 0), np.floor(point + 1e-6), -math.inf)
            self.cover.confine(lower, np.where((hurts > 0) & (helps == 0), np.ceil(point - 1e-6), math.inf))
            covered = self._covered(point)
            if (found := self.cover.solve(covered, NODES, GAP).point) is None:
                self.cover.confine(-math.inf, math.inf)
                found = self.cover.solve(covered, NODES, GAP).point
            if found is None or self.pool.meets(self.space.maps[0](found), covered):
                return found
            point = found
        return None

    def _improve(self, best: Floats, guides: Floats) -> Floats:
        """Search between the guides (relaxation induced neighbourhoods), and then in random neighbourhoods."""
        space, view, program = self.space, self.space.view, self.cover.program
        rng, cap = (
            np.random.default_rng([view.sampler.seed, view.iteration]),
            program.add_rows(space.cost[None], -math.inf),
        )
        self.cover.confine(np.floor(guides.min(axis=0) + 1e-6), np.ceil(guides.max(axis=0) - 1e-6))
        covered = self._covered(guides[0])
        for _ in range(SOLVES):
            cost = view.cost(best)
            if _is_over(view, cost):
                break
            program.set_row_bounds(cap, -math.inf, cost - view.gap * abs(cost) - program.offset)
            if (found := self.cover.solve(covered, NODES, GAP).point) is not None:
                if not self.pool.meets(space.maps[0](found), covered):
                    continue
                best = found if view.cost(found) < cost else best
            freed = rng.random(len(best)) < FREED
            self.cover.confine(best - (freed | (space.cost >= 0)), best + (freed | (space.cost <= 0)))
            covered = self._covered(best + rng.random() * (guides[0] - best))
        return best
