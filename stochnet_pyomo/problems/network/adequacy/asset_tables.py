"""Tables of units, storage and arcs as data for the .dat vocabulary, with their sizes kept as expressions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import is_fixed, is_potentially_variable

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS, STORAGE_SIZES
from stochnet_pyomo.grid.assets.storage import STORAGE, Kind
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.problems.network.adequacy.profiles import Profiles, is_series

Fields = dict[str, Any]
IN_MEMORY = "in memory"  # Stands for the name of a file.
SCALARS = (
    *("p", "lole", "lole_days", "eue", "periods_per_year", "periods_per_day", "hours_per_period"),
    *("demand_forecast_error", "carry_over", "base_power"),
)
OWN_FIELDS: dict[str, tuple[str, ...]] = {"unit": ("availability", "unit_size"), "arc": ("capacity",)}
OWN_FIELDS |= {kind.prefix: (*kind.sizes, *["inflow"] * (kind is STORAGE)) for kind in STORAGE_KINDS}
# Params that say what may be built, what it costs and where files are. Here the model and the arguments do that.
ELSEWHERE = ("cost", "existing", "max", "unit_size", "file", "column", "technology", "emission_rate", "cyclic")


class AssetTables:
    """`data` fills `model`, which has the vocabulary of a network. Series go into `profiles`."""

    def __init__(self, model: Any, profiles: Profiles, arguments: Mapping[str, Any]) -> None:
        self.model, self.profiles, self.signed = model, profiles, False
        self.data: dict[str, dict[Any, Any]] = defaultdict(dict)
        self.sizes: dict[str, list[Any]] = defaultdict(list)
        for node, column in profiles.nodes.items():
            self._add("node", node, {"max": 0.0})
            self.data["demand_column"][node] = column
        self._settings(arguments)
        adders: dict[str, Callable[[str, Fields], None]] = {"unit": self._unit, "arc": self._arc}
        for kind, add in (adders | {kind.prefix: partial(self._storage, kind) for kind in STORAGE_KINDS}).items():
            for name, fields in self._rows(kind, arguments.get(f"{kind}s")):
                add(name, fields)
        self.data = dict(self.data)

    def capacities(self) -> list[Any]:
        groups = ("arc", "candidate", *STORAGE_SIZES)
        return [0.0] * len(self.profiles.nodes) + [size for group in groups for size in self.sizes[group]]

    def _settings(self, arguments: Mapping[str, Any]) -> None:
        scalars: Fields = {name: _number(arguments[name], name) for name in SCALARS if arguments.get(name) is not None}
        words = {name: data_value(arguments.get(name), name) for name in ("flow_model", "power_unit", "currency")}
        scalars |= {"demand_file": IN_MEMORY, **words}
        if arguments["weights"] is not None:
            scalars["demand_weight_column"] = self.profiles.add("weights", arguments["weights"])
        if is_series(reserve := arguments.get("operating_reserve")):
            scalars["operating_reserve_factor_column"], reserve = self.profiles.add("operating_reserve", reserve), 1.0
        scalars["operating_reserve"] = None if reserve is None else _number(reserve, "operating_reserve")
        if arguments["weather_years"] is not None:
            scalars["weather_year_column"] = name = "weather_years"
            self.profiles.columns[name] = self.profiles.aligned(name, arguments[name])
        self.data |= {name: {None: value} for name, value in scalars.items() if value is not None}
        limits, nodes = arguments["node_lole"], self.profiles.nodes
        for node, limit in (
            () if limits is None else limits.items() if is_keyed(limits) else ((n, limits) for n in nodes)
        ):
            if str(node) not in nodes:
                raise InputError(
                    f"node_lole names '{node}', which is not a column of the demand.{suggest(node, nodes)}"
                )
            self.data["node_lole"][str(node)] = _number(limit, f"node_lole[{node}]")

    def _rows(self, kind: str, table: Any) -> Iterator[tuple[str, Fields]]:
        """Yield each asset's name and the fields that it has. An empty cell is no field."""
        if table is not None and not hasattr(table, "items"):
            raise InputError(f"{kind}s must be a mapping from names to fields, or a DataFrame with a row for each.")
        names = (name.replace("_factor_column", "_factor") for name in self.model.component_map(pyo.Param))
        params = (name.removeprefix(f"{kind}_") for name in names if name.startswith(f"{kind}_"))
        known = [*OWN_FIELDS[kind], *(name for name in params if not name.endswith((*ELSEWHERE, "probability")))]
        rows = [] if table is None else list(table.iterrows() if hasattr(table, "columns") else table.items())
        if len({str(name) for name, _ in rows}) < len(rows):
            raise InputError(f"two {kind}s have the same name. Rename one.")
        for name, row in rows:
            if not is_keyed(row):
                raise InputError(f"{kind} {name} is given as {row}. Give its fields, as in dict({known[0]}=...).")
            for field in (field for field in row.keys() if field not in known):  # noqa: SIM118
                raise InputError(
                    f"{kind} {name} has no field '{field}'.{suggest(field, known) or f' Use {listing(known, 20)}.'}"
                )
            fields = {field: value for field, value in row.items() if not _is_blank(value)}
            if kind != "arc" and len(self.profiles.nodes) == 1:
                fields.setdefault("node", next(iter(self.profiles.nodes)))
            yield str(name), fields

    def _add(self, kind: str, name: str, fields: Fields) -> None:
        self.data[f"{kind.upper()}S"].setdefault(None, []).append(name)
        for field, value in fields.items():
            if field.endswith("_factor"):
                what = f"the {field} of {'unit' if kind == 'candidate' else kind} {name}"
                field, value = f"{field}_column", self.profiles.add(what, value)
            is_text = self.model.component(f"{kind}_{field}").domain is pyo.Any
            self.data[f"{kind}_{field}"][name] = str(value) if is_text else _number(value, f"{kind}_{field}[{name}]")

    def _sized(self, group: str, what: str, size: Any) -> Fields:
        """Keep a size, and return the range that its variables allow as the fields of what may be built."""
        if size is None:
            raise InputError(f"{what} is missing. Give a number or a linear expression.")
        if is_keyed(size):
            raise InputError(f"{what} is indexed. Give one entry of it, and a share by period as availability.")
        size = size if is_potentially_variable(size) else _number(size, what)
        low, high = (size, size) if isinstance(size, float) else compute_bounds_on_expr(size)
        if high is not None and not 0 <= high < math.inf:
            raise InputError(f"{what} is {high:g} at most; it must be a finite number of 0 or more.")
        self.sizes[group].append(size)
        self.signed |= low is None or low < 0
        return {"existing": max(low or 0.0, 0.0), "max": math.inf if high is None else high, "cost": 0.0}

    def _unit(self, name: str, fields: Fields) -> None:
        what, size, shares = (
            f"the capacity of unit {name}",
            fields.pop("capacity", None),
            fields.pop("availability", None),
        )
        column = None if shares is None else self.profiles.add(f"the availability of unit {name}", shares, most=1)
        varies = is_keyed(size) or (is_potentially_variable(size) and not (is_fixed(size) and "outage_rate" in fields))
        if size is not None and not varies and "unit_size" not in fields:
            profile = {} if column is None else {"file": IN_MEMORY, "column": column}
            self._add("unit", name, fields | profile | {"capacity": size})
            return
        for field in fields.keys() & {"derated_capacity", "derated_rate", "maintenance_periods", "maintenance_start"}:
            raise InputError(f"unit {name} has a {field}, which needs a constant capacity and no unit_size. Remove it.")
        if column is not None:
            self.data["candidate_availability_file"][None], fields["availability_column"] = IN_MEMORY, column
        self._add("candidate", name, fields | self._sized("candidate", what, size))

    def _storage(self, kind: Kind, name: str, fields: Fields) -> None:
        sizes = {part: fields.pop(part, None) for part in kind.sizes}
        if "energy" in sizes and (hours := fields.pop("hours", None)) is not None:
            if sizes["energy"] is not None:
                raise InputError(f"storage {name} has both hours and an energy. Keep one.")
            if sizes["power"] is not None and not is_keyed(sizes["power"]):
                sizes["energy"] = _number(hours, f"storage_hours[{name}]") * sizes["power"]
        for part, size in sizes.items():
            found = self._sized(f"{kind.prefix}_{part}", f"the {part} of {kind.prefix} {name}", size)
            fields |= {f"{part}_{field}": value for field, value in found.items()}
        if "inflow" in fields:
            column = self.profiles.add(f"the inflow of storage {name}", fields.pop("inflow"))
            fields |= {"inflow_file": IN_MEMORY, "inflow_column": column}
        self._add(kind.prefix, name, fields)

    def _arc(self, name: str, fields: Fields) -> None:
        size = self._sized("arc", f"the capacity of arc {name}", fields.pop("capacity", None))
        self._add("arc", name, fields | size)


def _is_blank(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value))


def _number(given: Any, what: str) -> float:
    if is_keyed(given) or not isinstance(value := data_value(given, what), Real | np.bool_):
        raise InputError(f"{what} must be a single number, but is {str(given)[:40]}.")
    return float(value)
