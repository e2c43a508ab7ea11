"""Reads and checks a .pras file, in the format of PRAS's SystemModel_HDF5_spec."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.io.importers.attributes import Attributes
from stochnet_pyomo.io.importers.written_series import Floats

OLDEST, NEWEST = (0, 5), (0, 8)
_HOURS = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_MEGAWATTS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
_ATTRIBUTES = "pras_dataversion start_timestamp timestep_count timestep_length timestep_unit power_unit energy_unit"
_CHAIN = "failureprobability repairprobability"
_STORE = (
    f"chargecapacity dischargecapacity energycapacity chargeefficiency dischargeefficiency carryoverefficiency {_CHAIN}"
)
_INTEREST = "borrowed_energy_interest"
_RESPONSE = f"borrowcapacity paybackcapacity energycapacity {_INTEREST} allowablepaybackperiod"
_AS_WRITTEN = {_INTEREST: "borrowedenergyinterest"}  # PRAS's own files spell it otherwise than its specification.
_HARMLESS_AT_1 = ("borrowefficiency", "paybackefficiency")  # They hold these too.
_IN_CORE = ("name", "region", "region_from", "region_to")  # All else that is carried is a dataset.
GROUPS = {
    "regions": Attributes("name load"),
    "generators": Attributes(f"name region capacity {_CHAIN}", "category"),
    "storages": Attributes(f"name region {_STORE}", "category"),
    "generatorstorages": Attributes(
        f"name region inflow gridwithdrawalcapacity gridinjectioncapacity {_STORE}", "category"
    ),
    "demandresponses": Attributes(f"name region {_RESPONSE} {_CHAIN}", "category"),
    "interfaces": Attributes("region_from region_to forwardcapacity backwardcapacity"),
    "lines": Attributes(f"name region_from region_to forwardcapacity backwardcapacity {_CHAIN}", "category"),
}


@dataclass(frozen=True)
class Resource:
    """A PRAS region, asset or interface. Its `series` have a value for each period, with sizes in MW and MWh."""

    name: str
    regions: tuple[str, ...]
    series: dict[str, Floats]
    category: str = ""


@dataclass
class PrasSystem:
    start: datetime
    length: int
    hours: float
    groups: dict[str, list[Resource]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)


def read_pras(path: Path) -> PrasSystem:
    if not path.is_file():
        raise InputError("there is no such file. Correct the path.", file=path)
    try:
        with h5py.File(path, "r") as file:
            return _system(file)
    except InputError as error:
        raise InputError(error.message, file=path) from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"this is not a whole .pras file ({error}). Save it again from PRAS.", file=path) from None


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def _attribute(file: Any, name: str) -> str:
    if name not in file.attrs:
        raise InputError(f"the attribute {name} is missing. Save the system again from PRAS.")
    return _text(np.asarray(file.attrs[name]).item())


def _factor(file: Any, name: str, factors: dict[str, float]) -> float:
    if (unit := _attribute(file, name)) not in factors:
        raise InputError(f"the attribute {name} is '{unit}'.{suggest(unit, factors)}")
    return factors[unit]


def _count(file: Any, name: str) -> int:
    if not (text := _attribute(file, name).removesuffix(".0")).isdecimal() or not int(text):
        raise InputError(f"the attribute {name} is {text}; it must be a whole number above 0.")
    return int(text)


def _system(file: Any) -> PrasSystem:
    version = _attribute(file, "pras_dataversion")
    parts = re.match(r"v?(\d+)\.(\d+)\.\d+", version)
    if not parts or not OLDEST <= (int(parts[1]), int(parts[2])) <= NEWEST:
        known = "v{}.{} to v{}.{}".format(*OLDEST, *NEWEST)
        raise InputError(f"pras_dataversion is {version}, and the known format versions are {known}. Save it as one.")
    stamp = _attribute(file, "start_timestamp")
    try:
        start = datetime.fromisoformat(stamp).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"start_timestamp is '{stamp}'. Write it as 2020-01-01T00:00:00-07:00.") from None
    hours = _count(file, "timestep_length") * _factor(file, "timestep_unit", _HOURS)
    system = PrasSystem(start, _count(file, "timestep_count"), hours)
    power = _factor(file, "power_unit", _MEGAWATTS)
    energy = _factor(file, "energy_unit", {f"{unit}h": factor for unit, factor in _MEGAWATTS.items()})
    system.unread += [name for name in file if name not in GROUPS]
    system.unread += [f"the attribute {name}" for name in file.attrs if name not in _ATTRIBUTES.split()]
    for name in GROUPS:
        system.groups[name] = _resources(file[name], name, system, power, energy) if name in file else []
    _check_regions(system)
    return system


def _resources(group: Any, title: str, system: PrasSystem, power: float, energy: float) -> list[Resource]:
    carried = GROUPS[title].carried.split()
    fields, datasets = (
        [name for name in carried if name in _IN_CORE],
        [name for name in carried if name not in _IN_CORE],
    )
    stored = {name: name if name in group else _AS_WRITTEN.get(name, name) for name in datasets}
    for name in ("_core", *stored.values()):
        if name not in group:
            raise InputError(f"the dataset {title}/{name} is missing. Save the system again from PRAS.")
    core = group["_core"][()]
    held = [*(core.dtype.names or ()), *(name for name in group if name not in ("_core", *stored.values()))]
    held = [name for name in held if name not in _HARMLESS_AT_1 or (group[name][()] != 1).any()]
    system.unread += [f"{title}/{name}" for name in held if len(core) and GROUPS[title].is_lost(name)]
    if missing := [name for name in fields if name not in (core.dtype.names or ())]:
        raise InputError(f"{title}/_core has no field {missing[0]}. Save the system again from PRAS.")
    regions = [tuple(_text(row[name]) for name in fields if name != "name") for row in core]
    names = [_text(row["name"]) for row in core] if "name" in fields else ["-".join(ends) for ends in regions]
    for name, count in Counter(names).items():
        if count > 1 or not name:
            raise InputError(f"{title} has {count} entries with the name '{name}'. Give each a name of its own.")
    series = {}
    for name in datasets:
        share = name.endswith(("efficiency", "probability"))
        span = (-1.0 if name == _INTEREST else 0.0, 1.0 if share else np.inf)
        values = _checked(group[stored[name]], f"{title}/{stored[name]}", names, system.length, *span)
        is_size = name.endswith(("capacity", "load", "inflow"))
        series[name] = values * (energy if name == "energycapacity" else power) if is_size else values
    categories = list(map(_text, core["category"])) if "category" in (core.dtype.names or ()) else [""] * len(names)
    return [
        Resource(name, regions[at], {key: own[:, at] for key, own in series.items()}, categories[at])
        for at, name in enumerate(names)
    ]


def _checked(dataset: Any, title: str, names: list[str], length: int, least: float, most: float) -> Floats:
    if dataset.shape != (length, len(names)):
        cause = f"{title} has shape {dataset.shape}, where timestep_count and _core ask for ({length}, {len(names)})."
        raise InputError(f"{cause} Give it a row a period.")
    values = np.asarray(dataset[()], dtype=float)
    for period, at in np.argwhere(~(np.isfinite(values) & (values >= least) & (values <= most)))[:1]:
        allowed = "lie from 0 to 1" if most == 1 else f"be a finite number of {least:g} or more"
        raise InputError(
            f"{title} is {values[period, at]:g} for {names[at]} in period {period + 1}; it must {allowed}."
        )
    return values


def _check_regions(system: PrasSystem) -> None:
    regions = [region.name for region in system.groups["regions"]]
    if not regions:
        raise InputError("the group regions is missing or empty. A system needs a region with its load.")
    for title, resources in system.groups.items():
        for resource in resources:
            for region in set(resource.regions) - set(regions):
                cause = f"{resource.name} in {title} names the region '{region}', which regions lacks."
                raise InputError(f"{cause}{suggest(region, regions)}")
            if len(set(resource.regions)) < len(resource.regions):
                raise InputError(f"{resource.name} in {title} starts and ends in one region. Name another.")
    joined = Counter(frozenset(interface.regions) for interface in system.groups["interfaces"])
    for ends in (ends for ends, count in joined.items() if count > 1):
        cause = f"the interface between {' and '.join(sorted(ends))} is listed from both ends."
        raise InputError(f"{cause} Keep one, whose backwardcapacity gives the limit of the way back.")
    if alone := [line.name for line in system.groups["lines"] if frozenset(line.regions) not in joined]:
        raise InputError(f"these lines belong to no interface: {listing(alone)}. Add one between their regions.")
