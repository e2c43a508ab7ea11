"""A Benders subproblem: the least cost of some variables y, as a convex function of the others, x."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.deadline import OutOfTimeError
from stochnet_pyomo.lp.numerics import checks
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.numerics.scaled_highs import Basis, SolverFailure
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Shared

CROSSED = 1e-10  # Bounds that cross by less than this share of a variable's size do so by rounding.


class Start(NamedTuple):
    """All that one solve passes on to the next, so that the answer is the same in whichever process it runs."""

    basis: Basis | None = None
    phase_one: Basis | None = None  # Once the simplex method has failed to certify infeasibility, phase 1 goes first.


class Response(NamedTuple):
    """The answer at one x. At any other, the cost is at least `height` plus `slopes` times the step there.

    Where no y is feasible, that sum is instead what must not be above 0.
    """

    cost: float  # Infinite if no y is feasible.
    point: Floats | None
    height: float  # Minus infinity if nothing could be shown.
    slopes: Floats
    duals: sparse.coo_array
    start: Start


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


class Subproblem(Shared):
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
    ) -> None:
        """`usual` is a likely x, from which the units of the variables are chosen."""
        self.cost, self.bounds, self.matrix, self.coupling, self.sides = cost, bounds, matrix, coupling, sides
        single, self._usual = np.diff(matrix.indptr) == 1, usual
        self._kept, self._floors, self._caps = np.flatnonzero(~single), *self._limits(single)
        self._moving = np.flatnonzero(np.diff(coupling.indptr)[self._kept])
        self._idle: dict[bool, LinearProgram] = {}  # This process's live programs, by whether they are phase 1.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": {}}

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

    @contextmanager
    def _program(self, taken: Floats, bounds: tuple[Floats, Floats], *, phase_one: bool) -> Iterator[LinearProgram]:
        """Lend the live program, or a new one. It is kept only as long as it is in its first units."""
        program, kept = self._idle.pop(phase_one, None) or self._built(phase_one), self._kept[self._moving]
        lower, upper = bounds
        changed = np.flatnonzero((lower != program.lower[: len(lower)]) | (upper != program.upper[: len(upper)]))
        program.set_bounds(changed, lower[changed], upper[changed])
        if len(kept):
            program.set_row_bounds(self._moving, *((side - taken)[kept] for side in self.sides))
        yield program
        if not program.was_rescaled:
            self._idle[phase_one] = program

    def _built(self, phase_one: bool) -> LinearProgram:
        program, taken = LinearProgram(presolve=False), self.coupling @ self._usual
        (lower, _), (upper, _) = self._bounds_at(taken)
        program.add_columns(self.cost, np.minimum(lower, upper), upper)
        program.add_rows(self.matrix[self._kept], *((side - taken)[self._kept] for side in self.sides), strict=True)
        return program.elastic(np.arange(len(self._kept))) if phase_one else program

    def solve(self, x: Floats, start: Start, with_point: bool = True) -> Response:
        """Solve at x. The cost is minus infinity if the program is unbounded."""
        taken = self.coupling @ x
        (lower, floors), (upper, caps) = self._bounds_at(taken)

        def answer(cost: float, y: Floats | None, height: float, rows: Floats, *at_bounds: Floats) -> Response:
            duals = np.zeros(len(taken))
            duals[self._kept] = rows
            for limits, setter, prices in zip((self._floors, self._caps), (floors, caps), at_bounds, strict=False):
                own = setter[setter >= 0]
                duals[limits.rows[own]] += prices[setter >= 0] / limits.coefficients[own]
            point = y if with_point else None
            return Response(cost, point, height, -(self.coupling.T @ duals), sparse.coo_array(duals), start)

        highest = np.maximum(upper, self.bounds[0])
        bounds, no_duals = (np.minimum(lower, highest), highest), np.zeros(len(self._kept))
        with self._program(taken, bounds, phase_one=False) as program:
            if (crossing := (lower - upper) / program.size).max() > CROSSED:
                worst = 1.0 * (np.arange(len(lower)) == np.argmax(crossing))
                return answer(math.inf, None, float((lower - upper)[np.argmax(crossing)]), no_duals, worst, -worst)
            found, start = self._solved(program, taken, start)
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

    def _solved(self, program: LinearProgram, taken: Floats, start: Start) -> tuple[Solved, Start]:
        """Solve the program, and return where to start next time: at the last basis that was optimal."""
        if start.phase_one is None:
            found, basis = _from(start.basis, program)
            if found.status != "infeasible" or found.ray is not None:
                return found, Start(basis)
        with self._program(taken, (program.lower, program.upper), phase_one=True) as elastic:
            least, phase_one = _from(start.phase_one, elastic)
        is_short = least.duals is not None and least.objective > 0
        if is_short and (ray := checks.farkas_certificate(program, least.duals)) is not None:
            return Solved("infeasible", ray=ray), Start(start.basis, phase_one)
        found, basis = _from(start.basis, program)
        return found, Start(basis, phase_one)

    def identity(self) -> str:
        entries = [[part.indptr, part.indices, part.data] for part in (self.matrix, self.coupling)]
        arrays = [self.cost, *self.bounds, *self.sides, *entries[0], *entries[1]]
        return hashlib.sha256(b"".join(np.asarray(array, float).tobytes() for array in arrays)).hexdigest()


def _from(basis: Basis | None, program: LinearProgram) -> tuple[Solved, Basis | None]:
    """Solve from a basis, and return the optimal one, or the same if there is none."""
    program.restart(basis)
    try:
        found = program.solve(integers=False)
    except SolverFailure:
        found = Solved("infeasible")
    return found, basis if found.point is None else program.basis(found.point)
