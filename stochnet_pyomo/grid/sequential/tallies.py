"""What a block of sample years adds to the indices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.grid.breakdowns.period_sums import PeriodSums
from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import run_starts
from stochnet_pyomo.grid.sequential.controls import Moments
from stochnet_pyomo.grid.sequential.events import Events
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Losses, Years, losses_in
from stochnet_pyomo.grid.transport.connected import pieces
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Block

HOURS, DAYS, ENERGY, EVENTS, DEPTHS = range(5)  # The system's columns. DEPTHS sums each event's deepest shortfall.
LENGTH_LIMITS = np.array([1, 2, 4, 8, 24])  # Hours. Events are counted in the classes that end at these, and above.
LENGTHS = DEPTHS + 1
# From here columns come in threes: hours, days and energy of each month, node and weather year, and last the hours in
# which each arc binds in either direction, forward and back.
MONTHS = LENGTHS + len(LENGTH_LIMITS) + 1
NODES = MONTHS + 3 * 12

SECONDS_A_TALLY = 1e-3  # It outweighs the simulation where short years with random demand come one at a time.


class Week(NamedTuple):
    """The stretch of a week's length in which most energy went unserved."""

    energy: float
    key: int
    weather: int
    first: int  # Its first short period,
    last: int  # and its last.


class Request(NamedTuple):
    month: Ints  # Of each period. Rows that are not in order have dates that the calendar may not know.
    causes: bool  # Whether to find the short regions and the arcs that bind.


class Tally(NamedTuple):
    moments: Moments
    short_years: list[Floats]  # The system's columns, a row for each year with a loss.
    energies: list[Floats]  # Likewise: whether it is the first of its draw, its weather year, and its part of EUE.
    by_period: PeriodSums  # Losses, their shortfalls, and the losses that make a day count as lost.
    draws: Ints  # Of each weather year, or of the one record.
    events: Events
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
            self.energies + other.energies,
            self.by_period.plus(other.by_period),
            self.draws + other.draws,
            self.events.plus(other.events, self.moments.years),
            max(self.longest, other.longest),
            max(self.deepest, other.deepest),
            max(self.week, other.week),
            self.work + other.work,
            self.regions | other.regions | {key: self.regions[key].plus(other.regions[key]) for key in both},
        )


def first_columns(system: PowerSystem) -> tuple[int, int]:
    """Return the first column of the weather years, and that of the arcs."""
    years, weather = NODES + 3 * len(system.nodes), system.calendar.weather
    return years, years + 3 * (0 if weather is None else len(weather.names))


def tally_block(inputs: SimulationInputs, request: Request, block: Block) -> Tally:
    return tally_years(inputs, request, Years.drawn(block, inputs.system.calendar))


def tally_years(inputs: SimulationInputs, request: Request, years: Years) -> Tally:
    def parts() -> Iterator[Tally]:
        done = 0
        for losses in losses_in(inputs, years, by_node=True, by_set=request.causes):
            yield _tally(losses, years.only(slice(done, done + len(losses.controls))), inputs.system, request.month)
            done += len(losses.controls)

    return reduce(Tally.plus, parts())


def week_length(calendar: Calendar) -> int:
    return max(calendar.week, 7)


def _tally(losses: Losses, years: Years, system: PowerSystem, month: Ints) -> Tally:
    calendar, period = system.calendar, losses.period
    firsts = run_starts(losses.year, np.diff(period) != 1)
    lengths, depths = calendar.hours * np.diff(firsts, append=len(period)), np.maximum.reduceat(losses.short, firsts)
    opens_day = _firsts_among(_day_numbers(losses, calendar), losses.stands_for_day)
    table = _table(losses, system, month[period], opens_day, (firsts, lengths, depths))
    starts = run_starts(losses.year, np.diff(calendar.year_of[period]) != 0)
    energy = np.add.reduceat(calendar.weights[period] * losses.short, starts)
    energies = np.diff(losses.year[starts], prepend=-1) > 0, calendar.year_of[period[starts]], energy
    return Tally(
        Moments.of(table, np.empty((len(table), 0)))._replace(years=len(losses.controls)),
        [table[:, :LENGTHS].copy()],
        [np.column_stack(energies)],
        PeriodSums.of(len(calendar.rows), period, np.ones(len(period)), losses.short, opens_day.astype(float)),
        np.bincount(years.weather, minlength=calendar.years),
        Events.of(losses, firsts, lengths, depths, calendar.hours),
        float(lengths.max(initial=0)),
        float(depths.max(initial=0)),
        _worst_week(losses, years, calendar),
        losses.work + SECONDS_A_TALLY,
        _regions(losses, system),
    )


def _day_numbers(losses: Losses, calendar: Calendar) -> Ints:
    return losses.year * len(calendar.rows) + calendar.day[losses.period]


def _firsts_among(numbers: Ints, chosen: Flags) -> Flags:
    """Flag the first chosen entry in each run of equal numbers, none of which is negative."""
    found, places = np.zeros(len(numbers), bool), np.flatnonzero(chosen)
    found[places] = np.diff(numbers[places], prepend=-1) != 0
    return found


def _table(
    losses: Losses, system: PowerSystem, month: Ints, opens_day: Flags, events: tuple[Ints, Floats, Floats]
) -> Floats:
    """Return every column, with a row for each year that has a loss. Events are first entries, lengths and depths."""
    calendar, (firsts, lengths, depths), (first_year, first_arc) = system.calendar, events, first_columns(system)
    row: Ints = np.cumsum(np.diff(losses.year, prepend=-1) > 0) - 1
    weights = calendar.weights[losses.period]
    width = first_arc + 3 * len(system.arcs) * (losses.binding is not None)
    table = np.zeros((row.max(initial=-1) + 1, width))

    def add(entries: Ints | slice, columns: Ints | int, amounts: Floats) -> None:
        np.add.at(table.reshape(-1), row[entries] * width + columns, amounts)  # Far quicker in one dimension.

    def add_three(entries: Ints | slice, first: Ints | int, short: Floats, opens: Flags) -> None:
        own = weights[entries]
        for column, amounts in ((HOURS, own), (DAYS, own * opens / calendar.hours), (ENERGY, own * short)):
            add(entries, first + column, amounts)

    add_three(slice(None), 0, losses.short, opens_day)
    add_three(slice(None), MONTHS + 3 * month, losses.short, opens_day)
    if first_arc > first_year:
        add_three(slice(None), first_year + 3 * calendar.weather_of[losses.period], losses.short, opens_day)
    node, entry = np.nonzero(losses.by_node.T)
    opens = _firsts_among(
        _day_numbers(losses, calendar)[entry] * len(system.nodes) + node, losses.stands_for_day[entry]
    )
    add_three(entry, NODES + 3 * node, losses.by_node[entry, node], opens)
    counts = weights[firsts] / calendar.hours
    add(firsts, EVENTS, counts)
    add(firsts, DEPTHS, counts * depths)
    add(firsts, LENGTHS + np.searchsorted(LENGTH_LIMITS, lengths - 1e-9), counts)
    if losses.binding is not None:
        entry, arc, back = np.nonzero(losses.binding)  # An arc binds in one direction at a time.
        for column in (first_arc + 3 * arc, first_arc + 3 * arc + 1 + back):
            add(entry, column, weights[entry])
    return table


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
