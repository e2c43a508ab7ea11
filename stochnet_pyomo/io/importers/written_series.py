"""The table of hourly data that an import writes beside its .dat file, for formats that keep both in one."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import Grave
from stochnet_pyomo.files.clock import span_text, step_text
from stochnet_pyomo.files.csv_text import csv_text
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.files.units_of_measure import split_unit
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row, SeriesFile

Floats = NDArray[np.float64]
Years = NDArray[np.int64]  # The label of each row's weather year.
USUAL_LOLE, YEAR = 2.4, 8766  # Hours.
ALIKE = 0.02  # The share by which a year of data may differ from one of the calendar.


@dataclass
class WrittenSeries:
    path: Path
    length: int
    hours: float  # In one period.
    stamps: NDArray[np.datetime64] | None
    stands_for: float | None = None  # Hours, where the rows are weighted and so stand for more or less than they last.
    columns: dict[str, Floats | Years] = field(default_factory=dict)
    _taken: set[str] = field(default_factory=set)
    _factors: dict[bytes, str] = field(default_factory=dict)

    @property
    def years(self) -> int:
        """The number of years in the data. Data that does not span whole years counts as one."""
        return _years_in(self.length * self.hours)

    @property
    def span(self) -> float:
        return self.stands_for or self.length * self.hours

    @property
    def periods_per_year(self) -> float:
        periods = self.span / self.hours / _years_in(self.span)
        return round(periods) if self.stands_for is None else float(f"{periods:.12g}")

    @property
    def yearly_share(self) -> float:
        """One year, as a share of the time that the rows stand for."""
        return 1.0 if _years_in(self.span) == 1 else self.periods_per_year * self.hours / self.span

    def add(self, kind: str, name: str, values: Floats | Years) -> str:
        """Add a column and return its header."""
        self.columns[header := self.free_header(kind, name)] = values
        return header

    def free_header(self, kind: str, name: str) -> str:
        """Take a header that cannot pass for a time, a unit, a formula or another column."""
        header = stem = re.sub(r"\W+", "_", f"{kind}_{name}")
        if split_unit(header)[1]:
            header = stem = f"{kind}_{len(self.columns) + 1}"
        copies = 0
        while squeezed(header) in self._taken:
            copies += 1
            header = f"{stem}_copy{copies}"
        self._taken.add(squeezed(header))
        return header

    def factor(self, quantity: str, name: str, values: Floats) -> str:
        """Return the header of a column of these factors. Factors that differ only in their last bits share one."""
        mantissas, exponents = np.frexp(values)
        key = np.ldexp(np.round(mantissas * 2.0**49), exponents).tobytes()
        if key not in self._factors:
            self._factors[key] = self.add(f"{quantity}_factor", name, values)
        return self._factors[key]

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
        """Set the nodes' loads, the lengths of a period and of a year, and the reliability standard (LOLH)."""
        for node, row in network.nodes.items():
            row |= {"demand_column": self.add("load", node, loads[node])} if node in loads else {"demand_mean": 0.0}
        span, verb = self.span, "spans" if self.stands_for is None else "stands for"
        if not whole_years(span):
            cause = f"the data {verb} {span:,.6g} hours, which count as one year in the standard and in every result."
            network.warnings.append(Grave(cause))
            lole = float(f"{USUAL_LOLE * span / YEAR:.3g}") if lole is None else lole
        network.scalars |= {
            "lole": USUAL_LOLE if lole is None else lole,
            "power_unit": "MW",
            "periods_per_year": self.periods_per_year,
            "hours_per_period": self.hours,
            "demand_file": str(self.path),
        }
        network.peak_load = float(np.sum(list(loads.values()), axis=0).max())
        plain = f"{self.length:,} rows of {step_text(self.hours)}"
        network.time_span = plain if self.stamps is None else span_text(self.stamps, self.hours)

    def set_weights(
        self, network: NetworkFile, weights: Floats, years: Years | None, *, in_order: bool, dispatch: bool
    ) -> None:
        """Weigh the rows. A record in order counts as it stands, unless `years` labels years of one weight each."""
        if years is not None:
            network.weather_years = dict(zip(map(str, years.tolist()), weights.tolist(), strict=True))
        elif not np.allclose(weights, weights[0], rtol=1e-9, atol=0) and (dispatch or not in_order):
            kind = "dispatch" if in_order else "demand"
            network.scalars[f"{kind}_weight_column"] = self.add(kind, "weight", weights)
        # A record that is longer than the year it stands for must not be cut into several.
        if years is None and in_order and self.length / self.years > (1 + ALIKE) * self.periods_per_year:
            years = 1 + np.arange(self.length) * self.years // self.length
        if years is not None:
            network.scalars["weather_year_column"] = self.add("weather", "year", years)
        if dispatch and network.storages and (self.stands_for is not None or self.years > 1):
            network.scalars["dispatch_cycle_periods"] = int(np.count_nonzero(weights))

    def file(self) -> SeriesFile:
        times = range(1, self.length + 1) if self.stamps is None else np.char.replace(self.stamps.astype(str), "T", " ")
        # A product with a factor must give back a limit or a probability, and a label must stay an integer.
        in_full = {*self._factors.values(), *(name for name, own in self.columns.items() if own.dtype.kind == "i")}
        columns = (
            column.tolist() if header in in_full else [float(f"{value:.12g}") for value in column.tolist()]
            for header, column in self.columns.items()
        )
        header = ["period" if self.stamps is None else "time", *self.columns]
        return SeriesFile(self.path, csv_text(header, zip(times, *columns, strict=True)))


def whole_years(hours: float) -> int:
    """Return the number of years in so many hours, or 0 if they do not make whole years."""
    years = hours / YEAR
    return round(years) if round(years) and abs(years / round(years) - 1) <= ALIKE else 0


def _years_in(hours: float) -> int:
    return whole_years(hours) or 1


def series_path(output: Path) -> Path:
    return output.with_name(f"{output.stem}.series.csv")


def unused_name(name: str, taken: dict[str, Row]) -> str:
    while name in taken:
        name += "+"
    return name
