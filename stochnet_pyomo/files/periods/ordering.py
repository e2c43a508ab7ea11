"""Puts the rows of a table in the order of time, and points out rows that are missing or come twice."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.files.clock import (
    Clock,
    Positions,
    Timeline,
    calendar_days,
    occurrences,
    repeated_by_clock_change,
    step_text,
    summer_time,
    time_text,
    usual_step,
)
from stochnet_pyomo.files.dates import DAY, HOUR, Seconds, time_of_day
from stochnet_pyomo.files.periods.time_columns import ORDERED_KINDS, TimeColumns
from stochnet_pyomo.files.periods.written_times import WrittenTimes, counts, written_times
from stochnet_pyomo.files.table import Table

Keys = dict[str, tuple[NDArray[np.float64], list[object]]]  # by kind of column, as `_key` gives them


def read_timeline(table: Table, columns: TimeColumns, name: str) -> Timeline:
    written = written_times(table, columns) if len(table) else None
    if written is None:
        return _by_labels(table, columns, name)
    instants = written.starts - (0 if written.offsets is None else written.offsets)
    is_scenarios = "scenario" in columns or len(np.unique(instants)) <= 0.6 * len(instants)
    if is_scenarios and occurrences(instants).sum() > 0.1 * len(instants):  # each time comes once in each scenario
        if "scenario" not in columns and "year" not in columns:
            cause = "most times come twice or more, and no column `scenario` tells the rows apart."
            warn(f"{cause} Every row counts as a period. If some are of another kind, remove them.", file=table.path)
        return _by_labels(table, columns, name, instants, written.starts)
    timeline = _by_clock(table, columns, written, name)
    _warn_of_gaps(timeline, table)
    return timeline


def _by_clock(table: Table, columns: TimeColumns, written: WrittenTimes, name: str) -> Timeline:
    rows = np.arange(len(table))
    if (np.diff(written.starts) < 0).sum() > 0.9 * len(rows) - 2 > 0:
        rows = rows[::-1]  # newest first, which decides the order of an hour that comes twice
    wall = written.starts[rows]
    if written.offsets is not None:
        offset = int(written.offsets.min())
        summer = written.offsets[rows] - offset
        again = np.zeros(len(rows), dtype=bool)
        order = np.argsort(wall - summer, kind="stable")
        order = order[_without_repeats(table, columns, rows[order], (wall - summer)[order], again)]
        clock = Clock((wall - summer)[order], summer[order], offset, written.has_year, written.column)
    else:
        step = usual_step(wall) or HOUR
        again = repeated_by_clock_change(wall, step)
        order = np.lexsort((wall, again, wall // HOUR))
        order = order[_without_repeats(table, columns, rows[order], wall[order], again[order])]
        summer = summer_time(wall[order], again[order], step)
        by_time = np.argsort(wall[order] - summer, kind="stable")
        order, summer = order[by_time], summer[by_time]
        clock = Clock(wall[order] - summer, summer, None, written.has_year, written.column)
    return Timeline(name, rows[order], usual_step(clock.times), clock)


def _without_repeats(
    table: Table, columns: TimeColumns, rows: Positions, times: Seconds, again: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Mark the sorted rows to keep, which are all but exact copies, and warn of stamps that come twice."""
    repeats = np.flatnonzero((np.diff(times) == 0) & (again[1:] == again[:-1])) + 1
    of_time = {column for kind in columns.values() for column in kind}
    values = [table.column_at(at) for at, column in enumerate(table.columns) if column not in of_time]
    copies = [at for at in repeats if all(cells[rows[at - 1]] == cells[rows[at]] for cells in values)]
    rivals = np.setdiff1d(repeats, copies)
    for found, complaint in (
        (copies, "these lines are copies of a row, which comes twice, and are left out: {}."),
        (rivals, "a time stamp comes twice with other values, and both rows count: lines {}. Keep one row for each."),
    ):
        if len(found):
            lines = listing(f"{table.line(int(rows[at]))} ({time_text(times[at])})" for at in found)
            warn(complaint.format(lines), file=table.path)
    return ~np.isin(np.arange(len(rows)), copies)


def _warn_of_gaps(timeline: Timeline, table: Table) -> None:
    assert timeline.clock is not None
    times, step = timeline.clock.times, timeline.step
    gaps = np.diff(times)
    if step is None:
        if len(gaps) > 1 and np.median(gaps) < DAY / 2:
            cause = "the rows are not evenly spaced in time, yet each counts as one period."
            warn(f"{cause} Bring them to one step.", file=table.path)
        return
    skips_years = (gaps >= 365 * DAY) & np.isin((gaps - step) / DAY % 365, range(20))  # between weather years
    missing = np.flatnonzero((gaps > step) & ~skips_years)
    if len(missing):
        count, first = int((gaps[missing] // step - 1).sum()), int(missing[0])
        warn(
            f"the rows have a gap: {count:,} of their periods of {step_text(step / HOUR)} are missing, the first from "
            f"{time_text(times[first] + timeline.clock.summer[first] + step)}. They are no part of the study.",
            file=table.path,
            line=table.line(int(timeline.rows[first + 1])),
        )


def _by_labels(
    table: Table, columns: TimeColumns, name: str, instants: Seconds | None = None, wall: Seconds | None = None
) -> Timeline:
    """Sort the rows by their numbers or names, if no two are alike. Otherwise leave them in the file's order."""
    keys = {kind: _key(table, columns[kind][0]) for kind in ORDERED_KINDS if kind in columns}
    step = None
    if instants is not None:
        slow = {kind: key for kind, key in keys.items() if kind in ("scenario", "year")}
        keys, step = {**slow, "stamp": (instants.astype(float), instants.tolist())}, usual_step(instants)
    elif list(keys)[-1:] == ["hour"]:
        step = usual_step(np.rint(keys["hour"][0] * HOUR).astype(np.int64))
    labels = list(zip(*(texts for _, texts in keys.values()), strict=True))
    if not labels or len(set(labels)) < len(labels):
        rows = np.arange(len(table))
        return Timeline(name, rows, step, labelled_days=_day_starts(keys, wall, rows, step))
    rows = np.lexsort([ranks for ranks, _ in reversed(keys.values())])
    years = [keys[kind][0][rows] for kind in ("scenario", "year") if kind in keys]
    has_years = "year" in keys and len(keys) > len(years)
    starts = np.flatnonzero(np.diff(years, prepend=-np.inf).any(axis=0)) if has_years else None
    return Timeline(
        name, rows, step, None, [labels[row] for row in rows], tuple(keys), starts, _day_starts(keys, wall, rows, step)
    )


def _day_starts(keys: Keys, wall: Seconds | None, rows: Positions, step: int | None) -> Positions | None:
    """Find each day's first row by the dates, or where the hour starts anew. Return None if neither shows."""
    if step is None or step >= DAY:
        return None
    if wall is not None:
        return calendar_days(wall[rows], step)
    hours = keys["hour"][0][rows]
    firsts = np.flatnonzero(np.diff(hours, prepend=np.inf) < 0)
    return firsts if hours.max() <= 25 and len(firsts) > 1 else None


def _key(table: Table, column: str) -> tuple[NDArray[np.float64], list[object]]:
    """Return a column's sort ranks, and labels to match to another table's. Names rank by first appearance."""
    texts = [cell.strip().casefold() for cell in table.cells(column)]
    numbers = counts(table, column)
    if numbers is None and all(time_of_day(text) is not None for text in set(texts)):
        numbers = np.array([time_of_day(text) for text in texts], dtype=float) / HOUR
    if numbers is not None:
        return numbers, numbers.tolist()
    firsts = {text: rank for rank, text in enumerate(dict.fromkeys(texts))}
    return np.array([firsts[text] for text in texts], dtype=float), list(texts)
