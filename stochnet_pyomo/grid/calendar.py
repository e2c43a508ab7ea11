"""The periods of the weather years, in order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.probability.arrays import Floats, Ints


def row_by_row(table: Floats, rows: Ints) -> Floats:
    """Return these rows of a table, in which a single row stands for all."""
    return table[rows] if len(table) > 1 else np.repeat(table, len(rows), axis=0)


class WeatherYears(NamedTuple):
    names: list[str]
    starts: Ints  # The first row of each, and then the count of all.

    def of_rows(self, rows: Ints) -> Ints:
        return np.searchsorted(self.starts, rows, side="right") - 1

    def only(self, rows: Ints) -> WeatherYears:
        """Return the years of tables that hold only these rows."""
        kept, firsts = np.unique(self.of_rows(rows), return_index=True)
        return WeatherYears([self.names[at] for at in kept], np.append(firsts, len(rows)))


@dataclass(frozen=True, eq=False)
class Calendar:
    """Periods are numbered through all the weather years. Each is run by itself, unless `carry_over` makes them one."""

    rows: Ints  # Each period's row in the tables.
    starts: Ints  # The first period of each run, and then the count of all.
    day: Ints  # Each period's day.
    hours: float  # The length of a period.
    year: float  # The hours in the year that indices speak of.
    shares: Floats | None = None  # Each period's probability, where rows are weighted.
    stamps: NDArray[np.datetime64] | None = None  # Of the rows.
    weather: WeatherYears | None = None  # Where there are several.
    carry_over: bool = False

    @property
    def year_starts(self) -> Ints:
        """The first period of each year that is simulated, and then the count of all."""
        return self.weather.starts if self.weather is not None and self.carry_over else self.starts

    @cached_property
    def year_of(self) -> Ints:
        """The simulated year in which each period lies."""
        return np.repeat(np.arange(len(self.year_starts) - 1), np.diff(self.year_starts))

    @property
    def into_year(self) -> Ints:
        return np.arange(len(self.rows)) - self.year_starts[self.year_of]

    @cached_property
    def weather_of(self) -> Ints:
        """Each period's weather year."""
        return 0 * self.rows if self.weather is None else self.weather.of_rows(self.rows)

    @cached_property
    def weather_shares(self) -> Floats:
        """The share of the yearly indices that rests on each weather year."""
        return np.bincount(self.weather_of, self.weights) / self.weights.sum()

    def as_if_certain(self, weather: int) -> float:
        """Return what turns a weather year's part of an index into the index in that year alone."""
        lengths = np.bincount(self.weather_of)
        return float(lengths[weather] / lengths.mean() / self.weather_shares[weather])

    @property
    def years(self) -> int:
        """The number of runs, of which each draw of the simulation takes one."""
        return len(self.starts) - 1

    @property
    def longest(self) -> int:
        return int(np.diff(self.starts).max())

    @cached_property
    def weights(self) -> Floats:
        """The hours a year that each period stands for, once its run is drawn."""
        shares = np.full(len(self.rows), 1 / len(self.rows)) if self.shares is None else self.shares
        return self.year * self.years * shares

    @cached_property
    def day_starts(self) -> Ints:
        """The first period of each day."""
        return np.flatnonzero(np.diff(self.day, prepend=self.day[0] - 1))

    @property
    def days(self) -> float:
        """The number of days in the year that indices speak of."""
        return len(self.day_starts) * self.year / (self.hours * len(self.rows))

    @property
    def week(self) -> int:
        """The number of periods in a week."""
        return round(168 / self.hours)

    def of_periods(self, periods: Ints) -> Calendar:
        """Return the calendar of some whole weather years, for tables that hold only their rows."""
        starts = np.union1d(np.flatnonzero(np.isin(periods, self.starts)), [0, len(periods)])
        day = np.unique(self.day[periods], return_inverse=True)[1]
        stamps = None if self.stamps is None else self.stamps[periods]
        shares = None if self.shares is None else self.shares[periods] / self.shares[periods].sum()
        weather, rows = self.weather and self.weather.only(periods), np.arange(len(periods))
        return Calendar(rows, starts, day, self.hours, self.year, shares, stamps, weather, self.carry_over)

    def spread(self, table: Floats) -> Floats:
        """Return a row for each period, given a single row or one for each row of the tables."""
        return row_by_row(table, self.rows)

    @property
    def times(self) -> NDArray[np.datetime64]:
        """When each period starts. Without time stamps, years start at midnight on 1 January."""
        if self.stamps is not None:
            return self.stamps[self.rows]
        first = np.datetime64("2000" if np.diff(self.year_starts).max() * self.hours == 8784 else "2001", "s")
        return first + np.round(3600 * self.hours * self.into_year).astype("timedelta64[s]")

    @cached_property
    def month_and_hour(self) -> tuple[Ints, Ints]:
        """Each period's month and hour, from 0."""
        months, hours = (self.times.astype(f"datetime64[{unit}]").astype(np.int64) for unit in "Mh")
        return months % 12, hours % 24
