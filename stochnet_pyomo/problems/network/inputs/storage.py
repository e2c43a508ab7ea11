"""The .dat vocabulary of repair times and storage."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.grid.assets.outage import Outage, failure_chance
from stochnet_pyomo.grid.assets.storage import Storage
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import fault, given, number, numbers, positions, text
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.network.inputs.series import Series
from stochnet_pyomo.problems.network.inputs.years import has_year_cost

POWER = Capacities("storage_power", "storage_power", "STORAGES")
ENERGY = Capacities("storage_energy", "storage_energy", "STORAGES")
NO_COST = -0.0  # Counts as 0 in the objective, and its sign tells it from a cost of 0 that the user gave.


def declare_chronology(model: Any) -> None:
    model.STORAGES = storages = pyo.Set(dimen=1, initialize=[])
    for prefix in ("unit", "arc", "node", "candidate", "storage"):
        members = model.component(f"{prefix.upper()}S")
        model.add_component(f"{prefix}_repair_time", number(members, doc="mean periods that an outage lasts"))
    model.storage_node = text(storages, doc="where the store is")
    model.storage_hours = number(storages, default=0, doc="its energy is this times its power; 0 leaves them apart")
    model.storage_charge_efficiency = number(storages, default=1, doc="share of what it takes that is stored")
    model.storage_discharge_efficiency = number(storages, default=1, doc="share of what it loses that is delivered")
    model.storage_retention = number(storages, default=1, doc="share of its level that it keeps into the next period")
    model.storage_charge_share = number(storages, default=1, doc="the most that it takes from the grid, over its power")
    model.storage_initial_fill = number(storages, default=0, doc="share of its energy that it holds as a year starts")
    model.storage_initial_energy = number(
        storages, default=0, doc="energy that it then holds besides, whatever its size"
    )
    model.storage_outage_rate = number(storages, default=0, doc="probability that it can neither take nor give")
    model.storage_inflow_file = text(storages, doc="table of the power that flows into it by itself, a row a period")
    model.storage_inflow_column = text(storages, doc="its column there; by default the store's name")
    POWER.declare(model, default_cost=NO_COST)
    ENERGY.declare(model, default_cost=NO_COST)
    model.storage_in_hours = pyo.Constraint(storages, rule=_in_hours)
    model.storage_in_hours.is_definition = True


def _in_hours(model: Any, storage: Hashable) -> Any:
    if not pyo.value(model.storage_hours[storage]) > 0:
        return pyo.Constraint.Skip
    return model.storage_energy[storage] - model.storage_hours[storage] * model.storage_power[storage] == 0


def cost_of_implied_energy(model: Any, storages: Sequence[Hashable]) -> Any:
    """Return the cost of the energy that storage_hours gives to existing power. It is not new, so it is refunded."""
    total = 0
    for storage in storages:
        implied = model.storage_hours[storage] * model.storage_power_existing[storage]
        unstated = implied - model.storage_energy_existing[storage]
        total += model.storage_energy_cost[storage] * (abs(unstated) + unstated) / 2
    return total


def members_of(model: Any, name: str) -> list[Hashable]:
    """Return a set's members, or an empty list if the set is newer than a pickled model."""
    members = model.component(name)
    return [] if members is None else list(members)


def read_outages(model: Any, prefix: str) -> list[Outage]:
    names = members_of(model, f"{prefix.upper()}S")
    rates = numbers(model.component(f"{prefix}_outage_rate"), names, least=0, most=1).tolist()
    return [Outage(*pair) for pair in zip(rates, read_repair_times(model, prefix, rates), strict=True)]


def read_repair_times(model: Any, prefix: str, rates: Sequence[float]) -> list[float]:
    """Return the repair times, with 0 for none. `rates` are the shares of the time spent short of the full state."""
    param, names = model.component(f"{prefix}_repair_time"), members_of(model, f"{prefix.upper()}S")
    if param is None or not (entries := given(param)):
        return [0.0] * len(names)
    times = numbers(param, names, absent=0, least=0).tolist()
    for name, rate, time in zip(names, rates, times, strict=True):
        if not rate or name not in entries:
            continue
        if time < 1:
            raise fault(param, name, f"is {time:g}, but an outage lasts a period at least. Give 1 or more, in periods.")
        if failure_chance(rate, time) > 1 + 1e-12:
            repair = "Leave the repair time out" if rate == 1 else f"Give {rate / (1 - rate):g} periods or more"
            cause = (
                f"is {time:g}. No chain with such outages is out for {rate:g} of the time, even if it fails at once."
            )
            raise fault(param, name, f"{cause} {repair}, or lower the outage rate.")
    return times


def efficiencies(param: Any, names: Sequence[Hashable]) -> Floats:
    shares = numbers(param, names)
    for name, share in zip(names, shares, strict=True):
        if not 0 < share <= 1:
            raise fault(param, name, f"is {share:g}; it must be above 0 and at most 1, such as 0.92.")
    return shares


def read_storages(model: Any, nodes: Sequence[Hashable], series: Series) -> list[Storage]:
    if not (names := members_of(model, "STORAGES")):
        return []
    kept = model.storage_charge_efficiency, model.storage_discharge_efficiency, model.storage_retention
    shares = [efficiencies(param, names).tolist() for param in kept]
    shares.append(numbers(model.storage_charge_share, names, least=0).tolist())
    shares.append(numbers(model.storage_initial_fill, names, least=0, most=1).tolist())
    files, columns, inflows = given(model.storage_inflow_file), given(model.storage_inflow_column), []
    for name in names:
        if name in columns and name not in files:
            cause = "names a column, but the store has no storage_inflow_file. Give one."
            raise fault(model.storage_inflow_column, name, cause)
        table = series.table(model.storage_inflow_file, name) if name in files else None
        inflows.append(np.zeros(1) if table is None else series.column(table, columns.get(name, name)))
    at = positions(model.storage_node, names, nodes)
    fields = zip(names, at, *shares, read_outages(model, "storage"), inflows, _initial_energies(model), strict=True)
    return [Storage(*parts) for parts in fields]


def _initial_energies(model: Any) -> list[float]:
    names, param = list(model.STORAGES), model.component("storage_initial_energy")
    if param is None:  # A pickled model may be older than the Param.
        return [0.0] * len(names)
    implied = numbers(model.storage_hours, names) * numbers(model.storage_power_existing, names)
    existing = np.maximum(numbers(model.storage_energy_existing, names), implied)
    energies, rooms = numbers(param, names, least=0), existing * (1 - numbers(model.storage_initial_fill, names))
    for name, energy, room in zip(names, energies, rooms, strict=True):
        if energy > room * (1 + 1e-9):
            cause = f"is {energy:g}, but the store that exists has room for {room:g} beside its initial fill."
            raise fault(param, name, f"{cause} Lower it, or give storage_initial_fill to fill what is built too.")
    return energies.tolist()


def read_storage_sizes(model: Any) -> list[tuple[Floats, Floats]]:
    """Return (existing, max) of the powers and the energies, and update the model's bounds and storage_hours rows."""
    names = list(model.STORAGES)
    hours = numbers(model.storage_hours, names, least=0)
    (power, most_power), (energy, most_energy) = POWER.read(model), ENERGY.read(model)
    tied = hours > 0
    for at, name in enumerate(names):
        implied = hours[at] * power[at]
        if tied[at] and energy[at] and not np.isclose(energy[at], implied, rtol=1e-9, atol=0):
            cause = f"is {energy[at]:g}, but storage_hours times storage_power_existing is {implied:g}."
            raise fault(
                model.storage_energy_existing, name, f"{cause} Leave one out, or make what is new a second store."
            )
        if tied[at] and name not in model.storage_in_hours:
            model.storage_in_hours[name] = _in_hours(model, name)
        elif not tied[at] and name in model.storage_in_hours:
            del model.storage_in_hours[name]
        if implied > most_energy[at] * (1 + 1e-12):
            raise fault(
                model.storage_energy_max, name, f"is below the {implied:g} that exists by storage_hours. Raise it."
            )
    energy = np.where(tied, hours * power, energy)
    priced = [_has_cost(model, prefix, names) for prefix in ("storage_power", "storage_energy")]
    grows = [own | (tied & (priced[0] | priced[1])) for own in priced]
    _bound(model, "storage_power", names, grows[0])
    _bound(model, "storage_energy", names, grows[1] | tied)
    sizes = [(power, np.where(grows[0], most_power, power)), (energy, np.where(grows[1], most_energy, energy))]
    for kind, (_, most), (_, other) in zip(("power", "energy"), sizes, sizes[::-1], strict=True):
        passing = given(model.storage_inflow_file) if kind == "energy" else {}  # Inflow can pass straight through.
        useless = [name for name, own, rest in zip(names, most, other, strict=True) if rest and not own]
        if useless := [name for name in useless if name not in passing]:
            repair = f"Give storage_{kind}_existing, storage_{kind}_cost or storage_hours."
            warn(f"these stores have no {kind} and cannot gain any, so they do nothing: {listing(useless)}. {repair}")
    return sizes


def _has_cost(model: Any, prefix: str, names: Sequence[Hashable]) -> Flags:
    values = numbers(model.component(f"{prefix}_cost"), names)
    return (values != 0) | ~np.signbit(values) | np.array(has_year_cost(model, prefix, names), bool)


def _bound(model: Any, size: str, names: Sequence[Hashable], grows: Flags) -> None:
    """Cap each size at its maximum if it may grow, and else at what exists. A bound that the user has set stays."""
    variable, existing, most = (model.component(f"{size}{part}") for part in ("", "_existing", "_max"))
    for name, free in zip(names, grows, strict=True):
        if any(variable[name].upper is own[name] for own in (existing, most)):
            variable[name].setub(most[name] if free else existing[name])


def warn_of_missing_repair_times(system: PowerSystem) -> None:
    if system.storages and (names := system.drawn_anew):
        warn(
            f"these can fail but have no repair time, so their outages are drawn anew each period: {listing(names)}. "
            "Short outages flatter a store. Give unit_repair_time, and likewise for arcs, candidates and stores."
        )
