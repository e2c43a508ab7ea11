"""The .dat vocabulary of storage, and of every other kind of asset that holds energy between periods."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.storage import STORAGE, Field, Kind, Storage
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
    stated,
    text,
)
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.inputs.factors import Factors
from stochnet_pyomo.problems.network.inputs.outages import read_outages
from stochnet_pyomo.problems.network.inputs.series import Series
from stochnet_pyomo.problems.network.inputs.storage_sizes import declare_sizes, has_kind


def declare_storage(model: Any) -> None:
    with declaring_built_ins(model):
        for kind in STORAGE_KINDS:
            model.add_component(f"{kind.prefix.upper()}S", members := pyo.Set(dimen=1, initialize=[]))
            model.add_component(f"{kind.prefix}_node", text(members, doc=f"where the {kind.noun} is"))
            rate = Field("probability that it can neither take nor give", 0)
            for name, field in {**kind.fields, "outage_rate": rate}.items():
                model.add_component(f"{kind.prefix}_{name}", number(members, default=field.default, doc=field.doc))
        storages = model.STORAGES
        model.storage_inflow_file = text(storages, doc="table of the power that flows in by itself, a row a period")
        model.storage_inflow_column = text(storages, doc="its column there; by default the storage's name")
        model.storage_fails_with = text(storages, doc="a unit: the two are out at the same times")
    declare_sizes(model)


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
    places = positions(model.component(f"{kind.prefix}_node"), names, nodes)
    for at, (name, node) in enumerate(zip(names, places, strict=True)):
        own = {field: float(column[at]) for field, column in values.items()}
        for quantity, field in kind.fields.items():
            if quantity in factors and field.most < math.inf:
                what = f"its {quantity.replace('_', ' ')}"
                factors[quantity].check(name, own[quantity], what, most=field.most, positive=field.positive)
        plain = Storage(name, node, 1.0, 1.0, 1.0, 1.0, 0.0, outages[at], np.zeros(1), kind=kind.prefix)
        try:
            found.append(kind.build(plain, own, {key: one.of[name] for key, one in factors.items() if name in one.of}))
        except InputError as error:
            cause = f"{kind.noun} {name} {error.message}"
            raise InputError(cause, component=f"{kind.prefix}_node", index=name) from None
    return found


def _values(param: Any, field: Field, names: Sequence[Hashable]) -> Floats:
    """Return a field of each asset, or NaN where it has no value."""
    found = np.full(len(names), math.nan if field.default is None else float(field.default))
    if param is not None:  # A pickled model may be older than the Param.
        entries = stated(param)
        has = np.array([name in entries for name in names], bool)
        keys = [name for name, own in zip(names, has, strict=True) if own]
        if field.positive:
            found[has] = shares(param, keys)
        else:
            found[has] = numbers(param, keys, least=0, most=field.most, whole=field.whole)
    return found


def _with_inflow(model: Any, storage: Storage, series: Series) -> Storage:
    name, columns = storage.name, given(model.storage_inflow_column)
    if name in given(model.storage_inflow_file):
        table = series.table(model.storage_inflow_file, name)
        return storage._replace(inflow=series.column(table, columns.get(name, name)))
    if name in columns:
        cause = "names a column, but the storage has no storage_inflow_file. Give one."
        raise fault(model.storage_inflow_column, name, cause)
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
            cause = f"is {energy:g}, but the storage that exists has room for {room:g} beside its initial fill."
            repair = "Lower it, or give storage_initial_fill to fill what is built too."
            raise fault(model.storage_initial_energy, name, f"{cause} {repair}")
        if values["wraps_around"][at] and (energy or values["initial_fill"][at]):
            raise fault(model.storage_wraps_around, name, "is given beside an initial level. Keep one.")
