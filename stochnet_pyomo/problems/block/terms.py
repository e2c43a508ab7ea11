"""Reads a Pyomo expression as a sum of terms: a number, times a variable or 1, times a random feature or 1."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.visitor import identify_mutable_parameters

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.block.event.outcomes import OPERATIONS, Formula, Outcomes, Source

# By (variable, feature), where 0 stands for none. Formulas are negative features until all are known.
Terms = dict[tuple[int, int], float]
_BINARY = {nodes.PowExpression: "power", nodes.MaxExpression: "maximum", nodes.MinExpression: "minimum"}


def is_random(param: Any) -> bool:
    """Tell whether the argument is a RandomParam, or an entry of one."""
    return hasattr(param, "parent_component") and hasattr(param.parent_component(), "check_use")


def random_params(expression: Any) -> list[Any]:
    if not hasattr(expression, "is_expression_type"):
        return []
    return [param for param in identify_mutable_parameters(expression) if is_random(param)]


def combined(*parts: tuple[float, Terms]) -> Terms:
    total: Terms = defaultdict(float)
    for factor, terms in parts:
        for key, value in terms.items():
            total[key] += factor * value
    return {key: value for key, value in total.items() if value}


def _has_variables(terms: Terms) -> bool:
    return any(variable for variable, _ in terms)


def _is_number(terms: Terms) -> bool:
    return terms.keys() <= {(0, 0)}


def _number(value: float) -> Terms:
    return {(0, 0): float(value)} if value else {}


class TermReader:
    """Numbers the variables and the random values in the order in which it meets them."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.formulas: list[Formula] = []
        self.entries: list[Any] = []  # Those of RandomParams that vary, in the order of their features.
        self._columns: dict[int, int] = {}
        self._distributions: dict[int, tuple[Any, RandomVector, dict[Any, int]]] = {}
        self._features: dict[tuple[int, int], int] = {}
        self._formulas: dict[Any, int] = {}
        self._place = ""

    def read(self, expression: Any, place: str) -> Terms:
        self._place = place
        try:
            terms = self._read(expression)
        except InputError:
            raise
        except (ValueError, TypeError, ArithmeticError) as error:
            raise InputError(f"{place} cannot be evaluated: {error}") from error
        if not np.isfinite(list(terms.values())).all():
            raise InputError(f"{place} holds a number that is not finite. Correct the data behind it.")
        return terms

    @property
    def random_params(self) -> list[Any]:
        return [param for param, _, _ in self._distributions.values()]

    def outcomes(self) -> Outcomes:
        used: dict[int, dict[int, int]] = defaultdict(dict)
        for (owner, position), feature in self._features.items():
            used[owner][position] = feature
        sources = []
        for owner, features in used.items():
            param, vector, _ = self._distributions[owner]
            positions = sorted(features)
            sources.append(Source.of(param.name, vector, positions, [features[at] for at in positions]))
        return Outcomes(sources, self.formulas)

    def _read(self, node: Any) -> Terms:
        if not hasattr(node, "is_expression_type"):
            return _number(node)
        if not node.is_expression_type():
            return self._leaf(node)
        if node.is_named_expression_type():
            return self._read(node.expr)
        parts = [self._read(argument) for argument in node.args]
        if isinstance(node, nodes.SumExpression):
            return combined(*((1.0, part) for part in parts))
        if isinstance(node, nodes.NegationExpression):
            return combined((-1.0, parts[0]))
        if isinstance(node, nodes.ProductExpression):
            return self._product(node, *parts)
        if isinstance(node, nodes.DivisionExpression):
            return self._product(node, parts[0], self._function(node, "reciprocal", parts[1]))
        if isinstance(node, nodes.PowExpression) and parts[1] == _number(1):
            return parts[0]
        if isinstance(node, nodes.Expr_ifExpression) and _is_number(parts[0]):
            return parts[1] if parts[0] else parts[2]
        operation = next((name for kind, name in _BINARY.items() if isinstance(node, kind)), node.getname())
        if operation in OPERATIONS or not all(map(_is_number, parts)):
            return self._function(node, operation, *parts)
        return _number(pyo.value(node))

    def _leaf(self, node: Any) -> Terms:
        if is_random(node):
            return self._random(node)
        if node.is_variable_type() and not node.fixed:
            if id(node) not in self._columns:
                self.variables.append(node)
                self._columns[id(node)] = len(self.variables)
            return {(self._columns[id(node)], 0): 1.0}
        value = pyo.value(node, exception=False)
        if value is None:
            raise InputError(f"{self._place} uses {node.name}, which has no value. Give it one.")
        return _number(value)

    def _random(self, node: Any) -> Terms:
        param = node.parent_component()
        if id(param) not in self._distributions:
            positions = {key: at for at, key in enumerate(param.index_set())}
            self._distributions[id(param)] = param, param.vector(), positions
        _, vector, positions = self._distributions[id(param)]
        position = positions[node.index()]
        if not vector.sd[position] > 0:
            return _number(vector.mean[position])
        if (id(param), position) not in self._features:
            self.entries.append(node)
            self._features[id(param), position] = len(self.entries)
        return {(0, self._features[id(param), position]): 1.0}

    def _product(self, node: Any, left: Terms, right: Terms) -> Terms:
        if _has_variables(right) or _is_number(left):
            left, right = right, left
        if _has_variables(right):
            raise InputError(f"{self._place} holds a product of variables, {node}. It must be linear.")
        if _is_number(right):
            return combined((right.get((0, 0), 0.0), left))
        coefficients: dict[int, Terms] = defaultdict(dict)
        for (variable, feature), value in left.items():
            coefficients[variable][0, feature] = value
        product: Terms = {}
        for variable, own in coefficients.items():
            part = combined((own[0, 0], right)) if _is_number(own) else self._function(node, "multiply", own, right)
            product |= {(variable, feature): value for (_, feature), value in part.items()}
        return product

    def _function(self, node: Any, operation: str, *arguments: Terms) -> Terms:
        """A function of random values is a feature of its own."""
        if any(map(_has_variables, arguments)):
            fault = "a product of variables" if operation == "power" else "a term that is not linear"
            raise InputError(f"{self._place} holds {fault}, {node}. It must be linear.")
        if operation not in OPERATIONS:
            raise InputError(f"{self._place} uses a RandomParam in {node}. Only arithmetic and functions may hold one.")
        if all(map(_is_number, arguments)):
            with np.errstate(all="ignore"):
                return _number(OPERATIONS[operation](*(argument.get((0, 0), 0.0) for argument in arguments)))
        sums = tuple(tuple(sorted((feature, value) for (_, feature), value in each.items())) for each in arguments)
        if (operation, sums) not in self._formulas:
            self.formulas.append(Formula(operation, sums, f"{node} in {self._place}"))
            self._formulas[operation, sums] = -len(self.formulas)
        return {(0, self._formulas[operation, sums]): 1.0}
