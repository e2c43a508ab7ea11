"""A live HiGHS model that keeps its basis. It takes and gives the user's units, and checks every call."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stochnet_pyomo.deadline import check_deadline, is_late
from stochnet_pyomo.errors import InputError, StochnetError
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

_State = highspy.HighsModelStatus
_LIMITS = (_State.kTimeLimit, _State.kIterationLimit, _State.kSolutionLimit, _State.kInterrupt)
Basis = NDArray[np.int8]  # For each column and then each row: 0 at its lower bound, 1 if basic, 2 at its upper bound.
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)
SMALLEST, LARGEST, INFINITE = 1e-12, 1e15, 1e20  # HiGHS drops, rejects and ignores numbers past these.

if hasattr(os, "register_at_fork"):
    # A forked child would wait for ever on worker threads that only its parent has. HiGHS starts new ones at need.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


class SolverFailure(StochnetError):
    """HiGHS ended without a verdict."""


def unusable_row(names: Sequence[str], row: int) -> InputError:
    return InputError(
        f"constraint {names[row] if names else row} holds a number that is not finite, or numbers "
        "too far apart in size to solve with. Correct it, or change its units."
    )


class ScaledHighs:
    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self.unit, self.row_unit, self.cost_unit = np.empty(0), np.empty(0), 1.0
        self.highs = highspy.Highs()
        self.set(output_flag=False, small_matrix_value=SMALLEST, mip_abs_gap=0.0)
        self.set(primal_feasibility_tolerance=1e-9, mip_feasibility_tolerance=1e-7)

        def poll(event: Any) -> None:
            event.data_in.user_interrupt = should_stop() or is_late()

        # Polling lets Python run its signal handler during a solve, so Ctrl-C keeps the incumbent.
        self.highs.cbMipInterrupt += poll
        self.highs.cbSimplexInterrupt += poll

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self._check(self.highs.setOptionValue(name, value), f"set {name}")

    def _check(self, status: Any, action: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverFailure(f"HiGHS could not {action}. Look for extreme numbers in the model.")

    def add_columns(self, lower: Floats, upper: Floats, matrix: sparse.csc_array, unit: Floats) -> None:
        values = matrix.data / self.row_unit[matrix.indices] * np.repeat(unit, np.diff(matrix.indptr))
        if not (np.abs(values) < LARGEST).all():
            raise InputError("a column has a cost, bound or coefficient that is not a finite number.")
        entries = (len(values), matrix.indptr[:-1], matrix.indices, values)
        self._check(self.highs.addCols(len(unit), 0 * unit, lower / unit, upper / unit, *entries), "add columns")
        self.unit = np.append(self.unit, unit)

    def add_rows(
        self, matrix: sparse.csr_array, lower: Floats, upper: Floats, unit: Floats, names: Sequence[str] = ()
    ) -> None:
        """Add all the rows with all their coefficients, or add none and name the first bad one in the error."""
        row_of = np.repeat(np.arange(len(unit)), np.diff(matrix.indptr))
        values, sides = matrix.data * self.unit[matrix.indices] / unit[row_of], (lower / unit, upper / unit)
        bad = ~(sides[0] < INFINITE) | ~(sides[1] > -INFINITE)
        bad[row_of[~((np.abs(values) > SMALLEST) & (np.abs(values) < LARGEST))]] = True
        if bad.any():
            raise unusable_row(names, int(np.argmax(bad)))
        entries = (len(values), matrix.indptr[:-1], matrix.indices, values)
        self._check(self.highs.addRows(len(unit), *sides, *entries), "add rows")
        self.row_unit = np.append(self.row_unit, unit)

    def set_cost(self, cost: Floats, unit: float) -> None:
        self.cost_unit, scaled = unit, cost * self.unit / unit
        self._check(self.highs.changeColsCost(len(scaled), np.arange(len(scaled)), scaled), "change the costs")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        unit = self.unit[columns]
        self._check(self.highs.changeColsBounds(len(columns), columns, lower / unit, upper / unit), "set bounds")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        unit = self.row_unit[rows]
        self._check(self.highs.changeRowsBounds(len(rows), rows, lower / unit, upper / unit), "set the bounds of rows")

    def solve_linear(self, seconds: float, offset: float) -> Solved:
        # The LP time limit counts from the creation of the Highs object.
        status = self._run(self.highs.getRunTime() + seconds, offset)
        if status != "optimal":
            return Solved(status)
        solution = self.highs.getSolution()
        duals = np.array(solution.row_dual) * self.cost_unit / self.row_unit
        reduced = np.array(solution.col_dual) * self.cost_unit / self.unit
        return Solved("optimal", np.array(solution.col_value) * self.unit, duals=duals, reduced_costs=reduced)

    def solve_mixed(self, whole: Ints, seconds: float, offset: float, gap: float, nodes: int | None) -> Solved:
        self.set(mip_rel_gap=gap, mip_max_nodes=nodes or 2**31 - 1)
        self.highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        try:
            status = self._run(seconds, offset)
            if status in ("infeasible", "unbounded"):
                return Solved(status)
            info = self.highs.getInfo()
            found = status == "optimal" or info.primal_solution_status == 2
            point = np.array(self.highs.getSolution().col_value) * self.unit if found else None
            return Solved(status, point, bound=info.mip_dual_bound * self.cost_unit)
        finally:
            self.highs.changeColsIntegrality(len(whole), whole, np.zeros(len(whole), dtype=np.uint8))

    def _run(self, time_limit: float, offset: float) -> Any:
        self.set(time_limit=float(time_limit))
        self._check(self.highs.changeObjectiveOffset(offset / self.cost_unit), "set the constant cost")
        self.highs.run()
        check_deadline()
        if self.highs.getModelStatus() == _State.kUnboundedOrInfeasible:
            return self._unbounded_or_infeasible()
        verdicts = {_State.kOptimal: "optimal", _State.kInfeasible: "infeasible", _State.kUnbounded: "unbounded"}
        if self.highs.getModelStatus() not in (*verdicts, *_LIMITS):
            # A stale basis is the usual cause, so try once from nothing.
            self.highs.clearSolver()
            self.highs.run()
        return self._verdict(verdicts)

    def _verdict(self, verdicts: dict[Any, str]) -> str:
        state = self.highs.getModelStatus()
        if state not in (*verdicts, *_LIMITS):
            raise SolverFailure(f"HiGHS ended with '{self.highs.modelStatusToString(state)}'. Rescale the model.")
        return verdicts.get(state, "stopped")

    def _unbounded_or_infeasible(self) -> str:
        cost = np.array(self.highs.getLp().col_cost_)
        self.highs.changeColsCost(len(cost), np.arange(len(cost)), 0 * cost)
        try:
            self.highs.run()
            empty = dict.fromkeys((_State.kInfeasible, _State.kUnboundedOrInfeasible), "infeasible")
            verdict = self._verdict({_State.kOptimal: "unbounded", **empty})
        finally:
            self.highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        return verdict

    def basis(self, at_upper: Flags) -> Basis | None:
        """Return the last basis, if there is one. HiGHS is slow to tell which columns and rows are `at_upper`."""
        status, basic = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        codes = 2 * at_upper.astype(np.int8)
        codes[np.where(basic >= 0, basic, len(self.unit) - 1 - basic)] = 1
        return codes

    def restart(self, basis: Basis | None) -> None:
        """Forget all earlier solves, so that the next depends on this basis alone."""
        self.highs.clearSolver()
        if basis is not None:
            start, statuses = highspy.HighsBasis(), _STATUSES[basis].tolist()
            start.col_status, start.row_status = statuses[: len(self.unit)], statuses[len(self.unit) :]
            start.alien, start.valid = False, True
            self._check(self.highs.setBasis(start), "take a basis")

    def ray(self) -> Floats | None:
        """Return the row weights (a Farkas certificate) that show why the last LP was infeasible, or None."""
        _, exists, weights = self.highs.getDualRay()
        return np.array(weights) / self.row_unit if exists else None

    def conflict(self) -> tuple[list[int], list[int], list[int]]:
        """Return the rows, lower bounds and upper bounds of an IIS; all empty if only integrality conflicts."""
        self.set(iis_strategy=6, time_limit=math.inf)  # The default strategy finds no rows.
        _, found = self.highs.getIis()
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
