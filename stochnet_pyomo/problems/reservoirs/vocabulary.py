"""The .dat vocabulary of the rule, the river and the sites, read into the arguments of ReservoirConstraint."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.errors import suggest
from stochnet_pyomo.modelling.parameters import fault, given, number, numbers, scalar, text
from stochnet_pyomo.problems.reservoirs.river.system import CRITERIA, POLICIES

SCALARS = ("policy", "criterion", "flows_per_second", "periods_per_year", "demand_scale")
BY_SITE = {
    "yield": "a demand that is the same in every period",
    "draft": "the same, as a share of the mean natural flow at the site",
    "least_flow": "what must pass the site, before its demand is served",
    "dead_storage": "the part of the capacity that cannot be drawn",
    "evaporation_share": "the share of what is in store at the start of a period that is lost in it",
}
BY_MONTH = {
    "demand_pattern": "how the demand is spread over the year",
    "evaporation_depth": "the depth that the surface loses in the month",
}


def declare_operation(model: Any) -> None:
    model.policy = text(doc=" or ".join(POLICIES))
    model.criterion = text(doc=f"what p measures: {', '.join(CRITERIA)}")
    model.flows_per_second = number(doc="1 if inflows and demands are rates")
    model.periods_per_year = number(doc="where no dated record shows it")
    model.demand_scale = number(doc="a factor on every demand")
    model.downstream = text(model.RESERVOIRS, doc="the site that takes its spill")
    for name, doc in BY_SITE.items():
        model.add_component(name, number(model.RESERVOIRS, doc=doc))
    model.MONTHS = pyo.Set(dimen=1, initialize=list(range(1, 13)), doc="1 is January")
    for name, doc in BY_MONTH.items():
        model.add_component(name, number(model.MONTHS, model.RESERVOIRS, doc=doc))
    model.AREA_POINTS = pyo.Set(dimen=2, initialize=[], doc="a site, and a storage at which its area is known")
    model.surface_area = number(model.AREA_POINTS, doc="the area of the water at that storage")


def stated(model: Any, name: str) -> Any:
    """Return a scalar Param's value, or None for a model that was pickled before the Param existed."""
    return None if model.component(name) is None else scalar(model.component(name))


def entries_of(model: Any, name: str) -> dict[Any, Any]:
    """Return the entries of an indexed Param that have a value, their own or the default."""
    param = model.component(name)
    if param is None:
        return {}
    usual = param.default() if isinstance(param.default(), str | int | float) else None
    return ({} if usual is None else dict.fromkeys(param.index_set(), usual)) | given(param)


def read_integer(model: Any, name: str, least: int, most: int) -> int | None:
    value = stated(model, name)
    if value is not None and not (least <= value <= most and value == int(value)):
        raise fault(model.component(name), None, f"is {value:g}; it must be a whole number from {least} to {most:,}.")
    return None if value is None else int(value)


def read_operation(model: Any) -> dict[str, Any]:
    """Return the arguments on operation that the model states, and no defaults."""
    found = {name: stated(model, name) for name in SCALARS} | {name: entries_of(model, name) for name in BY_SITE}
    found["start_month"] = read_integer(model, "inflow_start_month", 1, 12)
    for name in BY_MONTH:
        found[name] = {}
        for (month, site), value in entries_of(model, name).items():
            found[name].setdefault(site, {})[month] = value
    found["surface_area"] = {}
    for site, storage in model.component("AREA_POINTS") or ():
        if site not in model.RESERVOIRS:
            cause = f"is for '{site}', which is not declared.{suggest(site, model.RESERVOIRS)}"
            raise fault(model.surface_area, (site, storage), cause)
        found["surface_area"].setdefault(site, {})[storage] = numbers(model.surface_area, [(site, storage)])[0]
    found["constant_demand"] = found.pop("yield")
    return {name: value for name, value in found.items() if value is not None and value != {}}
