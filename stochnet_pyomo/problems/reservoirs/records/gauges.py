"""The flow series in a file: a column each, stacked by station, as USGS and GRDC write them, or as years by months."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest, warn
from stochnet_pyomo.files.dates import month_number
from stochnet_pyomo.files.names import folded
from stochnet_pyomo.files.numbers import looks_numeric
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.files.units_of_measure import split_unit
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.reservoirs.records.record import Dates

DATE_COLUMNS = ("date", "month", "time", "year", "day", "week", "period", "datetime", "yyyy-mm-dd")
STATION_COLUMNS = ("site_no", "site", "station", "station_id", "gauge", "gage", "grdc_no", "reservoir")
_BOOKKEEPING = re.compile(r"agency_cd|tz_cd|parameter_cd|ts_id|hh:mm|flag|.*_cd")
_ANY_FLOW = re.compile(r"(mean[ _])?(q|value|(in|stream)?flow|discharge|runoff)\b.*|mean_va|.*_00060(_00003)?")
_RATES = {
    "m3/s": r"(m3|m³|m\^3)\s*(/|_|per|\.)?\s*s(ec)?|cms|cumecs?",
    "ft3/s": r"(ft3|ft³|ft\^3)\s*(/|_|per)?\s*s(ec)?|cfs|cusecs?",
    "l/s": r"l\s*(/|_|per)\s*s(ec)?",
}
_USGS_GAPS = frozenset(("ice", "eqp", "ssn", "dis", "mnt", "bkw", "rat", "fld", "zfl", "dry", "pr", "tst", "***"))


@dataclass(frozen=True, eq=False)
class Gauge:
    """One series. `table` has a row for each of `dates`."""

    name: str
    table: Table
    column: str
    date_column: str
    dates: Dates

    @cached_property
    def flows(self) -> Floats:
        """NaN where a value is missing."""
        cells, flows = self.table.cells(self.column), np.full(len(self.dates), np.nan)
        rows = [row for row, cell in enumerate(cells) if cell.strip().lower() not in _USGS_GAPS]
        measured = self.table if len(rows) == len(cells) else self.table.select(rows)
        flows[rows] = measured.measurements(self.column, optional=True)
        return np.where(np.isfinite(flows), flows, np.nan)

    @property
    def rate_unit(self) -> str:
        """The unit, if the layout or the header shows that the flows are rates."""
        if self.table.has("agency_cd"):
            return "ft3/s"
        header = self.column.lower()
        found = (unit for unit, spelling in _RATES.items() if re.search(rf"(?<![a-z])({spelling})(?![a-z])", header))
        return "m3/s" if _is_grdc(self.table) else next(found, "")

    def fault(self, row: int, cause: str) -> InputError:
        return self.table.fault(self.date_column, row, cause)

    def missing(self, row: int, repair: str) -> InputError:
        cell = self.table.cells(self.column)[row].strip()
        code = f" ('{cell}' stands for that)" if cell else ""
        return self.table.fault(self.column, row, f"the value is missing{code} for {self.dates[row]}. {repair}")

    def warn_of_qualifiers(self) -> None:
        """USGS marks a value that is provisional with P, and one that is estimated with e."""
        if self.table.has(f"{self.column}_cd"):
            codes = [re.split(r"[:, ]", code) for code in self.table.cells(f"{self.column}_cd")]
            for mark, meaning in (("P", "provisional"), ("e", "estimated")):
                if count := sum(mark in code or f"A{mark}" in code for code in codes):
                    warn(f"{count:,} flows of {self.name} are marked {meaning}, and are used.", file=self.table.path)


class GaugeFile:
    def __init__(self, path: str, *, date_column: str | None = None, encoding: str | None = None) -> None:
        table = self.table = read_table(path, encoding=encoding)
        if not len(table):
            raise table.error("the record has no rows. Give a row for each date.")
        if _is_grdc(table):
            # Its semicolons go with decimal points.
            cells = [table.column_at(at) for at in range(len(table.columns))]
            lines = [table.line(row) for row in range(len(table))]
            table = self.table = Table(table.path, table.columns, cells, lines, table.header_line, ",", table.sheet)
        self.spare: list[str] = []  # Columns that are neither dates nor a gauge of their own.
        months = _month_columns(table)
        self.gauges = self._years_by_months(months, date_column) if months else self._by_dates(date_column)

    def named(self, name: object, *, or_the_only: bool = False) -> Gauge:
        """With `or_the_only`, the one series that is called just flow, Q or the like answers to any name."""
        if len(self.table.columns) > len(set(map(folded, self.table.columns))) and self.table.has(name):
            self.table.cells(name)  # Refuses a name that several columns have.
        for spelling in (str, folded, lambda text: folded(split_unit(str(text))[0]).lstrip("0")):
            if len(found := [gauge for gauge in self.gauges if spelling(gauge.name) == spelling(name)]) == 1:
                return found[0]
        if len(self.gauges) == 1 and folded(name).lstrip("0") in self._stations():
            return self.gauges[0]
        if or_the_only and len(plain := self.plain()) == 1:
            return plain[0]
        raise self.table.error(f"no column '{name}'.{suggest(name, (gauge.name for gauge in self.gauges))}")

    def plain(self) -> list[Gauge]:
        """Those whose name tells only that they are flows."""
        return [gauge for gauge in self.gauges if _ANY_FLOW.fullmatch(folded(gauge.name).replace("w_", "w "))]

    def likely_flows(self) -> list[Gauge]:
        """Where the user names none. GRDC's older files hold one series twice, and the fuller is taken."""
        numeric = [gauge for gauge in self.gauges if any(map(looks_numeric, gauge.table.cells(gauge.column)))]
        if _is_grdc(self.table) and numeric:
            return [min(reversed(numeric), key=lambda gauge: np.isnan(gauge.flows).sum())]
        if not numeric:
            raise self.table.error("no column holds numbers. Give the flows in a column beside the dates.")
        return self.plain() if len(self.plain()) == 1 else numeric

    def warn_of_unused(self, used: Iterable[Gauge]) -> None:
        names = {gauge.name for gauge in used}
        if unused := [gauge.name for gauge in self.gauges if gauge.name not in names] + self.spare:
            warn(f"no site takes its inflow from {listing(unused, 30)}.", file=self.table.path)

    def _stations(self) -> set[str]:
        column = next(filter(self.table.has, STATION_COLUMNS), None)
        return set() if column is None else {folded(cell).lstrip("0") for cell in self.table.cells(column)}

    def _by_dates(self, date_column: str | None) -> list[Gauge]:
        table = self.table
        dated = date_column or next(filter(table.has, (*DATE_COLUMNS, "year_nu")), table.columns[0])
        # USGS repeats its header and its row of formats for each station.
        rows = [row for row, cell in enumerate(table.cells(dated)) if not re.fullmatch(r"datetime|\d+[ds]", cell)]
        table = table if len(rows) == len(table) else table.select(rows)
        dates, of_dates = _dates(table, dated)
        station = next((c for c in STATION_COLUMNS if table.has(c) and _holds_names(table, c, dates)), None)
        known = {folded(name) for name in (*of_dates, station or "")}
        columns = [c for c in table.columns if folded(c) not in known and not _BOOKKEEPING.fullmatch(folded(c))]
        if not columns:
            raise table.error(f"the record has only dates, in '{dated}'. Give a column of flows beside them.")
        stations = table.texts(station) if station else []
        if len(set(stations)) < 2:
            return [Gauge(column, table, column, dated, dates) for column in dict.fromkeys(columns)]
        column = next((column for column in columns if _ANY_FLOW.fullmatch(folded(column))), columns[0])
        self.spare = [other for other in columns if other != column]
        own = {name: np.flatnonzero(np.array(stations) == name) for name in dict.fromkeys(stations)}
        return [Gauge(name, table.select(at.tolist()), column, dated, dates[at]) for name, at in own.items()]

    def _years_by_months(self, columns: dict[str, int], date_column: str | None) -> list[Gauge]:
        """Months that run from one year into the next, as October to September do, make a water year."""
        table, months = self.table, list(columns.values())
        others = [column for column in table.columns if column not in columns]
        dated = date_column or next((c for c in others if re.search("year|yr|wy", folded(c))), [*others, ""][0])
        self.spare = [column for column in others if folded(column) != folded(dated)]
        first = months[0] if months == [(months[0] + at - 1) % 12 + 1 for at in range(12)] else 1
        entries, cells = [], {column: table.cells(column) for column in columns}
        for row, text in enumerate(table.texts(dated)):
            year = re.fullmatch(r"(?:wy ?)?([12]\d{3})(\s*[-/\u2013]\s*\d{1,4})?", text.lower())
            if year is None and re.match(r"mean|av|min|max|median|total|sum|st", text.lower()):
                warn(f"the row '{text}' is no year, and is not used.", file=table.path, line=table.line(row))
                continue
            if year is None:
                raise table.fault(dated, row, f"'{text}' is not a year. Write it like 1990, or 1990-91.")
            # A water year is named for the year in which it ends, unless both are given.
            start = 12 * (int(year[1]) - 1970 - (first > 1 and not year[2])) + first - 1
            entries += [(start + (month - first) % 12, row, cells[column][row]) for column, month in columns.items()]
        entries.sort(key=lambda entry: entry[0])
        filled = [at for at, entry in enumerate(entries) if entry[2].strip()]
        if not filled:
            raise table.error("the record has no flows. Give one for each month of each year.")
        ticks, rows, flows = zip(*entries[filled[0] : filled[-1] + 1], strict=True)
        dates = np.array(ticks).astype("datetime64[M]")
        lines = [table.line(row) for row in rows]
        long = table.rearranged([dated, "flow"], [tuple(np.datetime_as_string(dates)), flows], lines)
        return [Gauge("flow", long, "flow", dated, dates.astype("datetime64[D]"))]


def _is_grdc(table: Table) -> bool:
    return table.has("yyyy-mm-dd") and table.has("hh:mm")


def _holds_names(table: Table, column: str, dates: Dates) -> bool:
    """A site may itself be called `station` or `reservoir`. Then its column varies, though no date comes twice."""
    lone = len(set(table.cells(column))) == 1 and len(table.columns) > 2
    return column == "site_no" or lone or len(np.unique(dates)) < len(dates)


def _month_columns(table: Table) -> dict[str, int]:
    """The month of each of twelve columns, or none if the table is not laid out so."""
    named = {column: month for column in table.columns if (month := month_number(split_unit(column)[0]))}
    numbered = {column: int(column) for column in table.columns if re.fullmatch(r"0?[1-9]|1[0-2]", column)}
    if sorted(named.values()) == list(range(1, 13)):
        return named
    by_years = sorted(numbered.values()) == list(range(1, 13)) and len(table.columns) <= 15
    return numbered if by_years and all(re.fullmatch(r"[12]\d{3}", cell) for cell in table.column_at(0)) else {}


def _dates(table: Table, column: str) -> tuple[Dates, Sequence[str]]:
    """With the columns that they came from. Also bare years, and years beside months and days."""
    parts = [next(filter(table.has, (part, f"{part}_nu")), None) for part in ("year", "month", "day")]
    year, month, day = parts
    if year and month and folded(column) in parts:
        numbers = [month_number(text) or (int(text) if text.isdecimal() else 0) for text in table.texts(month)]
        if all(1 <= number <= 12 for number in numbers):
            months = (12 * (table.numbers(year) - 1970) + numbers - 1).astype(int).astype("datetime64[M]")
            days = months.astype("datetime64[D]") + (table.numbers(day).astype(int) - 1 if day else 0)
            for row in np.flatnonzero(days.astype("datetime64[M]") != months)[:1]:
                raise table.fault(day, row, f"{months[row]} has no such day. Correct it, or remove the row.")
            return days, [part for part in parts if part]
    texts = table.texts(column)
    if all(re.fullmatch(r"[12]\d{3}(-\d\d){0,2}", text) for text in texts) and len(set(map(len, texts))) == 1:
        try:
            return np.array(texts, dtype="datetime64[D]"), [column]  # The usual case, without the wait for pandas.
        except ValueError:
            pass
    return table.dates(column), [column]
