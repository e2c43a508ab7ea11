"""The table of outage rates, by name or by carrier, since PyPSA has no attribute for them."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.errors import Grave, listing, suggest
from stochnet_pyomo.files.names import folded, squeezed
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.files.units_of_measure import split_unit
from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.pypsa.source import Asset

_LABELS = ("name", "carrier")
_HEADERS = {
    "name": ("name",),
    "carrier": ("carrier",),
    "outage_rate": ("outagerate", "forcedoutagerate", "for", "efor", "eford"),
    "repair_time": ("repairtime", "meantimetorepair", "mttr"),
    "unit_size": ("unitsize",),
}
_UNITS = {
    "outage_rate": {"": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01},
    "repair_time": {"": 1.0, "h": 1.0, "hr": 1.0, "hrs": 1.0, "hours": 1.0, "d": 24.0, "days": 24.0},
    "unit_size": {"": 1.0, "mw": 1.0},
}


class Outage(NamedTuple):
    rate: float = 0.0
    periods: float | None = None  # To repair.
    unit_size: float = 0.0

    def row(self, kind: str) -> Row:
        return {f"{kind}_outage_rate": self.rate, f"{kind}_repair_time": self.periods} if self.rate else {}


class Outages:
    """The outage data of assets, found by name or else by carrier."""

    def __init__(self, path: Path | None, hours: float) -> None:
        self.entries: dict[tuple[str, str], Outage] = {}
        self.warnings: list[str] = []
        self._table = None if path is None else read_table(path)
        self._rows: dict[tuple[str, str], int] = {}
        if self._table is None:
            cause = "PyPSA has no outage rates and no --outages table is given, so nothing ever fails."
            self.warnings.append(Grave(cause))
        else:
            self._read(self._table, hours)

    def _read(self, table: Table, hours: float) -> None:
        columns = self._columns(table)
        blank = [""] * len(table)
        names, carriers = (table.texts(columns[key], optional=True) if key in columns else blank for key in _LABELS)
        rates, repairs, sizes = (_numbers(table, columns.get(key), key) for key in _UNITS)
        for row, (name, carrier, rate, repair) in enumerate(zip(names, carriers, rates, repairs, strict=True)):
            key = ("name", folded(name)) if name else ("carrier", folded(carrier))
            label = columns.get(key[0], columns["outage_rate"])
            if not key[1] or key in self.entries:
                cause = f"'{name or carrier}' has a row already. Keep one." if key[1] else "give a name or a carrier."
                raise table.fault(label, row, cause)
            if not 0 <= rate <= 1:
                raise table.fault(columns["outage_rate"], row, f"{rate:g} must be a share from 0 to 1, such as 0.05.")
            least = hours * max(1, rate / (1 - rate)) if rate < 1 else math.inf
            if rate and repair < least * (1 - 1e-12):
                cause = f"no chain of {hours:g}-hour periods has the outage rate {rate:g} and repairs in {repair:g}."
                repairing = f"Give at least {least:.6g} hours, or none." if rate < 1 else "Give no repair time."
                raise table.fault(columns["repair_time"], row, f"{cause} {repairing}")
            self.entries[key] = Outage(rate, None if math.isnan(repair) else repair / hours, np.nan_to_num(sizes[row]))
            self._rows[key] = row
        self._name_column = columns.get("name")

    def _columns(self, table: Table) -> dict[str, str]:
        columns: dict[str, str] = {}
        for header in table.columns:
            key = next((key for key, known in _HEADERS.items() if squeezed(split_unit(header)[0]) in known), None)
            if key is None or columns.setdefault(key, header) != header:
                self.warnings.append(f"{table.name}: the column '{header}' is not used.{suggest(header, _HEADERS)}")
        if "outage_rate" not in columns or not columns.keys() & set(_LABELS) or not len(table):
            raise table.error("it needs rows under the headers carrier or name, and outage_rate.")
        return columns

    @property
    def has_repair_times(self) -> bool:
        return any(outage.rate and outage.periods for outage in self.entries.values())

    def of(self, asset: Asset) -> Outage:
        found = self.entries.get(("name", folded(asset.name)), self.entries.get(("carrier", folded(asset.carrier))))
        if found is None and self._table is not None:
            asset.remark(f"the outage table has no row for these {asset.kind}, so they never fail")
        elif found is not None and found.rate and asset.kind != "generators" and found.unit_size:
            asset.remark(f"only generators are split by a unit_size, so each of these {asset.kind} fails as a whole")
        return Outage() if found is None else found

    def check_labels(self, names: list[str], carriers: list[str]) -> None:
        """Refuse an unknown name, but only warn of an unknown carrier: a table of carriers may serve many networks."""
        known = {("name", folded(name)) for name in names} | {("carrier", folded(carrier)) for carrier in carriers}
        strays = [key for key in self.entries if key not in known]
        for key in strays:
            if key[0] == "name" and self._table is not None:
                cause = f"no asset has the name '{key[1]}'.{suggest(key[1], names)}"
                raise self._table.fault(self._name_column, self._rows[key], cause)
        if strays:
            listed, hint = listing(carrier for _, carrier in strays), suggest(strays[0][1], filter(None, carriers))
            self.warnings.append(f"no asset has these carriers of the outage table: {listed}.{hint}")


def _numbers(table: Table, header: str | None, key: str) -> list[float]:
    if header is None:
        return [math.nan] * len(table)
    unit = split_unit(header)[1]
    if unit not in _UNITS[key]:
        raise table.error(f"the header '{header}' has the unit '{unit}'.{suggest(unit, filter(None, _UNITS[key]))}")
    values = table.numbers(header, optional=key != "outage_rate")
    for row in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
        raise table.fault(header, int(row), f"{values[row]:g} must be a finite number of 0 or more.")
    return np.where(table.shows_percent(header), values, values * _UNITS[key][unit]).tolist()
