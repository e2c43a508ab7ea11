"""A linear or mixed-integer program that can grow between solves, and whose answers are checked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochnet_pyomo.errors import InputError, StochnetError
from stochnet_pyomo.lp.numerics import checks, units
from stochnet_pyomo.lp.numerics.linear_data import LinearData, Solved
from stochnet_pyomo.lp.numerics.scaled_highs import Basis, ScaledHighs, SolverFailure, unusable_row
from stochnet_pyomo.probability.arrays import Floats, Ints

ROW_TOLERANCE = checks.ROW_TOLERANCE / 5  # Well inside what the verification of a design allows.
MOST_RESCALINGS = 12
MOST_SPLITS = 40
FARTHEST = 1e18  # The checks take a bound much beyond this for none.
UNCHECKED = "the solver's answer did not hold in the model's own units, even after rescaling"


def finite_or_none(value: float) -> float | None:
    """Return None for a value that is not finite, which is how Pyomo and JSON write an absent bound."""
    return float(value) if math.isfinite(value) else None


class LinearProgram(LinearData):
    """A minimisation LP or MIP. All numbers are in the caller's units, whatever their size."""

    def __init__(self, should_stop: Callable[[], bool] = lambda: False, *, presolve: bool = True) -> None:
        """Without `presolve`, a large LP that is infeasible need not be solved again for its certificate."""
        super().__init__()
        self._should_stop, self._solver = should_stop, ScaledHighs(should_stop)
        self._cost_sent, self._rescalings, self._presolve = False, 0, "choose" if presolve else "off"
        self._solver.set(presolve=self._presolve)

    def add_columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        integer: ArrayLike = False,
        entries: Any = None,
        size: ArrayLike = math.nan,
    ) -> Ints:
        """Add variables. `entries` has a row for each present row, and a likely `size` that is NaN is inferred."""
        costs = np.atleast_1d(np.asarray(cost, dtype=float))
        low, high, sizes = (np.broadcast_to(np.asarray(a, dtype=float), costs.shape) for a in (lower, upper, size))
        whole = np.broadcast_to(np.asarray(integer, dtype=bool), costs.shape)
        shape = (len(self.row_lower), len(costs))
        matrix = sparse.csc_array(shape if entries is None else entries, dtype=float, copy=True)
        matrix.eliminate_zeros()
        if not (np.isfinite(costs).all() and np.isfinite(matrix.data).all()) or np.isnan([low, high]).any():
            raise InputError("a column has a cost, bound or coefficient that is not a finite number.")
        if matrix.nnz:
            matching = 1 / units.extremes(matrix.T, 1 / self._solver.row_unit)[1]
            matching = np.minimum(matching, np.where(low < high, np.maximum(np.abs(low), np.abs(high)), 1.0))
            sizes = np.where(np.isnan(sizes) & (np.diff(matrix.indptr) > 0), matching, sizes)
        self._solver.add_columns(low, high, matrix, units.column_units(np.nan_to_num(sizes, nan=1.0), whole))
        first = len(self.cost)
        self.cost, self.known_size = np.append(self.cost, costs), np.append(self.known_size, sizes)
        self.lower, self.upper = np.append(self.lower, low), np.append(self.upper, high)
        self.integer, self._cost_sent = np.append(self.integer, whole), self._cost_sent and not costs.any()
        self._enter(matrix, 0, first)
        self._use_units(units.column_units(self.size, self.integer), np.isnan(self.known_size))
        return np.arange(first, len(self.cost))

    def add_rows(
        self,
        entries: Any,
        lower: ArrayLike,
        upper: ArrayLike = math.inf,
        names: Sequence[str] = (),
        *,
        strict: ArrayLike = False,
    ) -> Ints:
        """Add all the rows or none, and return their indices. Each solution is checked against the `strict` ones."""
        matrix = sparse.csr_array(entries, dtype=float, copy=True)
        matrix.eliminate_zeros()
        count, first = matrix.shape[0], len(self.row_lower)
        low, high = (np.broadcast_to(np.asarray(a, dtype=float), count) for a in (lower, upper))
        bad = ~(low < math.inf) | ~(high > -math.inf)
        bad[np.repeat(np.arange(count), np.diff(matrix.indptr))[~np.isfinite(matrix.data)]] = True
        if bad.any():
            raise unusable_row(names, int(np.argmax(bad)))
        sizes = units.infer_sizes(self, matrix, low, high)
        learned = np.isnan(self.known_size) & ~np.isnan(sizes)
        self._use_units(units.column_units(np.nan_to_num(sizes, nan=1.0), self.integer), learned)
        self._solver.add_rows(matrix, low, high, units.row_units(matrix, self._solver.unit, low, high), names)
        self.row_lower, self.row_upper = np.append(self.row_lower, low), np.append(self.row_upper, high)
        self.known_size, self.strict = sizes, np.append(self.strict, np.broadcast_to(np.asarray(strict, bool), count))
        self._enter(matrix, first, 0)
        return np.arange(first, first + count)

    def _use_units(self, unit: Floats, among: Any) -> None:
        """Change the units of the variables marked in `among`, which must be in no row yet."""
        if len(changed := np.flatnonzero(among & (unit != self._solver.unit))):
            self._solver.unit[changed], self._cost_sent = unit[changed], False
            self._solver.set_bounds(changed, self.lower[changed], self.upper[changed])

    def set_cost(self, cost: ArrayLike) -> None:
        self.cost, self._cost_sent = np.array(cost, dtype=float), False

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        self._solver.set_bounds(columns, self.lower[columns], self.upper[columns])

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike = math.inf) -> None:
        self.row_lower[rows], self.row_upper[rows] = lower, upper
        self._solver.set_row_bounds(rows, self.row_lower[rows], self.row_upper[rows])

    @contextmanager
    def _within(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> Iterator[None]:
        before = self.lower[columns], self.upper[columns]
        self.set_bounds(columns, lower, upper)
        try:
            yield
        finally:
            self.set_bounds(columns, *before)

    def copy(self, rows: Ints | None = None) -> LinearProgram:
        """Return a separate program with all the columns, and all the rows or the given ones."""
        twin = LinearProgram(self._should_stop)
        twin.offset = self.offset
        twin.add_columns(self.cost, self.lower, self.upper, self.integer, size=self.known_size)
        kept = np.arange(len(self.row_lower)) if rows is None else rows
        if len(kept):
            twin.add_rows(self.forms.plain[kept], self.row_lower[kept], self.row_upper[kept], strict=self.strict[kept])
        return twin

    def boxed(self, far: float) -> LinearProgram:
        """Return a copy in which each absent bound is `far` times the variable's size from the value nearest 0."""
        twin, centre = self.copy(), np.clip(0.0, self.lower, self.upper)
        reach = np.minimum(far * self.size, np.maximum(FARTHEST, 10 * self.size))
        lower = np.where(np.isinf(self.lower), centre - reach, self.lower)
        twin.set_bounds(np.arange(len(reach)), lower, np.where(np.isinf(self.upper), centre + reach, self.upper))
        return twin

    def solve(
        self, *, integers: bool = True, seconds: float = math.inf, gap: float = 1e-6, nodes: int | None = None
    ) -> Solved:
        """Solve the program. A MIP is solved again with its integers fixed, which gives clean values and duals."""
        if not len(self.cost):
            holds = (self.row_lower <= 1e-9).all() and (self.row_upper >= -1e-9).all()
            empty = Solved("optimal", self.cost, self.offset, self.offset, np.zeros(len(self.strict)), self.cost)
            return empty if holds else Solved("infeasible")
        if not integers or not (self.integer & (self.lower < self.upper)).any():
            return self._solve_linear(max(seconds, 0.0))
        return self._solve_mixed(time.perf_counter() + seconds, gap, nodes, [MOST_SPLITS])

    @property
    def was_rescaled(self) -> bool:
        return self._rescalings > 0

    def basis(self, point: Floats) -> Basis | None:
        """Return the basis of the last solve, which ended at this point."""
        values = np.append(point, self.forms.plain @ point)
        lower, upper = np.append(self.lower, self.row_lower), np.append(self.upper, self.row_upper)
        return self._solver.basis(upper - values < values - lower)

    def restart(self, basis: Basis | None) -> None:
        """Make the next solve start from this basis, or from none, whatever was solved before."""
        self._ready().restart(basis)

    def _ready(self) -> ScaledHighs:
        if not self._cost_sent:
            self._solver.set_cost(self.cost, units.cost_unit(self.cost * self._solver.unit))
            self._cost_sent = True
        return self._solver

    def _priced(self, found: Solved) -> Solved:
        if found.point is None:
            return found
        point = np.clip(found.point, self.lower, self.upper)
        return replace(found, point=point, objective=float(self.cost @ point) + self.offset)

    def _solve_linear(self, seconds: float) -> Solved:
        """Solve the LP. If the answer fails its check, retry in the units that it suggests, then in the caller's."""
        found: Solved | None = None
        for attempt in range(3):
            try:
                with suppress(InputError):  # Other units may put a coefficient out of range.
                    if attempt:
                        self._rescale(found.point if found and attempt == 1 else None)
                    again = self._checked(self._priced(self._ready().solve_linear(seconds, self.offset)))
                    found = again if not (found and again.doubt and found.point is not None) else found
            except SolverFailure:
                if attempt == 2 and found is None:
                    raise
            if found and (not found.doubt or self._rescalings >= MOST_RESCALINGS):
                break
        if found is None:
            raise StochnetError("HiGHS could not solve the model in any units. Look for extreme numbers in it.")
        return found

    def _checked(self, found: Solved) -> Solved:
        if found.status == "infeasible" and not checks.plainly_infeasible(self):
            ray = checks.farkas_certificate(self, self._solver.ray())
            return replace(found, ray=ray, doubt=UNCHECKED if ray is None else "")
        if found.point is None or found.duals is None:
            return found
        weaker = checks.checked_bound(self, found.point, found.duals)
        broken = self.strict.any() and (self.strict & checks.broken_rows(self, found.point, ROW_TOLERANCE)).any()
        doubt = UNCHECKED if weaker is not None or broken else ""
        return replace(found, bound=found.objective if weaker is None else weaker, doubt=doubt)

    def _rescale(self, point: Floats | None) -> None:
        """Start HiGHS afresh, in units that suit this point, or else with the variables as they are."""
        self._rescalings += 1
        solver, matrix = ScaledHighs(self._should_stop), self.forms.plain
        size = (
            np.ones(len(self.cost)) if point is None else np.where(np.abs(point) > 1e-9 * self.size, point, self.size)
        )
        unit = units.column_units(np.abs(size), self.integer)
        row_unit, cost_unit = units.row_units(matrix, unit, self.row_lower, self.row_upper), None
        if point is not None:
            activity = matrix @ point
            terms = self.forms.absolute @ np.abs(point) + np.abs(np.clip(activity, self.row_lower, self.row_upper))
            finer = units.power_of_two(np.clip(terms, 1e-8 * row_unit, row_unit), 1)
            row_unit = np.where(self.strict & checks.broken_rows(self, point, ROW_TOLERANCE), finer, row_unit)
            spent = np.abs(self.cost * point).max() or np.abs(self.cost * unit)[self.cost != 0].min(initial=1.0)
            cost_unit = float(units.power_of_two(max(spent / 1e3, np.abs(self.cost * unit).max() / 1e17), 1))
        solver.add_columns(self.lower, self.upper, sparse.csc_array((0, len(unit))), unit)
        solver.add_rows(matrix, self.row_lower, self.row_upper, row_unit)
        solver.set_cost(self.cost, cost_unit or units.cost_unit(self.cost * unit))
        solver.set(dual_feasibility_tolerance=1e-9, presolve=self._presolve if point is not None else "off")
        self._solver, self._cost_sent = solver, True
        if point is not None:
            self.known_size = np.where(np.isnan(self.known_size), np.nan, np.abs(size))

    def _solve_mixed(self, deadline: float, gap: float, nodes: int | None, splits: list[int]) -> Solved:
        """Solve the MIP. `splits` counts the branchings left for values that HiGHS took for integer too soon."""
        whole = np.flatnonzero(self.integer & (self.lower < self.upper))
        if not len(whole):
            return self._solve_linear(math.inf)
        for _ in range(2):
            solver, seconds = self._ready(), max(deadline - time.perf_counter(), 0.0)
            found = self._priced(solver.solve_mixed(whole, seconds, self.offset, gap, nodes))
            if found.point is None:
                return found
            values = found.point[whole]
            fixed = np.round(values)
            with self._within(whole, fixed, fixed):
                clean = self._solve_linear(math.inf)
            spent = float(np.abs(self.cost) @ np.abs(found.point))
            # The bound is only as good as the units that it was found in.
            if self._solver is solver and 0 < spent < 1e-2 * solver.cost_unit and clean.point is not None:
                with suppress(InputError):
                    self._rescale(clean.point)
            if self._solver is solver or clean.point is None:
                break
        slip = np.abs(values - fixed) * (self.forms.turned_absolute @ (1 / self._solver.row_unit))[whole]
        leaked = clean.objective > found.objective + max(gap, 1e-6) * spent + 1e-9 * self._solver.cost_unit
        if leaked and slip.any() and splits[0] > 0 and time.perf_counter() < deadline:
            splits[0] -= 1
            at, again = int(np.argmax(slip)), partial(self._solve_mixed, deadline, gap, nodes, splits)
            return self._split(whole[[at]], math.floor(values[at]), found.bound, again)
        if clean.point is None:
            return found
        return replace(clean, status=found.status, bound=min(found.bound, clean.bound))

    def _split(self, column: Ints, below: int, known: float, solve: Callable[[], Solved]) -> Solved:
        """Branch on a variable by its bounds, which HiGHS cannot bend: a big M lets 1e-7 of a binary work as 1."""
        parts = []
        for lower, upper in ((below + 1, self.upper[column][0]), (self.lower[column][0], below)):
            with self._within(column, lower, upper):
                parts.append(solve())
        best = min(parts, key=lambda part: (part.duals is None, part.objective))
        if all(part.status == "infeasible" for part in parts):
            return replace(best, doubt=max(part.doubt for part in parts))
        bound = min(math.inf if part.status == "infeasible" and not part.doubt else part.bound for part in parts)
        finished = all(part.status in ("optimal", "infeasible") for part in parts)
        return replace(best, status="optimal" if finished else "stopped", bound=max(bound, known))

    def elastic(self, rows: Ints) -> LinearProgram:
        """Return phase 1, which minimises the total violation of `rows`, with the other rows and the bounds kept."""
        twin = self.copy()
        twin.offset = 0.0
        twin.set_cost(np.zeros_like(self.cost))
        shape = (len(self.row_lower), len(rows))
        for sign in (1.0, -1.0):
            slack = sparse.coo_array((sign * self._solver.row_unit[rows], (rows, np.arange(len(rows)))), shape=shape)
            twin.add_columns(np.ones(len(rows)), 0.0, math.inf, entries=slack)
        return twin

    def relaxed(self, rows: Ints) -> Solved:
        """Solve phase 1, and give its answer as that of an infeasible program."""
        found = self.elastic(rows).solve(integers=False)
        if found.point is None:
            return found
        return Solved("infeasible", found.point[: len(self.cost)], duals=found.duals)

    def conflict(self) -> tuple[list[int], list[int], list[int]]:
        return self._solver.conflict()
