"""Planned maintenance: its length and start, from weeks, days, hours or dates into rows of the load table."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from stochnet_pyomo.errors import Grave, listing, warn
from stochnet_pyomo.files.clock import Timeline, in_one_year, step_text
from stochnet_pyomo.files.dates import DAY, HOUR, Seconds, looks_like_date, parse_stamps
from stochnet_pyomo.files.names import squeezed, words
from stochnet_pyomo.files.numbers import is_missing, looks_numeric, parse_number
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import HOURS_OF_A_YEAR
from stochnet_pyomo.io.importers.tables.records import Record

_LENGTH, _PERIODS, _START = (f"unit_maintenance_{part}" for part in ("length", "periods", "start"))
_HOURS = {"week": 168, "day": 24, "hour": 1}
_UNITS = {
    "week": r"(^|[^a-z]|maint(enance)?|outage|start)(weeks?|wks?)\b|^weeks?",
    "day": r"(^|[^a-z]|maint(enance)?|outage|start)days?\b|\bd\b|^days?",
    "hour": r"(^|[^a-z]|maint(enance)?|outage|start)(hours?|hrs?)\b|\bh\b|^hours?",
}
_LONGEST_YEAR = 8784  # hours
_NEARLY = 0.98  # A table of 52 weeks is a year.


@dataclass(frozen=True)
class _Year:
    """The rows in which an outage must fit, in each weather year."""

    rows: int
    step_hours: float | None
    times: Seconds | None  # of the rows, if they are dated

    def rows_in(self, amount: float, unit: str) -> float:
        return amount if unit == "row" else amount * _HOURS[unit] / (self.step_hours or math.nan)

    def row_at(self, hours: float) -> int | None:
        """Return the row, from 0, that holds the time so many hours into the calendar year, or None."""
        if self.times is None:
            row = int(self.rows_in(hours, "hour") + 1e-9)
            return row if row < self.rows else None
        new_years = (self._first_year + np.arange(2)).astype("datetime64[s]").astype(np.int64)
        return self._row_of(new_years + round(hours * HOUR))

    def row_on(self, time: int) -> int | None:
        """Return the row, from 0, that has the month, the day and the time of day of a time in any year, or None."""
        if self.times is None:
            year = 2000 if self.rows * (self.step_hours or 0) == _LONGEST_YEAR else 2001
            return self.row_at((_in_year(time, year) - int(np.datetime64(str(year), "s").astype(np.int64))) / HOUR)
        first = int(str(self._first_year))
        return self._row_of(np.array([_in_year(time, first), _in_year(time, first + 1)]))

    @property
    def _first_year(self) -> np.datetime64:
        assert self.times is not None
        return np.datetime64(int(self.times[0]), "s").astype("datetime64[Y]")

    def _row_of(self, choices: Seconds) -> int | None:
        assert self.times is not None
        step = round((self.step_hours or 1) * HOUR)
        for time in choices:
            row = max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)
            if self.times[0] // DAY * DAY <= time < self.times[row] + step:
                return row
        return None


def _in_year(time: int, year: int) -> int:
    return int(in_one_year(np.array([time]), year)[0])


def set_maintenance(
    units: list[Record], timeline: Timeline | None, periods_per_year: float | None, *, is_weighted: bool
) -> None:
    """Give the units their maintenance in rows, and leave out with a warning what the rows cannot hold."""
    starts = {(table, row): start for table in {unit.table for unit in units} for row, start in _starts(table, units)}
    lengths = _lengths(units)
    if idle := [name for unit in units if (name := _name(unit)) not in lengths and (unit.table, unit.row) in starts]:
        warn(f"these units have a start of maintenance but no length, so they have none: {listing(idle)}.")
    for unit in units:
        unit.values.update({_PERIODS: None, _START: None})
    if not lengths:
        return
    planned = [unit for unit in units if _name(unit) in lengths]
    in_rows = all(lengths[_name(u)][1] == starts.get((u.table, u.row), (0, "row"))[1] == "row" for u in planned)
    year = _year(timeline, periods_per_year, is_weighted=is_weighted, needs_step=not in_rows)
    if isinstance(year, str):
        warn(Grave(f"planned maintenance is left out, since {year}"))
        return
    troubles: dict[str, list[str]] = {}
    for unit in planned:
        if trouble := _place(unit, lengths[_name(unit)], starts.get((unit.table, unit.row)), year):
            troubles.setdefault(trouble, []).append(_name(unit))
    for trouble, names in troubles.items():
        warn(f"the maintenance of these units {trouble}: {listing(names)}.")
    _tell([unit for unit in planned if unit.values[_PERIODS]], year)


def has_maintenance(unit: Record) -> bool:
    return bool(unit.number(_LENGTH) or unit.number(_PERIODS))


def _name(unit: Record) -> str:
    return str(unit.values["unit"])


def _stated_unit(header: str) -> str | None:
    text = " ".join(words(header))
    return next((unit for unit, form in _UNITS.items() if re.search(form, text)), None)


def _length_unit(columns: dict[str, str]) -> str:
    if _PERIODS in columns:
        return _stated_unit(columns[_PERIODS]) or "row"
    return _stated_unit(columns.get(_LENGTH, "")) or "week"


def _lengths(units: list[Record]) -> dict[str, tuple[float, str]]:
    """Return the length of the maintenance of each unit that has any, and what that is counted in."""
    lengths = {}
    for unit in units:
        field = _PERIODS if _PERIODS in unit.columns else _LENGTH
        if not unit.number(field):
            continue
        column, counted_in = unit.columns[field], _length_unit(unit.columns)
        if unit.table.shows_percent(column)[unit.row] or "%" in column:
            cause = "maintenance is read as a length of time, and not as a share. Give it in weeks, days or hours"
            raise unit.table.fault(column, unit.row, f"{cause}, or add --no-maintenance.")
        if field == _LENGTH and _stated_unit(column) is None:
            warn(f"column '{column}' is read as weeks. If not, end it in (days) or (hours).", file=unit.table.name)
        lengths[_name(unit)] = unit.number(field), counted_in
    return lengths


def _starts(table: Table, units: list[Record]) -> list[tuple[int, tuple[float, str]]]:
    """Return the rows of a table that give a start, each with its figure and what that is: a week, say, or a date."""
    columns = next(unit.columns for unit in units if unit.table is table)
    if _START not in columns:
        return []
    column = columns[_START]
    cells = table.texts(column, optional=True)
    rows = [row for row, cell in enumerate(cells) if not is_missing(cell) and parse_number(cell, ".") != 0]
    if not rows:
        return []
    filled, texts, parts = table.select(rows), [cells[row] for row in rows], set(words(column))
    is_row = parts & {"row", "period"} or squeezed(column) == squeezed(_START)
    unit = _stated_unit(column) or ("row" if is_row else None)
    # A number such as 20240131, or a spreadsheet's serial date, is too large for anything but a row.
    are_dates = (unit or _length_unit(columns)) != "row" and all(map(looks_like_date, texts))
    if are_dates or "date" in parts or not all(map(looks_numeric, texts)):
        return [(row, (float(time), "date")) for row, time in zip(rows, _dates(filled, column), strict=True)]
    if unit is None:
        unit = _length_unit(columns)
        repair = "If not, end it in (week), (day), (hour) or (row)."
        warn(f"column '{column}' is read as the {unit} of the year, counted from 1. {repair}", file=table.name)
    figures = filled.numbers(column).tolist()
    most = math.inf if unit == "row" else math.ceil(_LONGEST_YEAR / _HOURS[unit])
    for at, figure in enumerate(figures):
        if not 1 <= figure <= most or not figure.is_integer():
            span = "from 1" if unit == "row" else f"from 1 to {most}"
            raise filled.fault(column, at, f"a {unit} of the year is a whole number {span}, but this is {texts[at]}.")
    return [(row, (figure, unit)) for row, figure in zip(rows, figures, strict=True)]


def _dates(table: Table, column: str) -> list[int]:
    # With a time of day, `15 Mar` is a day without a year, and `Mar 15` is not March of 2015.
    texts = table.texts(column)
    cells = [
        f"{text} 00:00" if re.fullmatch(r"(\d\d?|[^\W\d]+)\W+(\d\d?|[^\W\d]+)\.?", text) else text for text in texts
    ]
    stamps = parse_stamps(cells, partial(table.fault, column))
    if stamps.doubt is not None:
        raise table.fault(column, *stamps.doubt)
    return [int(time) for time in stamps.wall]


def _year(timeline: Timeline | None, periods: float | None, *, is_weighted: bool, needs_step: bool) -> _Year | str:
    """Return the rows of a year, or else why they cannot hold maintenance."""
    if timeline is None:
        return "there is no table of periods to place it in. Give one by --load."
    if is_weighted or timeline.label_kinds == ("scenario",) or ("scenario" in timeline.label_kinds and not periods):
        return f"the rows of {timeline.name} are weighted or are scenarios. Give the periods of a year in order."
    rows, starts = len(timeline), timeline.year_starts
    if periods and periods != rows and _NEARLY * HOURS_OF_A_YEAR <= periods <= _LONGEST_YEAR:
        periods /= timeline.step_hours or 1  # It counts the hours of a year, not its rows.
    if periods and rows % periods == 0:
        rows = int(periods)
    elif periods and rows < _NEARLY * periods:
        cause = f"the {rows:,} rows of {timeline.name} are only a sample of a year of {periods:,.0f}"
        return f"{cause}. Give the load of a whole year."
    elif starts is not None and len(starts) > 1:
        lengths = np.diff([*starts, rows])
        rows = int(lengths[lengths > (1 - _NEARLY) * lengths[0]].min())  # A few rows past the end are no year.
        if rows < _NEARLY * lengths.max():
            return f"a year of {timeline.name} has {rows:,} rows, and another {lengths.max():,}. Give whole years."
    elif periods:
        rows //= round(rows / periods)
    finest = timeline.label_kinds[-1] if timeline.label_kinds else ""
    step = timeline.step_hours or {"day": 24, "week": 168}.get(finest)
    if step is None and periods:
        step = 1 if _NEARLY * HOURS_OF_A_YEAR <= periods <= _LONGEST_YEAR else HOURS_OF_A_YEAR / periods
    if step is None and needs_step:
        return f"{timeline.name} does not say how long a row is. Give it time stamps, or add --periods-per-year."
    return _Year(rows, step, None if timeline.clock is None else timeline.clock.times[:rows])


def _place(unit: Record, length: tuple[float, str], start: tuple[float, str] | None, year: _Year) -> str | None:
    """Set a unit's maintenance in rows, and return what had to be changed, if anything."""
    rows = math.floor(year.rows_in(*length) + 0.5)
    if rows < 1:
        return "is shorter than half a row, and is left out"
    if rows > year.rows:
        return f"is longer than the {year.rows:,} rows of a year of the load table, and is left out"
    if start is None:
        unit.values[_PERIODS] = rows
        return None
    figure, kind = start
    if kind == "row":
        first = int(figure) - 1 if figure <= year.rows else None
    else:
        first = year.row_on(int(figure)) if kind == "date" else year.row_at((figure - 1) * _HOURS[kind])
    if first is None:
        return "starts at a time that the load table does not have, and is left out"
    unit.values.update({_PERIODS: min(rows, year.rows - first), _START: first + 1})
    return "is cut short where the year of the load table ends" if first + rows > year.rows else None


def _tell(planned: list[Record], year: _Year) -> None:
    if not planned:
        return
    fixed = sum(unit.values[_START] is not None for unit in planned)
    counts = {"will be scheduled to level the risk": len(planned) - fixed, "has a given start": fixed}
    ways = " and ".join(f"that of {count:,} unit{'s' * (count > 1)} {way}" for way, count in counts.items() if count)
    warn(Grave(f"planned maintenance is read: {ways}. It changes the indices; --no-maintenance leaves it out."))
    if year.step_hours and (hours := year.rows * year.step_hours) < _NEARLY * HOURS_OF_A_YEAR:
        cause = f"the load table is taken for the year, so all maintenance falls within its {step_text(hours)}"
        warn(f"{cause}. If it is only a part of one, add --no-maintenance.")
