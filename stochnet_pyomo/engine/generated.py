"""The Pyomo blocks that hold what generators add, so that pprint, write and clone show the true master."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from stochnet_pyomo.engine.contracts import Column
from stochnet_pyomo.engine.program import finite_or_none

GENERATED = "generated_by_stochnet"


def remove_generated(model: Any) -> None:
    """Forget an earlier solve, whose rows need not hold for today's data."""
    block = model.component(GENERATED)
    if block is None:
        return
    replaced = block.replaced_objective
    model.del_component(block)
    if replaced and not any(True for _ in model.component_data_objects(pyo.Objective, active=True)):
        objective = model.find_component(replaced)
        if objective is not None:
            objective.activate()


class GeneratedBlocks:
    """A sub-block for each generator, with a Var `columns` and a Constraint `rows` indexed by name."""

    def __init__(self, model: Any, objective: Any) -> None:
        self.objective = objective
        self.root = pyo.Block(concrete=True)
        self.root.replaced_objective = ""
        model.add_component(GENERATED, self.root)

    def _block(self, owner: str) -> Any:
        if self.root.component(owner) is None:
            block = pyo.Block(concrete=True)
            self.root.add_component(owner, block)
            block.columns = pyo.Var(pyo.Any, dense=False)
            block.rows = pyo.Constraint(pyo.Any)
        return self.root.component(owner)

    def add_row(self, owner: str, name: str, terms: Iterable[tuple[float, Any]], lower: float, upper: float) -> Any:
        rows = self._block(owner).rows
        body = LinearExpression([MonomialTermExpression(term) for term in terms])
        rows[name] = (body, lower) if lower == upper else (finite_or_none(lower), body, finite_or_none(upper))
        return rows[name]

    def add_column(self, owner: str, column: Column) -> Any:
        block = self._block(owner)
        variable = block.columns[column.name]
        variable.domain = pyo.Integers if column.integer else pyo.Reals
        variable.bounds = (finite_or_none(column.lower), finite_or_none(column.upper))
        for name, coefficient in column.rows.items():
            row = block.rows[name]
            body = row.body + float(coefficient) * variable
            row.set_value((body, row.ub) if row.equality else (row.lb, body, row.ub))
        if column.cost:
            self._price(variable, float(column.cost))
        return variable

    def _price(self, variable: Any, cost: float) -> None:
        """The user's objective is never edited: a copy stands in for it until the next solve."""
        if not self.root.replaced_objective:
            self.root.replaced_objective = self.objective.name
            self.root.objective = pyo.Objective(expr=self.objective.expr, sense=self.objective.sense)
            self.objective.deactivate()
        self.root.objective.expr = self.root.objective.expr + cost * variable
