"""The kernel that runs whole years. Most stretches of a year have supply to spare, and need no flows."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from stochnet_pyomo.probability.arrays import Floats, Ints, inner_kernel, kernel
from stochnet_pyomo.problems.network.chronology.operation import (
    State,
    Stores,
    Ties,
    charge,
    open_ties,
    operate,
    period_step,
    ready_store,
    serve,
)
from stochnet_pyomo.problems.network.chronology.outages import Chains, Keys, draw_year

STRETCH = 24


class Ledger(NamedTuple):
    """What the kernel writes. The first four have an entry for each short period."""

    year: Ints
    period: Ints
    short: Floats
    lanes: Floats  # Each node's supply less its demand, with what stores gave; then the arcs' lanes. May be empty.
    controls: Floats  # For each year and shift: the periods in which the last lane is below it, then by how much.
    levels: Floats  # Each store's level after each period of the last year. If it is not empty, nothing is skipped.


@partial(kernel, _nrt=False, fastmath=True)
def find_lows(lanes: Floats, length: int, lows: Floats) -> None:
    """The least value of each lane in each stretch."""
    whole = length // STRETCH
    for lane in range(len(lanes)):
        values = lanes[lane]
        for stretch in range(whole):
            span, lowest = values[stretch * STRETCH :], 1e300
            for at in range(STRETCH):
                lowest = span[at] if span[at] < lowest else lowest
            lows[lane, stretch] = lowest
        lowest = 1e300
        for at in range(whole * STRETCH, length):
            lowest = min(lowest, values[at])
        lows[lane, whole] = lowest


@period_step
def _is_quiet(ties: Ties, stores: Stores, state: State, lows: Floats, stretch: int) -> bool:
    """Whether, with all its worst moments at once, the stretch serves the load and whatever the stores can take."""
    excess, total, lowest = state.excess, 0.0, 0.0
    for node in range(len(excess)):
        excess[node] = lows[node, stretch]
    for store in range(len(stores.node)):
        least = state.level[store] * (1 - STRETCH * (1 - stores.retention[store]))
        room = (stores.energy[store] - least) / stores.round_trip[store]
        excess[stores.node[store]] -= min(stores.charge_power[store], room)
    for node in range(len(excess)):
        total += excess[node]
        lowest = min(lowest, excess[node])
    if lowest == 0 or total < 0:
        return lowest == 0
    open_ties(ties, state, lows, stretch)
    return serve(ties, state) == 0


@period_step
def _rest(stores: Stores, state: State, lanes: Floats, lows: Floats, stretch: int, end: int, start: int) -> None:
    """Carry each store through a quiet stretch, in which it gets all that it can take."""
    for store in range(len(stores.node)):
        lane, energy = stores.lane[store], stores.energy[store]
        leak = energy * (1 - stores.retention[store])
        works_throughout = lane < 0 or lows[lane, stretch] > 0
        stays_full = leak == 0 or (works_throughout and leak <= stores.charge_power[store] * stores.round_trip[store])
        for period in range(stretch * STRETCH, end):
            if stays_full and state.level[store] == energy:
                break
            ready_store(stores, state, store, lane < 0 or lanes[lane, period] > 0, start + period)
            charge(stores, state, store, state.can_take[store])


@period_step
def add_controls(span: Floats, shifts: Floats, controls: Floats) -> None:
    for at in range(len(shifts)):
        for value in span:
            if value < shifts[at]:
                controls[2 * at] += 1
                controls[2 * at + 1] += shifts[at] - value


@inner_kernel
def run_years(
    chains: Chains,
    ties: Ties,
    stores: Stores,
    baseline: Floats,
    shifts: Floats,
    tolerance: float,
    keys: Keys,
    spans: Ints,
    state: State,
    lanes: Floats,
    lows: Floats,
    ledger: Ledger,
) -> tuple[int, int, int]:
    """Run years until the ledger may overflow. Returns the years run, the entries, and the periods operated.

    `spans` has each year's first period in the baseline and its length, and `shifts` fall.
    """
    entries = operated = 0
    nodes, tracing = len(state.excess), len(ledger.levels) > 0
    for year in range(len(keys)):
        start, length = spans[year, 0], spans[year, 1]
        if entries + length > len(ledger.short):
            return year, entries, operated
        draw_year(chains, baseline, keys[year], start, length, lanes)
        find_lows(lanes, length, lows)
        for store in range(len(stores.node)):
            state.level[store] = stores.initial[store]
        for stretch in range((length + STRETCH - 1) // STRETCH):
            begin, end = stretch * STRETCH, min((stretch + 1) * STRETCH, length)
            if len(shifts) and lows[len(lows) - 1, stretch] < shifts[0]:
                add_controls(lanes[len(lanes) - 1, begin:end], shifts, ledger.controls[year])
            if not tracing and _is_quiet(ties, stores, state, lows, stretch):
                _rest(stores, state, lanes, lows, stretch, end, start)
                continue
            operated += end - begin
            for period in range(begin, end):
                short = operate(ties, stores, state, lanes, period, start)
                if short > tolerance:
                    ledger.year[entries], ledger.period[entries], ledger.short[entries] = year, start + period, short
                    for lane in range(ledger.lanes.shape[1]):
                        ledger.lanes[entries, lane] = state.supplied[lane] if lane < nodes else lanes[lane, period]
                    entries += 1
                if tracing:
                    for store in range(len(stores.node)):
                        ledger.levels[period, store] = state.level[store]
    return len(keys), entries, operated
