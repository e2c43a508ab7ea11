"""Reservoirs on a river: the model and the constraint."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.component import chance_block
from stochnet_pyomo.modelling.parameters import given, number, numbers, text
from stochnet_pyomo.modelling.periods import declared_periods
from stochnet_pyomo.modelling.quantities import declare_quantity
from stochnet_pyomo.modelling.unit_labels import declare_labels
from stochnet_pyomo.problems.reservoirs.arguments import reservoir_problem, river_of
from stochnet_pyomo.problems.reservoirs.dependence import (
    QUANTITIES,
    declare_dependence,
    periods_or_one,
    read_joint_copula,
    read_vector,
    refuse_dependence,
)
from stochnet_pyomo.problems.reservoirs.problem import ReservoirProblem
from stochnet_pyomo.problems.reservoirs.records.vocabulary import declare_record, read_record
from stochnet_pyomo.problems.reservoirs.vocabulary import declare_operation, entries_of, read_operation

CAPACITIES = Capacities("capacity", "capacity", "RESERVOIRS")


def ReservoirConstraint(
    *index_sets: Any,
    capacity: Any,
    inflow: Any,
    demand: Any = 0,
    k: Any = None,
    p: Any,
    periods: Any = None,
    initial_storage: Any = 0,
    initial_fill: Any = 0,
    correlation: Any = None,
    weights: Any = None,
    sampling: str = "windows",
    policy: Any = "store_first",
    criterion: Any = "runs",
    downstream: Any = None,
    inflow_is_total: Any = False,
    flows_per_second: Any = False,
    periods_per_year: Any = None,
    start_month: Any = None,
    draft: Any = 0,
    demand_pattern: Any = None,
    demand_scale: Any = 1,
    least_flow: Any = 0,
    dead_storage: Any = 0,
    evaporation_share: Any = 0,
    evaporation_depth: Any = None,
    surface_area: Any = None,
) -> Any:
    """Return a Pyomo block that requires every reservoir site on a river to be served with reliability p.

    The arguments have the names and meanings of docs/reference/reservoirs.md.

    capacity: a linear expression for each site, as a list, a mapping or an indexed component.
    inflow, demand: a number or frozen scipy distribution for all; a list or mapping by site of data by period, as in
        KOutOfNConstraint; a mapping by (period, site); a multivariate_normal by period, then site; or scenarios,
        as an array (scenario, period, site) or a DataFrame with columns (period, site). The inflow may also be a
        record: a DataFrame with an index of dates and a column a site. A fixed demand is the yield.
    policy: "standard" for the standard operating policy, or "store_first" for the dissertation's (4.2).
    criterion: p is a share of the periods ("time"), years ("annual") or water ("volume"); or else the probability
        that no site is short k periods running ("runs", 4.1).
    periods: their number or names, where the data does not show them.
    sampling: how a record is used: "whole", "synthetic", "windows" or "years". Without periods it is used whole.
    initial_storage, initial_fill: a site starts with initial_storage + initial_fill * capacity.
    correlation: a matrix over all inflows and then all demands, each by period, then site.
    weights: the relative probabilities of the scenarios, whose rows are matched between inflow and demand.
    downstream: maps a site to the one that takes its spill. By default the sites form a chain, upstream first.
    draft, least_flow, dead_storage, evaporation_share: a number for all sites, or a list or mapping by site.
    demand_pattern, evaporation_depth: twelve numbers from January on or by month, for all sites or by site.
    surface_area: a mapping from storage to area, for all sites or by site.

    Any argument may be a rule, which each solve calls with the parent block and the index.
    """
    arguments = {name: value for name, value in locals().items() if name != "index_sets"}
    return chance_block(index_sets, reservoir_problem, layout=None, **arguments)


def serial_reservoirs_model() -> Any:
    """Return the AbstractModel of the cheapest capacities that serve every site on a river with reliability p."""
    model = pyo.AbstractModel(name="serial_reservoirs")
    model.problem = text(doc="the kind of problem")
    model.p = number(doc="the required reliability")
    model.k = number(doc="no site may be short this many periods running")
    model.PERIODS = pyo.Set(dimen=1, initialize=[], doc="in the order of time")
    model.RESERVOIRS = pyo.Set(dimen=1, initialize=[], doc="upstream first, unless `downstream` is given")
    model.initial_storage = number(model.RESERVOIRS, default=0, doc="water in store before the first period")
    model.initial_fill = number(model.RESERVOIRS, default=0, doc="more such water, as a share of the capacity")
    CAPACITIES.declare(model, default_cost=1.0)
    for quantity in QUANTITIES:
        declare_quantity(model, quantity, model.PERIODS, model.RESERVOIRS, over_periods=True)
    declare_dependence(model)
    declare_record(model)
    declare_operation(model)
    declare_labels(model, "volume_unit", "currency")
    model.cost = pyo.Objective(rule=_cost)
    model.chance_constraint = chance_block((), _problem, model=_itself)
    return model


def _cost(model: Any) -> Any:
    return CAPACITIES.cost(model)


def _itself(model: Any) -> Any:
    return model


def _problem(name: str, model: Any) -> ReservoirProblem:
    """Build the problem from the model's Params, which are read together since they depend on each other."""
    sites, downstream = list(model.RESERVOIRS), entries_of(model, "downstream")
    if not sites:
        raise InputError("there are no reservoirs. List them, as in `set RESERVOIRS := a b;`.", component="RESERVOIRS")
    existing, most = CAPACITIES.read(model)
    record = read_record(model, river_of(sites, downstream), len(model.PERIODS) or None)
    periods = periods_or_one(model) if record else declared_periods(model)
    if not len(model.PERIODS):
        refuse_dependence(model, "demand", "there are no PERIODS")
    demand = read_vector("demand", model)
    if record is not None:
        refuse_dependence(model, "inflow", "the inflow comes from a record")
        if given(model.demand_scenario):
            raise InputError(
                "demand_scenario has no rows to match a record's. Give means.", component="demand_scenario"
            )
    inflow = read_vector("inflow", model) if record is None else record.vector
    columns = {
        "existing": existing.tolist(),
        "max": [limit if limit < math.inf else None for limit in most.tolist()],
        "cost": numbers(model.capacity_cost, sites).tolist(),
    }
    return reservoir_problem(
        name,
        capacity=model.capacity,
        inflow=record or inflow,
        demand=demand,
        k=model.k,
        p=model.p,
        periods=periods,
        initial_storage=model.initial_storage,
        initial_fill=model.initial_fill,
        correlation=read_joint_copula(model, {"inflow": inflow, "demand": demand}),
        weights=None,
        sampling="windows",
        layout={key: dict(zip(map(str, sites), values, strict=True)) for key, values in columns.items()},
        downstream=downstream,
        **read_operation(model),
    )
