"""The .dat vocabulary of investment years, and the model as one of them sees it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import built_in, declaring_built_ins, fault, given, number, numbers
from stochnet_pyomo.probability.arrays import Floats

MOST_SPAN = 1000


class InYear:
    """Stands in for the model wherever it is read. The year's own sizes hide those of the model."""

    def __init__(self, block: Any) -> None:
        self.block, self.model, self.year = block, block.parent_block(), block.index()

    def component(self, name: str) -> Any:
        own = self.block.component(name)
        return self.model.component(name) if own is None else own

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model if self.block.component(name) is None else self.block, name)


def year_of(model: Any) -> int | None:
    return model.year if isinstance(model, InYear) else None


def declare_years(model: Any, groups: Sequence[Capacities]) -> None:
    with declaring_built_ins(model) as names:
        model.YEARS = years = pyo.Set(dimen=1, initialize=[], doc="the years in which capacity may be built")
        model.year_span = number(years, doc="how many years it stands for; by default, until the next")
        model.year_demand_scale = number(years, default=1, doc="multiplies all demand")
        model.year_emission_limit = number(years, doc="in place of emission_limit")
        model.discount_rate = number(default=0, doc="a share a year, such as 0.06")
        model.unit_retirement_year = number(model.UNITS, doc="the unit is gone from this year on")
        for group in groups:
            members = model.component(group.members)
            doc = "the yearly cost of one unit that is built in that year, where it differs"
            model.add_component(f"{group.prefix}_year_cost", number(members, years, doc=doc))
            if model.component(_lifetime(group)) is None:
                model.add_component(_lifetime(group), number(members, doc="years that it stands; by default, for ever"))
    model.year_names = names


def _lifetime(group: Capacities) -> str:
    return f"{group.prefix.partition('_')[0]}_lifetime"


def _year_params(model: Any) -> list[Any]:
    found = (built_in(model, name) for name in getattr(model, "year_names", ()))
    return [own for own in found if own is not None and own.ctype is pyo.Param]


def has_years(model: Any) -> bool:
    if (years := built_in(model, "YEARS")) is None or not len(years):
        return False
    for name in (name for name in (*model.year_names, "dispatch", "in_year") if built_in(model, name) is None):
        raise InputError(f"the model has a {name} of its own, and YEARS needs that name. Rename yours.")
    return True


def warn_of_unused_years(model: Any) -> None:
    if unused := [own.local_name for own in _year_params(model) if any(given(own).values())]:
        warn(f"there are no YEARS, so these have no effect: {listing(unused)}. List the investment years in YEARS.")


def read_years(model: Any) -> list[int]:
    for year in model.YEARS:
        if not isinstance(year, int):
            raise InputError(f"YEARS holds '{year}'. Give whole numbers, such as 2030.", component="YEARS")
    return sorted(model.YEARS)


def read_spans(model: Any) -> dict[int, int]:
    """Return how many years each stands for: by default until the next, and the last as many as the one before."""
    years, stated = read_years(model), given(model.year_span)
    gaps = [later - year for year, later in pairwise(years)]
    spans = dict(zip(years, [*gaps, gaps[-1] if gaps else 1], strict=True))
    default = model.year_span.default()
    for year in years if isinstance(default, Real) else stated:
        (span,) = numbers(model.year_span, [year], least=1, most=MOST_SPAN)
        if not span.is_integer():
            raise fault(model.year_span, year, f"is {span:g}; it must be a whole number of years.")
        if year != years[-1] and span > spans[year]:
            cause = f"is {span:g}, which reaches into {year + spans[year]}, so years would count twice."
            raise fault(model.year_span, year, f"{cause} Give {spans[year]} or less.")
        spans[year] = int(span)
    return spans


def read_discount_rate(model: Any) -> float:
    (rate,) = numbers(model.discount_rate, [None], least=0)
    if rate >= 1:
        raise fault(model.discount_rate, None, f"is {rate:g}; it must be a share below 1, such as 0.06 for 6%.")
    return float(rate)


def read_lifetimes(model: Any, group: Capacities) -> Floats:
    param, members = model.component(_lifetime(group)), list(model.component(group.members))
    return numbers(param, members, absent=math.inf, least=1, infinite=True)


def read_year_costs(model: Any, group: Capacities, year: int) -> Floats:
    """Return the yearly cost of one unit of each member that is built in this year."""
    usual, param = (model.component(f"{group.prefix}_{name}") for name in ("cost", "year_cost"))
    members = list(model.component(group.members))
    costs, stated = numbers(usual, members) + 0.0, given(param)
    dated, priced = {member for member, _ in stated}, given(usual)
    for at, member in enumerate(members):
        if (member, year) in stated:
            (costs[at],) = numbers(param, [(member, year)], least=0)
        elif member in dated and member not in priced and not costs[at]:
            raise fault(param, (member, year), f"is missing, and there is no {usual.local_name}. Give one of them.")
    return costs


def has_year_cost(model: Any, prefix: str, members: Sequence[Hashable]) -> list[bool]:
    dated = {key[0] for key in given(model.component(f"{prefix}_year_cost"))} if isinstance(model, InYear) else ()
    return [member in dated for member in members]


def demand_growth(model: Any) -> float:
    if (year := year_of(model)) is None:
        return 1.0
    if (scale := float(numbers(model.year_demand_scale, [year])[0])) <= 0:
        raise fault(model.year_demand_scale, year, f"is {scale:g}; it must be above 0, such as 1.1 for 10% more.")
    return scale


def retired_units(model: Any) -> set[Hashable]:
    if (year := year_of(model)) is None:
        return set()
    units = list(model.UNITS)
    ends = numbers(model.unit_retirement_year, units, absent=math.inf, infinite=True)
    return {units[at] for at in np.flatnonzero(ends <= year)}


def emission_limit_entry(model: Any) -> tuple[Any, int | None]:
    """Return the Param that limits the emissions, and the index of its entry."""
    param, year = model.component("year_emission_limit"), year_of(model)
    is_own = year is not None and (year in given(param) or isinstance(param.default(), Real))
    return (param, year) if is_own else (model.emission_limit, None)
