"""A live HiGHS model that keeps its basis. It minimises, scales what it is given, and checks every call."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochnet_pyomo.errors import InputError, StochnetError
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

Status = Literal["optimal", "stopped", "infeasible", "unbounded"]
_State = highspy.HighsModelStatus
_LIMITS = (_State.kTimeLimit, _State.kIterationLimit, _State.kSolutionLimit, _State.kInterrupt)
SMALLEST, LARGEST, INFINITE = 1e-12, 1e15, 1e20  # HiGHS drops, rejects and ignores numbers past these.


@dataclass(frozen=True)
class Solved:
    """`point` is None when there is no feasible one. A dual is the objective's slope in a row's bound."""

    status: Status
    point: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None
    reduced_costs: Floats | None = None


def finite_or_none(value: float) -> float | None:
    """How Pyomo and JSON write an absent bound."""
    return float(value) if math.isfinite(value) else None


def power_of_two(size: ArrayLike, slack: float) -> Floats:
    """Exact scale factors: 1 for sizes within `slack` of 1."""
    sizes = np.asarray(size, dtype=float)
    extreme = (sizes > 0) & ((sizes > slack) | (sizes < 1 / slack))
    return np.exp2(np.round(np.log2(np.where(extreme, sizes, 1.0))))


class LinearProgram:
    def __init__(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        self.cost, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.integer: Flags = np.empty(0, dtype=bool)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self.offset = 0.0
        self._unit, self._row_unit, self._cost_unit = np.empty(0), np.empty(0), 1.0
        self._should_stop = should_stop
        self._highs = highspy.Highs()
        self._set(output_flag=False, small_matrix_value=SMALLEST, mip_abs_gap=0.0)
        self._set(primal_feasibility_tolerance=1e-9, mip_feasibility_tolerance=1e-7)

        def poll(event: Any) -> None:
            event.data_in.user_interrupt = should_stop()

        # Polling lets Python run its signal handler during a solve, so Ctrl-C keeps the incumbent.
        self._highs.cbMipInterrupt += poll
        self._highs.cbSimplexInterrupt += poll

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value), f"set {name}")

    def _check(self, status: Any, action: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise StochnetError(f"HiGHS could not {action}. Look for extreme numbers in the model.")

    def add_columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        integer: ArrayLike = False,
        entries: Any = None,
        unit: ArrayLike = 1.0,
    ) -> Ints:
        """`entries` has a row for each present row. HiGHS sees each variable in multiples of `unit`."""
        costs = np.atleast_1d(np.asarray(cost, dtype=float))
        low, high, units = (np.broadcast_to(np.asarray(a, dtype=float), costs.shape) for a in (lower, upper, unit))
        whole = np.broadcast_to(np.asarray(integer, dtype=bool), costs.shape)
        units = np.where(whole, 1.0, units)
        matrix = sparse.csc_array((len(self.row_lower), len(costs)) if entries is None else entries, dtype=float)
        values = matrix.data / self._row_unit[matrix.indices] * np.repeat(units, np.diff(matrix.indptr))
        if not (np.isfinite(costs).all() and (np.abs(values) < LARGEST).all()) or np.isnan([low, high]).any():
            raise InputError("a column has a cost, bound or coefficient that is not a finite number.")
        bounds = (low / units, high / units)
        added = self._highs.addCols(
            len(costs), np.zeros(len(costs)), *bounds, len(values), matrix.indptr[:-1], matrix.indices, values
        )
        self._check(added, "add columns")
        first = len(self.cost)
        self.lower, self.upper = np.append(self.lower, low), np.append(self.upper, high)
        self.integer, self._unit = np.append(self.integer, whole), np.append(self._unit, units)
        self.cost = np.append(self.cost, costs)
        if costs.any():
            self.set_cost(self.cost)
        return np.arange(first, len(self.cost))

    def add_rows(self, entries: Any, lower: ArrayLike, upper: ArrayLike = math.inf, names: Sequence[str] = ()) -> Ints:
        """Either every row goes in whole, or none does and the error names the first bad one."""
        matrix = sparse.csr_array(entries, dtype=float, copy=True)
        matrix.eliminate_zeros()
        count = matrix.shape[0]
        low, high = (np.broadcast_to(np.asarray(a, dtype=float), count) for a in (lower, upper))
        row_of = np.repeat(np.arange(count), np.diff(matrix.indptr))
        values = matrix.data * self._unit[matrix.indices]
        largest, smallest = np.zeros(count), np.full(count, np.inf)
        with np.errstate(invalid="ignore"):
            np.maximum.at(largest, row_of, np.abs(values))
            np.minimum.at(smallest, row_of, np.abs(values))
            units = power_of_two(np.nan_to_num(np.sqrt(largest * smallest), nan=0, posinf=0), 64)
        values, bounds = values / units[row_of], np.array([low / units, high / units])
        bad = ~(bounds[0] < INFINITE) | ~(bounds[1] > -INFINITE)
        bad[row_of[~((np.abs(values) > SMALLEST) & (np.abs(values) < LARGEST))]] = True
        if bad.any():
            first = int(np.argmax(bad))
            raise InputError(
                f"constraint {names[first] if names else first} holds a number that is not finite, or numbers "
                "too far apart in size to solve with. Correct it, or change its units."
            )
        added = self._highs.addRows(count, *bounds, len(values), matrix.indptr[:-1], matrix.indices, values)
        self._check(added, "add rows")
        self.row_lower, self.row_upper = np.append(self.row_lower, low), np.append(self.row_upper, high)
        self._row_unit = np.append(self._row_unit, units)
        return np.arange(len(self.row_lower) - count, len(self.row_lower))

    def set_cost(self, cost: ArrayLike) -> None:
        self.cost = np.array(cost, dtype=float)
        scaled = self.cost * self._unit
        self._cost_unit = float(power_of_two(np.median(np.abs(scaled[scaled != 0])) if scaled.any() else 1, 64))
        changed = self._highs.changeColsCost(len(scaled), np.arange(len(scaled)), scaled / self._cost_unit)
        self._check(changed, "change the costs")

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        self._send_bounds(columns, self.lower[columns], self.upper[columns])

    def _send_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        unit = self._unit[columns]
        self._check(self._highs.changeColsBounds(len(columns), columns, lower / unit, upper / unit), "set bounds")

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike = math.inf) -> None:
        self.row_lower[rows], self.row_upper[rows] = lower, upper
        unit = self._row_unit[rows]
        bounds = (self.row_lower[rows] / unit, self.row_upper[rows] / unit)
        self._check(self._highs.changeRowsBounds(len(rows), rows, *bounds), "set the bounds of rows")

    def fit(self, point: Floats) -> Floats:
        """A point of an earlier or later program, with any columns that it lacks at the value nearest 0."""
        rest = np.clip(0.0, self.lower[len(point) :], self.upper[len(point) :])
        return np.append(point[: len(self.cost)], rest)

    def matrix(self) -> sparse.csr_array:
        stored = self._highs.getLp().a_matrix_
        shape = (len(self.row_lower), len(self.cost))
        layout = sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        entries = sparse.coo_array(layout((stored.value_, stored.index_, stored.start_), shape=shape))
        values = entries.data * self._row_unit[entries.row] / self._unit[entries.col]
        return sparse.csr_array((values, (entries.row, entries.col)), shape=shape)

    def copy(self, rows: Ints | None = None) -> LinearProgram:
        """A separate program with all the columns, and all the rows or the given ones."""
        twin = LinearProgram(self._should_stop)
        twin.offset = self.offset
        twin.add_columns(self.cost, self.lower, self.upper, self.integer, unit=self._unit)
        kept = np.arange(len(self.row_lower)) if rows is None else rows
        if len(kept):
            twin.add_rows(self.matrix()[kept], self.row_lower[kept], self.row_upper[kept])
        return twin

    def solve(
        self, *, integers: bool = True, seconds: float = math.inf, gap: float = 1e-6, nodes: int | None = None
    ) -> Solved:
        """A MIP's answer is solved again with its integers fixed, which gives clean values and duals."""
        if not len(self.cost):
            holds = (self.row_lower <= 1e-9).all() and (self.row_upper >= -1e-9).all()
            empty = Solved("optimal", self.cost, self.offset, self.offset, 0 * self._row_unit, self.cost)
            return empty if holds else Solved("infeasible")
        whole = np.flatnonzero(self.integer & (self.lower < self.upper))
        if not integers or not len(whole):
            # The LP time limit counts from the creation of the Highs object.
            return self._run(self._highs.getRunTime() + max(seconds, 0.0), mixed=False)
        self._set(mip_rel_gap=gap, mip_max_nodes=nodes or 2**31 - 1)
        self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        try:
            found = self._run(max(seconds, 0.0), mixed=True)
        finally:
            self._highs.changeColsIntegrality(len(whole), whole, np.zeros(len(whole), dtype=np.uint8))
        if found.point is None:
            return found
        fixed = np.round(found.point[whole])
        self._send_bounds(whole, fixed, fixed)
        clean = self._run(math.inf, mixed=False)
        self._send_bounds(whole, self.lower[whole], self.upper[whole])
        if clean.point is None:
            return found
        bound = min(found.bound, clean.objective)
        return Solved(found.status, clean.point, clean.objective, bound, clean.duals, clean.reduced_costs)

    def _run(self, time_limit: float, *, mixed: bool) -> Solved:
        self._set(time_limit=float(time_limit))
        self._check(self._highs.changeObjectiveOffset(self.offset / self._cost_unit), "set the constant cost")
        self._highs.run()
        state = self._highs.getModelStatus()
        if state == _State.kUnboundedOrInfeasible:
            return self._unbounded_or_infeasible(time_limit)
        if state not in (_State.kOptimal, _State.kInfeasible, _State.kUnbounded, *_LIMITS):
            # A stale basis is the usual cause, so try once from nothing.
            self._highs.clearSolver()
            self._highs.run()
            state = self._highs.getModelStatus()
        if state in (_State.kInfeasible, _State.kUnbounded):
            return Solved("infeasible" if state == _State.kInfeasible else "unbounded")
        if state != _State.kOptimal and state not in _LIMITS:
            raise self._failure(state)
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        bound = info.mip_dual_bound * self._cost_unit if mixed else -math.inf
        if state != _State.kOptimal and not (mixed and info.primal_solution_status == 2):
            return Solved("stopped", bound=bound)
        point = np.clip(np.array(solution.col_value) * self._unit, self.lower, self.upper)
        objective = float(self.cost @ point) + self.offset
        if mixed:
            return Solved("optimal" if state == _State.kOptimal else "stopped", point, objective, bound)
        duals = np.array(solution.row_dual) * self._cost_unit / self._row_unit
        reduced = np.array(solution.col_dual) * self._cost_unit / self._unit
        return Solved("optimal", point, objective, objective, duals, reduced)

    def _unbounded_or_infeasible(self, time_limit: float) -> Solved:
        cost = self.cost
        self.set_cost(np.zeros_like(cost))
        self._set(time_limit=float(time_limit))
        self._highs.run()
        state = self._highs.getModelStatus()
        self.set_cost(cost)
        if state in _LIMITS:
            return Solved("stopped")
        if state not in (_State.kOptimal, _State.kInfeasible, _State.kUnboundedOrInfeasible):
            raise self._failure(state)
        return Solved("unbounded" if state == _State.kOptimal else "infeasible")

    def _failure(self, state: Any) -> StochnetError:
        return StochnetError(f"HiGHS ended with '{self._highs.modelStatusToString(state)}'. Rescale the model.")

    def relaxed(self, rows: Ints) -> Solved:
        """Phase 1: the least total violation of `rows`, with the other rows and the bounds kept."""
        twin = self.copy()
        twin.offset = 0.0
        twin.set_cost(np.zeros_like(self.cost))
        shape = (len(self.row_lower), len(rows))
        for sign in (1.0, -1.0):
            slack = sparse.coo_array((sign * self._row_unit[rows], (rows, np.arange(len(rows)))), shape=shape)
            twin.add_columns(np.ones(len(rows)), 0.0, math.inf, entries=slack)
        found = twin.solve(integers=False)
        if found.point is None:
            return found
        return Solved("infeasible", found.point[: len(self.cost)], duals=found.duals)

    def conflict(self) -> tuple[list[int], list[int], list[int]]:
        """Rows, lower bounds and upper bounds that cannot hold together; empty if only integrality conflicts."""
        self._set(iis_strategy=6, time_limit=math.inf)  # The default strategy finds no rows.
        _, found = self._highs.getIis()
        sides = list(zip(found.col_index_, (int(side) for side in found.col_bound_), strict=True))
        kinds = highspy.IisBoundStatus
        lower, upper, both = (
            int(kind) for kind in (kinds.kIisBoundStatusLower, kinds.kIisBoundStatusUpper, kinds.kIisBoundStatusBoxed)
        )
        return (
            list(found.row_index_),
            [column for column, side in sides if side in (lower, both)],
            [column for column, side in sides if side in (upper, both)],
        )
