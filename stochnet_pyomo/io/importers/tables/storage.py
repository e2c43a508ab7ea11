"""Storage, from a table of its own or from the rows of a units or candidates table that describe it."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from stochnet_pyomo.errors import Note, listing, suggest, warn
from stochnet_pyomo.files.names import folded, words
from stochnet_pyomo.io.importers.network_file import LEAST_RETENTION, Row, scaled
from stochnet_pyomo.io.importers.tables.records import Record, by_name

_STORAGE_WORDS = {"battery", "batteries", "bess", "pumped", "psh", "phs", "caes"}
_LONGEST_UNNAMED_STORAGE = 48  # hours
_FROM_UNIT = {
    "unit": "storage",
    "unit_capacity": "storage_power_existing",
    "unit_energy": "storage_energy_existing",
    "unit_storage_hours": "storage_hours",
    **{f"unit_{name}": f"storage_{name}" for name in ("node", "outage_rate", "repair_time", "charge_power")},
    **{f"unit_{name}": f"storage_{name}" for name in ("round_trip_efficiency", "marginal_cost", "technology")},
}
_FROM_CANDIDATE = {
    "candidate": "storage",
    **{f"candidate_{name}": f"storage_power_{name}" for name in ("cost", "existing", "max", "unit_size")},
    **{f"candidate_{name}": f"storage_{name}" for name in ("node", "outage_rate", "repair_time")},
    "candidate_storage_hours": "storage_hours",
    **{f"candidate_{name}": f"storage_{name}" for name in ("round_trip_efficiency", "marginal_cost", "technology")},
}
_EFFICIENCIES = [f"storage_{way}_efficiency" for way in ("round_trip", "charge", "discharge")]
_HOURS_IN_A_NAME = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)?)[\s_-]?(?:h|hrs?|hours?)(?![a-z])")


def sounds_like_storage(text: object) -> bool:
    parts = set(words(re.sub(r"\d+", " ", str(text or ""))))
    return bool(parts & _STORAGE_WORDS) or ("storage" in parts and not parts & {"hydro", "carbon", "csp", "solar"})


def is_new_storage(candidate: Record) -> bool:
    """Tell whether a candidate is storage, by its hours or its kind. Its name serves where no column gives a kind."""
    values = candidate.values
    kind = str(values.get("candidate_kind") or "").strip() or values["candidate"]
    return sounds_like_storage(kind) or 0 < candidate.number("candidate_storage_hours") <= _LONGEST_UNNAMED_STORAGE


def as_storage(record: Record) -> Record:
    """Recast a unit or a candidate as storage. A name such as `4-hour battery` gives a candidate's hours."""
    fields = _FROM_CANDIDATE if "candidate" in record.values else _FROM_UNIT
    values = {new: record.values[old] for old, new in fields.items() if old in record.values}
    columns = {new: record.columns[old] for old, new in fields.items() if old in record.columns}
    described = f"{record.values.get('candidate', '')} {record.values.get('candidate_kind', '')}".lower()
    if not values.get("storage_hours") and (hours := _HOURS_IN_A_NAME.search(described)):
        values["storage_hours"] = float(hours[1])
    return replace(record, values=values, columns=columns)


def is_storage(unit: Record) -> bool:
    kind = set(words(str(unit.values.get("unit_kind") or "")))
    if sounds_like_storage(unit.values.get("unit_kind")):
        return True
    # Much more energy than that is a year's output, or a reservoir that a river fills.
    hours = unit.number("unit_storage_hours") or unit.number("unit_energy") / (unit.number("unit_capacity") or math.inf)
    return not kind and 0 < hours <= _LONGEST_UNNAMED_STORAGE


def gathered_storages(listed: list[Record], from_units: list[Record], units: set[str]) -> dict[str, Record]:
    """Gather all storage by name. A row of the storage table completes the unit or the candidate of its name."""
    for thing in ("unit", "candidate"):
        if names := [record.values[thing] for record in from_units if thing in record.values]:
            warn(Note(f"these {thing}s are read as storage: {listing(names)}."))
    stores = by_name(list(map(as_storage, from_units)), "storage", "S")
    lower = [row for row in listed if folded(row.values.get("storage_position")) == "tail"]
    if lower:
        warn("lower basins (position 'tail') are left out: they are taken to have room.", file=lower[0].table.name)
    idle = []
    for name, row in by_name([row for row in listed if not any(row is it for it in lower)], "storage", "S").items():
        if name in stores:
            stores[name].values |= {key: value for key, value in row.values.items() if _adds(key, value, stores[name])}
            stores[name].columns = stores[name].columns | row.columns
        elif name in units or (from_units and "storage_node" not in row.values and "storage_position" in row.values):
            idle.append(name)
        else:
            stores[name] = row
    if idle:
        warn(f"these rows of the storage table are for units that are not storage, and are left out: {listing(idle)}.")
    return stores


def _adds(field: str, value: object, store: Record) -> bool:
    return value is not None and not store.values.get(field)


def finish_storages(stores: dict[str, Record], hours: float | None, step_hours: float) -> dict[str, Row]:
    empty, split = [], []
    for name, store in stores.items():
        values, power = store.values, store.number("storage_power_existing")
        may_grow = any(values.get(f"storage_{size}_cost") is not None for size in ("power", "energy"))
        if not may_grow and "storage_power_existing" not in values:
            raise store.fault("no column gives the storage's power. Name it with --map storage_power_existing=HEADER.")
        duration = store.number("storage_hours") or (None if store.number("storage_energy_existing") else hours)
        energy = store.number("storage_energy_existing") or scaled(power, duration or 0)
        if duration and not math.isclose(energy, power * duration, rel_tol=0.01):
            raise store.fault(f"the energy of {name} is not its power times its hours. Correct one of the three.")
        is_tied = may_grow and duration
        values.update(storage_hours=duration if is_tied else None, storage_energy_existing=None if is_tied else energy)
        if not energy and not is_tied and values.get("storage_energy_cost") is None:
            empty.append(name)
        if _set_efficiencies(store):
            split.append(name)
        if power and values.get("storage_charge_power") is not None and store.number("storage_charge_power") != power:
            values["storage_charge_share"] = scaled(store.number("storage_charge_power"), 1 / power)
        if loss := store.number("storage_standing_loss"):
            values["storage_retention"] = max((1 - loss) ** step_hours, LEAST_RETENTION)
        values["storage_wraps_around"] = values.get("storage_wraps_around") or None
        if values["storage_wraps_around"]:
            if store.number("storage_initial_fill") or store.number("storage_initial_energy"):
                raise store.fault(f"{name} starts as the year ends, but has an initial level too. Keep one.")
            values.update(storage_initial_fill=None, storage_initial_energy=None)
        if start := store.number("storage_initial_energy"):
            if start > energy:
                raise store.fault(f"{name} starts with more energy than it can hold. Correct one of the two.")
            values.update(storage_initial_fill=None if may_grow else start / energy)
            values.update(storage_initial_energy=start if may_grow else None)
    if empty:
        warn(
            f"no table gives the energy of these storage units, so they hold none: {listing(empty)}. Give a "
            "column of energy or hours, a table by --storage, or --storage-hours."
        )
    if split:
        warn(Note(f"the round-trip loss is split evenly between charging and discharging for {listing(split)}."))
    if lossless := [name for name, store in stores.items() if not any(map(store.number, _EFFICIENCIES))]:
        cause = f"no table gives the efficiency of these storage units, so they lose nothing: {listing(lossless)}."
        warn(f"{cause} Give a column round_trip_efficiency.")
    return {name: store.values for name, store in stores.items()}


def link_to_units(stores: dict[str, Record], units: dict[str, Row]) -> None:
    """Check the unit that each storage unit fails with, whose outages take the place of its own."""
    for name, store in stores.items():
        if (unit := store.values.get("storage_fails_with")) is None:
            continue
        if unit not in units:
            raise store.fault(f"{name} fails with '{unit}', which is no unit.{suggest(unit, units)}")
        if store.number("storage_outage_rate"):
            raise store.fault(f"{name} fails with {unit}, but has an outage rate of its own too. Keep one.")
        store.values.update(storage_outage_rate=None, storage_repair_time=None)


def _set_efficiencies(store: Record) -> bool:
    """Derive one-way efficiencies from the round trip. Return True if it was split evenly, which needs a warning."""
    both, ways = store.number("storage_round_trip_efficiency"), ("charge", "discharge")
    charge, discharge = (store.number(f"storage_{way}_efficiency") for way in ways)
    if not both or both == 1:
        return False
    if charge and discharge:
        if not math.isclose(charge * discharge, both, rel_tol=0.01):
            raise store.fault("the round-trip efficiency is not the product of the two others. Correct or remove it.")
        return False
    given = charge or discharge or math.sqrt(both)
    if both > given:
        raise store.fault("the round-trip efficiency is above that of one way. Correct one of the two.")
    store.values.update(storage_charge_efficiency=charge or both / given)
    store.values.update(storage_discharge_efficiency=discharge or both / given)
    return not (charge or discharge)
