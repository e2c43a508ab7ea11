"""Marginal costs: the slope of the best cost in p and in each limit that binds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.engine.master import Master, RowInfo
from stochnet_pyomo.engine.model_parts import few_of_a_kind
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.engine.verification import Checked
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram

PRICES = "prices"  # The key in a proposal's details under which a search reports its own multipliers.
CLOSE = 0.005  # Prices found this near the design's cost speak for the design.
EASING = 1e-4  # Of the size of a limit: enough to leave a corner, and too little to reach the next.
MOST_EASED = 300
Prices = Mapping[str, Any]


def eased_prices(program: LinearProgram, solved: Solved, rows: int, in_p: float | None) -> dict[str, Any]:
    """Return the slope of a linear program's cost as each upper bound, or one of its first `rows`, is eased.

    Where more limits meet than are needed, a dual can be anything between that and the slope on tightening.
    """
    if solved.point is None or solved.duals is None or solved.reduced_costs is None:
        raise ValueError("prices need the optimum of a linear program")
    duals, reduced = solved.duals[:rows].copy(), np.zeros(len(program.cost))
    reduced[: len(solved.reduced_costs)] = solved.reduced_costs
    entries = abs(program.matrix()).tocoo()
    row_size = entries @ np.abs(program.fit(solved.point))
    row_size = np.atleast_1d(np.where(row_size > 0, row_size, row_size.max(initial=0)))
    column_size = np.full(len(reduced), np.inf)
    np.minimum.at(column_size, entries.col, row_size[entries.row] / entries.data)
    twin = program.copy()
    for at in np.flatnonzero(duals)[:MOST_EASED, None]:
        low, high, step = program.row_lower[at], program.row_upper[at], EASING * row_size[at]
        twin.set_row_bounds(at, low - step * (duals[at] > 0), high + step * (duals[at] < 0))
        eased = twin.solve(integers=False).duals
        duals[at] = duals[at] if eased is None else eased[at]
        twin.set_row_bounds(at, low, high)
    for at in np.flatnonzero((reduced < 0) & np.isfinite(column_size))[:MOST_EASED, None]:
        twin.set_bounds(at, program.lower[at], program.upper[at] + EASING * column_size[at])
        eased = twin.solve(integers=False).reduced_costs
        reduced[at] = reduced[at] if eased is None else min(eased[at][0], 0.0)
        twin.set_bounds(at, program.lower[at], program.upper[at])
    return {"cost": solved.objective, "p": in_p, "rows": duals.tolist(), "columns": reduced.tolist()}


def _master_prices(master: Master, last: Solved) -> dict[str, Any] | None:
    if last.duals is None or last.reduced_costs is None:
        return None
    priced = [(row.slope, dual) for row, dual in zip(master.rows, last.duals, strict=False) if row.owner and dual]
    in_p = None if any(slope is None for slope, _ in priced) else sum((slope or 0.0) * dual for slope, dual in priced)
    # Rows that came after the last solve have no say.
    program, whole = master.program.copy(np.arange(len(last.duals))), np.flatnonzero(master.program.integer)
    if last.point is not None:
        fixed = np.round(program.fit(last.point)[whole])
        program.set_bounds(whole, fixed, fixed)
    return eased_prices(program, last, sum(row.owner is None for row in master.rows), in_p)


def has_slopes(master: Master, prices: Prices | None) -> bool:
    """An integer model's cost moves in steps, so it has only the `named` prices of a search that fixed them."""
    program = master.program
    return not (program.integer & (program.lower < program.upper)).any() or "named" in (prices or {})


def dual_suffix(model: Any) -> Any:
    """Return the model's Suffix `dual` if it imports, or None."""
    suffix = model.component("dual")
    return suffix if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled() else None


def prices_near(master: Master, last: Solved, design: Checked, found: Prices | None) -> Prices | None:
    """Return the prices that a search has `found`, or else the master's, if they are near the design's cost."""
    if found is not None and relative_gap(found.get("cost", design.cost), design.cost) <= CLOSE:
        return found
    return _master_prices(master, last) if relative_gap(last.objective, design.cost) < CLOSE else None


def row_duals(master: Master, design: Checked, prices: Prices) -> list[tuple[RowInfo, float]]:
    """Return the model's own rows with their duals as a minimisation, which are 0 unless the design is at the limit."""
    program, point = master.program, master.program.fit(design.point)
    activity, size = program.forms.plain @ point, program.forms.absolute @ np.abs(point)
    found = []
    for at, (row, dual) in enumerate(zip(master.rows, prices["rows"], strict=False)):
        limit = program.row_lower[at] if dual > 0 else program.row_upper[at]
        found += [(row, dual if abs(activity[at] - limit) <= CLOSE * size[at] else 0.0)] * (row.owner is None)
    return found


def marginal_costs(master: Master, design: Checked, prices: Prices, with_p: bool) -> dict[str, float]:
    """Return the slopes of the cost in p and in binding limits."""
    program = master.program
    in_p, duals, reduced = prices["p"], np.array(prices["rows"]), np.array(prices["columns"])
    found = {} if in_p is None or not with_p else {"p": in_p}
    found |= prices.get("named", {})
    point = master.program.fit(design.point)
    matrix = program.matrix()
    shown_rows, shown_bounds = np.ones(len(master.rows), bool), np.ones(master.user_width, bool)
    if "named" in prices:
        # A model that counts operation has limits for each period, which would bury the few that a planner sets.
        shown_rows = few_of_a_kind([row.constraint for row in master.rows])
        is_free = (program.lower < program.upper)[: master.user_width]
        shown_bounds = few_of_a_kind(master.columns.variables[: master.user_width]) & is_free
    for (row, dual), is_shown in zip(row_duals(master, design, prices), shown_rows, strict=False):
        if dual and is_shown and not getattr(row.constraint.parent_component(), "is_definition", False):
            found[row.name] = dual
    # What a column's cost and rows could put on it, beside which a smaller reduced cost is rounding error.
    forces = np.abs(program.cost) + abs(matrix[: len(duals)]).T @ np.abs(duals[: matrix.shape[0]])
    for at in np.flatnonzero(shown_bounds & (reduced < -1e-9 * forces)[: master.user_width]).tolist():
        if abs(point[at] - program.upper[at]) <= CLOSE * abs(point[at]):
            found[f"{master.columns.variables[at].name} upper bound"] = reduced[at]
    return {name: master.sign * float(value) + 0.0 for name, value in found.items()}
