"""A Pyomo model's variables and constraints as arrays."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.linear import Columns, as_matrix
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Flags, Floats


class LinearModel(NamedTuple):
    cost: Floats
    bounds: tuple[Floats, Floats]
    integer: Flags
    matrix: sparse.csr_array
    sides: tuple[Floats, Floats]

    def part(self, rows: Flags, columns: Flags) -> LinearModel:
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
    variables, forms, sides = columns.variables, [], []
    integer = np.array([not variable.is_continuous() for variable in variables], bool)
    for at in np.flatnonzero(integer):
        integer[at] = variables[at].is_integer()
        if not integer[at] and id(variables[at]) not in idle:
            raise InputError(f"the domain of {variables[at].name} is neither an interval nor whole numbers.")
    lower, upper = np.array([as_sides(*variable.bounds) for variable in variables]).reshape(-1, 2).T
    np.minimum(lower, upper, out=lower, where=np.array([id(variable) in idle for variable in variables], bool))
    for constraint in constraints:
        try:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise InputError(f"{_Named(constraint)} cannot be read: {error}") from error
        terms, constant = columns.read(body, _Named(constraint))
        forms.append(terms)
        sides.append([side - constant for side in as_sides(low, high)])
    matrix, (row_lower, row_upper) = as_matrix(forms, len(variables)), np.reshape(sides, (-1, 2)).T
    matrix.eliminate_zeros()
    return LinearModel(cost.toarray()[0], (lower, upper), integer, matrix, (row_lower, row_upper))
