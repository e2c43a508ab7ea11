"""The flow series in a file: a column each, stacked by station and parameter, or as years by months."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from stochnet_pyomo.errors import listing, suggest, warn
from stochnet_pyomo.files.dates import looks_like_date, month_number
from stochnet_pyomo.files.names import folded
from stochnet_pyomo.files.numbers import looks_numeric
from stochnet_pyomo.files.table import Table, read_sections
from stochnet_pyomo.files.units_of_measure import split_unit
from stochnet_pyomo.problems.reservoirs.records import agencies
from stochnet_pyomo.problems.reservoirs.records.agencies import Quantity, column_for
from stochnet_pyomo.problems.reservoirs.records.gauge import Gauge
from stochnet_pyomo.problems.reservoirs.records.record import Dates


class GaugeFile:
    """The series in a river record's file: one for each station if it has several, and otherwise one a column."""

    def __init__(self, path: str, *, date_column: str | None = None, encoding: str | None = None) -> None:
        tables = read_sections(path, encoding=encoding)
        table = self.table = tables[0]
        if not any(map(len, tables)):
            raise table.error("the record has no rows. Give a row for each date.")
        self.spare: list[str] = []  # Series and columns that are no gauge of their own.
        if months := _month_columns(table):
            self.gauges = self._years_by_months(months, date_column)
            return
        self.gauges = [gauge for own in tables if len(own) for gauge in _series(own, date_column)]
        stations = dict.fromkeys(gauge.station for gauge in self.gauges)
        if len(stations) > 1:
            self.gauges = [self._flow_at(station) for station in stations]

    def _flow_at(self, station: str | None) -> Gauge:
        own = [gauge for gauge in self.gauges if gauge.station == station]
        best = (_likeliest(own) or own)[0]
        self.spare += [gauge.name for gauge in own if gauge is not best and gauge.name not in self.spare]
        return replace(best, name=str(station))

    def named(self, name: object, *, or_the_only: bool = False) -> Gauge:
        """Find a series by name. With `or_the_only`, the one called just flow, Q or the like answers to any name."""
        if len(self.table.columns) > len(set(map(folded, self.table.columns))) and self.table.has(name):
            self.table.cells(name)  # Refuses a name that several columns have.
        for spelling in (str, folded, _bare):
            if len(found := [gauge for gauge in self.gauges if spelling(gauge.name) == spelling(name)]) == 1:
                return found[0]
        flows = _likeliest(self.gauges) or self.gauges
        for found in (
            [gauge for gauge in flows if gauge.station and _bare(gauge.station) == _bare(name)],
            [gauge for gauge in flows if folded(gauge.column) == folded(name)],
            self.plain() if or_the_only else [],
        ):
            if len(found) == 1:
                return found[0]
        raise self.table.error(f"no column '{name}'.{suggest(name, (gauge.name for gauge in self.gauges))}")

    def plain(self) -> list[Gauge]:
        """Return the series whose names tell only that they are flows."""
        return [gauge for gauge in _likeliest(self.gauges) if gauge.quantity.is_flow and gauge.name != gauge.station]

    def likely_flows(self) -> list[Gauge]:
        """Choose the series to use where the user names none. Of GRDC's two columns, the fuller one is taken."""
        flows = _likeliest(self.gauges)
        if not flows and (others := [gauge for gauge in self.gauges if gauge.quantity.is_flow is False]):
            held = listing(dict.fromkeys(gauge.quantity.meaning for gauge in others))
            repair = f"Give a record of discharge, or if this is one, name it: --column {others[0].name}."
            raise self.table.error(f"the record holds no flow, but {held}. {repair}")
        if not flows:
            raise self.table.error("no column holds numbers. Give the flows in a column beside the dates.")
        if agencies.is_grdc(self.table):
            return [min(reversed(flows), key=lambda gauge: np.isnan(gauge.measured(gauge.column)).sum())]
        return self.plain() if len(self.plain()) == 1 else flows

    def warn_of_unused(self, used: Iterable[Gauge]) -> None:
        names = {name for gauge in used for name in (gauge.name, gauge.backup)}
        if unused := [gauge.name for gauge in self.gauges if gauge.name not in names] + self.spare:
            warn(f"no site takes its inflow from {listing(unused, 30)}.", file=self.table.path)

    def _years_by_months(self, columns: dict[str, int], date_column: str | None) -> list[Gauge]:
        """Read a table of years by months. Months that cross New Year, as October to September, make a water year."""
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
        return [Gauge("flow", long, "flow", dated, dates.astype("datetime64[D]"), Quantity(True))]


def _bare(name: object) -> str:
    """Strip a name of its unit, the agency's prefix and leading zeros."""
    return re.sub(r"^(usgs[-_:. ]?)?0*", "", folded(split_unit(str(name))[0]))


def _likeliest(gauges: Sequence[Gauge]) -> list[Gauge]:
    """Return the series that may be flows. At a single station, a known flow rules out the other series."""
    found = [own for own in gauges if own.quantity.is_flow is not False and _has_numbers(own)]
    found = [gauge for gauge in found if gauge.quantity.is_mean] or found
    known = [gauge for gauge in found if gauge.quantity.is_flow]
    if not known or known[0].station is None or len({gauge.station for gauge in found}) > 1:
        return found
    return known[:1] if all(gauge.quantity.unit for gauge in known) else known  # Coded ones are one flow twice.


def _has_numbers(gauge: Gauge) -> bool:
    return any(looks_numeric(cell) or folded(cell) in agencies.NO_FLOW for cell in gauge.table.cells(gauge.column))


def _series(table: Table, date_column: str | None) -> list[Gauge]:
    """Split a table into a series for each column of figures and each station, parameter and statistic."""
    if agencies.is_grdc(table):
        table = table.with_decimal_points()
    dated = date_column or column_for(table, agencies.DATES) or _first_dated(table)
    dates, of_dates = _dates(table, dated)
    station, parameter, statistic = (
        next(
            (
                own
                for header in headers.split()
                if (own := column_for(table, header)) and _labels_rows(table, own, dates)
            ),
            None,
        )
        for headers in (agencies.STATIONS, agencies.PARAMETERS, agencies.STATISTICS)
    )
    beside = [column_for(table, header) for header in f"{agencies.UNITS} {agencies.QUALIFIERS}".split()]
    beside = [own for own in beside if own and not any(map(looks_numeric, table.cells(own)))]
    known = {folded(name) for name in (*of_dates, station, parameter, statistic, *beside) if name is not None}
    columns = [
        own for own in table.columns if folded(own) not in known and not agencies.BOOKKEEPING.fullmatch(folded(own))
    ]
    if not columns:
        raise table.error(f"the record has only dates, in '{dated}'. Give a column of flows beside them.")
    columns = list(dict.fromkeys(columns))
    rows: dict[tuple[str | None, ...], list[int]] = {}
    keys = (
        table.texts(own, optional=own != station) if own else [None] * len(table)
        for own in (station, parameter, statistic)
    )
    for row, key in enumerate(zip(*keys, strict=True)):
        rows.setdefault(key, []).append(row)
    gauges, is_stacked = [], len({key[1:] for key in rows}) > 1
    for (site, code, mean), at in rows.items():
        part = table if len(rows) == 1 else table.select(at)
        for column in columns:
            quantity, name = agencies.quantity_in(column, table), column
            if code and parameter and (quantity.is_flow or len(columns) == 1):
                quantity = agencies.quantity_under(code, mean, parameter)
                name = "_".join(filter(None, (code, mean))) if is_stacked else column
            backup = next((own for own in columns if own != column), None) if _is_twice(table, columns) else None
            gauges.append(Gauge(name, part, column, dated, dates[at], quantity, site, backup))
    return gauges


def _is_twice(table: Table, columns: Sequence[str]) -> bool:
    return agencies.is_grdc(table) and set(map(folded, columns)) == {"original", "calculated"}


def _first_dated(table: Table) -> str:
    """Return the first column that starts with a date that is no plain number, or else the first column."""
    firsts = {column: table.column_at(at)[0] for at, column in enumerate(table.columns)}
    dated = (column for column, cell in firsts.items() if not looks_numeric(cell) and looks_like_date(cell))
    return next(dated, table.columns[0])


def _labels_rows(table: Table, column: str, dates: Dates) -> bool:
    """Tell whether a column labels the rows, rather than holding the flows of a site called `station` or such."""
    cells = table.cells(column)
    if len(set(cells)) == 1 or column == "site_no":
        return len(table.columns) > 2
    is_few = len(set(cells)) <= len(cells) / 2
    return is_few and (len(np.unique(dates)) < len(dates) or not any(map(looks_numeric, cells)))


def _month_columns(table: Table) -> dict[str, int]:
    """Return the month of each of twelve columns, or {} if the table is not laid out as years by months."""
    named = {column: month for column in table.columns if (month := month_number(split_unit(column)[0]))}
    numbered = {column: int(column) for column in table.columns if re.fullmatch(r"0?[1-9]|1[0-2]", column)}
    if sorted(named.values()) == list(range(1, 13)):
        return named
    by_years = sorted(numbered.values()) == list(range(1, 13)) and len(table.columns) <= 15
    return numbered if by_years and all(re.fullmatch(r"[12]\d{3}", cell) for cell in table.column_at(0)) else {}


def _dates(table: Table, column: str) -> tuple[Dates, Sequence[str]]:
    """Return the dates and their columns. Bare years count, as do separate columns of year, month and day."""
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
