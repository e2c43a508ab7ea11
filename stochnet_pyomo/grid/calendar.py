"""The periods of the weather years, in order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.probability.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Calendar:
    """Periods are numbered through all the weather years. Each year is run by itself."""

    rows: Ints  # Each period's row in the tables.
    starts: Ints  # The first period of each weather year, and then the count of all.
    day: Ints  # Each period's day.
    hours: float  # The length of a period.
    year: float  # The hours in the year that indices speak of.
    shares: Floats | None = None  # Each period's probability, where rows are weighted.
    stamps: NDArray[np.datetime64] | None = None  # Of the rows.

    @property
    def years(self) -> int:
        return len(self.starts) - 1

    @property
    def longest(self) -> int:
        return int(np.diff(self.starts).max())

    @cached_property
    def weights(self) -> Floats:
        """The hours a year that each period stands for, once its weather year is drawn."""
        shares = np.full(len(self.rows), 1 / len(self.rows)) if self.shares is None else self.shares
        return self.year * self.years * shares

    @property
    def days(self) -> float:
        """The number of days in the year that indices speak of."""
        return (np.count_nonzero(np.diff(self.day)) + 1) * self.year / (self.hours * len(self.rows))

    def of_periods(self, periods: Ints) -> Calendar:
        """Return the calendar of some whole weather years, for tables that hold only their rows."""
        starts = np.append(np.flatnonzero(np.isin(periods, self.starts)), len(periods))
        day = np.unique(self.day[periods], return_inverse=True)[1]
        stamps = None if self.stamps is None else self.stamps[periods]
        return Calendar(np.arange(len(periods)), starts, day, self.hours, self.year, None, stamps)

    def spread(self, table: Floats) -> Floats:
        """Return a row for each period, given a single row or one for each row of the tables."""
        return table[self.rows] if len(table) > 1 else np.repeat(table, len(self.rows), axis=0)

    def month_and_hour(self, periods: Ints) -> tuple[Ints, Ints]:
        """Return each period's month and hour, from 0. Without time stamps, years start at midnight on 1 January."""
        if self.stamps is None:
            into_year = periods - self.starts[np.searchsorted(self.starts, periods, side="right") - 1]
            first = np.datetime64("2000" if self.longest * self.hours == 8784 else "2001", "s")
            times = first + np.round(3600 * self.hours * into_year).astype("timedelta64[s]")
        else:
            times = self.stamps[self.rows[periods]]
        months, hours = (times.astype(f"datetime64[{unit}]").astype(np.int64) for unit in "Mh")
        return months % 12, hours % 24
