"""Problems 2.27 to 2.37 written out in full, for a small network. They read the same data as 2.24.

The inequalities and points are worked out when the instance is made, so make a new one after changing
demand, p or a limit on capacity.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.modelling.parameters import fault, scalar
from stochnet_pyomo.probability.points.efficient_points import efficient_points
from stochnet_pyomo.problems.network.builder import network_design_model
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of, reduced_inequalities

MOST_COEFFICIENTS = 1_000_000


def reduced_network_model() -> Any:
    """Return problem 2.27, which is 2.24 with the inequalities that elimination leaves in its chance constraint.

    Inequality j says that demand over `MEMBERS[j]` is at most `serving_capacity[j]`.
    """
    model = network_design_model()
    model.name = "reduced_network"
    model.INEQUALITIES = pyo.Set(dimen=1, initialize=_eliminate, doc="the single nodes first")
    model.MEMBERS = pyo.Set(model.INEQUALITIES, initialize=_members, doc="the nodes of the set")
    model.ENTERING = pyo.Set(model.INEQUALITIES, initialize=_entering, doc="the arcs that can carry flow into it")
    model.serving_capacity = pyo.Expression(model.INEQUALITIES, rule=_serving_capacity)
    return model


def disjunctive_network_model() -> Any:
    """Return problem 2.32, for any MIP solver: the binary `weight` picks the one p-efficient point to serve."""
    model = _with_points("disjunctive_network", pyo.Binary)
    model.serve = pyo.Constraint(model.INEQUALITIES, rule=_serve)
    return model


def hull_network_model() -> Any:
    """Return problem 2.33, which is 2.36, for any LP solver. It serves a mix of points, so the design can miss p."""
    model = _with_points("hull_network", pyo.NonNegativeReals)
    model.serve = pyo.Constraint(model.INEQUALITIES, rule=_serve)
    return model


def standard_form_network_model() -> Any:
    """Return problem 2.37: the hull problem with a `slack` in each row, whose duals price points by (2.38)."""
    model = _with_points("standard_form_network", pyo.NonNegativeReals)
    model.slack = pyo.Var(model.INEQUALITIES, within=pyo.NonNegativeReals)
    model.serve = pyo.Constraint(model.INEQUALITIES, rule=_serve_exactly)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def _with_points(name: str, domain: Any) -> Any:
    model = reduced_network_model()
    model.name = name
    model.POINTS = pyo.Set(dimen=1, initialize=_list_points)
    model.point = pyo.Param(model.POINTS, model.NODES, initialize=_point, doc="the p-efficient points z")
    model.lifted = pyo.Param(model.POINTS, model.INEQUALITIES, initialize=_lifted, doc="their sums (2.31)")
    model.weight = pyo.Var(model.POINTS, within=domain)
    model.weights = pyo.Constraint(rule=_weights)
    model.open_to_solvers = pyo.BuildAction(rule=_open_to_solvers)
    return model


def _eliminate(model: Any) -> range:
    problem = network_of(model)
    model._network, model._sets = problem.network, reduced_inequalities(problem).sets
    return range(1, len(model._sets) + 1)


def _members(model: Any, inequality: int) -> list[Any]:
    return model._network.names(model._sets[inequality - 1])


def _entering(model: Any, inequality: int) -> list[Any]:
    return [model._network.arcs[arc] for arc in np.flatnonzero(model._network.entering(model._sets[inequality - 1]))]


def _serving_capacity(model: Any, inequality: int) -> Any:
    at_nodes = sum(model.node_capacity[node] for node in model.MEMBERS[inequality])
    return at_nodes + sum(model.arc_capacity[arc] for arc in model.ENTERING[inequality])


def _list_points(model: Any) -> range:
    problem = network_of(model)
    most = MOST_COEFFICIENTS // max(len(model._sets), 10)
    try:
        model._points = efficient_points(problem.net_demand(), problem.constraint.p, most=most)
    except LimitError as error:
        raise LimitError(f"{error} Solve network_design_model with method dpr or disjunctive.") from error
    return range(1, len(model._points) + 1)


def _table(rows: Any, columns: Any, values: Any) -> dict[Any, float]:
    return {
        (row, column): value
        for row, line in zip(rows, values.tolist(), strict=True)
        for column, value in zip(columns, line, strict=True)
    }


def _point(model: Any) -> dict[Any, float]:
    return _table(model.POINTS, model.NODES, model._points)


def _lifted(model: Any) -> dict[Any, float]:
    return _table(model.POINTS, model.INEQUALITIES, model._points @ model._sets.T)


def _weights(model: Any) -> Any:
    return pyo.quicksum(model.weight.values()) == 1


def _room(model: Any, inequality: int) -> Any:
    protected = pyo.quicksum(model.lifted[point, inequality] * model.weight[point] for point in model.POINTS)
    return model.serving_capacity[inequality] - protected


def _serve(model: Any, inequality: int) -> Any:
    return _room(model, inequality) >= 0


def _serve_exactly(model: Any, inequality: int) -> Any:
    return _room(model, inequality) - model.slack[inequality] == 0


def _open_to_solvers(model: Any) -> None:
    """Let plain solvers take the model. The chance constraint stays, so that `evaluate` can test the design."""
    if scalar(model.shortfall_cost):
        raise fault(model.shortfall_cost, None, "is not algebra. Solve network_design_model with a method instead.")
    model.chance_constraint.guard.deactivate()
