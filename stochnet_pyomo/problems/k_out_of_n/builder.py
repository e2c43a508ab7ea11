"""One capacity over n periods: the models and constraints of (3.1) and (3.2)."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.modelling.component import chance_block
from stochnet_pyomo.modelling.parameters import fault, number, numbers, text
from stochnet_pyomo.modelling.periods import declared_periods, refuse_missing_periods
from stochnet_pyomo.modelling.quantities import declare_quantity, read_quantity
from stochnet_pyomo.modelling.unit_labels import declare_labels
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.k_out_of_n.problem import KOutOfNProblem

QUANTITIES = ("supply", "demand", "extra_supply")


def KOutOfNConstraint(
    *index_sets: Any,
    capacity: Any,
    supply: Any,
    demand: Any,
    k: Any,
    p: Any,
    extra_supply: Any = 0,
    periods: Any = None,
    weights: Any = None,
) -> Any:
    """Return a Pyomo block that requires, with probability p, that at most k periods fail (3.1).

    A period fails if `min(supply, capacity) + extra_supply < demand`.

    capacity: a linear expression.
    supply, demand, extra_supply: a number or frozen scipy distribution for all periods, a list or mapping with one for
        each, a multivariate_normal, or a table of scenarios with a column for each period. `supply=None` is unlimited.
    periods: their number or names, where the data does not show them.
    weights: the relative probabilities of the scenarios, whose rows are matched across the three quantities.

    Any argument may be a rule, which each solve calls with the parent block and the index.
    """
    data = {"supply": supply, "demand": demand, "extra_supply": extra_supply, "periods": periods, "weights": weights}
    return chance_block(index_sets, KOutOfNProblem, capacity=capacity, k=k, p=p, **data)


def ConsecutiveKOutOfNConstraint(
    *index_sets: Any,
    capacity: Any,
    supply: Any,
    demand: Any,
    k: Any,
    p: Any,
    extra_supply: Any = 0,
    periods: Any = None,
    weights: Any = None,
) -> Any:
    """Return a Pyomo block that requires, with probability p, that no k consecutive periods all fail (3.2).

    The arguments are those of `KOutOfNConstraint`.
    """
    data = {"supply": supply, "demand": demand, "extra_supply": extra_supply, "periods": periods, "weights": weights}
    return chance_block(index_sets, KOutOfNProblem, capacity=capacity, k=k, p=p, consecutive=True, **data)


def k_out_of_n_model() -> Any:
    """Return the AbstractModel of (3.1): the least capacity at which at most k periods fail."""
    return _model("k_out_of_n", consecutive=False)


def consecutive_k_out_of_n_model() -> Any:
    """Return the AbstractModel of (3.2): the least capacity at which no k periods in a row all fail."""
    return _model("consecutive_k_out_of_n", consecutive=True)


def _model(name: str, *, consecutive: bool) -> Any:
    model = pyo.AbstractModel(name=name)
    model.problem = text(doc="the kind of problem")
    model.p = number(doc="the required reliability")
    model.k = number(doc="the k of the failure rule")
    model.PERIODS = pyo.Set(dimen=1, initialize=[], doc="in the order of time")
    model.capacity_cost = number(default=1, doc="cost of one more unit of capacity")
    model.capacity_existing = number(default=0, doc="capacity that is there already")
    model.capacity_max = number(default=math.inf, doc="the most capacity in all")
    for quantity in QUANTITIES:
        declare_quantity(model, quantity, model.PERIODS, over_periods=True)
    declare_labels(model, "capacity_unit", "currency")
    model.capacity = pyo.Var(bounds=_bounds, initialize=_existing)
    model.cost = pyo.Objective(rule=_cost)
    model.chance_constraint = chance_block(
        (),
        KOutOfNProblem,
        consecutive=consecutive,
        periods=declared_periods,
        layout=_limits,
        **{part: partial(_component, part) for part in ("capacity", "k", "p")},
        **{quantity: partial(_quantity, quantity) for quantity in QUANTITIES},
    )
    return model


def _bounds(model: Any) -> tuple[Any, Any]:
    return model.capacity_existing, model.capacity_max


def _existing(model: Any) -> float:
    return pyo.value(model.capacity_existing)


def _cost(model: Any) -> Any:
    return model.capacity_cost * (model.capacity - model.capacity_existing)


def _component(name: str, model: Any) -> Any:
    return model.component(name)


def _quantity(name: str, model: Any) -> RandomVector:
    periods = declared_periods(model)
    refuse_missing_periods(model, name, [periods])
    return read_quantity(model, name, periods)


def _limits(model: Any) -> dict[str, Any]:
    (existing,) = numbers(model.capacity_existing, [None], least=0).tolist()
    (most,) = numbers(model.capacity_max, [None], least=0, infinite=True).tolist()
    (cost,) = numbers(model.capacity_cost, [None], least=0).tolist()
    if most < existing:
        cause = f"is {most:g}, below the {existing:g} that exists. It limits the total, so raise it."
        raise fault(model.capacity_max, None, cause)
    return {"existing": existing, "max": most if most < math.inf else None, "cost": cost}
