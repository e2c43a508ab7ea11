"""A Benders subproblem: the least cost of some variables y, as a convex function of the others, x."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.deadline import OutOfTimeError
from stochnet_pyomo.lp.numerics import checks
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.numerics.scaled_highs import SolverFailure
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

CROSSED = 1e-10  # Bounds that cross by less than this share of a variable's size do so by rounding.


class Response(NamedTuple):
    """The answer at one x. At any other, the cost is at least `height` plus `slopes` times the step there.

    Where no y is feasible, that sum is instead what must not be above 0.
    """

    cost: float  # Infinite if no y is feasible.
    point: Floats | None
    height: float  # Minus infinity if nothing could be shown.
    slopes: Floats
    duals: Floats


class _Limits(NamedTuple):
    """Rows that hold one y each, and so limit it from one side: by (side - coupling x) / coefficient."""

    rows: Ints
    columns: Ints
    sides: Floats
    coefficients: Floats

    def tightened(self, bounds: Floats, taken: Floats, tighter: np.ufunc) -> tuple[Floats, Ints]:
        """Return each variable's tightest bound, and which of these rows sets it, or -1."""
        values, bounds = (self.sides - taken[self.rows]) / self.coefficients, bounds.copy()
        tighter.at(bounds, self.columns, values)
        binding, setter = np.flatnonzero(values == bounds[self.columns]), np.full(len(bounds), -1)
        setter[self.columns[binding]] = binding
        return bounds, setter


class Subproblem:
    """Minimise cost . y, with row_lower <= coupling x + matrix y <= row_upper and y within its bounds.

    A row with a single y becomes a bound, which leaves the simplex method a fraction of the rows of a dispatch.
    """

    def __init__(
        self,
        cost: Floats,
        bounds: tuple[Floats, Floats],
        matrix: sparse.csr_array,
        coupling: sparse.csr_array,
        sides: tuple[Floats, Floats],
        usual: Floats,
        should_stop: Callable[[], bool],
    ) -> None:
        """`usual` is a likely x, from which the units of the variables are chosen."""
        self.cost, self.bounds, self.matrix, self.coupling, self.sides = cost, bounds, matrix, coupling, sides
        single = np.diff(matrix.indptr) == 1
        self._kept, self._floors, self._caps = np.flatnonzero(~single), *self._limits(single)
        self._program, taken = LinearProgram(should_stop, presolve=False), coupling @ usual
        (lower, _), (upper, _) = self._bounds_at(taken)
        self._program.add_columns(cost, np.minimum(lower, upper), upper)
        self._program.add_rows(matrix[self._kept], *((side - taken)[self._kept] for side in sides), strict=True)
        self._moving = np.flatnonzero(np.diff(coupling.indptr)[self._kept])
        self._elastic: LinearProgram | None = None

    def _limits(self, single: Flags) -> list[_Limits]:
        rows, found = np.flatnonzero(single), []
        columns, coefficients = (part[self.matrix.indptr[rows]] for part in (self.matrix.indices, self.matrix.data))
        for own, other in (self.sides, self.sides[::-1]):
            sides = np.where(coefficients > 0, own[rows], other[rows])
            kept = np.isfinite(sides)
            found.append(_Limits(rows[kept], columns[kept], sides[kept], coefficients[kept]))
        return found

    def _bounds_at(self, taken: Floats) -> tuple[tuple[Floats, Ints], tuple[Floats, Ints]]:
        lower, upper = self.bounds
        return self._floors.tightened(lower, taken, np.maximum), self._caps.tightened(upper, taken, np.minimum)

    @property
    def least_cost(self) -> float:
        """A lower bound on the cost at any x, from the variables' own bounds. It may be minus infinity."""
        priced = self.cost != 0
        return float(self.cost[priced] @ np.where(self.cost > 0, *self.bounds)[priced])

    def solve(self, x: Floats) -> Response:
        """Solve from the last basis. The cost is minus infinity if the program is unbounded."""
        program, taken = self._program, self.coupling @ x
        (lower, floors), (upper, caps) = self._bounds_at(taken)

        def answer(cost: float, y: Floats | None, height: float, rows: Floats, *at_bounds: Floats) -> Response:
            duals = np.zeros(len(taken))
            duals[self._kept] = rows
            for limits, setter, prices in zip((self._floors, self._caps), (floors, caps), at_bounds, strict=False):
                own = setter[setter >= 0]
                duals[limits.rows[own]] += prices[setter >= 0] / limits.coefficients[own]
            return Response(cost, y, height, -(self.coupling.T @ duals), duals)

        no_duals, crossing = np.zeros(len(self._kept)), (lower - upper) / program.size
        if crossing.max() > CROSSED:
            worst = 1.0 * (np.arange(len(lower)) == np.argmax(crossing))
            return answer(math.inf, None, float((lower - upper)[np.argmax(crossing)]), no_duals, worst, -worst)
        upper = np.maximum(upper, self.bounds[0])
        lower = np.minimum(lower, upper)
        changed = np.flatnonzero((lower != program.lower) | (upper != program.upper))
        for own in filter(None, (program, self._elastic)):
            own.set_bounds(changed, lower[changed], upper[changed])
            if len(self._moving):
                own.set_row_bounds(self._moving, *((side - taken)[self._kept[self._moving]] for side in self.sides))
        found = self._solved()
        if found.status == "stopped":
            raise OutOfTimeError
        if (duals := found.duals if found.ray is None else found.ray) is None:
            return answer(-math.inf if found.status == "unbounded" else math.inf, None, -math.inf, no_duals)
        duals = duals * np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper))
        reduced = self.cost * (found.ray is None) - program.forms.turned @ duals
        prices = duals, np.maximum(reduced, 0.0), np.minimum(reduced, 0.0)
        if found.point is None:
            return answer(math.inf, None, checks.excess_demanded(program, duals), *prices)
        if found.doubt and checks.broken_rows(program, found.point).any():
            return answer(math.inf, None, -math.inf, no_duals)
        return answer(found.objective, found.point, found.bound, *prices)

    def _solved(self) -> Solved:
        """Solve the program. Once the simplex method has failed to certify infeasibility, phase 1 always goes first."""
        program = self._program
        if self._elastic is None:
            with suppress(SolverFailure):
                if (found := program.solve(integers=False)).status != "infeasible" or found.ray is not None:
                    return found
            self._elastic = program.elastic(np.arange(len(self._kept)))
        least = self._elastic.solve(integers=False)
        if least.objective > 0 and (ray := checks.farkas_certificate(program, least.duals)) is not None:
            return Solved("infeasible", ray=ray)
        with suppress(SolverFailure):
            return program.solve(integers=False)
        return Solved("infeasible")

    def identity(self) -> list[object]:
        entries = [[part.indptr, part.indices, part.data] for part in (self.matrix, self.coupling)]
        return [self.cost, self.bounds, self.sides, entries]
