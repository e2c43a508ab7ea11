"""Rows that are covered together with probability p are each covered with at least that probability."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.marginals import Continuous, Marginal, Normal


class SupplyRow(NamedTuple):
    label: str
    supply: Any
    distribution: Marginal


class MarginalQuantiles(Method):
    """Adds each row's quantile. With `binding` they bind the search too, for constants, which no gradient sees."""

    def __init__(self, constraint: RiskConstraint, rows: Sequence[SupplyRow], *, binding: bool = False) -> None:
        self.constraint, self.rows, self.defines_problem = constraint, rows, binding

    def start(self, view: View) -> Proposal:
        p, rows = self.constraint.p, []
        for label, supply, distribution in self.rows:
            least = float(distribution.quantile(p))
            if least == math.inf:
                return Proposal(infeasible=f"The demand of {label} has no upper limit, so no design reaches p = 1.")
            meaning = f"{label} needs a supply of at least {least:g} to reach p = {p:g}."
            rows.append(Row(label, [(supply, 1.0)], least, meaning=meaning, slope=_slope(distribution, least)))
        return Proposal(rows=rows)


def _slope(distribution: Marginal, quantile: float) -> float | None:
    """Return the slope of the quantile in p. A table's quantile moves in steps, and so has none."""
    if isinstance(distribution, Normal | Continuous):
        density = float(distribution.density(quantile))
        return 1 / density if density > 0 else None
    return None if distribution.sd > 0 else 0.0
