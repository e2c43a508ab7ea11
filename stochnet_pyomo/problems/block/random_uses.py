"""Outside a ChanceBlock a RandomParam holds its mean. These checks find where that would mislead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.visitor import identify_variables

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.modelling.component import ChanceBlockData
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.problems.block.terms import TermReader, is_random, random_params

KEEP_IT_RANDOM = "A Param or a number that is computed from one is a constant; an Expression stays random."


def check_uses(model: Any, problems: Sequence[Problem]) -> None:
    _refuse_strays(model, problems)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    for objective in objectives:
        _refuse_false_mean(objective)
    read = {id(param.parent_component()) for objective in objectives for param in random_params(objective.expr)}
    read |= {id(param) for problem in problems if hasattr(problem, "block") for param in problem.block.random_params}
    params = [param for param in model.component_objects(pyo.Param) if is_random(param)]
    # A block that is switched off may be what reads it.
    is_all_on = all(block.active for block in model.block_data_objects() if isinstance(block, ChanceBlockData))
    if is_all_on and (unread := [param.name for param in params if id(param) not in read]):
        warn(f"nothing reads the RandomParam {listing(unread)}, so its randomness has no effect. {KEEP_IT_RANDOM}")


def _refuse_false_mean(objective: Any) -> None:
    """The objective at the means is its own mean only if it is linear in each of some independent random values."""
    reader, params = TermReader(), random_params(objective.expr)
    terms = {id(param): reader.read(param, objective.name) for param in params}
    features = {key: feature for key, own in terms.items() for _, feature in own if feature}
    if not features:
        return
    group_of = reader.outcomes().group

    def groups_in(node: Any) -> set[int]:
        """Return the independent groups of random values in a part of the objective."""
        if not hasattr(node, "is_expression_type") or not node.is_expression_type():
            return {group_of[features[id(node)]]} if id(node) in features else set()
        parts = [groups_in(argument) for argument in node.args]
        if any(parts) and not _keeps_the_mean(node, parts):
            raise InputError(
                f"{objective.name} holds {node}, whose mean is not its value at the means of "
                f"{listing(random_params(node))}. Write its mean as a number, or give it a RandomParam of its own."
            )
        return set().union(*parts)

    groups_in(objective.expr)


def _keeps_the_mean(node: Any, parts: list[set[int]]) -> bool:
    if isinstance(node, nodes.ProductExpression):
        return parts[0].isdisjoint(parts[1])
    if isinstance(node, nodes.DivisionExpression):
        return not parts[1]
    if isinstance(node, nodes.PowExpression):
        return not parts[1] and pyo.value(node.args[1], exception=False) == 1
    if isinstance(node, nodes.Expr_ifExpression):
        return not parts[0]
    return node.is_named_expression_type() or isinstance(node, nodes.SumExpression | nodes.NegationExpression)


def _refuse_strays(model: Any, problems: Sequence[Problem]) -> None:
    own = {id(item) for problem in problems for item in problem.constraint.own}
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    places = [(f"constraint {each.name}", each.expr) for each in constraints if id(each) not in own]
    places += [(problem.constraint.name, each) for problem in problems for each in problem.constraint.capacities]
    for place, expression in places:
        for param in random_params(expression):
            raise InputError(
                f"{place} uses the RandomParam {param.name} outside any active ChanceBlock or Expectation. "
                f"Put it in one, deactivate it, or write pyo.value({param.name}) if its mean is meant."
            )
    places += [(each.name, each.expr) for each in model.component_data_objects(pyo.Objective, active=True)]
    used = {id(v): v for _, each in places if hasattr(each, "is_expression_type") for v in identify_variables(each)}
    for variable in used.values():
        for param in [] if variable.fixed else random_params(variable.lower) + random_params(variable.upper):
            raise InputError(
                f"a bound of {variable.name} uses the RandomParam {param.name}, though {variable.name} is chosen "
                "before the outcome is seen. Write the bound as a constraint in a ChanceBlock."
            )
