"""A chain of reservoirs on one river: the model and the constraint of (4.1)."""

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
from stochnet_pyomo.problems.reservoirs.arguments import reservoir_problem
from stochnet_pyomo.problems.reservoirs.dependence import (
    QUANTITIES,
    declare_dependence,
    read_joint_copula,
    read_vector,
    refuse_dependence,
)
from stochnet_pyomo.problems.reservoirs.problem import ReservoirProblem
from stochnet_pyomo.problems.reservoirs.records.vocabulary import declare_record, read_record

CAPACITIES = Capacities("capacity", "capacity", "RESERVOIRS")


def ReservoirConstraint(
    *index_sets: Any,
    capacity: Any,
    inflow: Any,
    demand: Any,
    k: Any,
    p: Any,
    periods: Any = None,
    initial_storage: Any = 0,
    initial_fill: Any = 0,
    correlation: Any = None,
    weights: Any = None,
    sampling: str = "windows",
) -> Any:
    """With probability p, no site of the chain is short k periods running (4.1).

    capacity: a linear expression for each site, upstream first, as a list, a mapping or an indexed component.
    inflow, demand: a number or frozen scipy law for all; a list or mapping by site of data over the periods, as in
        KOutOfNConstraint; a mapping by (period, site); a multivariate_normal by period, then site; or scenarios,
        as an array (scenario, period, site) or a DataFrame with columns (period, site). The inflow may also be a
        record: a DataFrame with an index of dates and a column a site.
    periods: their number or names, where the data does not show them.
    initial_storage, initial_fill: a site starts with initial_storage + initial_fill * capacity.
    correlation: a matrix over all inflows and then all demands, each by period, then site.
    weights: of the scenarios, whose rows are matched between inflow and demand.
    sampling: how a record is used, "windows" or "years".
    Any argument may be a rule, which each solve calls with the parent block and the index.
    """
    data = {"inflow": inflow, "demand": demand, "periods": periods, "correlation": correlation, "weights": weights}
    start = {"initial_storage": initial_storage, "initial_fill": initial_fill}
    return chance_block(
        index_sets, reservoir_problem, capacity=capacity, k=k, p=p, sampling=sampling, layout=None, **data, **start
    )


def serial_reservoirs_model() -> Any:
    """The AbstractModel of (4.1): the cheapest capacities at which no site is short k periods running."""
    model = pyo.AbstractModel(name="serial_reservoirs")
    model.problem = text(doc="the kind of problem")
    model.p = number(doc="the required reliability")
    model.k = number(doc="no site may be short this many periods running")
    model.PERIODS = pyo.Set(dimen=1, initialize=[], doc="in the order of time")
    model.RESERVOIRS = pyo.Set(dimen=1, initialize=[], doc="upstream first")
    model.initial_storage = number(model.RESERVOIRS, default=0, doc="water in store before the first period")
    model.initial_fill = number(model.RESERVOIRS, default=0, doc="more such water, as a share of the capacity")
    CAPACITIES.declare(model, default_cost=1.0)
    for quantity in QUANTITIES:
        declare_quantity(model, quantity, model.PERIODS, model.RESERVOIRS, over_periods=True)
    declare_dependence(model)
    declare_record(model)
    model.cost = pyo.Objective(rule=_cost)
    model.chance_constraint = chance_block((), _problem, model=_itself)
    return model


def _cost(model: Any) -> Any:
    return CAPACITIES.cost(model)


def _itself(model: Any) -> Any:
    return model


def _problem(name: str, model: Any) -> ReservoirProblem:
    """ReservoirConstraint's arguments from the Params. They are read together, since they depend on each other."""
    periods, sites = declared_periods(model), list(model.RESERVOIRS)
    if not sites:
        raise InputError("there are no reservoirs. List them, as in `set RESERVOIRS := a b;`.", component="RESERVOIRS")
    existing, most = CAPACITIES.read(model)
    record, demand = read_record(model, len(periods)), read_vector("demand", model)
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
    )
