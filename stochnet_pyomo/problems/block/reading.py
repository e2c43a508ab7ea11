"""Reads the constraints of a ChanceBlock as rows, and refuses what no method could honour."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.relational_expr import EqualityExpression, RelationalExpression
from pyomo.core.expr.visitor import identify_variables
from scipy import linalg

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.modelling.component import Declared
from stochnet_pyomo.modelling.transformations.base import replaced_constraints
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.block.event.rows import Rows, Side
from stochnet_pyomo.problems.block.random_uses import KEEP_IT_RANDOM
from stochnet_pyomo.problems.block.terms import TermReader, Terms, combined, random_params


@dataclass
class Members:
    """What a ChanceBlock was given."""

    name: str
    model: Any
    constraints: dict[int, Any] = field(default_factory=dict)
    relations: list[Any] = field(default_factory=list)  # Bare inequalities, which are no part of the model.
    recourse: dict[int, Any] = field(default_factory=dict)

    def add(self, given: Any, replaced: set[int]) -> None:
        given = list(given) if isinstance(given, IndexedComponent_slice) else given
        kind = getattr(given, "ctype", None)
        if isinstance(given, RelationalExpression):
            self.relations.append(given)
        elif kind in (pyo.Constraint, pyo.Block) and not given.is_indexed():
            if given.model() is not self.model:
                raise InputError(f"{given.name}, in {self.name}, is not part of this model. Declare it on the model.")
            if kind is pyo.Block:
                self._add_block(given, replaced)
            elif (given.active or id(given) in replaced) and len(given.parent_component()):
                self.constraints[id(given)] = given
        elif kind in (pyo.Constraint, pyo.Block) or isinstance(given, Mapping):
            self.add(list(given.values()), replaced)
        elif kind is None and isinstance(given, Iterable) and not isinstance(given, str):
            for each in given:
                self.add(each, replaced)
        elif given is not pyo.Constraint.Skip:
            raise InputError(f"{self.name} was given {given}. It takes constraints, Blocks, or a list of them.")

    def _add_block(self, block: Any, replaced: set[int]) -> None:
        for inner in block.block_data_objects(active=True):
            for own in (inner, *inner.component_objects(pyo.Var, descend_into=False)):
                if isinstance(own, Declared):
                    raise InputError(f"{own.name} lies inside the block of {self.name}. Declare it outside that block.")
            for kind in inner.collect_ctypes(active=True, descend_into=False):
                if issubclass(kind, ActiveComponent) and kind not in (pyo.Block, pyo.Constraint, pyo.Suffix):
                    other = next(inner.component_objects(kind, active=True, descend_into=False)).name
                    raise InputError(
                        f"{other} is a {kind.__name__}. The block of {self.name} may hold only constraints."
                    )
            self.add(list(inner.component_data_objects(pyo.Constraint, descend_into=False)), replaced)
            for variable in inner.component_data_objects(pyo.Var, descend_into=False):
                if variable.fixed or not _is_declared_in(block, variable):
                    continue
                if not variable.is_continuous():
                    raise InputError(
                        f"{variable.name} is integer recourse, which {self.name} cannot choose. Make it continuous, "
                        "or declare it outside the block, to be chosen before the outcome is seen."
                    )
                self.recourse[id(variable)] = variable


def _is_declared_in(block: Any, component: Any) -> bool:
    """A Reference shows a component in a block without moving it there."""
    while component is not None and component is not block:
        component = component.parent_block()
    return component is block


@dataclass(frozen=True, eq=False)
class ReadBlock:
    model: Any
    rows: Rows
    variables: Sequence[Any]  # The design.
    recourse: Sequence[Any]
    own: Sequence[Any]  # The constraints and variables that the master leaves out.
    random_params: Sequence[Any] = ()
    entries: Sequence[Any] = ()  # Of those, the ones that are the features from 1 on.


def read_block(name: str, model: Any, given: Any, cost: Any = None) -> ReadBlock:
    """Read a block's constraints as rows. If it has a `cost` to minimise, the first row is `-cost >= 0`."""
    members = Members(name, model)
    members.add(given, replaced_constraints(model))
    if not members.constraints and not members.relations and cost is None:
        raise InputError(f"{name} has no active constraint. Activate its constraints, or deactivate {name}.")
    reader = TermReader()
    sides = [] if cost is None else [("the cost", combined((-1.0, reader.read(cost, f"the cost of {name}"))), False)]
    sides += _sides(members, reader)
    recourse = list(members.recourse.values())
    lower, upper = (np.full(len(recourse), end) for end in (-math.inf, math.inf))
    for at, variable in enumerate(recourse):
        for ends, bound, sign, word in ((lower, variable.lower, 1, "lower"), (upper, variable.upper, -1, "upper")):
            if random_params(bound):
                label = f"{variable.name} {word} bound"
                sides.append((label, reader.read(sign * (variable - bound), f"the {word} bound of {variable}"), False))
            elif bound is not None:
                ends[at] = pyo.value(bound)
        if lower[at] > upper[at]:
            raise InputError(f"{variable.name} has its lower bound, {lower[at]:g}, above its upper. Correct them.")
    places = {id(variable): at for at, variable in enumerate(recourse)}
    used = [places[id(variable)] for variable in reader.variables if id(variable) in places]
    rows = _as_rows(sides, reader, members, lower[used], upper[used])
    _refuse_hopeless_equalities(name, rows)
    variables = [variable for variable in reader.variables if id(variable) not in places]
    own = [*members.constraints.values(), *recourse]
    if not reader.random_params:
        effect = "its constraints hold always or never" if cost is None else "it has one outcome only"
        warn(f"{name} reads no RandomParam, so {effect}. {KEEP_IT_RANDOM}")
    later = [recourse[at] for at in used]
    return ReadBlock(model, _with_split_equalities(rows), variables, later, own, reader.random_params, reader.entries)


def _sides(members: Members, reader: TermReader) -> Iterator[tuple[str, Terms, bool]]:
    """Yield each row's name and terms, and whether they must equal 0 rather than reach it."""
    named = [(constraint.name, constraint.expr) for constraint in members.constraints.values()]
    alone = len(members.relations) == 1
    named += [
        (members.name if alone else f"{members.name} row {at}", each) for at, each in enumerate(members.relations, 1)
    ]
    for name, relation in named:
        parts = [None if _is_open(side) else reader.read(side, f"constraint {name}") for side in relation.args]
        equal = isinstance(relation, EqualityExpression)
        for low, high in pairwise(parts):
            if low is not None and high is not None:
                yield name, combined((1.0, high), (-1.0, low)), equal


def _is_open(side: Any) -> bool:
    if side is None or not hasattr(side, "is_expression_type"):
        return side is None or math.isinf(side)
    return not side.is_potentially_variable() and math.isinf(pyo.value(side, exception=False) or 0)


def _as_rows(
    sides: Sequence[tuple[str, Terms, bool]], reader: TermReader, members: Members, lower: Floats, upper: Floats
) -> Rows:
    outcomes = reader.outcomes()
    later = np.array([False, *(id(variable) in members.recourse for variable in reader.variables)])
    position = np.where(later, np.cumsum(later), np.cumsum(~later)) - 1
    keys = [(row, *key) for row, (_, terms, _) in enumerate(sides) for key in terms]
    row, column, feature = np.array(keys, dtype=np.int64).reshape(-1, 3).T
    values = np.array([value for _, terms, _ in sides for value in terms.values()])
    terms = Side(row, position[column], feature % outcomes.size, values)
    names, equal = [side[0] for side in sides], np.array([side[2] for side in sides], dtype=bool)
    size = int((~later).sum()) - 1
    return Rows(names, equal, terms.where(~later[column]), terms.where(later[column]), size, lower, upper, outcomes)


def _with_split_equalities(rows: Rows) -> Rows:
    """An equality without recourse becomes two inequalities."""
    split = rows.equal & ~rows.with_recourse
    own = rows.first.where(split[rows.first.row])
    other = own._replace(row=len(rows) + np.cumsum(split)[own.row] - 1, value=-own.value)
    first = Side(*(np.concatenate(parts) for parts in zip(rows.first, other, strict=True)))
    names = [*rows.names, *(rows.names[at] for at in np.flatnonzero(split).tolist())]
    equal = np.append(rows.equal & ~split, np.zeros(split.sum(), dtype=bool))
    return Rows(names, equal, first, rows.later, rows.size, rows.lower, rows.upper, rows.outcomes)


def refuse_misplaced(name: str, block: ReadBlock, constraints: Sequence[RiskConstraint]) -> None:
    """Refuse a use of the block's recourse where no outcome is known, and a recourse cost inside the block."""
    for variable in (variable for variable in block.variables if isinstance(variable, Declared)):
        raise InputError(f"{name} uses {variable.name}, which is itself a recourse cost. Use that outside the block.")
    recourse = {id(item) for item in block.own if item.ctype is pyo.Var}
    if not recourse:
        return
    own = {id(item) for constraint in constraints for item in constraint.own}
    for other in constraints:
        for variable in (v for each in other.capacities for v in identify_variables(each) if id(v) in recourse):
            raise InputError(
                f"{other.name} uses {variable.name}, which is recourse in {name}. Give {other.name} that block too."
            )
    for item in block.model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        for variable in () if id(item) in own else identify_variables(item.expr):
            if id(variable) in recourse:
                repair = "use an Expectation of it" if item.ctype is pyo.Objective else f"list {item.name} in {name}"
                raise InputError(
                    f"{item.name} uses {variable.name}, which is recourse in {name}: it is chosen after the "
                    f"outcome is seen. Declare it outside the block, or {repair}."
                )


def _refuse_hopeless_equalities(name: str, rows: Rows) -> None:
    """Refuse equalities, alone or added up, from which the recourse cancels while something continuous remains."""
    if not (rows.equal & rows.continuous).any():
        return
    row_units, units = rows.units
    steady = rows.equal & ~np.isin(np.arange(len(rows)), rows.later.row[rows.later.feature > 0])
    joined = np.flatnonzero(steady & rows.with_recourse)
    matrix = rows.at(rows.outcomes.mean)[1][joined].toarray() * units[1 + rows.size :] / row_units[joined, None]
    sums = [(np.array([row]), np.ones(1)) for row in np.flatnonzero(steady & ~rows.with_recourse)]
    if len(joined):
        sums += [(joined, own * (np.abs(own) > 1e-9)) for own in linalg.null_space(matrix.T, rcond=1e-10).T]
    pilot = rows.outcomes.pilot * rows.outcomes.continuous[:, None]
    for members, own in sums:
        shares = np.zeros(len(rows))
        shares[members] = own / row_units[members]
        moves = (rows.mixed(shares).T @ pilot).std(axis=1) * units[: 1 + rows.size]
        if moves.max() > 1e-8 * (np.abs(shares) @ rows.spread):
            names = [rows.names[at] for at in np.flatnonzero(shares).tolist()]
            fault = "is an equality" if len(names) == 1 else "add up to an equality"
            raise InputError(
                f"{listing(names)}, in {name}, {fault} with a continuous random value and no recourse, so no outcome "
                "meets it. Write an inequality, or add a variable to the block that takes up the difference."
            )
