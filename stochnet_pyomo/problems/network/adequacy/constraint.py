"""A reliability standard as one statement. Its tables are read through the .dat vocabulary, with the same checks."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, collected_warnings, warn
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.modelling.component import chance_block
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.problems.network.adequacy.asset_tables import AssetTables
from stochnet_pyomo.problems.network.adequacy.profiles import Profiles
from stochnet_pyomo.problems.network.inputs.vocabulary import declare_network, read_study
from stochnet_pyomo.problems.network.plan_problem import AdequacyProblem

STANDARDS = ("p", "lole", "lole_days", "eue", "node_lole")
KINDS = "|".join([*(kind.prefix for kind in STORAGE_KINDS), "arc"])
WORDING = {  # From the vocabulary of a .dat file to that of these arguments, in this order.
    r"_factor_column\b": "_factor",
    r"\b(?:unit|candidate)_(\w+)\[(.*?)\]": r"the \1 of unit \2",
    rf"\b({KINDS})_(\w+)\[(.*?)\]": r"the \2 of \1 \3",
    r"\ba unit_file\b": "an availability",
    rf"\b(?:unit|candidate|{KINDS})_(?!size)(\w+?)(?:_existing)?\b": r"\1",
    r"`param (\w+) := (\w+);`": r"\1=\2",
    r"\bdemand_weight_column\b": "weights",
    r"\bin a weather_year_column\b": "in weather_years",
    r"\bin NODES\b": "a column of the demand",
}


def AdequacyConstraint(
    *index_sets: Any,
    demand: Any,
    units: Any = None,
    storages: Any = None,
    arcs: Any = None,
    responses: Any = None,
    eue: Any = None,
    lole: Any = None,
    lole_days: Any = None,
    node_lole: Any = None,
    p: Any = None,
    periods_per_year: Any = None,
    periods_per_day: Any = None,
    hours_per_period: Any = None,
    weather_years: Any = None,
    weights: Any = None,
    flow_model: Any = None,
    shortfall: Any = None,
    demand_forecast_error: Any = None,
    operating_reserve: Any = None,
    carry_over: Any = None,
    base_power: Any = None,
    power_unit: str | None = None,
    currency: str | None = None,
) -> Any:
    """Return a Pyomo block that holds a power system to one or more reliability standards.

    demand: the load in each period, as a Series or a list; for several nodes a DataFrame or a dict of those.
    units, storages, arcs, responses: a mapping from names to fields, or a DataFrame with a row for each. `capacity`,
        `power` and `energy` may be linear expressions, `availability` is a share of the capacity, and the other
        fields are the .dat names less their prefix. A field such as `outage_factor` holds a series, not its column.
    eue, lole, lole_days, node_lole, p: the standards, as in a .dat file. One day in ten years is lole_days=0.1,
        and `lole` is in hours (LOLH).
    weather_years, weights: a label and a weight for each period.
    demand_forecast_error, operating_reserve, carry_over, base_power: as in a .dat file. The reserve may be a series.
    shortfall: a nonnegative variable that is made to equal the mean unserved power, for the objective.
    power_unit, currency: labels for the output, such as "MW" and "$". They change no number.

    Any argument may be a rule, which is called with the parent block and the index.
    """
    arguments = {name: given for name, given in locals().items() if name != "index_sets"}
    return chance_block(index_sets, _problem, **arguments)


def _problem(name: str, shortfall: Any, **arguments: Any) -> Problem:
    doubts: list[str] = []
    try:
        with collected_warnings() as doubts:
            return _read(name, shortfall, arguments)
    except InputError as error:
        raise type(error)(f"{name}: {_reworded(error.message)}") from None
    finally:
        for doubt in doubts:
            warn(f"{name}: {_reworded(doubt)}")


def _read(name: str, shortfall: Any, arguments: Mapping[str, Any]) -> Problem:
    if shortfall is None and all(arguments[standard] is None for standard in STANDARDS):
        raise InputError("there is no standard. Give eue, lole, lole_days, node_lole or p.")
    if shortfall is not None and (getattr(shortfall, "ctype", None) is not pyo.Var or shortfall.is_indexed()):
        raise InputError(f"shortfall is {shortfall}; it must be a single variable.")
    declare_network(model := pyo.AbstractModel())
    profiles = Profiles(arguments["demand"])
    tables = AssetTables(model, profiles, arguments)
    study = read_study(model.create_instance({None: tables.data}), profiles, optional=shortfall is not None)
    return AdequacyProblem(name, study, tables.capacities(), shortfall, signed=tables.signed)


def _reworded(text: str) -> str:
    for pattern, words in WORDING.items():
        text = re.sub(pattern, words, text)
    return text
