"""The .dat vocabulary of storage, and of every other kind of asset that holds energy between periods."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, listing, suggest, warn
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS, STORAGE_SIZES
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.storage import STORAGE, Field, Kind, Storage
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import (
    built_in,
    declaring_built_ins,
    fault,
    given,
    members_of,
    number,
    numbers,
    positions,
    shares,
    text,
)
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.network.inputs.factors import Factors
from stochnet_pyomo.problems.network.inputs.outages import read_outages
from stochnet_pyomo.problems.network.inputs.series import Series
from stochnet_pyomo.problems.network.inputs.years import InYear, has_year_cost

SIZES = {name: Capacities(name, name, f"{kind.prefix.upper()}S") for name, (kind, _) in STORAGE_SIZES.items()}
POWER, ENERGY = SIZES["storage_power"], SIZES["storage_energy"]
NO_COST = -0.0  # Counts as 0 in the objective, and its sign tells it from a cost of 0 that the user gave.


def declare_storage(model: Any) -> None:
    with declaring_built_ins(model):
        for kind in STORAGE_KINDS:
            model.add_component(f"{kind.prefix.upper()}S", members := pyo.Set(dimen=1, initialize=[]))
            model.add_component(f"{kind.prefix}_node", text(members, doc=f"where the {kind.noun} is"))
            rate = Field("probability that it can neither take nor give", 0)
            for name, field in {**kind.fields, "outage_rate": rate}.items():
                model.add_component(f"{kind.prefix}_{name}", number(members, default=field.default, doc=field.doc))
        storages = model.STORAGES
        model.storage_inflow_file = text(
            storages, doc="table of the power that flows into it by itself, a row a period"
        )
        model.storage_inflow_column = text(storages, doc="its column there; by default the store's name")
        model.storage_fails_with = text(storages, doc="a unit: the two are out at the same times")
        for size in SIZES.values():
            size.declare(model, default_cost=NO_COST)
    model.storage_in_hours = pyo.Constraint(storages, rule=_in_hours)
    model.storage_in_hours.is_definition = True


def has_kind(model: Any, kind: Kind) -> bool:
    """A pickled model may lack a kind, and an older model may have names of its own like those of a newer one."""
    if kind is STORAGE:
        return model.component("STORAGES") is not None
    model = model.model if isinstance(model, InYear) else model
    names = f"{kind.prefix.upper()}S", *(f"{kind.prefix}_{name}" for name in (*kind.sizes, *kind.fields, "node"))
    own = [name for name in names if built_in(model, name) is None]
    if own and len(built_in(model, names[0]) or ()):
        raise InputError(f"the model has a {own[0]} of its own, and {names[0]} needs that name. Rename yours.")
    return not own


def storage_groups(model: Any) -> list[Capacities]:
    return [SIZES[name] for name, (kind, _) in STORAGE_SIZES.items() if has_kind(model, kind)]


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


def read_storages(model: Any, nodes: Sequence[Hashable], series: Series) -> list[Storage]:
    found = [own for kind in STORAGE_KINDS if has_kind(model, kind) for own in _of_kind(model, kind, nodes, series)]
    return [_with_inflow(model, own, series) if own.kind == STORAGE.prefix else own for own in found]


def _of_kind(model: Any, kind: Kind, nodes: Sequence[Hashable], series: Series) -> list[Storage]:
    if not (names := members_of(model, f"{kind.prefix.upper()}S")):
        return []
    values = {name: _values(model.component(f"{kind.prefix}_{name}"), own, names) for name, own in kind.fields.items()}
    factors = {quantity: Factors(model, f"{kind.prefix}_{quantity}", series) for quantity in kind.factors}
    outages, found = read_outages(model, kind.prefix, series), []
    if kind is STORAGE:
        _check_initial_levels(model, names, values)
        outages = _with_shared_outages(model, names, outages, series)
    for at, (name, node) in enumerate(
        zip(names, positions(model.component(f"{kind.prefix}_node"), names, nodes), strict=True)
    ):
        own = {field: float(column[at]) for field, column in values.items()}
        for quantity, field in kind.fields.items():
            if quantity in factors and field.most < math.inf:
                what = f"its {quantity.replace('_', ' ')}"
                factors[quantity].check(name, own[quantity], what, most=field.most, positive=field.positive)
        plain = Storage(name, node, 1.0, 1.0, 1.0, 1.0, 0.0, outages[at], np.zeros(1), kind=kind.prefix)
        try:
            found.append(kind.build(plain, own, {key: one.of[name] for key, one in factors.items() if name in one.of}))
        except InputError as error:
            raise InputError(
                f"{kind.noun} {name} {error.message}", component=f"{kind.prefix}_node", index=name
            ) from None
    return found


def _values(param: Any, field: Field, names: Sequence[Hashable]) -> Floats:
    """Return a field of each asset, or NaN where it has no value."""
    found = np.full(len(names), math.nan if field.default is None else float(field.default))
    if param is not None:  # A pickled model may be older than the Param.
        stated = given(param)
        has = np.array([name in stated or isinstance(param.default(), Real) for name in names], bool)
        keys = [name for name, own in zip(names, has, strict=True) if own]
        found[has] = (
            shares(param, keys) if field.positive else numbers(param, keys, least=0, most=field.most, whole=field.whole)
        )
    return found


def _with_inflow(model: Any, storage: Storage, series: Series) -> Storage:
    name, column = storage.name, given(model.storage_inflow_column).get(storage.name)
    if name in given(model.storage_inflow_file):
        return storage._replace(
            inflow=series.column(series.table(model.storage_inflow_file, name), name if column is None else column)
        )
    if column is not None:
        raise fault(
            model.storage_inflow_column, name, "names a column, but the store has no storage_inflow_file. Give one."
        )
    return storage


def _with_shared_outages(model: Any, names: Sequence[Hashable], outages: list[Outage], series: Series) -> list[Outage]:
    if (param := built_in(model, "storage_fails_with")) is None or not (partners := given(param)):
        return outages
    of_units = dict(zip(map(str, model.UNITS), read_outages(model, "unit", series), strict=True))
    many_states = {str(unit) for unit, _ in model.UNIT_STATES}
    many_states |= {str(unit) for unit, rate in given(model.unit_derated_rate).items() if rate}
    own = dict(zip(names, outages, strict=True))
    for name, unit in ((name, str(unit)) for name, unit in partners.items()):
        if unit not in of_units:
            raise fault(param, name, f"is '{unit}', which is not in UNITS.{suggest(unit, of_units)}")
        if unit in many_states:
            raise fault(param, name, f"is '{unit}', which has derated states. Give that unit an outage rate alone.")
        if own[name].rate:
            raise fault(param, name, "is given beside storage_outage_rate. Keep one.")
        own[name] = of_units[unit]._replace(shared_with=unit)
    return list(own.values())


def _check_initial_levels(model: Any, names: Sequence[Hashable], values: dict[str, Floats]) -> None:
    implied = values["hours"] * numbers(model.storage_power_existing, names)
    rooms = np.maximum(numbers(model.storage_energy_existing, names), implied) * (1 - values["initial_fill"])
    for at, (name, energy, room) in enumerate(zip(names, values["initial_energy"], rooms, strict=True)):
        if energy > room * (1 + 1e-9):
            cause = f"is {energy:g}, but the store that exists has room for {room:g} beside its initial fill."
            repair = "Lower it, or give storage_initial_fill to fill what is built too."
            raise fault(model.storage_initial_energy, name, f"{cause} {repair}")
        if values["wraps_around"][at] and (energy or values["initial_fill"][at]):
            raise fault(model.storage_wraps_around, name, "is given beside an initial level. Keep one.")


def read_sizes(model: Any) -> list[tuple[Floats, Floats]]:
    """Return (existing, max) of each of the `storage_groups`. A size may grow only if it has a cost."""
    groups = storage_groups(model)
    found = dict(zip((POWER, ENERGY), _read_storage_sizes(model), strict=True)) if groups else {}
    for group in (group for group in groups if group not in found):
        names, (existing, most) = members_of(model, group.members), group.read(model)
        _bound(model, group.variable, names, grows := _has_cost(model, group.prefix, names))
        found[group] = existing, np.where(grows, most, existing)
    return [found[group] for group in groups]


def _read_storage_sizes(model: Any) -> list[tuple[Floats, Floats]]:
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
