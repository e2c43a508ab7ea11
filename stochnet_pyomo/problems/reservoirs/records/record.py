"""A dated record of inflows as random data: cut into windows, or resampled by whole years."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.vector import RandomVector

Dates = NDArray[np.datetime64]
SAMPLINGS = ("windows", "years")


class ResampledYears(RandomVector):
    """Whole years drawn independently and laid end to end, so seasons and sites keep their ties within a year."""

    def __init__(self, years: Floats, periods: int) -> None:
        self.years, self.periods = years, periods
        laws = [[Table(site, np.ones(len(years))) for site in season.T] for season in years.swapaxes(0, 1)]
        super().__init__([law for period in range(periods) for law in laws[period % len(laws)]])

    @property
    def independent(self) -> bool:
        return False

    def sample(self, rng: np.random.Generator, count: int, rows: Ints | None = None) -> Floats:
        picks = rng.integers(len(self.years), size=(count, -(-self.periods // self.years.shape[1])))
        return np.ascontiguousarray(self.years[picks].reshape(count, -1)[:, : self.size])

    def identity(self) -> list[object]:
        return [self.years, self.periods]


@dataclass(frozen=True)
class Record:
    """`flows` has a row for each of `dates`, which rise in even steps, and a column a site."""

    dates: Dates
    flows: Floats

    @classmethod
    def checked(cls, dates: Dates, flows: Floats, fault: Callable[[int, str], InputError]) -> Record:
        """Rows may come in any order. `fault(row, cause)` makes the error for a repeated date or a gap."""
        order = np.argsort(dates, kind="stable")
        days = dates[order].astype("datetime64[D]")
        for at in np.flatnonzero(days[1:] == days[:-1])[:1]:
            raise fault(int(order[at + 1]), f"{days[at]} comes twice. Keep one row for each date.")
        monthly = len(days) > 1 and np.diff(days).astype(int).min() >= 28 and len(set(np.diff(days).tolist())) > 1
        ticks = days.astype("datetime64[M]") if monthly else days
        steps = np.diff(ticks).astype(int)
        usual = int(np.bincount(steps).argmax()) if len(steps) else 0
        for at in np.flatnonzero(steps != usual)[:1]:
            cause = f"the record has a gap: after {ticks[at]} comes {ticks[at + 1]}, not {ticks[at] + usual}."
            raise fault(int(order[at + 1]), f"{cause} Fill it in, or keep the longer unbroken part.")
        return cls(days, flows[order])

    def _year_starts(self, month: int | None) -> Ints:
        """The first row on or after each anniversary: of the first date, or of the first day of `month`."""
        months = self.dates.astype("datetime64[M]")
        shift = 0 if month is None else (month - 1 - int(months[0].astype(int))) % 12
        years = np.arange(months[0] + shift, months[-1] + 1, 12)
        daily = len(self.dates) > 1 and (self.dates[1] - self.dates[0]).astype(int) < 28
        into_month = self.dates[0] - months[0] if daily else np.timedelta64(0, "D")
        if month is not None:
            years = years[1:] if shift == 0 and daily and into_month >= self.dates[1] - self.dates[0] else years
            into_month = np.timedelta64(0, "D")
        return np.unique(np.searchsorted(self.dates, years.astype("datetime64[D]") + into_month))

    def as_inflow(self, periods: int, sampling: str, month: int | None, step: int | None) -> RecordedInflow:
        """Windows start at the same time of year and do not overlap, unless `step` gives the rows between starts."""
        if sampling not in SAMPLINGS:
            raise InputError(f"'{sampling}' is no way to sample a record.{suggest(sampling, SAMPLINGS)}")
        starts = self._year_starts(month)
        if sampling == "years":
            return self._resampled(starts, periods)
        if step is not None and len(starts):
            starts = np.arange(starts[0], len(self.dates), step)
        starts = starts[starts + periods <= len(self.dates)]
        apart: list[int] = []
        for start in starts:
            if not apart or start >= apart[-1] + periods:
                apart.append(start)
        if not apart:
            cause = (
                f"the record, {self.dates[0]} to {self.dates[-1]}, is too short for one window of {periods} periods."
            )
            raise InputError(f"{cause} Use fewer periods, or resample it by years.")
        windows = [self.flows[start : start + periods].ravel() for start in (apart if step is None else starts)]
        return RecordedInflow(RandomVector.from_scenarios(windows), len(apart), f"{len(windows)} windows")

    def _resampled(self, starts: Ints, periods: int) -> RecordedInflow:
        length = int(np.diff(starts).min()) if len(starts) > 1 else len(self.dates) + 1
        years = np.array([self.flows[start : start + length] for start in starts if start + length <= len(self.dates)])
        if len(years) < 2:
            cause = f"the record, {self.dates[0]} to {self.dates[-1]}, holds fewer than two whole years to resample."
            raise InputError(f"{cause} Give a longer one, or cut it into windows.")
        within_year = RandomVector.from_scenarios(years[:, :periods].reshape(len(years), -1))
        vector = within_year if periods <= length else ResampledYears(years, periods)
        return RecordedInflow(vector, len(years) // -(-periods // length), f"{len(years)} resampled years")


@dataclass(frozen=True)
class RecordedInflow:
    vector: RandomVector
    horizons: int  # Stretches of n periods that do not overlap: all the evidence that the record holds.
    source: str

    def caution(self, p: float) -> str:
        """What the record can and cannot show about p."""
        basis = f"The reliability is that over the record's {self.source}, not that of future flows."
        shown = (1 - CONFIDENCE) ** (1 / self.horizons) if self.horizons else 0.0
        if shown >= p:
            return basis
        needed = f"p needs {math.ceil(math.log(1 - CONFIDENCE) / math.log(p))}" if p < 1 else "no record shows p = 1"
        return (
            f"The record is too short to support p = {p:g}. It spans the horizon {self.horizons} times; to succeed "
            f"every time shows a reliability of only {math.floor(shown * 1000) / 1000:g} at {CONFIDENCE:.0%} "
            f"confidence, and {needed}. {basis}"
        )
