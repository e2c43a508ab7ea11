"""The Pyomo blocks that hold what generators add. They are inactive, since their rows hold for one solve's data."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from stochnet_pyomo.engine.messages import Column
from stochnet_pyomo.lp.program import finite_or_none

GENERATED = "generated_by_stochnet"


def is_guard(constraint: Any) -> bool:
    """Tell whether a constraint only keeps ordinary solvers from ignoring a chance constraint."""
    return getattr(constraint, "stops_other_solvers", False)


def remove_generated(model: Any) -> None:
    """Forget earlier solves, of the model or of blocks in it."""
    for holder in [block for block in model.block_data_objects() if block.component(GENERATED) is not None]:
        replaced = getattr(holder.component(GENERATED), "replaced_objective", "")
        holder.del_component(GENERATED)
        vars(holder).pop("write", None)
        # A model pickled by release 0.1 may have had its objective switched off in favour of a copy.
        if replaced and not any(True for _ in holder.component_data_objects(pyo.Objective, active=True)):
            objective = holder.find_component(replaced)
            if objective is not None:
                objective.activate()


@contextmanager
def as_master(model: Any, left_out: Iterable[Any] = ()) -> Iterator[None]:
    """For a moment, the model is its master: an ordinary model, with generated rows for its chance constraints."""
    generated = model.component(GENERATED)
    hidden = [*left_out, *filter(is_guard, model.component_data_objects(pyo.Constraint, active=True))]
    if generated.component("objective") is not None:
        hidden += model.component_data_objects(pyo.Objective, active=True)
    with ExitStack() as undo:
        for item in hidden:
            item.deactivate()
            undo.callback(item.activate)
        generated.activate()
        undo.callback(generated.deactivate)
        yield


def _data_of(model: Any) -> int:
    """Hash what generated rows rest on: the Params, the fixed variables and the chance constraints."""
    mutable = (param for param in model.component_objects(pyo.Param, active=True) if param.mutable)
    state = [entry(exception=False) for param in mutable for entry in param.sparse_values()]
    state += [(v.name, v.value) for v in model.component_data_objects(pyo.Var, active=True) if v.fixed]
    state += [guard.name for guard in filter(is_guard, model.component_data_objects(pyo.Constraint, active=True))]
    return zlib.crc32(repr(state).encode())


def _write(model: Any, left_out: list[Any], data: int, *arguments: Any, **keywords: Any) -> Any:
    """Write the master for a user's export. File-based solvers call `model.write` too, so look at the caller."""
    by_user = not sys._getframe(1).f_globals.get("__name__", "").startswith("pyomo.")
    with ExitStack() as stack:
        if by_user and model.component(GENERATED) is not None and _data_of(model) == data:
            stack.enter_context(as_master(model, [constraint for constraint in left_out if constraint.active]))
        return type(model).write(model, *arguments, **keywords)


class GeneratedBlocks:
    """A sub-block for each generator, with a Var `columns` and a Constraint `rows` indexed by name."""

    def __init__(self, model: Any, objective: Any, left_out: list[Any]) -> None:
        """`left_out` has the active constraints that are part of a chance constraint, not of the master."""
        self.model, self.objective, self.left_out = model, objective, left_out
        self.root = pyo.Block(concrete=True)
        model.add_component(GENERATED, self.root)
        self.root.deactivate()

    def offer_for_export(self) -> None:
        """Make the user's own `model.write` give this master, until the data changes."""
        self.model.write = partial(_write, self.model, self.left_out, _data_of(self.model))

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
            own = self.root.component("objective")
            self.restate_objective((self.objective if own is None else own).expr + float(column.cost) * variable)
        return variable

    def restate_objective(self, expression: Any) -> None:
        """The user's objective is never edited: the master has one of its own."""
        if self.root.component("objective") is None:
            self.root.objective = pyo.Objective(expr=expression, sense=self.objective.sense)
        self.root.objective.expr = expression
