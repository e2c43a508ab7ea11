"""Demand response, as in PRAS: load that is put off and paid back, or shed within a yearly budget.

To the simulation a response is a storage unit that is full at 0, and whose level is minus what it owes. It gives after
all storage, and takes before any.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.assets.factors import STEADY
from stochnet_pyomo.grid.assets.storage import Factors, Field, Kind, Storage
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inlined

CRUMB = 1e-9  # Of its power. A smaller debt is rounding, which must not keep a deadline running.
FAR = 2e7  # More periods than any record has.
DUE, ROOM, GROWTH = range(3)


class Terms(NamedTuple):
    energy: float  # The most that it may owe, or shed in a year,
    hours: float  # and so much more for each unit of its power.
    energy_factor: Floats  # These have a value for each row, or a single one.
    interest: Floats
    payback_periods: Floats | None  # None if the load is shed.


def _build(plain: Storage, values: Mapping[str, float], factors: Mapping[str, Floats]) -> Storage:
    energy, hours, periods = values["energy"], values["hours"], values["payback_periods"]
    if hours and not math.isnan(energy):
        raise InputError("has both response_energy and response_hours. Keep one.")
    if math.isnan(periods) and (values["interest"] or values["payback_share"] != 1 or factors.keys() - {"power"}):
        raise InputError("has terms for a debt, but is shed. Give response_payback_periods, or leave them out.")
    payback = None if math.isnan(periods) else np.round(periods * factors.get("payback_periods", STEADY))
    power = factors.get("power", STEADY)
    limits = Factors(power if payback is None else power * (payback > 0), factors.get("payback", power))
    most, interest = 0.0 if hours else math.inf if math.isnan(energy) else energy, values["interest"]
    terms = Terms(most, hours, factors.get("energy", STEADY), interest * factors.get("interest", STEADY), payback)
    return plain._replace(charge_share=values["payback_share"] * (payback is not None), factors=limits, terms=terms)


RESPONSE = Kind(
    "response",
    "response",
    ("power",),
    {
        "energy": Field("the most that may be owed; with no payback, the most that is shed in a year"),
        "hours": Field("in place of that energy: so many times its power", 0),
        "payback_periods": Field("after so many, what is still owed is lost; without it the load is shed", whole=True),
        "payback_share": Field("the most that is paid back in a period, over its power", 1),
        "interest": Field("the share by which the debt grows in a period", 0),
    },
    ("power", "payback", "energy", "payback_periods", "interest"),
    _build,
)


class Responses(NamedTuple):
    """The responses as arrays. They are the last of the storage units."""

    first: int
    pays_back: Flags
    terms: Floats  # For each response and period: when a debt from then is due, and the factors on its room and on it.
    most: Floats = np.empty(0)  # That each may owe, in periods of power.


def unsized_responses(storages: Sequence[Storage], spread: Callable[[Floats], Floats], years: Ints) -> Responses:
    """`spread` gives a value for each period, and `years` holds the first period of each year and their count."""
    own, periods, tables = [one.terms for one in storages if one.kind == RESPONSE.prefix], np.arange(years[-1]), []
    for terms in own:
        last = years[np.searchsorted(years, periods, side="right")] - 1
        due = last if terms.payback_periods is None else np.minimum(periods + spread(terms.payback_periods), last)
        tables.append(np.column_stack([due, spread(terms.energy_factor), 1 + spread(terms.interest)]))
    pays_back = np.array([terms.payback_periods is not None for terms in own], bool)
    return Responses(len(storages) - len(own), pays_back, np.array(tables, float).reshape(len(own), len(periods), 3))


def sized_responses(unsized: Responses, storages: Sequence[Storage], power: Floats, hours: float) -> Responses:
    pairs = zip(storages[unsized.first :], power[unsized.first :], strict=True)
    # No limit is a finite one, so that a factor of 0 still leaves no room.
    return unsized._replace(
        most=np.array([min((one.terms.energy + one.terms.hours * size) / hours, 1e300) for one, size in pairs])
    )


@inlined
def open_debt(
    responses: Responses, at: int, period: int, level: float, due: float, power: float
) -> tuple[float, float, float, float]:
    """Return the debt as the period opens, when it is due, the room for more, and what is lost for lack of room."""
    terms, debt = responses.terms[at, period], -level
    if debt <= CRUMB * power or period > due:  # A budget is new each year.
        debt, due = 0.0, terms[DUE]
    debt, most = debt * terms[GROWTH], responses.most[at] * terms[ROOM]
    return min(debt, most), due, max(most - debt, 0.0), max(debt - most, 0.0) if responses.pays_back[at] else 0.0


@inlined
def standing(pays_back: bool, periods_left: float, room: float, power: float) -> float:
    """Return a rank below that of any storage. Load is put off before it is shed, and the first due is paid first."""
    return periods_left - FAR if pays_back else min(room / max(power, 1e-300), FAR / 2) - 3 * FAR
