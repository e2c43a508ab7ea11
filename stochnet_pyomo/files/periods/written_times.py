"""The times that a table's rows state, from one column of stamps or from several of their parts."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import warn
from stochnet_pyomo.files.clock import in_one_year, is_leap_day, occurrences, skips_an_hour, usual_step
from stochnet_pyomo.files.dates import DAY, HOUR, ZONES, Seconds, Stamps, month_number, parse_stamps, time_of_day
from stochnet_pyomo.files.names import words
from stochnet_pyomo.files.numbers import parse_number
from stochnet_pyomo.files.periods.time_columns import TimeColumns, is_local, marks_the_end
from stochnet_pyomo.files.table import Table

_NUMBERED = re.compile(r"(?:[^\W\d]+[\s_]*)?(\d+)\s*(?:[abxd*]|dst)?", re.IGNORECASE)  # HE2, 02X, Hour 2*
_ZONE_NAMES = (("time zone", "timezone", "data timezone"), ("local time zone", "site timezone"))
_NEARLY_ALL = 0.995  # A stamp at the end of a month may fall on the first of the next.
_ROWS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class WrittenTimes:
    starts: Seconds  # of each row's period, on the wall clock
    offsets: Seconds | None
    has_year: bool
    column: str = ""  # of the stamps, if there are several


def written_times(table: Table, columns: TimeColumns) -> WrittenTimes | None:
    """Return the start of each row's period, or None if the rows state no usable dates."""
    is_daily = "hour" in columns or "period" in columns
    is_daily |= "stamp" in columns and len(table) >= 23 * len(set(table.cells(columns["stamp"][0])) - {""})
    stamps, header = _stamps(table, columns["stamp"], is_daily) if "stamp" in columns else (_days(table, columns), "")
    if stamps is None:
        return None
    is_ending = marks_the_end(header)
    if stamps.times.any():
        _warn_of_other_hours(table, columns, header, stamps)
    else:
        times, is_ending = _times_of_day(table, columns, stamps.days)
        if times is None:
            return None
        stamps = replace(stamps, times=times)
    times = _with_midnight_last(stamps)
    is_ending = is_ending or (times.max() >= DAY and times.min() > 0)
    starts = stamps.days + times
    if is_ending:
        starts = starts - (usual_step(starts) or HOUR)
    offsets = stamps.offsets if stamps.offsets is not None else _offsets(table, columns, header)
    if offsets is None and (zones := _site_zones(table)) is not None:
        starts, offsets = starts + zones[1] - zones[0], np.full(len(table), zones[1])
    written = WrittenTimes(starts, offsets, stamps.has_year, header if len(columns.get("stamp", ())) > 1 else "")
    return _as_typical_year(written, table) if written.has_year else written


def _as_typical_year(written: WrittenTimes, table: Table) -> WrittenTimes:
    """Fold twelve months that come from different years, each date once, into one year in calendar order."""
    starts = written.starts
    if np.ptp(starts) <= 367 * DAY:
        return written
    folded = in_one_year(starts, 2000 if is_leap_day(starts).any() else 2001)
    months = np.unique(folded.astype("datetime64[s]").astype("datetime64[M]"))
    if len(months) < 12 or len(np.unique(folded)) < _NEARLY_ALL * len(np.unique(starts)) or len(starts) < 365:
        return written
    warn("its months come from different years, so it is read as one typical year.", file=table.path)
    return replace(written, starts=folded, has_year=False)


def _warn_of_other_hours(table: Table, columns: TimeColumns, header: str, stamps: Stamps) -> None:
    """Warn of an hour column in another zone: one that differs by more than hour-ending or a clock change explains."""
    for column in columns.get("hour", []):
        hours = counts(table, column)
        if hours is not None and hours.max() <= 25 and np.mean((hours - stamps.times // HOUR + 1) % 24 > 2) > 0.5:
            _warn_of_other_times(table, header, column)


def _warn_of_other_times(table: Table, used: str, other: str) -> None:
    cause = f"the times are taken from the column '{used}', and those in '{other}' differ."
    warn(f"{cause} If those are the ones to join by, remove the first, or put UTC in its header.", file=table.path)


def _site_zones(table: Table) -> tuple[int, int] | None:
    """Return the UTC offsets of the stamps and of the site, if the rows above a weather file's header give them."""
    found = [[parse_number(said, ".") for said in table.said_of(*names)] for names in _ZONE_NAMES]
    of_stamps, of_site = ([round(own * HOUR) for own in hours if own is not None and abs(own) <= 14] for hours in found)
    return (of_stamps[0], (of_site or of_stamps)[0]) if of_stamps else None


def counts(table: Table, column: str) -> NDArray[np.float64] | None:
    """Return the numbers of months, days or hours in a column, or None if it holds something else."""
    cells = table.cells(column)
    known = {cell: _count(cell) for cell in set(cells)}
    return None if None in known.values() else np.array([known[cell] for cell in cells], dtype=float)


def _count(cell: str) -> float | None:
    if found := _NUMBERED.fullmatch(cell.strip()):
        return int(found[1])
    number = month_number(cell) or parse_number(cell.replace(",", "."), ".")
    return number if number is not None and abs(number) < 1e12 else None


def _stamps(table: Table, candidates: list[str], is_daily: bool) -> tuple[Stamps | None, str]:
    """Read the finest column of stamps, preferring starts to ends. UTC beside local time gives the zone."""
    read = {}
    for column in candidates:
        cells = table.texts(column, optional=True)
        if "" in cells and is_daily and cells[0]:  # a date is often written only in the first row of its day
            for row in range(1, len(cells)):
                cells[row] = cells[row] or cells[row - 1]
        if "" in cells:
            warn(str(table.fault(column, cells.index(""), "the value is missing, so the column is not used.")))
        else:
            read[column] = parse_stamps(cells, partial(table.fault, column), daily=is_daily)
    if not read:
        return None, ""
    variety = {name: len(np.unique(stamps.wall)) for name, stamps in read.items()}
    is_coarse = {name: count < 0.9 * max(variety.values()) for name, count in variety.items()}
    in_utc = {name: _is_utc(table, name, stamps) for name, stamps in read.items()}
    column, *others = sorted(read, key=lambda own: (is_coarse[own], in_utc[own], not is_local(own), marks_the_end(own)))
    stamps = read[column]
    if stamps.doubt is not None:
        warn(str(table.fault(column, stamps.doubt[0], f"{stamps.doubt[1]} Until then, the dates are not used.")))
        return None, column
    for other in (name for name in others if not is_coarse[name]):
        ahead, are_alike = stamps.wall - read[other].wall, marks_the_end(other) == marks_the_end(column)
        if are_alike and in_utc[other] and not in_utc[column] and np.ptp(ahead) <= HOUR:
            stamps = replace(stamps, offsets=ahead) if stamps.offsets is None and stamps.times.any() else stamps
        elif are_alike and ahead.any() and (stamps.offsets is None or read[other].offsets is None):
            _warn_of_other_times(table, column, other)
    return stamps, column


def _is_utc(table: Table, column: str, stamps: Stamps) -> bool:
    if stamps.offsets is not None:
        return not stamps.offsets.any()
    return not {"utc", "gmt"}.isdisjoint([*words(column), *table.said_of(column)])


def _days(table: Table, columns: TimeColumns) -> Stamps | None:
    """Build dates from columns of year, month and day. Return None for a 360-day calendar or years counted from 1."""
    if "month" not in columns or "day" not in columns:
        return None
    month, day = (counts(table, columns[kind][0]) for kind in ("month", "day"))
    if month is None or day is None:
        return None
    unnamed_year = 2000 if ((month == 2) & (day == 29)).any() else 2001
    year = counts(table, columns["year"][0]) if "year" in columns else np.full(len(table), unnamed_year)
    if year is None or not ((year >= 1000) & (year < 3000) & (month >= 1) & (month <= 12) & (day <= 31)).all():
        return None
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.astype(int) - 1)
    if (days.astype("datetime64[M]") != months).any():
        return None
    return Stamps(days.astype(np.int64) * DAY, np.zeros(len(table), dtype=np.int64), None, None, "year" in columns)


def _times_of_day(table: Table, columns: TimeColumns, days: Seconds) -> tuple[Seconds | None, bool]:
    """Return seconds from midnight for rows that have only a date so far, and whether those are the periods' ends."""
    _, day_of, rows = np.unique(days, return_inverse=True, return_counts=True)
    a_day = max(set(rows.tolist()), key=lambda count: (count in _ROWS_A_DAY, (rows == count).sum(), count))
    named = [*columns.get("hour", []), *columns.get("period", [])]
    if not named:
        is_in_turn = a_day in _ROWS_A_DAY and "scenario" not in columns and (np.diff(days) != 0).sum() < len(rows)
        return (_on_wall(occurrences(days) * (DAY // a_day), days) if is_in_turn else 0 * days), False
    for column in named:
        known = {cell: time_of_day(cell) for cell in set(table.cells(column))}
        if any(time is not None for time in known.values()):
            for row in (row for row, cell in enumerate(table.cells(column)) if known[cell] is None):
                raise table.fault(column, row, "this is not a time of day like the others. Write it as 13:00.")
            return np.array([known[cell] for cell in table.cells(column)], dtype=np.int64), marks_the_end(column)
    column, numbers = named[0], counts(table, named[0])
    if numbers is None:
        return None, False
    if 0 < numbers.max() <= 1 and (numbers % 1).any():  # a spreadsheet's share of the day
        return np.rint(numbers * 1440).astype(np.int64) * 60, marks_the_end(column)
    if len(np.unique(numbers)) <= 288 and 2300 <= numbers.max() <= 2400 and numbers.min() <= 100:  # hhmm
        return (numbers // 100 * HOUR + numbers % 100 * 60).astype(np.int64), marks_the_end(column)
    if "hour" in columns and numbers.max() <= 25:
        return _from_hours(table, columns, numbers, days), False
    step = DAY // a_day
    if a_day not in _ROWS_A_DAY and len(rows) > 1 and numbers.max() <= 25 and a_day > 12:
        step = HOUR
    elif a_day not in (1, 2, 3, 4, 6, 8, 12, *_ROWS_A_DAY):
        return None, False
    counts_on = numbers.max() > a_day * 25 / 24 + 1  # through the year, in place of starting anew each day
    firsts = np.full(len(rows), np.inf)
    np.minimum.at(firsts, day_of, numbers)
    within = numbers - (firsts[day_of] if counts_on else min(numbers.min(), 1))
    return _on_wall(np.rint(within * step).astype(np.int64), days), False


def _from_hours(table: Table, columns: TimeColumns, hours: NDArray[np.float64], days: Seconds) -> Seconds:
    """Turn hour numbers into seconds from midnight. Hours 1 to 24 name their periods' ends, and 0 to 23 the starts."""
    is_ending = marks_the_end(columns["hour"][0])
    hours = np.where(hours == 0, 24, hours) if is_ending and hours.max() < 24 else hours
    times = np.rint(hours * HOUR).astype(np.int64)
    minutes = counts(table, columns["minute"][0]) if "minute" in columns else None
    parts = counts(table, columns["period"][0]) if "period" in columns else None
    if hours.min() > 0 and (is_ending or hours.max() >= 24):
        times -= (usual_step(times) or HOUR) if (hours % 1).any() else HOUR
    if minutes is not None:
        times += (minutes * 60).astype(np.int64)
    elif parts is not None and parts.max() - parts.min() + 1 in (2, 4, 6, 12):
        times += ((parts - parts.min()) * HOUR / (np.ptp(parts) + 1)).astype(np.int64)
    return _on_wall(times, days)


def _on_wall(times: Seconds, days: Seconds) -> Seconds:
    """Turn elapsed hours into wall times: markets number them to 23 or 25 on the days when clocks change."""
    times, step = times.copy(), usual_step(times) or HOUR
    dates, day_of, rows = np.unique(days, return_inverse=True, return_counts=True)
    for at in np.flatnonzero((rows * step == DAY + HOUR) | (rows * step == DAY - HOUR)):
        later = (day_of == at) & (times >= 2 * HOUR)
        length = times[day_of == at].max() + step
        if length == DAY + HOUR:
            times[later] -= HOUR
        elif length == DAY - HOUR and skips_an_hour(int(dates[at]) + 2 * HOUR):
            times[later] += HOUR
    return times


def _with_midnight_last(stamps: Stamps) -> Seconds:
    """Return times of day, with 24:00 for a 00:00 after the evening of its own date in rows that otherwise ascend."""
    is_back = np.diff(stamps.wall) < -HOUR
    is_late = (stamps.times[1:] == 0) & (np.diff(stamps.days) == 0) & (stamps.times[:-1] >= DAY - HOUR)
    if len(is_late) < 23 or (is_back != is_late).any() or is_late.sum() != (stamps.times == 0).sum():
        return stamps.times
    return np.where(stamps.times == 0, DAY, stamps.times) if is_late.any() else stamps.times


def _offsets(table: Table, columns: TimeColumns, header: str) -> Seconds | None:
    """Return each row's offset from UTC, from a column of zones or a header such as `time (UTC)`, or else None."""
    for column in columns.get("zone", []):
        zones = [cell.strip().lower() for cell in table.cells(column)]
        if ZONES.keys() >= set(zones):
            return np.array([ZONES[zone] * HOUR for zone in zones], dtype=np.int64)
    header = " ".join(
        [header, *table.said_of(header, "time zone", "timezone"), *columns.get("hour", []), *columns.get("period", [])]
    )
    if shifted := re.search(r"(?:utc|gmt)\s*([-+])(\d\d?)(?::(\d\d))?", header.lower()):
        seconds = (int(shifted[2]) * HOUR + int(shifted[3] or 0) * 60) * (-1 if shifted[1] == "-" else 1)
        return np.full(len(table), seconds, dtype=np.int64)
    # Other names in a header, such as CET, are often meant to include their summer time.
    return np.zeros(len(table), dtype=np.int64) if not {"utc", "gmt"}.isdisjoint(words(header)) else None
