"""The designs that the model allows, as a space in which a search can move."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.benders.cut_rows import MARGIN, CutRows
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel

SNAP_NODES = 200
RESTORATIONS = 25  # Feasibility cuts on the way to one design that can be operated.


class DesignSpace:
    """A snapshot of the bounds and of the rows that bind every design, the user's own among them."""

    def __init__(self, view: View, constraints: Sequence[RiskConstraint], *, relaxed: bool = False) -> None:
        self.view, self.constraints, self.program = view, constraints, view.copy_master(cuts=False)
        self.program.integer &= not relaxed
        self.cost, self.lower, self.upper = self.program.cost, self.program.lower, self.program.upper
        self.rows, self.fit = self.program.matrix(), self.program.fit
        self.maps = [view.capacities(constraint) for constraint in constraints]
        self.matrices = [self._widened(capacities.matrix) for capacities in self.maps]
        self.transposed, self.columns = [matrix.T for matrix in self.matrices], self.rows.T
        self.steered: Flags = np.zeros(len(self.cost), dtype=bool)  # The variables that capacities depend on.
        for matrix in self.matrices:
            self.steered[matrix.indices] = True
        self.steered &= self.lower < self.upper
        used = self.steered | (self.cost != 0)
        used[self.rows.indices] = True
        self.integer: Flags = self.program.integer & used & (self.lower < self.upper)
        self._squares = self.rows.multiply(self.rows).tocsr()
        self._entries = [matrix.tocoo() for matrix in self.matrices]
        self._snapper: CutRows | None = None

    def _widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], len(self.cost)))

    def _priced(self) -> Iterator[tuple[int, int]]:
        """Yield each risk constraint whose expected shortfall is a variable, with that variable's column."""
        for at, constraint in enumerate(self.constraints):
            if constraint.shortfall is not None:
                yield from ((at, column) for column in self.view.affine([constraint.shortfall]).matrix.indices)

    def with_shortfalls(self, point: Floats) -> Floats:
        """Return the point with its expected shortfalls at their true values."""
        point = point.copy()
        for at, column in self._priced():
            oracle = self.constraints[at].oracle
            point[column] = oracle.expected_shortfall(self.maps[at](point), self.view.sampler)[0].estimate
        return point

    def shortfall_relief(self, point: Floats) -> Floats:
        """Return how fast the price of expected shortfall falls with each variable."""
        relief = np.zeros(len(point))
        for at, column in self._priced():
            oracle = self.constraints[at].oracle
            falls = oracle.expected_shortfall(self.maps[at](point), self.view.sampler, rough=True)[1]
            relief += self.cost[column] * (self.matrices[at].T @ falls)
        return relief

    def objective(self, point: Floats) -> float:
        return self.view.cost(point)

    def steps(self, scales: Sequence[Floats]) -> Floats:
        """Return each steered variable's least change that moves some capacity by its scale, and 0 for others."""
        steps = np.full(len(self.cost), math.inf)
        for entries, scale in zip(self._entries, scales, strict=True):
            np.minimum.at(steps, entries.col, scale[entries.row] / np.abs(entries.data))
        return np.where(self.steered, steps, 0.0)

    def spread_over_rows(self, step_sizes: Floats) -> Floats:
        """Give each other variable about the step size of the steered ones that share a row with it."""
        squares = self._squares
        for _ in range(4 if squares.nnz else 0):
            offers, reached = np.zeros(len(step_sizes)), np.repeat(squares @ step_sizes, np.diff(squares.indptr))
            np.maximum.at(offers, squares.indices, reached / squares.data)
            step_sizes = np.where((step_sizes == 0) & (self.lower < self.upper), offers, step_sizes)
        return step_sizes

    def cost_of_moving(self, point: Floats, steps: Floats) -> float:
        """Return about the most that the cost changes when the steered variables move by `steps`."""
        return float(np.abs(self.view.slopes(point)) @ np.sqrt(self.spread_over_rows(steps**2)))

    def project(self, target: Floats, step_sizes: Floats, multipliers: Floats) -> Floats:
        """Project approximately onto the allowed points, integrality aside. `multipliers` carry over."""
        if not self.rows.shape[0]:
            return np.clip(target, self.lower, self.upper)
        rows = (self.rows.indptr.astype(np.int64), self.rows.indices.astype(np.int64), self.rows.data)
        sides = (self.program.row_lower, self.program.row_upper, self.lower, self.upper)
        free = target + step_sizes * (self.columns @ multipliers)
        _project(free, step_sizes, multipliers, *rows, *sides)
        return np.clip(free, self.lower, self.upper)

    def snap(
        self,
        target: Floats,
        steps: Floats,
        *,
        integers: Floats | None = None,
        lowering: float = 1.0,
        margin: float = MARGIN,
    ) -> Floats | None:
        """Return the allowed point whose steered variables are nearest `target`, and the cheapest such.

        `integers` fixes the integer variables at its values. `lowering` weighs going below the target. The point keeps
        `margin` inside the feasibility cuts of a decomposed model, if it can.
        """
        if not self.rows.shape[0] and not self.integer.any() and self.view.operation is None:
            return np.clip(target, self.lower, self.upper)
        steered, integral, width = np.flatnonzero(self.steered), np.flatnonzero(self.integer), len(self.cost)
        if self._snapper is None:
            snapper, unit = self.program.copy(), sparse.eye_array(len(steered))
            snapper.add_columns(np.zeros(2 * len(steered)), 0.0, math.inf)
            snapper.add_rows(sparse.hstack([sparse.eye_array(width).tocsr()[steered], -unit, unit]), 0.0, 0.0)
            self._snapper = CutRows(self.view.operation, snapper)
        snapper = self._snapper.program
        distance = 100 * (self.cost_of_moving(target, steps) or 1.0) / steps[steered]
        snapper.set_cost(np.concatenate([self.cost, distance, lowering * distance]))
        snapper.set_row_bounds(self.rows.shape[0] + np.arange(len(steered)), target[steered], target[steered])
        low, high = (self.lower, self.upper) if integers is None else (integers, integers)
        snapper.set_bounds(integral, low[integral], high[integral])
        found = self._snapper.solve(margin, seconds=max(self.view.time_left, 2.0), gap=1e-3, nodes=SNAP_NODES)
        return None if found.point is None else found.point[:width]

    def operable(self, point: Floats, steps: Floats, *, keep_integers: bool) -> Floats | None:
        """Return the point if its operation is feasible, and otherwise a near one with more capacity, or None."""
        integers = point if keep_integers else None
        moved: Floats | None = point
        for attempt in range(RESTORATIONS):
            if moved is None or self.view.can_operate(moved):
                return moved
            moved = self.snap(point, steps, integers=integers, lowering=30.0, margin=MARGIN * 2 ** min(attempt, 10))
        return None


def objective_tangent(view: View, program: LinearProgram, found: Solved, slack: float) -> tuple[Floats, float] | None:
    """Return a row and its lower side that cut off a solution which understates a quadratic cost by over `slack`."""
    assert found.point is not None
    cost, slopes = view.cost(found.point), view.slopes(found.point)
    if cost - found.objective <= max(slack, 1e-7 * abs(cost)):
        return None
    return program.cost - slopes, float(cost - program.offset - slopes @ found.point)


@inner_kernel
def _project(
    free: Floats,
    step_sizes: Floats,
    multipliers: Floats,
    starts: Ints,
    columns: Ints,
    values: Floats,
    row_lower: Floats,
    row_upper: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Hildreth's method: ascend the dual of the projection, one row at a time. `free` ignores the bounds."""
    for _ in range(50):
        for row in range(len(multipliers)):
            activity = stiffness = 0.0
            for at in range(starts[row], starts[row + 1]):
                column = columns[at]
                activity += values[at] * min(max(free[column], lower[column]), upper[column])
                stiffness += values[at] ** 2 * step_sizes[column]
            if stiffness == 0:
                continue
            change = min(
                max(-multipliers[row], (row_lower[row] - activity) / stiffness), (row_upper[row] - activity) / stiffness
            )
            multipliers[row] += change
            for at in range(starts[row], starts[row + 1]):
                free[columns[at]] += step_sizes[columns[at]] * values[at] * change
