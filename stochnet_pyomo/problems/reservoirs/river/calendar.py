"""Where periods lie in the year, and how long they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints

MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
DAY_SECONDS = 86400.0
HALF_DAY = 0.016  # In months. An anniversary falls on the nearest day, since Februaries differ.


@dataclass(frozen=True)
class Calendar:
    edges: Floats  # The start of each period and the end of the last, in months from the start of some January.
    seconds: Floats
    labels: list[str]

    @classmethod
    def dated(cls, first: np.datetime64, step: np.timedelta64, periods: int) -> Calendar:
        """Build the calendar of periods that start at `first`. `step` is in months or in days."""
        unit = np.datetime_data(step.dtype)[0]
        ticks = first.astype(f"datetime64[{unit}]") + step * np.arange(periods + 1)
        days, months = ticks.astype("datetime64[D]"), ticks.astype("datetime64[M]")
        starts, ends = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
        edges = months.astype(int) + (days - starts) / (ends - starts)
        return cls(edges, np.diff(days).astype(float) * DAY_SECONDS, np.datetime_as_string(ticks[:-1]).tolist())

    @classmethod
    def undated(cls, first_month: int, per_year: float, periods: int) -> Calendar:
        edges = first_month - 1 + 12 / per_year * np.arange(periods + 1)
        in_months = 12 % per_year == 0
        days = np.diff(_accumulated(MONTH_DAYS, edges)) if in_months else np.full(periods, MONTH_DAYS.sum() / per_year)
        return cls(edges, days * DAY_SECONDS, [])

    @property
    def span(self) -> float:
        """The length of the calendar in years."""
        return float(self.edges[-1] - self.edges[0]) / 12

    def years(self, first: int = 0) -> Ints:
        """Return each period's year, counted from period `first`; negative before it and in an unfinished year."""
        slack = min(HALF_DAY, float(np.diff(self.edges).min()) / 2)
        years = np.floor((self.edges - self.edges[first] + slack) / 12).astype(np.int64)
        return np.where(years[:-1] < years[-1], years[:-1], -1)

    def spread(self, by_month: Floats) -> Floats:
        """Return each period's part of twelve monthly amounts, each spread evenly over its month."""
        return np.diff(_accumulated(by_month, self.edges))

    def average(self, by_month: Floats) -> Floats:
        """Return the mean over each period of twelve monthly levels."""
        first, last = np.floor(self.edges[:-1]).astype(int), np.ceil(self.edges[1:]).astype(int) - 1
        mixed = self.spread(by_month * MONTH_DAYS) / self.spread(MONTH_DAYS)
        return np.where(first == last, by_month[first % 12], mixed)


def _accumulated(by_month: Floats, edges: Floats) -> Floats:
    years, months = np.divmod(edges - edges[0] // 12 * 12, 12)
    return years * by_month.sum() + np.interp(months, np.arange(13), np.append(0, np.cumsum(by_month)))
