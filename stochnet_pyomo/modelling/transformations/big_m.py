"""`stochnet.big_m`: a binary discards each scenario, and those discarded may have probability 1 - p."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.transformations.base import ScenarioTransformation, at_least, delivered
from stochnet_pyomo.modelling.transformations.linear_form import LinearForm, row_bodies
from stochnet_pyomo.modelling.transformations.supply_form import SupplyForm
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE


class BigM(ScenarioTransformation):
    """Each M is the most by which a solution can miss that row in that scenario."""

    suffix = "big_m"

    def write(self, block: Any, form: SupplyForm | LinearForm, name: str) -> None:
        block.skip = pyo.Var(range(len(form.weights)), within=pyo.Binary)
        counts = form.weights / form.weights.mean()
        allowed = (form.risk + TIE) / form.weights.mean()
        if np.ptp(form.weights) == 0:
            counts, allowed = np.ones(len(counts)), math.floor(allowed)
        discarded = pyo.quicksum(count * block.skip[scenario] for scenario, count in enumerate(counts.tolist()))
        block.risk = pyo.Constraint(expr=discarded <= float(allowed))
        block.served = pyo.Constraint(pyo.Any)
        if isinstance(form, LinearForm):
            self._write_rows(block, form)
        else:
            self._write_supplies(block, form, name)

    def _write_rows(self, block: Any, form: LinearForm) -> None:
        below, above = form.big_m()
        for scenario, row, body in row_bodies(block, form):
            skip = block.skip[scenario]
            at_least(block, block.served, (scenario, row, "lower"), body + float(below[scenario, row]) * skip, 0)
            if form.equal[row]:
                at_least(block, block.served, (scenario, row, "upper"), float(above[scenario, row]) * skip - body, 0)

    def _write_supplies(self, block: Any, form: SupplyForm, name: str) -> None:
        least, parts = _least_supply(block, form, name), delivered(block, form)
        with np.errstate(invalid="ignore"):
            big_m = np.where(np.isfinite(form.demand), np.maximum(form.demand - form.share * least, 0.0), 0.0)
        # Without flows, the quantile rows already serve a demand whose M is 0.
        for scenario, row in np.argwhere((big_m > 0) | bool(form.arcs)).tolist():
            body = parts[scenario][row] + float(big_m[scenario, row]) * block.skip[scenario]
            at_least(block, block.served, (scenario, row), body, form.demand[scenario, row])


def _quantile(demand: Floats, form: SupplyForm) -> float:
    """Return the highest demand that cannot be discarded along with all the higher ones."""
    order = np.argsort(-demand, kind="stable")
    discarded = int(np.searchsorted(np.cumsum(form.weights[order]), form.risk + TIE, side="right"))
    return float(demand[order[min(discarded, len(order) - 1)]])


def _least_supply(block: Any, form: SupplyForm, name: str) -> Floats:
    """Add each row's quantile inequality, and return lower bounds on supply: the quantile where no arc helps."""
    block.quantile = pyo.Constraint(pyo.Any)
    least = np.full(len(form.supply), -math.inf)
    for row, supply in enumerate(form.supply):
        arcs = [arc for arc in form.arcs if arc.enters(row)]
        quantile = _quantile(form.demand[:, row], form)
        if (form.share[:, row] == 1).all() and math.isfinite(quantile):
            at_least(block, block.quantile, row, supply + sum(arc.capacity for arc in arcs), quantile)
            least[row] = -math.inf if len(arcs) else quantile
        # A variable's own bound is used only if need be, since the user may still change it.
        if least[row] == -math.inf and np.isfinite(form.demand[:, row]).any():
            bound = compute_bounds_on_expr(supply, ignore_fixed=True)[0]
            if bound is None:
                raise InputError(f"{supply} in {name} has no lower bound, so no big M is valid. Bound its variables.")
            least[row] = bound
    return least
