"""`stochnet.cvar`: the mean of the worst 1 - p of the violations is at most 0 (Rockafellar and Uryasev, 2000).

A scenario's violation is how much every uncertain row's demand must fall for it to succeed, and is negative
when there is room to spare. The form is linear and meets p on its scenarios, usually with some to spare.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.modelling.transformations.base import ScenarioTransformation, at_least, delivered
from stochnet_pyomo.modelling.transformations.linear_form import LinearForm, row_bodies
from stochnet_pyomo.modelling.transformations.supply_form import SupplyForm


class CVaR(ScenarioTransformation):
    suffix = "cvar"

    def write(self, block: Any, form: SupplyForm | LinearForm, name: str) -> None:
        block.value_at_risk = pyo.Var(bounds=(None, 0))
        block.excess = pyo.Var(range(len(form.weights)), within=pyo.NonNegativeReals)
        unit = float(form.weights.mean())
        tail = pyo.quicksum(weight / unit * block.excess[at] for at, weight in enumerate(form.weights.tolist()))
        block.risk = pyo.Constraint(expr=form.risk / unit * block.value_at_risk + tail <= 0)
        block.served = pyo.Constraint(pyo.Any)
        if isinstance(form, LinearForm):
            self._write_rows(block, form)
        else:
            self._write_supplies(block, form)

    def _write_rows(self, block: Any, form: LinearForm) -> None:
        for scenario, row, body in row_bodies(block, form):
            violation = block.value_at_risk + block.excess[scenario] if form.elastic[row] else 0
            at_least(block, block.served, (scenario, row, "lower"), body + violation, 0)
            if form.equal[row]:
                at_least(block, block.served, (scenario, row, "upper"), -body, 0)

    def _write_supplies(self, block: Any, form: SupplyForm) -> None:
        uncertain = (form.demand != form.demand[0]).any(axis=0) | (form.share != form.share[0]).any(axis=0)
        if form.down.any():
            uncertain |= form.demand[0] > 0
        parts = delivered(block, form)
        for scenario, row in np.argwhere(np.isfinite(form.demand)).tolist():
            violation = block.value_at_risk + block.excess[scenario] if uncertain[row] else 0
            at_least(block, block.served, (scenario, row), parts[scenario][row] + violation, form.demand[scenario, row])
