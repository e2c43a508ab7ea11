"""Marginal costs: the slope of the best cost in p and in each limit that binds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.program import Solved
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.engine.verification import Checked

PRICES = "prices"  # The key in a proposal's details under which a search reports its own multipliers.
CLOSE = 0.005  # The duals of a master this near the design's cost speak for the design.


def marginal_costs(
    master: Master, last: Solved, design: Checked, prices: Mapping[str, Any] | None, with_p: bool
) -> dict[str, float]:
    """Empty for an integer model, whose cost moves in steps."""
    program = master.program
    if (program.integer & (program.lower < program.upper)).any():
        return {}
    if prices is not None:
        in_p, duals, reduced = prices["p"], np.array(prices["rows"]), np.array(prices["columns"])
    elif (
        last.duals is not None and last.reduced_costs is not None and relative_gap(last.objective, design.cost) < CLOSE
    ):
        duals, reduced = last.duals, last.reduced_costs
        priced = [(row, dual) for row, dual in zip(master.rows, duals, strict=False) if row.owner and dual]
        known = all(row.slope is not None for row, _ in priced)
        in_p = sum(dual * (row.slope or 0.0) for row, dual in priced) if known else None
    else:
        return {}
    found = {} if in_p is None or not with_p else {"p": in_p}
    point = master.program.fit(design.point)
    activity = program.matrix() @ point
    for at, (row, dual) in enumerate(zip(master.rows, duals, strict=False)):
        limit = program.row_lower[at] if dual > 0 else program.row_upper[at]
        binds = dual and abs(activity[at] - limit) <= CLOSE * max(abs(limit), 1e-6)
        if row.owner is None and binds and not getattr(row.constraint.parent_component(), "is_definition", False):
            found[row.name] = dual
    for at in np.flatnonzero(reduced[: master.user_width] < -1e-9 * np.abs(program.cost).max(initial=0)).tolist():
        if np.isclose(point[at], program.upper[at], rtol=CLOSE):
            found[f"{master.columns.variables[at].name} upper bound"] = reduced[at]
    return {name: master.sign * float(value) + 0.0 for name, value in found.items()}
