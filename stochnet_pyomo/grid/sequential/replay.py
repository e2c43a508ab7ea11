"""Runs several systems on one draw of the years, and replays what each lost with more supply.

More supply leaves storage no emptier and loses no more load. So only the run-up to each loss is run again: the periods
since all storage was last full. The rule for several storage units is a greedy one, and can make this slightly untrue.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.sequential.annual import run_starts
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Losses, Years, drawn_series, run_ups_in, seconds_a_year
from stochnet_pyomo.grid.sequential.stretches import shortfalls_in
from stochnet_pyomo.grid.sequential.years import RunUps
from stochnet_pyomo.probability.arrays import Floats, Ints

BATCH = 1_000_000  # Numbers drawn at once. With fewer, the calls for each system cost more than the cache saves.


class Record(NamedTuple):
    """What one system lost in some years."""

    years: int
    run_ups: RunUps
    whole_years: Ints  # Those with a loss that cannot be replayed, or for which there was no room.
    work: float


class _Draws:
    """What chance does to the series of a system, a batch of years at a time."""

    def __init__(self, inputs: SimulationInputs, years: Years) -> None:
        bare = copy(inputs)
        bare.baseline = np.zeros(inputs.baseline.shape)
        self._batches, self._part = drawn_series(bare, years, batch=BATCH), slice(0, 0)

    def __call__(self, year: int) -> Floats:
        """Return the series from this year to the end of its batch. Earlier batches are gone."""
        if year >= self._part.stop:
            self._part, _, self._series = next(self._batches)
        return self._series[year - self._part.start :]


def recorded(base: SimulationInputs, systems: Sequence[SimulationInputs], years: Years, room: float) -> list[Record]:
    """Run systems that are `base` with something added. Each may keep about `room` numbers."""
    draws, count = _Draws(base, years), len(years.keys)
    runs = [run_ups_in(own.without_outages_of(base), years, draws) for own in systems]
    parts, done = [list[Record]() for _ in systems], [0] * len(systems)
    rooms = [room / (len(base.baseline) + 2)] * len(systems)
    while (first := min(done)) < count:
        at = done.index(first)  # The one that is furthest behind, since all must be through a batch before the next.
        part = _record(systems[at], next(runs[at]), first, rooms[at])
        parts[at].append(part)
        done[at], rooms[at] = first + part.years, rooms[at] - len(part.run_ups.year)
    drawing = count * seconds_a_year(base, 0.0) / len(systems)
    return [
        Record(
            count,
            _joined([one.run_ups for one in own]),
            np.concatenate([one.whole_years for one in own]),
            drawing + sum(one.work for one in own),
        )
        for own in parts
    ]


def _record(inputs: SimulationInputs, losses: Losses, first: int, room: float) -> Record:
    assert losses.run_ups is not None
    year, period, series = losses.run_ups
    system, left_out = inputs.system, np.arange(len(year)) >= room
    # A reserve is told from load node by node, and a debt that is not lost now may be lost later.
    left_out |= bool(system.reserve.any()) or inputs.storages.may_lose_load
    if inputs.storages.wraps_around.any():  # The level at which such a year starts depends on how it ends.
        left_out |= np.isin(period, system.calendar.starts)
    if len(whole_years := np.unique(year[left_out])):
        kept = ~np.isin(year, whole_years)
        year, period, series = year[kept], period[kept], series[:, kept]
    return Record(len(losses.controls), RunUps(year + first, period, series), whole_years + first, losses.work)


def _joined(parts: Sequence[RunUps]) -> RunUps:
    return RunUps(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))


class Replay:
    """The run-ups of consecutive records, end to end."""

    def __init__(self, inputs: SimulationInputs, records: Sequence[Record]) -> None:
        *firsts, self.years = np.cumsum([0, *(own.years for own in records)]).tolist()
        parts = [
            own.run_ups._replace(year=own.run_ups.year + first) for own, first in zip(records, firsts, strict=True)
        ]
        self.inputs, (self.year, self.period, self.series) = inputs, _joined(parts)
        self.starts = np.append(run_starts(self.year, np.diff(self.period) != 1), len(self.year))
        self.opening = np.isin(self.period[self.starts[:-1]], inputs.system.calendar.starts)

    def losses(self, supply: Floats) -> Losses:
        """Return the losses with so much more supply at each node."""
        inputs, series = self.inputs, self.series.copy()
        series[: len(supply)] += supply[:, None]
        short = shortfalls_in(inputs, series, self.starts, self.period, self.opening)
        lost = np.flatnonzero(short > inputs.system.tolerance)
        work = seconds_a_year(inputs, len(short)) + 3e-8 * self.years
        period, no_controls = self.period[lost], np.empty((self.years, 0))
        return Losses(
            self.year[lost], period, short[lost], np.empty(0), inputs.stands_for_day[period], no_controls, work
        )
