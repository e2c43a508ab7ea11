"""The samples of one batch as sparse linear programs for HiGHS, each started from the basis of the one before."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.errors import StochnetError
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.lp.recourse.batch import TOLERANCE
from stochnet_pyomo.lp.recourse.limits import CLOSING, Limits
from stochnet_pyomo.probability.arrays import Floats


class Answer(NamedTuple):
    violation: float
    duals: Floats
    point: Floats  # By item.


class WarmHighs:
    def __init__(self) -> None:
        self.loosening, self.tightening, self.phase_one = _LeastViolation(), _LeastViolation(), _LeastViolation()

    def solve(self, matrix: sparse.coo_array, limits: Limits, give: Limits, floor: float) -> Answer:
        """Solve one sample in the items' own units. The violation is minus infinity at or below the floor."""
        found = self.loosening.solve(matrix, limits, give, max(floor, 0.0))
        if found is None:
            # Phase 1 always has a solution, so its duals are a surer certificate than a ray.
            hard = self.phase_one.solve(matrix, _hard(limits, give), Limits(*np.ones((2, sum(matrix.shape)))), 0.0)
            if hard is not None and hard.violation > TOLERANCE:
                return hard._replace(violation=math.inf)
            limits = Limits(limits.lower - 2 * TOLERANCE, limits.upper + 2 * TOLERANCE)
            found = self.loosening.solve(matrix, limits, give, max(floor, 0.0))
        if found is not None and floor < 0 and found.violation <= TOLERANCE:
            rate = np.maximum(CLOSING * (give.lower + give.upper), 1e-100)
            pace = np.clip((limits.upper - limits.lower) / rate, 0, 1)
            found = self.tightening.solve(matrix, limits, Limits(pace * give.lower, pace * give.upper), floor) or found
            found = found._replace(violation=min(found.violation, 0.0))
        if found is None:
            raise StochnetError(
                "HiGHS could not solve the recourse of a sample. Look for extreme numbers in the model."
            )
        return found if found.violation > floor + TOLERANCE else found._replace(violation=-math.inf)


def _hard(limits: Limits, give: Limits) -> Limits:
    return Limits(np.where(give.lower > 0, -np.inf, limits.lower), np.where(give.upper > 0, np.inf, limits.upper))


class _LeastViolation:
    """Minimises t. The items keep their hard limits, and each limit that gives way has a row of its own, with t."""

    def __init__(self) -> None:
        self.matrix: sparse.coo_array | None = None
        self.rates, self.point = np.empty(0), np.empty(0)

    def solve(self, matrix: sparse.coo_array, limits: Limits, give: Limits, least: float) -> Answer | None:
        (height, width), sides = matrix.shape, np.append(limits.lower, -limits.upper)
        rates = np.where(np.isfinite(sides), np.append(*give), self.rates if len(self.rates) else 0.0)
        if matrix is not self.matrix or not np.array_equal(rates, self.rates):
            self._build(matrix, rates)
        program, hard = self.program, _hard(limits, give)
        lower, upper = np.append(hard.lower[:width], least), np.append(hard.upper[:width], math.inf)
        moved = np.flatnonzero((lower != program.lower) | (upper != program.upper))
        program.set_bounds(moved, lower[moved], upper[moved])
        lower = np.append(hard.lower[width:], sides[self.soft])
        upper = np.append(hard.upper[width:], np.full(len(self.soft), math.inf))
        moved = np.flatnonzero((lower != program.row_lower) | (upper != program.row_upper))
        program.set_row_bounds(moved, lower[moved], upper[moved])
        solved = program.solve(integers=False)
        if solved.point is None or solved.duals is None or solved.reduced_costs is None:
            return None
        self.point, by_side = solved.point, np.zeros(len(sides))
        by_side[self.soft] = solved.duals[height:]
        duals = np.append(solved.reduced_costs[:-1], solved.duals[:height]) + np.subtract(*by_side.reshape(2, -1))
        duals[np.isinf(np.where(duals > 0, *limits))] = 0.0
        return Answer(float(self.point[-1]), duals, np.append(self.point[:-1], matrix @ self.point[:-1]))

    def _build(self, matrix: sparse.coo_array, rates: Floats) -> None:
        same_rows = len(self.point) and np.array_equal(rates > 0, self.rates > 0)
        basis = self.program.basis(self.point) if same_rows else None
        self.matrix, self.rates, self.soft = matrix, rates, np.flatnonzero(rates)
        width = matrix.shape[1]
        items = sparse.vstack([sparse.eye_array(width), matrix])
        soft = sparse.vstack([items, -items], format="csr")[self.soft]
        self.program: LinearProgram = LinearProgram(presolve=False)
        self.program.add_columns(np.arange(width + 1) == width, -math.inf, math.inf, size=1.0)
        rows = sparse.block_array([[matrix, None], [soft, sparse.csr_array(rates[self.soft, None])]])
        self.program.add_rows(rows, -math.inf)
        self.program.restart(basis)
