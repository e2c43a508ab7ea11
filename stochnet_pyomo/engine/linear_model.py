"""A Pyomo model's variables and constraints as arrays."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
)
from scipy import sparse

from stochnet_pyomo.engine.linear import Columns, Terms, as_matrix
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.pyomo_internals import plain_bounds

PLAIN = (float, int, np.float64)


class LinearModel(NamedTuple):
    cost: Floats
    bounds: tuple[Floats, Floats]
    integer: Flags
    matrix: sparse.csr_array
    sides: tuple[Floats, Floats]

    def part(self, rows: Flags | Ints, columns: Flags) -> LinearModel:
        (lower, upper), (low, high) = self.bounds, self.sides
        matrix, bounds = self.matrix[rows][:, columns], (lower[columns], upper[columns])
        return LinearModel(self.cost[columns], bounds, self.integer[columns], matrix, (low[rows], high[rows]))


def as_sides(lower: float | None, upper: float | None) -> tuple[float, float]:
    return (-math.inf if lower is None else float(lower), math.inf if upper is None else float(upper))


class _Named:
    """A constraint's name for an error. Finding every name takes as long as reading the rows."""

    def __init__(self, constraint: Any) -> None:
        self.constraint = constraint

    def __str__(self) -> str:
        return f"constraint {self.constraint.name}"


def read_linear_model(
    columns: Columns, cost: sparse.csr_array, constraints: Sequence[Any], idle: Collection[int]
) -> LinearModel:
    """Read the variables and the constraints. `cost` has one row, and `idle` has the ids of variables left unused."""
    (lower, upper), integer = _read_variables(columns.variables, idle)
    unused = [columns.position[key] for key in idle]
    lower[unused] = np.minimum(lower[unused], upper[unused])
    matrix, sides, is_read = _read_plain_rows(columns, constraints)
    forms: dict[int, Terms] = {}
    for row in np.flatnonzero(~is_read).tolist():
        try:
            low, body, high = constraints[row].to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise InputError(f"{_Named(constraints[row])} cannot be read: {error}") from error
        forms[row], constant = columns.read(body, _Named(constraints[row]))
        sides[:, row] = [side - constant for side in as_sides(low, high)]
    others = as_matrix(list(forms.values()), len(columns)).tocoo()
    matrix = matrix + sparse.csr_array((others.data, (np.flatnonzero(~is_read)[others.row], others.col)), matrix.shape)
    matrix.eliminate_zeros()
    return LinearModel(cost.toarray()[0], (lower, upper), integer, matrix, (sides[0], sides[1]))


def _numbers(items: Iterable[Any], absent: float) -> Floats:
    """Return plain numbers as they are, None as `absent`, and anything else as NaN."""
    return np.array([own if own.__class__ in PLAIN else absent if own is None else math.nan for own in items], float)


def _read_variables(variables: Sequence[Any], idle: Collection[int]) -> tuple[Floats, Flags]:
    """Return the bounds and which variables are integer. Plain bounds, as a dispatch has, are read at once."""
    domains, lower, upper = plain_bounds(variables)
    floors = np.array(
        [0.0 if own is pyo.NonNegativeReals else -math.inf if own is pyo.Reals else math.nan for own in domains]
    )
    bounds = np.array([np.maximum(_numbers(lower, -math.inf), floors), _numbers(upper, math.inf)])
    integer = np.zeros(len(variables), bool)
    for at in np.flatnonzero(~((bounds[0] < math.inf) & (bounds[1] > -math.inf))).tolist():
        integer[at] = variables[at].is_integer()
        if not (integer[at] or variables[at].is_continuous() or id(variables[at]) in idle):
            raise InputError(f"the domain of {variables[at].name} is neither an interval nor whole numbers.")
        bounds[:, at] = as_sides(*variables[at].bounds)
    return bounds, integer


def _read_plain_rows(columns: Columns, constraints: Sequence[Any]) -> tuple[sparse.csr_array, Floats, Flags]:
    """Read the rows that are sums of numbers times free variables, between numbers, and flag which these are."""
    rows = [_plain_row(constraint.expr) for constraint in constraints]
    sides = np.array([_numbers([row[0] for row in rows], -math.inf), _numbers([row[2] for row in rows], math.inf)])
    terms, find = [term for row in rows for term in row[1]], columns.position.get
    pairs = [term.args if term.__class__ is MonomialTermExpression else (1.0, term) for term in terms]
    values, at = (
        _numbers([pair[0] for pair in pairs], math.nan),
        np.array([find(id(pair[1]), -1) for pair in pairs], int),
    )
    row_of = np.repeat(np.arange(len(rows)), [len(row[1]) for row in rows])
    is_read = (sides[0] < math.inf) & (sides[1] > -math.inf)
    is_read[row_of[(at < 0) | ~np.isfinite(values)]] = False
    kept = is_read[row_of]
    return sparse.csr_array((values[kept], (row_of[kept], at[kept])), (len(rows), len(columns))), sides, is_read


def _plain_row(relation: Any) -> tuple[Any, Sequence[Any], Any]:
    """Return the lower side, the terms and the upper side of a relation, or NaN for sides if it has another form."""
    kind, parts = relation.__class__, list(getattr(relation, "args", ()))
    if kind is RangedExpression and parts[1].__class__ is LinearExpression:
        return parts[0], parts[1].args, parts[2]
    if kind in (InequalityExpression, EqualityExpression):
        left, right = parts
        if left.__class__ is LinearExpression:
            return right if kind is EqualityExpression else None, left.args, right
        if right.__class__ is LinearExpression and kind is InequalityExpression:
            return left, right.args, None
    return math.nan, (), math.nan
