"""A record as random data: whole, cut into windows, resampled by years, or as the pattern of synthetic ones."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.reservoirs.records.record import Record
from stochnet_pyomo.problems.reservoirs.records.synthetic import SyntheticRecords
from stochnet_pyomo.problems.reservoirs.river.calendar import Calendar

SAMPLINGS = ("whole", "synthetic", "windows", "years")


class ResampledYears(RandomVector):
    """Whole years drawn independently and laid end to end, so seasons and sites keep their ties within a year."""

    def __init__(self, years: Floats, periods: int) -> None:
        self.years, self.periods = years, periods
        distributions = [[Table(site, np.ones(len(years))) for site in season.T] for season in years.swapaxes(0, 1)]
        super().__init__(
            [distribution for period in range(periods) for distribution in distributions[period % len(distributions)]]
        )

    @property
    def independent(self) -> bool:
        return False

    def sample(self, rng: np.random.Generator, count: int, rows: Ints | None = None) -> Floats:
        picks = rng.integers(len(self.years), size=(count, -(-self.periods // self.years.shape[1])))
        return np.ascontiguousarray(self.years[picks].reshape(count, -1)[:, : self.size])

    def identity(self) -> list[object]:
        return [self.years, self.periods]


@dataclass(frozen=True)
class RecordedInflow:
    record: Record
    sampling: str
    vector: RandomVector
    calendar: Calendar | None  # None where period 1 does not always fall at one time of year.
    horizons: int  # Stretches of n periods that do not overlap: all the evidence that the record holds.
    source: str
    left_out: str = ""

    @classmethod
    def of(
        cls, record: Record, sampling: str, periods: int | None, month: int | None = None, step: int | None = None
    ) -> RecordedInflow:
        """Sample a record from `month` on. Windows overlap only if `step` gives the rows between their starts."""
        if sampling not in SAMPLINGS:
            raise InputError(f"'{sampling}' is no way to sample a record.{suggest(sampling, SAMPLINGS)}")
        starts = record.year_starts(month)
        starts = starts[starts < len(record.dates)]
        if not len(starts):
            raise InputError(f"the record, {record.span}, is too short to hold month {month}. Start in another.")
        if sampling == "whole":
            kept = record.rows(slice(starts[0], None))
            left_out = f"The {starts[0]:,} rows before {kept.ticks[0]} are not used." * bool(starts[0])
            vector = RandomVector.from_scenarios(kept.flows.reshape(1, -1))
            return cls(kept, sampling, vector, kept.calendar(), 1, f"the record, {kept.span}", left_out)
        if sampling == "synthetic":
            calendar = record.calendar(int(starts[0]), periods)
            source = f"synthetic records of {calendar.span:.3g} years, fitted to {record.span}"
            return cls(record, sampling, SyntheticRecords(record, calendar), calendar, 0, source)
        if periods is None:
            raise InputError(f"sampling by {sampling} needs the periods. List them, or take the record whole.")
        return _resampled(record, starts, periods) if sampling == "years" else _windows(record, starts, periods, step)

    def caveat(self, p: float, criterion: str) -> str:
        """Return a note on what the record can and cannot show about p."""
        if self.sampling == "whole":
            return (
                f"One record is one draw of history. The reliability is exact for {self.record.span}, and is not that "
                "of future flows, whose droughts will differ. To size against other histories with the same "
                f"statistics, set inflow_sampling to synthetic. {self.left_out}"
            ).strip()
        if self.sampling == "synthetic":
            return (
                f"The reliability is that over {self.source}. Its interval covers their sampling, not the error of "
                "a fit to one draw of history, nor a change of climate."
            )
        basis = f"The reliability is that over the record's {self.source}, not that of future flows. {self.left_out}"
        shown = (1 - CONFIDENCE) ** (1 / self.horizons) if self.horizons else 0.0
        if shown >= p or criterion != "runs":
            return basis.strip()
        needed = f"p needs {math.ceil(math.log(1 - CONFIDENCE) / math.log(p))}" if p < 1 else "no record shows p = 1"
        return (
            f"The record is too short to support p = {p:g}. It spans the horizon {self.horizons} times; to succeed "
            f"every time shows a reliability of only {math.floor(shown * 1000) / 1000:g} at {CONFIDENCE:.0%} "
            f"confidence, and {needed}. {basis}"
        ).strip()


def _windows(record: Record, years: Ints, periods: int, step: int | None) -> RecordedInflow:
    rows = len(record.dates)
    starts = years if step is None else np.arange(years[0], rows, step)
    starts = starts[starts + periods <= rows]
    apart: list[int] = []
    for start in starts:
        if not apart or start >= apart[-1] + periods:
            apart.append(start)
    if not apart:
        cause = (
            f"the record, {record.dates[0]} to {record.dates[-1]}, is too short for one window of {periods} periods."
        )
        raise InputError(f"{cause} Use fewer periods, or resample it by years.")
    starts = np.array(apart) if step is None else starts
    covered = starts[:, None] + np.arange(periods)
    vector = RandomVector.from_scenarios(record.flows[covered].reshape(len(starts), -1))
    calendar = record.calendar(int(starts[0]), periods) if np.isin(starts, years).all() else None
    left_out = _unused(rows - len(np.unique(covered)), rows)
    return RecordedInflow(record, "windows", vector, calendar, len(apart), f"{len(starts)} windows", left_out)


def _resampled(record: Record, starts: Ints, periods: int) -> RecordedInflow:
    years, rows = record.whole_years(starts), len(record.dates)
    if len(years) < 2:
        cause = f"the record, {record.dates[0]} to {record.dates[-1]}, holds fewer than two whole years to resample."
        raise InputError(f"{cause} Give a longer one, or cut it into windows.")
    length = years.shape[1]
    within_year = RandomVector.from_scenarios(years[:, :periods].reshape(len(years), -1))
    vector = within_year if periods <= length else ResampledYears(years, periods)
    calendar, horizons = record.calendar(int(starts[0]), periods), len(years) // -(-periods // length)
    left_out = _unused(rows - len(years) * min(periods, length), rows)
    return RecordedInflow(record, "years", vector, calendar, horizons, f"{len(years)} resampled years", left_out)


def _unused(count: int, rows: int) -> str:
    return f"They leave out {count:,} of its {rows:,} rows." if count else ""
