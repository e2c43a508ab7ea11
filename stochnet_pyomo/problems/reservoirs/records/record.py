"""A dated record of flows without gaps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.problems.reservoirs.river.calendar import Calendar

Dates = NDArray[np.datetime64]
Fault = Callable[[int, str], InputError]  # Makes the error for a row and a cause.


def ticks_of(days: Dates) -> tuple[Dates, int]:
    """Return rising dates as months or as days, whichever they step in, and their usual step."""
    gaps = np.diff(days).astype(int)
    # Every fourth week is a step of days. Two months running, or two years, may also be equally long.
    monthly = not len(gaps) or (gaps.min() >= 28 and (len(set(gaps.tolist())) > 1 or _same_day_of_month(days)))
    ticks = days.astype("datetime64[M]") if monthly else days
    return ticks, int(np.bincount(np.diff(ticks).astype(int)).argmax()) if len(gaps) else 1


def _same_day_of_month(days: Dates) -> bool:
    return len(set((days - days.astype("datetime64[M]")).tolist())) == 1


def in_time_order(dates: Dates, fault: Fault) -> Ints:
    order = np.argsort(dates, kind="stable")
    days = dates[order].astype("datetime64[D]")
    for at in np.flatnonzero(days[1:] == days[:-1])[:1]:
        cause = "Keep one row for each date; a record by hours needs its daily means or totals."
        raise fault(int(order[at + 1]), f"{days[at]} comes twice. {cause}")
    return order


@dataclass(frozen=True)
class Record:
    """`flows` has a row for each of `dates`, which rise by `step`, and a column a site."""

    dates: Dates
    step: np.timedelta64
    flows: Floats

    @classmethod
    def checked(cls, dates: Dates, flows: Floats, fault: Fault, repair: str = "keep an unbroken part") -> Record:
        """Build a record from rows in any order, refusing gaps and repeated dates."""
        order = in_time_order(dates, fault)
        days = dates[order].astype("datetime64[D]")
        ticks, usual = ticks_of(days)
        for at in np.flatnonzero(np.diff(ticks).astype(int) != usual)[:1]:
            cause = f"the record has a gap: after {ticks[at]} comes {ticks[at + 1]}, not {ticks[at] + usual}."
            raise fault(int(order[at + 1]), f"{cause} Fill it in, or {repair}.")
        return cls(days, (ticks[0] + usual) - ticks[0], flows[order])

    @classmethod
    def joined(cls, records: dict[str, Record], say: Callable[[str], None]) -> Record:
        """Join records side by side over the dates that all have, and tell `say` what that leaves out."""
        (name, first), ticks = next(iter(records.items())), [record.ticks for record in records.values()]
        for other, record in records.items():
            if record.step.dtype != first.step.dtype or record.step != first.step:
                cause = f"the record of {name} steps by {first.step_in_words}, and {other} by {record.step_in_words}."
                raise InputError(f"{cause} Bring them to one step.")
        shared = ticks[0]
        for own in ticks[1:]:
            shared = np.intersect1d(shared, own)
        if not len(shared):
            spans = "; ".join(f"{site} has {record.span}" for site, record in records.items())
            raise InputError(f"the records have no date in common: {spans}. Give records of the same time.")
        parts = [record.rows(np.isin(own, shared)) for record, own in zip(records.values(), ticks, strict=True)]
        for site, record in records.items():
            if len(record.dates) > len(shared):
                say(f"the record of {site} has {record.span}. Only {parts[0].span}, which all sites have, is used.")
        return cls(parts[0].dates, first.step, np.hstack([part.flows for part in parts]))

    @property
    def ticks(self) -> Dates:
        """The dates as months or days."""
        return self.dates.astype(f"datetime64[{np.datetime_data(self.step.dtype)[0]}]")

    @property
    def span(self) -> str:
        return f"{self.ticks[0]} to {self.ticks[-1]}"

    @property
    def step_in_words(self) -> str:
        count, unit = str(self.step).split()
        return f"a {unit.removesuffix('s')}" if count == "1" else f"{count} {unit}"

    def rows(self, chosen: slice | NDArray[np.bool_]) -> Record:
        return Record(self.dates[chosen], self.step, self.flows[chosen])

    def calendar(self, first: int = 0, periods: int | None = None) -> Calendar:
        """Return the calendar from row `first`, to the end of the record or for so many periods."""
        return Calendar.dated(self.dates[first], self.step, len(self.dates) - first if periods is None else periods)

    def mean_flows(self, *, rates: bool) -> Floats:
        return np.average(self.flows, axis=0, weights=self.calendar().seconds if rates else None)

    def year_starts(self, month: int | None) -> Ints:
        """Return the first row on or after each anniversary of the first date, or of the first day of `month`."""
        months = self.dates.astype("datetime64[M]")
        shift = 0 if month is None else (month - 1 - int(months[0].astype(int))) % 12
        years = np.arange(months[0] + shift, months[-1] + 1, 12)
        daily = len(self.dates) > 1 and (self.dates[1] - self.dates[0]).astype(int) < 28
        into_month = self.dates[0] - months[0] if daily else np.timedelta64(0, "D")
        if month is not None:
            years = years[1:] if shift == 0 and daily and into_month >= self.dates[1] - self.dates[0] else years
            into_month = np.timedelta64(0, "D")
        return np.unique(np.searchsorted(self.dates, years.astype("datetime64[D]") + into_month))

    def whole_years(self, starts: Ints) -> Floats:
        """Return flows by year, season and site. Years are cut to the shortest, so a leap year loses its last day."""
        length = int(np.diff(starts).min()) if len(starts) > 1 else len(self.dates) + 1
        return np.array([self.flows[start : start + length] for start in starts if start + length <= len(self.dates)])
