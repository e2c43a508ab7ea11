"""Generating units: forced outages, derated states, and output that follows a table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import listing, suggest, warn
from stochnet_pyomo.files.periods.weather import follows_weather, missing_profiles
from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.modelling.parameters import fault, first_values, given, number, numbers, positions, text
from stochnet_pyomo.modelling.quantities import check_sum
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.problems.network.inputs.factors import Factors
from stochnet_pyomo.problems.network.inputs.outages import read_outages
from stochnet_pyomo.problems.network.inputs.series import Series, declare_tables

ROUNDED = 0.01  # A profile that passes its unit's capacity by a smaller share is cut without a word.
TO_SCALE = "A profile scales with the capacity only if it holds shares, under a header that ends in (p.u.)."


def declare_units(model: Any) -> None:
    declare_tables(model)
    model.UNITS = pyo.Set(dimen=1, initialize=[])
    model.unit_node = text(model.UNITS, doc="where the unit is")
    model.unit_capacity = number(model.UNITS, doc="its output when it works in full")
    model.unit_outage_rate = number(model.UNITS, default=0, doc="probability that it gives nothing")
    model.unit_derated_capacity = number(model.UNITS, default=0, doc="its output when derated")
    model.unit_derated_rate = number(model.UNITS, default=0, doc="probability that it is derated")
    model.unit_file = text(model.UNITS, doc="table of its full output, a row a scenario")
    model.unit_column = text(model.UNITS, doc="its column there; by default the unit's name")
    model.UNIT_STATES = pyo.Set(dimen=2, initialize=[], doc="unit and output, for any number of states")
    model.unit_state_probability = number(model.UNIT_STATES, doc="probability of that state")


def list_units(model: Any, nodes: Sequence[Hashable], series: Series) -> list[Unit]:
    names, files, columns = list(model.UNITS), given(model.unit_file), given(model.unit_column)
    distributions, capacities = _read_distributions(model, names, files), given(model.unit_capacity)
    units, cut, unscaled, factors = [], [], [], Factors(model, "unit_capacity", series)
    _warn_of_missing_profiles(names, {*files, *factors.of, *(state[0] for state in model.UNIT_STATES)})
    for name, node, distribution in zip(names, positions(model.unit_node, names, nodes), distributions, strict=True):
        output, capacity = np.ones(1), capacities.get(name)
        if name in files:
            output, in_shares = series.output(series.table(model.unit_file, name), columns.get(name, name), capacity)
            if capacity is not None and not in_shares:
                first = first_values(model).setdefault(("unit_capacity", name), capacity)
                if 0 < capacity * (1 + ROUNDED) < output.max():
                    cut.append(f"{name} (from {output.max():g} to {capacity:g})")
                elif capacity not in (0, first):
                    unscaled.append(name)
                output = np.minimum(output, capacity)
        elif name in columns:
            raise fault(model.unit_column, name, "names a column, but the unit has no unit_file. Give one.")
        elif capacity is not None and distribution.highest > capacity:
            cut += [f"{name} (from {distribution.highest:g} to {capacity:g})"] * (capacity > 0)
            distribution = Table(np.minimum(distribution.values, capacity), distribution.probabilities)
        units.append(Unit(name, node, distribution, factors.of_capacity(name, output), capacity=capacity))
    if cut:
        warn(f"these units would give more than their unit_capacity, and are cut to it: {listing(cut)}. {TO_SCALE}")
    if unscaled:
        cause = "unit_capacity has changed, but the profiles of these units give their output, which stays as it is"
        warn(f"{cause}: {listing(unscaled)}. {TO_SCALE}")
    outages = read_outages(model, "unit", series, [unit.outage.rate for unit in units])
    return [
        unit._replace(repair_time=own.repair_time, rate_factor=own.rate_factor, repair_factor=own.repair_factor)
        for unit, own in zip(units, outages, strict=True)
    ]


def _warn_of_missing_profiles(units: list[Hashable], varying: set[Hashable]) -> None:
    if firm := [unit for unit in units if unit not in varying and follows_weather(unit)]:
        warn(f"{missing_profiles(firm)} Give each a unit_file.")


def _read_distributions(model: Any, units: list[Hashable], files: dict[Hashable, Any]) -> list[Table]:
    """Return the distribution of each unit's output, as a share of the table's value for a unit that follows one."""
    states, listed = list(model.UNIT_STATES), defaultdict(list)
    for state, chance in zip(states, numbers(model.unit_state_probability, states, least=0, most=1), strict=True):
        if state[0] not in model.UNITS:
            raise fault(model.unit_state_probability, state, f"is for no unit in UNITS.{suggest(state[0], units)}")
        if not isinstance(state[1], int | float) or not 0 <= state[1] < np.inf:
            raise fault(model.unit_state_probability, state, "is for an output that is not a number of 0 or more.")
        listed[state[0]].append((state[1], chance))
    rates = (numbers(param, units, least=0, most=1) for param in (model.unit_outage_rate, model.unit_derated_rate))
    sizes = (numbers(param, units, absent=0, least=0) for param in (model.unit_capacity, model.unit_derated_capacity))
    sized, distributions = given(model.unit_capacity), []
    for unit, out, derated, full, reduced in zip(units, *rates, *sizes, strict=True):
        if (unit not in sized and (unit in files) == (unit in listed)) or (unit not in sized and derated):
            raise fault(model.unit_capacity, unit, "is missing. Give the unit's full output.")
        if unit in listed and (out or derated):
            raise fault(model.unit_state_probability, unit, "is given beside an outage or derated rate. Keep one.")
        if out + derated > 1 + 1e-12:
            raise fault(model.unit_derated_rate, unit, f"and the outage rate sum to {out + derated:g}, above 1.")
        if reduced > full > 0:
            raise fault(model.unit_derated_capacity, unit, f"is {reduced:g}, above the unit's capacity of {full:g}.")
        reduced, full = min(reduced, full), full or float(unit in files)
        pairs = listed.get(unit, [(0.0, out), (reduced, derated), (full, max(0.0, 1 - out - derated))])
        check_sum(model.unit_state_probability, unit, sum(chance for _, chance in pairs))
        outputs = [size / full if unit in files else size for size, _ in pairs]
        distributions.append(Table(outputs, [chance for _, chance in pairs]))
    return distributions
