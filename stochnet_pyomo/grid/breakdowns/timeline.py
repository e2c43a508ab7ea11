"""The periods that have a risk of their own, with their dates."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Floats, Ints, group_sums

Times = NDArray[np.datetime64]
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Timeline:
    """A position is a period where periods are simulated in order, and otherwise a row of the tables.

    `step_hours` is the length of a row, if the tables tell it.
    """

    def __init__(self, system: PowerSystem, step_hours: float | None) -> None:
        self.system, calendar = system, system.calendar
        self.position_of: Ints = np.arange(len(calendar.rows)) if system.in_order else calendar.rows
        self.hours: Floats = group_sums(self.position_of, calendar.weights) / calendar.years  # That each stands for.
        self.count = len(self.hours)
        self.step_hours = float(calendar.hours if system.in_order else step_hours or calendar.hours)
        self.calendar = calendar if system.in_order else self._of_rows()
        self.dated = self.calendar.stamps is not None
        has_months = system.in_order or self.dated or self._fills_years()
        self.times: Times | None = self.calendar.times if has_months else None

    def _of_rows(self) -> Calendar:
        calendar, rows = self.system.calendar, np.arange(self.count)
        starts = np.minimum(calendar.starts, self.count) if calendar.weather is None else calendar.weather.starts
        return replace(calendar, rows=rows, starts=starts, day=calendar.day[rows], shares=None)

    def _fills_years(self) -> bool:
        """Tell whether the rows are whole years of equally likely hours."""
        starts = self.calendar.starts
        days = np.diff(starts) * self.calendar.hours / 24
        is_even = np.allclose(self.hours, np.repeat(self.hours[starts[:-1]], np.diff(starts)), atol=0)
        return is_even and bool(((days >= 364) & (days <= 366)).all())

    @property
    def load(self) -> Floats:
        """The energy that each node demands at each position, as a part of a year's."""
        return self.hours[:, None] * np.maximum(self.system.mean_load[: self.count], 0.0)

    def weather_years(self, positions: Ints) -> list[str | None]:
        calendar = self.calendar
        if calendar.weather is not None:
            return [calendar.weather.names[at] for at in calendar.weather_of[positions]]
        return [str(at + 1) if len(calendar.year_starts) > 2 else None for at in calendar.year_of[positions]]

    def spans(self) -> list[dict[str, Any]]:
        """Return the runs of evenly spaced positions as JSON data, from which each position's date follows."""
        edges, times = self.calendar.year_starts, self.times
        if times is not None:
            gaps = np.diff(times) / np.timedelta64(1, "h")
            edges = np.union1d(edges, 1 + np.flatnonzero(~np.isclose(gaps, self.step_hours)))
        years, periods = self.weather_years(edges[:-1]), (self.calendar.into_year[edges[:-1]] + 1).tolist()
        return [
            {"weather_year": year, "first_period": period, "periods": end - first}
            | {"start": None if times is None else time_texts(times[[first]], dated=True)[0]}
            for year, period, (first, end) in zip(years, periods, pairwise(edges.tolist()), strict=True)
        ]


def after(start: str, hours: NDArray[np.floating]) -> Times:
    return np.datetime64(start, "s") + np.round(3600 * hours).astype("timedelta64[s]")


def time_texts(times: Times, *, dated: bool) -> list[str]:
    """Return "2020-07-26 17:00", or "26 Jul 17:00" where the year is made up."""
    texts = [text.replace("T", " ") for text in np.datetime_as_string(times, "m").tolist()]
    return texts if dated else [f"{int(text[8:10])} {MONTHS[int(text[5:7]) - 1]} {text[11:]}" for text in texts]
