"""The periods of a table in time order: their starts, their length, and the changes of daylight saving."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.files.dates import DAY, HOUR, Seconds

Positions = NDArray[np.intp]

_LONGEST_SUMMER = 250 * DAY


@dataclass(frozen=True)
class Clock:
    """The periods' starts in local standard time, which runs evenly through the year."""

    times: Seconds  # the start of each period, from 1970
    summer: Seconds  # by how much the wall clock is ahead of it
    offset: int | None  # of standard time from UTC, where the stamps say
    has_year: bool = True
    column: str = ""  # of the stamps, if the table has several


@dataclass(frozen=True)
class Timeline:
    name: str  # of the table
    rows: Positions  # the row of the table for each period
    step: int | None = None  # seconds
    clock: Clock | None = None
    labels: Sequence[Hashable] | None = None  # in place of a clock: hour numbers, scenario names
    label_kinds: tuple[str, ...] = ()
    labelled_years: Positions | None = None
    labelled_days: Positions | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def stamps(self) -> NDArray[np.datetime64] | None:
        return self.clock.times.astype("datetime64[s]") if self.clock and self.clock.has_year else None

    @property
    def step_hours(self) -> float | None:
        return None if self.step is None else self.step / HOUR

    @property
    def year_starts(self) -> Positions | None:
        """The first period of each year. Years run from the first stamp, so July to June is one."""
        if self.clock is None:
            return self.labelled_years
        times = self.clock.times
        first, last = times[[0, -1]].astype("datetime64[s]").astype("datetime64[M]")
        months = np.arange(first, last + 1, 12).astype("datetime64[s]").astype(np.int64)
        starts = np.unique(np.searchsorted(times, months + (times[0] - months[0])))
        return starts[starts < len(times)]

    @property
    def day_starts(self) -> Positions | None:
        """The first period of each calendar day. UTC hides the local date, so whole UTC days count from row 0."""
        if self.clock is None:
            return self.labelled_days
        times, is_utc = self.clock.times, self.clock.offset == 0 and not self.clock.summer.any()
        is_whole_days = self.step is not None and (times[-1] + self.step - times[0]) % DAY == 0
        return calendar_days(times - times[0] * (is_utc and is_whole_days), self.step)


def calendar_days(times: Seconds, step: int | None) -> Positions:
    """Return where the date changes. Whole days from 01:00 to 00:00 are taken as stamped at their periods' ends."""
    are_ends = step is not None and step <= HOUR and times[0] % DAY == step and times[-1] % DAY == 0
    days = (times - are_ends) // DAY
    return np.flatnonzero(np.diff(days, prepend=days[0] - 1))


def in_one_year(times: Seconds, year: int) -> Seconds:
    """Move each time into the given year, keeping its month, day and time of day."""
    months = times.astype("datetime64[s]").astype("datetime64[M]")
    moved = np.datetime64(f"{year}-01") + months.astype(np.int64) % 12
    return times + (moved.astype("datetime64[s]") - months.astype("datetime64[s]")).astype(np.int64)


def is_leap_day(times: Seconds) -> NDArray[np.bool_]:
    return in_one_year(times, 2000) // DAY == np.datetime64("2000-02-29").astype(np.int64)


def usual_step(times: Seconds) -> int | None:
    """Return the seconds between most rows, or None unless all rows lie on a grid of that step, under 28 days."""
    gaps: Seconds = np.diff(np.unique(times)).astype(np.int64)
    if not len(gaps):
        return None
    lengths, counts = np.unique(gaps, return_counts=True)
    step = int(lengths[counts.argmax()])
    return step if 2 * counts.max() >= len(gaps) and not (gaps % step).any() and step < 28 * DAY else None


def occurrences(values: Seconds) -> Positions:
    """Count, for each value, the equal values that come before it."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), dtype=np.intp)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


def repeated_by_clock_change(wall: Seconds, step: int) -> NDArray[np.bool_]:
    """Mark the rows that go through a whole hour of an autumn night for the second time."""
    again = occurrences(wall) == 1
    for hour in np.unique(wall[again] // HOUR):
        inside = again & (wall // HOUR == hour)
        if step > HOUR or inside.sum() != HOUR // step or not _is_night_of_change(int(hour) * HOUR):
            again[inside] = False
    return again


def skips_an_hour(start: int) -> bool:
    """Tell whether daylight saving may skip the hour that begins at `start`."""
    return start % HOUR == 0 and _is_night_of_change(start) and (start // DAY + 3) % 7 == 6


def summer_time(wall: Seconds, again: NDArray[np.bool_], step: int) -> Seconds:
    """Return the seconds by which chronological wall times are ahead of standard time, as their clock changes show."""
    leaps = np.flatnonzero((np.diff(wall) == step + HOUR) & (step <= HOUR)) + 1
    changes = [(int(at), HOUR) for at in leaps if skips_an_hour(int(wall[at - 1]) + step)]
    changes = sorted(changes + [(int(at) + 1, 0) for at in np.flatnonzero(again[1:] & ~again[:-1])])
    summer = np.zeros(len(wall), dtype=np.int64)
    if not changes:
        return summer
    stretches = [(0, HOUR - changes[0][1]), *changes]
    for (start, ahead), (stop, then) in zip(stretches, [*changes, (len(wall), -1)], strict=True):
        if ahead == then or (ahead and wall[stop - 1] - wall[start] > _LONGEST_SUMMER):
            return np.zeros_like(summer)  # the table shows only some of the changes
        summer[start:stop] = ahead
    return summer


def _is_night_of_change(start: int) -> bool:
    month = int(np.datetime64(start, "s").astype("datetime64[M]").astype(int)) % 12 + 1
    return month in (2, 3, 4, 9, 10, 11) and start % DAY <= 3 * HOUR


def time_text(time: int | np.integer | np.datetime64, *, with_year: bool = True) -> str:
    text = str(np.asarray(time).astype("datetime64[s]").astype("datetime64[m]")).replace("T", " ")
    return text if with_year else text[5:]


def step_text(hours: float) -> str:
    count, unit = (hours * 60, "minute") if hours < 1 else (hours, "hour") if hours % 24 else (hours / 24, "day")
    return f"{count:g} {unit}{'' if count == 1 else 's'}"


def span_text(stamps: NDArray[np.datetime64], step_hours: float | None) -> str:
    """Describe the stamps, as in `2020-01-01 00:00 to 2020-12-31 23:00, 8,784 rows of 1 hour`."""
    rows = f"{len(stamps):,} row{'' if len(stamps) == 1 else 's'}"
    length = "" if step_hours is None else f" of {step_text(step_hours)}"
    return f"{time_text(stamps[0])} to {time_text(stamps[-1])}, {rows}{length}"
