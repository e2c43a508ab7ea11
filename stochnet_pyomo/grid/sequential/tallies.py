"""What a block of sample years adds to the indices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import Measure, by_year, run_starts
from stochnet_pyomo.grid.sequential.controls import Moments
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Losses, Years, losses_in
from stochnet_pyomo.grid.transport.connected import pieces
from stochnet_pyomo.probability.arrays import Floats, group_sums
from stochnet_pyomo.probability.sampling import Block

HOURS, DAYS, ENERGY, EVENTS, DEPTHS = range(5)  # The system's columns. DEPTHS sums each event's deepest shortfall.
LENGTH_LIMITS = np.array([1, 2, 4, 8, 24])  # Hours. Events are counted in the classes that end at these, and above.
LENGTHS = DEPTHS + 1
MONTHS = LENGTHS + len(LENGTH_LIMITS) + 1
NODES = MONTHS + 12  # From here, each node's hours, each node's energy, and each weather year's first three columns.


class Week(NamedTuple):
    """The stretch of a week's length in which most energy went unserved."""

    energy: float
    key: int
    weather: int
    first: int  # Its first short period,
    last: int  # and its last.


class Tally(NamedTuple):
    moments: Moments
    short_years: list[Floats]  # The system's columns, a row for each year with a loss.
    month_and_hour: Floats  # Hours of lost load.
    longest: float  # Event, in hours.
    deepest: float
    week: Week
    work: float
    regions: dict[bytes, Moments]  # Of the hours a year in which each is a whole short region, over years with any.

    def plus(self, other: Tally) -> Tally:
        both = self.regions.keys() & other.regions.keys()
        return Tally(
            self.moments.plus(other.moments),
            self.short_years + other.short_years,
            self.month_and_hour + other.month_and_hour,
            max(self.longest, other.longest),
            max(self.deepest, other.deepest),
            max(self.week, other.week),
            self.work + other.work,
            self.regions | other.regions | {key: self.regions[key].plus(other.regions[key]) for key in both},
        )


def tally_block(inputs: SimulationInputs, block: Block) -> Tally:
    return tally_years(inputs, Years.drawn(block, inputs.system.calendar))


def tally_years(inputs: SimulationInputs, years: Years) -> Tally:
    def parts() -> Iterator[Tally]:
        done = 0
        for losses in losses_in(
            inputs, years, by_node=True, by_set=bool(inputs.system.storages or inputs.system.beyond_snapshot)
        ):
            yield _tally(losses, years.only(slice(done, None)), inputs.system)
            done += len(losses.controls)

    return reduce(Tally.plus, parts())


def week_length(calendar: Calendar) -> int:
    return max(calendar.week, 7)


def _tally(losses: Losses, years: Years, system: PowerSystem) -> Tally:
    calendar = system.calendar
    count, nodes, weights = len(losses.controls), losses.by_node.shape[1], calendar.weights[losses.period]
    firsts = run_starts(losses.year, np.diff(losses.period) != 1)
    lengths = calendar.hours * np.diff(firsts, append=len(losses.year))
    depths = np.maximum.reduceat(losses.short, firsts) if len(firsts) else np.empty(0)
    # Only years with a loss get a row.
    short_years, row = np.unique(losses.year, return_inverse=True)
    first_year, weathers = NODES + 2 * nodes, 0 if calendar.weather is None else len(calendar.weather.names)
    table, rows = np.zeros((len(short_years), first_year + 3 * weathers)), len(short_years)
    for column, name in ((HOURS, "lole"), (DAYS, "lole_days"), (ENERGY, "eue")):
        table[:, column] = by_year(losses, calendar, Measure(name))[short_years]
        if weathers:
            apart = losses._replace(
                year=weathers * row + calendar.weather_of[losses.period], controls=np.empty((rows * weathers, 0))
            )
            table[:, first_year + column :: 3] = by_year(apart, calendar, Measure(name)).reshape(rows, weathers)
    event_row, event_weights = row[firsts], weights[firsts] / calendar.hours
    table[:, EVENTS], table[:, DEPTHS] = (np.bincount(event_row, event_weights * x, rows) for x in (1, depths))
    month, hour = (own[losses.period] for own in calendar.month_and_hour)
    entry, node = np.nonzero(losses.by_node)
    for years_of, columns, amounts in (
        (event_row, LENGTHS + np.searchsorted(LENGTH_LIMITS, lengths - 1e-9), event_weights),
        (row, MONTHS + month, weights),
        (row[entry], NODES + node, weights[entry]),
        (row[entry], NODES + nodes + node, weights[entry] * losses.by_node[entry, node]),
    ):
        np.add.at(table.reshape(-1), years_of * table.shape[1] + columns, amounts)  # Far quicker in one dimension.
    return Tally(
        Moments.of(table, np.empty((rows, 0)))._replace(years=count),
        [table[:, :LENGTHS].copy()],
        group_sums(24 * month + hour, weights, 12 * 24).reshape(12, 24),
        float(lengths.max(initial=0)),
        float(depths.max(initial=0)),
        _worst_week(losses, years, calendar),
        losses.work,
        _regions(losses, system),
    )


def _regions(losses: Losses, system: PowerSystem) -> dict[bytes, Moments]:
    if losses.short_nodes is None or not len(losses.year):
        return {}
    packed = np.packbits(losses.short_nodes, axis=1)
    keys = packed.view(f"{'u' if packed.shape[1] <= 2 else 'V'}{packed.shape[1]}").ravel()
    _, firsts, union_of = np.unique(keys, return_index=True, return_inverse=True)
    hours = sparse.csr_array((system.calendar.weights[losses.period], (union_of, losses.year)))
    unions = defaultdict(list)
    for region, union in zip(*pieces(system.network, losses.short_nodes[firsts]), strict=True):
        unions[region.tobytes()].append(union)
    by_year = {key: hours[own].sum(axis=0)[:, None] for key, own in unions.items()}
    return {key: Moments.of(own, own[:, :0]) for key, own in by_year.items()}


def _worst_week(losses: Losses, years: Years, calendar: Calendar) -> Week:
    if not len(losses.year):
        return Week(0.0, 0, 0, 0, 0)
    length = week_length(calendar)
    times = losses.year * (len(calendar.rows) + length) + losses.period
    ends, totals = np.searchsorted(times, times + length), np.append(0.0, np.cumsum(losses.short))
    best = int(np.argmax(totals[ends] - totals[:-1]))
    energy, year = float(losses.short[best : ends[best]].sum()) * calendar.hours, losses.year[best]
    periods = losses.period[[best, ends[best] - 1]].tolist()
    return Week(energy, int(years.keys[year]), int(years.weather[year]), *periods)
