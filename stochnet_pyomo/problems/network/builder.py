"""Problem 2.24: the builder, and the network's chance constraint as a component for any model."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stochnet_pyomo.engine.generated import GENERATED
from stochnet_pyomo.engine.linear import standard_form
from stochnet_pyomo.errors import InputError, collected_warnings
from stochnet_pyomo.modelling.component import chance_block, refresh_blocks
from stochnet_pyomo.modelling.labels import in_order
from stochnet_pyomo.modelling.parameters import built_in, members_of, number, numbers, text
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.problems.network.dc.problem import dc_problem
from stochnet_pyomo.problems.network.dispatch.block import declare_dispatch, declare_yearly_dispatch
from stochnet_pyomo.problems.network.from_graph import graph_data, study_of_graph
from stochnet_pyomo.problems.network.inputs.operation import is_planned, lost_load_cost
from stochnet_pyomo.problems.network.inputs.storage_sizes import cost_of_implied_energy
from stochnet_pyomo.problems.network.inputs.vocabulary import capacity_groups, declare_network, read_pathway, read_study
from stochnet_pyomo.problems.network.inputs.years import InYear, has_years, read_year_costs, read_years
from stochnet_pyomo.problems.network.plan_problem import DispatchedProblem, YearProblem
from stochnet_pyomo.problems.network.problem import NetworkProblem
from stochnet_pyomo.problems.network.sizing.problem import SizingProblem
from stochnet_pyomo.problems.network.study import Study
from stochnet_pyomo.problems.network.year_block import add_year_block, declare_year_blocks


def network_design_model() -> Any:
    """Return an AbstractModel of the cheapest `node_capacity` and `arc_capacity` that serve demand with chance p."""
    model = pyo.AbstractModel(name="network_design")
    model.problem = text(doc="network_design")
    declare_network(model)
    model.shortfall_cost = number(default=0, doc="price of one unit of expected shortfall (section 2.3)")
    model.expected_shortfall = pyo.Var(within=pyo.NonNegativeReals, initialize=0)
    declare_dispatch(model)
    declare_year_blocks(model)
    model.chance_constraint = chance_block(
        (), _studied, study=read_study, capacities=_all, shortfall=_priced_shortfall, dispatch=_counted_dispatch
    )
    model.fill_dispatch = pyo.BuildAction(rule=_fill)
    model.cost = pyo.Objective(rule=_cost)
    return model


def _fill(model: Any) -> None:
    """Write the rows, so that later components can refer to them. A fault in the data is reported when it is used."""
    if has_years(model):
        _add_years(model)
    with suppress(InputError), collected_warnings():
        refresh_blocks(model)


def _add_years(model: Any) -> None:
    """Give each investment year its sizes, its dispatch and its standard."""
    years = read_years(model)
    for year in years:
        add_year_block(model, year, is_last=year == years[-1])
    declare_yearly_dispatch(model)
    model.expected_shortfall.fix(0)
    model.del_component("chance_constraint")
    model.chance_constraint = chance_block([years], _in_year, model=_seen_in_year)
    model.chance_constraint.construct()


def _seen_in_year(model: Any, year: int) -> InYear:
    return InYear(model.in_year[year])


def _in_year(name: str, model: InYear) -> Problem:
    for rows in model.component_objects(pyo.Constraint, active=True):
        if any(getattr(own, "is_replaced", False) for own in rows.index_set().subsets()):
            cause = f"constraint {rows.name} runs over dispatch.PERIODS, but with YEARS each year has its own dispatch."
            raise InputError(f"{cause} Write it for each dispatch[year].")
    costs = np.concatenate([read_year_costs(model, group, model.year) for group in capacity_groups(model)])
    study, dispatch = replace(read_study(model), year_costs=costs), model.dispatch[model.year]
    return YearProblem(name, study, _all(model), _priced_shortfall(model), dispatch, read_pathway(model))


def _cost(model: Any) -> Any:
    if has_years(model):
        return sum(year.weight * year.cost for year in model.in_year.values())
    built = sum(group.cost(model) for group in capacity_groups(model)) - cost_of_implied_energy(
        model, members_of(model, "STORAGES")
    )
    running = 0 if built_in(model, "dispatch") is None else model.dispatch.cost
    return built + model.shortfall_cost * model.expected_shortfall + running


def _counted_dispatch(model: Any) -> Any:
    return model.dispatch if is_planned(model) else None


def _all(model: Any) -> list[Any]:
    groups = capacity_groups(model)
    return [model.component(group.variable)[name] for group in groups for name in model.component(group.members)]


def _studied(
    name: str, study: Study, capacities: Sequence[Any], shortfall: Any, p: Any = None, dispatch: Any = None
) -> Problem:
    if dispatch is not None:
        return DispatchedProblem(name, study, capacities, shortfall, dispatch)
    if study.needs_sizing:
        return SizingProblem(name, study, capacities, shortfall)
    kind = NetworkProblem if study.reactances is None else dc_problem
    return kind(name, study, capacities, study.standards[0].share_served if study.standards else p, shortfall)


def _priced_shortfall(model: Any) -> Any:
    """Return the shortfall variable if the objective prices it. If not, fix it, as nothing would give it a value."""
    numbers(model.shortfall_cost, [None], least=0)
    variable, generated = model.expected_shortfall, model.component(GENERATED)
    variable.unfix()

    def counts_in(expression: Any) -> bool:
        present = any(found is variable for found in identify_variables(expression))
        return present and any(v is variable for v in standard_form(expression, quadratic=False).linear_vars)

    for rows in model.component_objects(pyo.Constraint, active=True):
        own = generated is not None and rows.parent_block().parent_block() is generated
        for row in () if own or getattr(rows, "is_dispatch", False) else rows.values():
            if row.active and counts_in(row.body):
                raise InputError(f"constraint {row.name} limits expected_shortfall, which can only be priced.")
    if lost_load_cost(model) or any(
        counts_in(objective.expr) for objective in model.component_data_objects(pyo.Objective, active=True)
    ):
        return variable
    variable.fix(0)
    return None


def NetworkConstraint(
    *index_sets: Any,
    graph: Any,
    node_capacity: Any,
    arc_capacity: Any = None,
    demand: Any = None,
    p: Any,
    weights: Any = None,
    shortfall: Any = None,
    flow_model: Any = "transport",
) -> Any:
    """Return a Pyomo block that states P(a feasible flow exists) >= p (2.24).

    graph: a networkx graph. Edges of a directed one are one-way. An edge's name is its attribute `name`,
        or else (u, v), with the key in a multigraph. The attribute `outage_rate` lets an edge fail, and
        `arc_efficiency` is the share of what enters it that leaves it.
    node_capacity, arc_capacity: linear expressions by name, or in the graph's order. An absent node has
        none; an absent edge has its attribute `capacity`.
    demand: numbers and frozen scipy distributions by node, a multivariate_normal, or a DataFrame of
        scenarios with optional `weights`. By default, each node's attribute `demand`.
    shortfall: a nonnegative variable that is made to equal the expected shortfall, for the objective.
    flow_model: "dc" for DC power flow. Each edge then needs the attribute `reactance`, or `controllable`.
        A `phase_shift` and a `phase_shift_range` are in degrees, and need the graph's attribute `base_power`.

    Any argument may be a rule, which is called with the parent block and the index.
    """
    arguments = {"node_capacity": node_capacity, "arc_capacity": arc_capacity, "demand": demand, "weights": weights}
    return chance_block(index_sets, _problem, graph=graph, p=p, shortfall=shortfall, flow_model=flow_model, **arguments)


def _problem(
    name: str,
    graph: Any,
    node_capacity: Any,
    arc_capacity: Any,
    demand: Any,
    p: Any,
    weights: Any,
    shortfall: Any,
    flow_model: Any = None,
) -> Problem:
    if isinstance(graph, Study):  # As models pickled by the first release give it.
        study, arcs = graph, in_order(arc_capacity, graph.snapshot.network.arcs, f"the arc_capacity of {name}")
    else:
        study, arcs = study_of_graph(graph, arc_capacity, demand, weights, name, flow_model)
    nodes = in_order(node_capacity, study.snapshot.network.nodes, f"the node_capacity of {name}", absent=0.0)
    return _studied(name, study, [*nodes, *arcs], shortfall, p)


def network_from_graph(graph: Any, *, p: float, **scalars: Any) -> Any:
    """Return an instance of `network_design_model` from a networkx graph.

    Attributes have the names of the .dat vocabulary, with or without `node_` and `arc_`: `cost`, `existing`,
    `max`, `demand_mean` and so on. A node's `demand` may be a number or a frozen scipy distribution.
    """
    model = network_design_model()
    data, distributions = graph_data(graph, model, {"p": p, **scalars})
    instance = model.create_instance({None: data})
    instance.demand_laws = distributions
    instance.chance_constraint.problem()
    return instance
