"""Designs from the master's point: a dive repairs it, and small MIPs around the best design improve that."""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.block.listed.cover_program import CoverProgram
from stochnet_pyomo.problems.block.listed.cut_pool import CutPool, Verdict

NODES, GAP = 20, 0.01  # Of each small MIP.
MOST_SOLVES = 80  # In a dive, and in an improvement.
PATIENCE = 6  # Neighbourhoods in a row that hold nothing better.
FREED = 0.12  # The share of the variables that may become dearer, which grows by as much with each of those.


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
        return self._search(view)

    def finish(self, view: View) -> Proposal | None:
        return self._search(view) if self.once and view.incumbent is None and view.has_point else None

    def _search(self, view: View) -> Proposal | None:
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

    def _dive(self, point: Floats) -> Floats | None:
        """Add cuts until the design is reliable, and never take back an integer move that helps in every cut."""
        space, pool = self.space, self.pool
        covered = self._test(point).covered
        for _ in range(MOST_SOLVES):
            helps, hurts = (space.transposed[0] @ (way * pool.directions > 0).any(axis=0) > 0 for way in (1, -1))
            lower = np.where(helps & ~hurts, np.floor(point + 1e-6), -math.inf)
            self.cover.confine(lower, np.where(hurts & ~helps, np.ceil(point - 1e-6), math.inf))
            if (found := self.cover.solve(covered, NODES, GAP).point) is None:
                self.cover.confine(-math.inf, math.inf)
                found = self.cover.solve(covered, NODES, GAP).point
            if found is None or (verdict := self._test(found)).reliable:
                return found
            point, covered = found, verdict.covered
        return None

    def _test(self, point: Floats) -> Verdict:
        return self.pool.test(self.space.maps[0](point))

    def _improve(self, best: Floats, guides: Floats) -> Floats:
        """Search between the guides (relaxation induced neighbourhoods), and then in growing random ones."""
        space, view, program = self.space, self.space.view, self.cover.program
        rng = np.random.default_rng([view.sampler.seed, view.iteration])
        cap = program.add_rows(space.cost[None], -math.inf)
        self.cover.confine(np.floor(guides.min(axis=0) + 1e-6), np.ceil(guides.max(axis=0) - 1e-6))
        covered, fruitless = self._test(guides[0]).covered, 0
        for _ in range(MOST_SOLVES):
            cost = view.cost(best)
            if fruitless >= PATIENCE or _is_over(view, cost):
                break
            program.set_row_bounds(cap, -math.inf, cost - view.gap * abs(cost) - program.offset)
            fruitless += 1
            if (found := self.cover.solve(covered, NODES, GAP).point) is not None:
                if not (verdict := self._test(found)).reliable:
                    covered, fruitless = verdict.covered, fruitless - 1
                    continue
                if view.cost(found) < cost:
                    best, fruitless = found, 0
            freed = rng.random(len(best)) < FREED * (1 + fruitless)
            self.cover.confine(best - (freed | (space.cost >= 0)), best + (freed | (space.cost <= 0)))
            covered = self._test(best + rng.random() ** 2 * (guides[0] - best)).covered
        return best
