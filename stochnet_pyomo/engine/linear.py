"""Reads linear Pyomo expressions as numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats

Terms = dict[int, float]
_READING = Lock()


def standard_form(expression: Any, *, quadratic: bool) -> Any:
    """Pyomo keeps the kind of form in a global, so the threads of a sweep must take turns."""
    with _READING:
        return generate_standard_repn(expression, quadratic=quadratic)


@dataclass(frozen=True)
class Affine:
    """The values of some expressions at a point of the master: matrix @ point + offset."""

    matrix: sparse.csr_array
    offset: Floats

    def __call__(self, point: Floats) -> Floats:
        return self.matrix @ point[: self.matrix.shape[1]] + self.offset


def as_matrix(rows: Sequence[Terms], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *(len(row) for row in rows)])
    columns = np.fromiter((column for row in rows for column in row), np.int64, starts[-1])
    values = np.fromiter((value for row in rows for value in row.values()), float, starts[-1])
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))


class Columns:
    """The master's variables in order. Fixed variables and Params are read as today's constants."""

    def __init__(self, variables: Iterable[Any]) -> None:
        self.variables: list[Any] = list(variables)
        self.position: dict[int, int] = {id(variable): at for at, variable in enumerate(self.variables)}
        self._kept: dict[int, tuple[Any, Terms, float]] = {}

    def __len__(self) -> int:
        return len(self.variables)

    def append(self, variable: Any) -> None:
        self.position[id(variable)] = len(self.variables)
        self.variables.append(variable)

    def read(self, expression: Any, name: object) -> tuple[Terms, float]:
        if id(expression) in self.position:
            return {self.position[id(expression)]: 1.0}, 0.0
        if id(expression) in self._kept:
            return self._kept[id(expression)][1:]
        terms, constant, _ = self._parts(expression, name, quadratic=False)
        return terms, constant

    def read_quadratic(self, expression: Any, name: str) -> tuple[Terms, float, dict[tuple[int, int], float]]:
        """Return the linear terms, the constant, and the coefficient of each product of two variables."""
        return self._parts(expression, name, quadratic=True)

    def _parts(self, expression: Any, name: object, *, quadratic: bool) -> tuple[Terms, float, dict[Any, float]]:
        try:
            form = standard_form(expression, quadratic=quadratic)
            constant, coefficients = float(form.constant), [float(c) for c in form.linear_coefs]
            weights = [float(c) for c in form.quadratic_coefs]
        except (ValueError, TypeError, AttributeError, ArithmeticError) as error:
            raise InputError(f"{name} cannot be evaluated: {error}") from error
        if form.nonlinear_expr is not None:
            raise InputError(f"{name} is not linear. Constraints must be, and the objective may also be quadratic.")
        if not all(map(math.isfinite, (constant, *coefficients, *weights))):
            raise InputError(f"{name} holds a number that is not finite. Correct the data behind it.")
        terms = {self._column(v, name): c for v, c in zip(form.linear_vars, coefficients, strict=True)}
        pairs = ((self._column(first, name), self._column(second, name)) for first, second in form.quadratic_vars)
        return terms, constant, {pair: weight for pair, weight in zip(pairs, weights, strict=True) if weight}

    def _column(self, variable: Any, name: object) -> int:
        if id(variable) not in self.position:
            raise InputError(f"{name} uses {variable.name}, which is not a variable of this model.")
        return self.position[id(variable)]

    def affine(self, expressions: Sequence[Any], name: str) -> Affine:
        """Return the expressions as one map, and cache them, since rows are built from them again and again."""
        forms = [self.read(expression, name) for expression in expressions]
        for expression, form in zip(expressions, forms, strict=True):
            self._kept[id(expression)] = (expression, *form)
        return Affine(as_matrix([terms for terms, _ in forms], len(self)), np.array([c for _, c in forms]))
