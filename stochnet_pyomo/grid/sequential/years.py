"""The kernel that runs whole years. Most stretches of a year have supply to spare, and need no flows."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from stochnet_pyomo.grid.sequential.operation import State, open_ties, operate, serve
from stochnet_pyomo.grid.sequential.outages import Chains, Keys, draw_year
from stochnet_pyomo.grid.sequential.storages import (
    Storages,
    StorageState,
    all_idle,
    charge,
    most_taken,
    open_year,
    ready_storage,
    resting_level,
)
from stochnet_pyomo.grid.transport.ties import Ties
from stochnet_pyomo.probability.arrays import Floats, Ints, inlined, inner_kernel, kernel

STRETCH = 24
FULL = 0.995
LAST_STRETCHES = 6


class RunUps(NamedTuple):
    """Every period that leads to a loss, from the last at which all storage was full or else from the year's start."""

    year: Ints
    period: Ints
    series: Floats  # A column a period.


class Ledger(NamedTuple):
    """The kernel's output. The first seven fields have an entry for each short period."""

    year: Ints
    period: Ints
    short: Floats
    since: Ints  # The start of the last stretch that began with all storage full, or else of the year.
    series: Floats  # Each node's supply less its demand, with what storage gave; then the arcs' series. May be empty.
    lost: Floats  # What each storage unit left unserved as the period closed. May be empty.
    unused: Floats  # What each could still have given. May be empty.
    controls: Floats  # For each year and shift: the periods in which the last series is below it, then by how much.
    levels: Floats  # The storage levels after each period of the last year. If it is not empty, nothing is skipped.
    run_ups: RunUps  # May be empty.


@partial(kernel, _nrt=False, fastmath=True)
def find_lows(series: Floats, length: int, lows: Floats) -> None:
    """Write the least value of each series in each stretch into `lows`."""
    whole = length // STRETCH
    for series_id in range(len(series)):
        values = series[series_id]
        for stretch in range(whole):
            span, lowest = values[stretch * STRETCH :], 1e300
            for at in range(STRETCH):
                lowest = span[at] if span[at] < lowest else lowest
            lows[series_id, stretch] = lowest
        lowest = 1e300
        for at in range(whole * STRETCH, length):
            lowest = min(lowest, values[at])
        lows[series_id, whole] = lowest


@inlined
def _is_quiet(ties: Ties, storages: Storages, state: State, lows: Floats, stretch: int, idle: bool) -> bool:
    """Tell whether the stretch, with all its worst moments at once, serves the load and all that storage can take."""
    excess, total, lowest = state.excess, 0.0, 0.0
    for node in range(len(excess)):
        excess[node] = lows[node, stretch]
    for storage in range(0 if idle else len(storages.node)):
        excess[storages.node[storage]] -= most_taken(storages, state.stored, storage, STRETCH)
    for node in range(len(excess)):
        total += excess[node]
        lowest = min(lowest, excess[node])
    if lowest == 0 or total < 0:
        return lowest == 0
    open_ties(ties, state, lows, stretch)
    return serve(ties, state) == 0


@inlined
def _has_enough(series: Floats, nodes: int, period: int) -> bool:
    enough = True
    for node in range(nodes):
        enough &= series[node, period] >= 0
    return enough


@inlined
def _rest(
    storages: Storages, state: StorageState, series: Floats, lows: Floats, stretch: int, end: int, start: int
) -> None:
    """Carry each storage unit through a quiet stretch, in which it gets all that it can take."""
    for storage in range(len(storages.node)):
        series_id = storages.series_id[storage]
        level = resting_level(storages, state, storage, series_id < 0 or lows[series_id, stretch] > 0)
        for period in range(stretch * STRETCH, end):
            if state.level[storage] == level:
                break
            ready_storage(storages, state, storage, series_id < 0 or series[series_id, period] > 0, start + period)
            charge(state, storage, state.can_take[storage])


@inlined
def _all_full(state: StorageState, share: float) -> bool:
    full = True
    for storage in range(len(state.level)):
        full &= state.level[storage] >= share * state.energy[storage]
    return full


@inlined
def add_controls(span: Floats, shifts: Floats, controls: Floats) -> None:
    for at in range(len(shifts)):
        for value in span:
            if value < shifts[at]:
                controls[2 * at] += 1
                controls[2 * at + 1] += shifts[at] - value


@inlined
def _note_places(state: State, series: Floats, period: int, ledger: Ledger, entry: int) -> None:
    for series_id in range(ledger.series.shape[1]):
        is_node = series_id < len(state.supplied)
        ledger.series[entry, series_id] = state.supplied[series_id] if is_node else series[series_id, period]
    for storage in range(ledger.lost.shape[1]):
        ledger.lost[entry, storage] = state.stored.lost[storage]
    for storage in range(ledger.unused.shape[1]):
        ledger.unused[entry, storage] = state.stored.can_give[storage]


@inlined
def _note_run_up(series: Floats, year: int, start: int, first: int, stop: int, run_ups: RunUps, noted: int) -> int:
    for period in range(first, stop):
        run_ups.year[noted], run_ups.period[noted] = year, start + period
        for series_id in range(len(series)):
            run_ups.series[series_id, noted] = series[series_id, period]
        noted += 1
    return noted


@inlined
def _add_drawn(baseline: Floats, drawn: Floats, start: int, length: int, series: Floats, stale: Ints) -> None:
    for series_id in stale:
        source, change, target = baseline[series_id, start : start + length], drawn[series_id], series[series_id]
        for at in range(length):
            target[at] = source[at] + change[at]


@inner_kernel
def run_years(
    chains: Chains,
    ties: Ties,
    storages: Storages,
    baseline: Floats,
    rows: Ints,
    random_rows: Ints,
    shifts: Floats,
    tolerance: float,
    keys: Keys,
    spans: Ints,
    drawn: Floats,
    state: State,
    series: Floats,
    lows: Floats,
    ledger: Ledger,
) -> tuple[int, int, int, int]:
    """Run years until the ledger may overflow. Return the years run, the entries, the periods operated and noted.

    `spans` has each year's first period in the baseline and its length, and `shifts` fall. Of its `rows`, only
    the `random_rows` differ between two draws of one weather year. `drawn`, unless it is empty, has what was drawn for
    each year already, beside the `chains`.
    """
    entries = operated = noted = 0
    stored, wraps, room = state.stored, False, len(ledger.run_ups.year)
    for own in storages.wraps_around:
        wraps |= own
    for year in range(len(keys)):
        start, length, since, unnoted = spans[year, 0], spans[year, 1], 0, 0
        if entries + length > len(ledger.short) or 0 < room < noted + length:
            return year, entries, operated, noted
        stale = random_rows if year > 0 and start == spans[year - 1, 0] else rows
        if len(drawn):
            _add_drawn(baseline, drawn[year], start, length, series, stale)
        draw_year(chains, baseline, keys[year], start, length, series, stale[: 0 if len(drawn) else len(stale)])
        for row in stale:
            find_lows(series[row : row + 1], length, lows[row : row + 1])
        # A lap from empty leaves the level at which the year ends, or one that changes no loss. Its last days will do,
        # if all storage fills in them.
        stretches, filled = (length + STRETCH - 1) // STRETCH, not wraps
        for lap in range(3):
            counts, first = lap == 2, max(stretches - LAST_STRETCHES, 0) if lap == 0 else 0
            if filled and not counts:
                continue
            tracing, idle = counts and len(ledger.levels) > 0, False
            open_year(storages, stored, counts and wraps)
            if first > 0:
                stored.level[:] = 0.0
            for stretch in range(first, stretches):
                filled = filled or first == 0 or (stretch > first and _all_full(stored, 1.0))
                begin, end = stretch * STRETCH, min((stretch + 1) * STRETCH, length)
                if counts and len(shifts) and lows[len(lows) - 1, stretch] < shifts[0]:
                    add_controls(series[len(series) - 1, begin:end], shifts, ledger.controls[year])
                if not tracing and _is_quiet(ties, storages, state, lows, stretch, idle):
                    if not idle:
                        _rest(storages, stored, series, lows, stretch, end, start)
                        idle = all_idle(storages, stored)
                    continue
                operated += end - begin
                since = begin if _all_full(stored, FULL) else since
                for period in range(begin, end):
                    if idle and _has_enough(series, len(state.excess), period):
                        continue
                    if room and counts and _all_full(stored, 1.0):
                        unnoted = period
                    short = operate(ties, storages, state, series, period, start)
                    idle = short == 0 and not tracing and all_idle(storages, stored)
                    if counts and short > tolerance:
                        ledger.year[entries], ledger.period[entries] = year, start + period
                        ledger.short[entries], ledger.since[entries] = short, start + since
                        _note_places(state, series, period, ledger, entries)
                        entries += 1
                        if room:
                            noted = _note_run_up(series, year, start, unnoted, period + 1, ledger.run_ups, noted)
                            unnoted = period + 1
                    for storage in range(len(storages.node) if tracing else 0):
                        ledger.levels[period, storage] = stored.level[storage] / stored.delivery[storage]
    return len(keys), entries, operated, noted
