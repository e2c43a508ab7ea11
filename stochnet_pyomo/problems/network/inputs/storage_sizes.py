"""The powers and energies that a design gives to storage of every kind."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.grid.assets.kinds import STORAGE_SIZES
from stochnet_pyomo.grid.assets.storage import STORAGE, Kind
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import (
    built_in,
    declaring_built_ins,
    fault,
    given,
    members_of,
    numbers,
)
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.network.inputs.years import InYear, has_year_cost

SIZES = {name: Capacities(name, name, f"{kind.prefix.upper()}S") for name, (kind, _) in STORAGE_SIZES.items()}
POWER, ENERGY = SIZES["storage_power"], SIZES["storage_energy"]
NO_COST = -0.0  # Counts as 0 in the objective, and its sign tells it from a cost of 0 that the user gave.


def declare_sizes(model: Any) -> None:
    with declaring_built_ins(model):
        for size in SIZES.values():
            size.declare(model, default_cost=NO_COST)
    model.storage_in_hours = pyo.Constraint(model.STORAGES, rule=_in_hours)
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
                model.storage_energy_existing,
                name,
                f"{cause} Leave one out, or make what is new a second storage unit.",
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
            warn(f"{listing(useless)} will do nothing: such storage has no {kind} and cannot gain any. {repair}")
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
