"""A private program for the cheapest design that keeps a pool's cuts in the outcomes that it covers."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Flags, Floats, group_sums
from stochnet_pyomo.problems.block.listed.cut_pool import CutPool

WIDE = 1e4  # Steps: a box that keeps the program bounded before it has cuts.


class CoverProgram:
    def __init__(self, space: DesignSpace, pool: CutPool, start: Floats) -> None:
        self.space, self.pool, self.program = space, pool, space.program.copy()
        reach = np.where(space.steered, WIDE * space.steps([pool.oracle.scale]), np.inf)
        reach = np.where(space.integer, np.ceil(reach), reach)
        self.lower, self.upper = (np.clip(start + way * reach, space.lower, space.upper) for way in (-1, 1))
        self.rows = np.empty(0, np.int64)
        self.confine(-np.inf, np.inf)

    def confine(self, lower: Floats | float, upper: Floats | float) -> None:
        """Keep the integer variables within these limits."""
        integer, box = self.space.integer, (self.lower, self.upper)
        ends = (np.where(integer, np.clip(own, *box), end) for own, end in zip((lower, upper), box, strict=True))
        self.program.set_bounds(np.arange(len(integer)), *ends)

    def solve(self, covered: Flags, nodes: int, gap: float = 1e-6) -> Solved:
        sides, known = self.pool.sides(covered), len(self.rows)
        if known < len(sides):
            new = sparse.csr_array(self.pool.directions[known:]) @ self.space.matrices[0]
            self.rows = np.append(self.rows, self.program.add_rows(new, sides[known:]))
        self.program.set_row_bounds(self.rows, sides)
        return self.program.solve(seconds=max(self.space.view.time_left, 0.5), nodes=nodes, gap=gap)

    def prices(self, found: Solved, covered: Flags) -> Floats:
        """Return the sum of the duals of the cuts whose side each outcome sets."""
        pool = self.pool
        duals = np.zeros(len(pool)) if found.duals is None else np.maximum(found.duals[self.rows], 0)
        binding = covered[pool.outcome] & (pool.need == pool.sides(covered)[pool.cut])
        return group_sums(pool.outcome, duals[pool.cut] * binding, len(covered))
