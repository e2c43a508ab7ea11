"""The table of hourly data that an import writes beside its .dat file, for formats that keep both in one."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.files.clock import span_text, step_text
from stochnet_pyomo.files.csv_text import csv_text
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.files.units_of_measure import split_unit
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row

Floats = NDArray[np.float64]
USUAL_LOLE, YEAR = 2.4, 8766  # Hours.
ALIKE = 0.02  # The share by which a year of data may differ from one of the calendar.


@dataclass
class WrittenSeries:
    path: Path
    length: int
    hours: float  # In one period.
    stamps: NDArray[np.datetime64] | None
    columns: dict[str, Floats] = field(default_factory=dict)
    _taken: set[str] = field(default_factory=set)

    @property
    def years(self) -> int:
        """The number of years in the data. Data that does not span whole years counts as one."""
        span = self.length * self.hours / YEAR
        return round(span) if round(span) and abs(span / round(span) - 1) <= ALIKE else 1

    def add(self, kind: str, name: str, values: Floats) -> str:
        """Add a column and return its header, which cannot pass for a time, a unit, a formula or another column."""
        header = stem = re.sub(r"\W+", "_", f"{kind}_{name}")
        if split_unit(header)[1]:
            header = stem = f"{kind}_{len(self.columns) + 1}"
        copies = 0
        while squeezed(header) in self._taken:
            copies += 1
            header = f"{stem}_copy{copies}"
        self._taken.add(squeezed(header))
        self.columns[header] = values
        return header

    def unit(self, name: str, node: str, output: Floats, nameplate: float = 0.0) -> Row:
        """Return the row of a unit that can give `output` in each period, adding a column if that varies."""
        row: Row = {"unit_node": node, "unit_capacity": float(output.max())}
        if np.ptp(output) > 0:
            row["unit_capacity"] = max(nameplate, float(output.max()))
            row |= {"unit_file": str(self.path), "unit_column": self.add("output", name, output)}
        return row

    def inflow(self, name: str, values: Floats) -> Row:
        return {"storage_inflow_file": str(self.path), "storage_inflow_column": self.add("inflow", name, values)}

    def set_load(self, network: NetworkFile, loads: dict[str, Floats], lole: float | None) -> None:
        """Set the nodes' loads, the lengths of a period and of a year, and the reliability standard (LOLE)."""
        for node, row in network.nodes.items():
            row |= {"demand_column": self.add("load", node, loads[node])} if node in loads else {"demand_mean": 0.0}
        span, years = self.length * self.hours, self.years
        if abs(span / years / YEAR - 1) > ALIKE:
            network.warnings.append(
                f"the data spans {span:,.6g} hours, which count as one year in the standard and in every result."
            )
            lole = float(f"{USUAL_LOLE * span / YEAR:.3g}") if lole is None else lole
        network.scalars |= {
            "lole": USUAL_LOLE if lole is None else lole,
            "periods_per_year": round(self.length / years),
            "hours_per_period": self.hours,
            "demand_file": str(self.path),
        }
        network.peak_load = float(np.sum(list(loads.values()), axis=0).max())
        plain = f"{self.length:,} rows of {step_text(self.hours)}"
        network.time_span = plain if self.stamps is None else span_text(self.stamps, self.hours)

    def text(self) -> str:
        times = range(1, self.length + 1) if self.stamps is None else np.char.replace(self.stamps.astype(str), "T", " ")
        columns = ([float(f"{value:.12g}") for value in column.tolist()] for column in self.columns.values())
        header = ["period" if self.stamps is None else "time", *self.columns]
        return csv_text(header, zip(times, *columns, strict=True))


def series_path(output: Path) -> Path:
    return output.with_name(f"{output.stem}.series.csv")


def unused_name(name: str, taken: dict[str, Row]) -> str:
    while name in taken:
        name += "+"
    return name
