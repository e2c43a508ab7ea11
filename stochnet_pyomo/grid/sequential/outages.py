"""Outages that last: each thing that can fail is a Markov chain, drawn spell by spell.

A chain's stream depends only on its name and the year. So every design meets the same outages, and adding a unit
changes nothing for the others. Where its chances vary by period, a spell ends when its cumulative hazard passes an
exponential draw.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.grid.assets.outage import failure_chance
from stochnet_pyomo.grid.forecast_error import CHANCES, DEVIATIONS
from stochnet_pyomo.grid.outage_chances import Chances
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inlined, inner_kernel, kernel, kernel_step

Keys = NDArray[np.uint64]
STEP = np.uint64(0x9E3779B97F4A7C15)
OUT, FAILURE, REPAIR, ROWS = 0, 1, 3, 5  # In a table of hazards. Each sum is followed by its guide.
SURE = 40.0  # The hazard of a certain event. No draw is above it.
FORECAST_EDGES = np.cumsum(CHANCES)[:-1]


class Chain(NamedTuple):
    """A Markov chain that falls from its full state to any lesser one, and is repaired in full from each."""

    name: str
    series_id: int  # The row of a year's array from which its outages are subtracted.
    losses: Sequence[float]  # What it lacks in each lesser state,
    chances: Sequence[float]  # and the long-run probability of each.
    repair_time: float
    profile: int = -1  # The row of the profiles that scales its losses, if any.
    tallied: Sequence[float] = ()  # Its losses on the last series too, for the control variates.
    hazards: int = -1  # Its table of hazards, if its chances vary.
    repair_varies: bool = False


class Tables(NamedTuple):
    """What chains refer to, and the forecast error. The last axis runs over the periods."""

    profiles: Floats = np.empty((0, 0))
    hazards: Floats = np.empty((0, ROWS, 0))
    load_error: Floats = np.empty((0, 0))  # A row for each of the `loaded` nodes.
    loaded: Ints = np.empty(0, np.int64)
    year_starts: Ints = np.empty(0, np.int64)


class Chains(NamedTuple):
    """The chains as arrays for the kernel. Chain i has the states from first[i] to first[i + 1]."""

    keys: Keys
    series_id: Ints
    profile: Ints
    first: Ints
    out_rate: Floats
    up_scale: Floats  # Of the exponential distribution whose integer part is a spell's length, less its least.
    down_scale: Floats
    repair_varies: Flags
    least_up: Ints
    edge: Floats  # Cumulative, given that the chain is not full.
    loss: Floats
    tallied: Floats
    hazards: Ints
    tables: Tables


def hazards_of(chances: Chances) -> Floats:
    """Return each period's chance of an outage, and the hazards of failure and of repair summed up to its start.

    A guide table (Chen and Asau, 1974) gives the period in which a sum passes each of as many even steps.
    """
    rows = [np.append(chances.out, 0.0)]
    for own in (chances.failure, chances.repair):
        with np.errstate(divide="ignore"):
            summed = np.append(0.0, np.cumsum(np.minimum(-np.log1p(-own), SURE)))
        rows += [summed, np.searchsorted(summed, np.linspace(0, summed[-1], len(summed)), side="right") - 1.0]
    return np.array(rows)


def packed(chains: Sequence[Chain], tables: Tables) -> Chains:
    rates = [min(sum(chain.chances), 1.0) for chain in chains]
    times = [chain.repair_time for chain in chains]
    keys = (hashlib.blake2b(chain.name.encode(errors="replace"), digest_size=8).digest() for chain in chains)
    return Chains(
        np.array([int.from_bytes(key, "little") for key in keys], dtype=np.uint64),
        np.array([chain.series_id for chain in chains], dtype=np.int64),
        np.array([chain.profile for chain in chains], dtype=np.int64),
        np.cumsum([0, *(len(chain.losses) for chain in chains)]),
        np.array(rates, dtype=float),
        np.array([_scale(failure_chance(r, t) if t else r) for r, t in zip(rates, times, strict=True)], dtype=float),
        np.array([_scale(1 / time if time else 1.0) for time in times], dtype=float),
        np.array([chain.repair_varies for chain in chains], dtype=bool),
        np.array([time > 0 for time in times], dtype=np.int64),
        _joined([np.cumsum(chain.chances) / sum(chain.chances) for chain in chains]),
        _joined([chain.losses for chain in chains]),
        _joined([chain.tallied if len(chain.tallied) else np.zeros(len(chain.losses)) for chain in chains]),
        np.array([chain.hazards for chain in chains], dtype=np.int64),
        tables,
    )


def _scale(chance: float) -> float:
    return 0.0 if chance >= 1 else -1 / math.log1p(-chance)


def _joined(parts: Sequence[Any]) -> Floats:
    return np.concatenate([np.empty(0), *parts])


@kernel_step
def _mixed(bits: np.uint64) -> np.uint64:
    """Apply the output step of SplitMix64 (Steele, Lea and Flood, 2014), which needs no state to be set up."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel_step
def _uniform(state: np.uint64) -> float:
    """Return a uniform number strictly between 0 and 1."""
    return (np.int64(_mixed(state) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel_step
def _beyond(state: np.uint64, scale: float) -> int:
    """Return a geometric count of periods, from 0."""
    return 0 if scale == 0 else int(min(-math.log(_uniform(state)) * scale, 1e15))


@inlined
def _first_event(hazards: Floats, row: int, state: np.uint64, first: int, stop: int) -> int:
    """Return the period of the first event from `first` on, or `stop` if there is none before that."""
    summed, guide, periods = hazards[row], hazards[row + 1], hazards.shape[1] - 1
    if first >= stop:
        return stop
    reached = summed[first] - math.log(_uniform(state))
    if summed[stop] <= reached:
        return stop
    step = min(int(reached * (periods / summed[periods])), periods - 1)
    low, high = max(int(guide[step]), first), min(int(guide[step + 1]), stop - 1)
    while low + 2 < high:
        middle = (low + high + 1) >> 1
        low, high = (middle, high) if summed[middle] <= reached else (low, middle - 1)
    # Most searches are only these two steps, which need no branch.
    return min(low + (summed[min(low + 1, high)] <= reached) + (summed[min(low + 2, high)] <= reached), max(low, high))


@kernel_step
def _deviation(key: np.uint64, year: int) -> float:
    level, step = _uniform(_mixed(key) + np.uint64(year) * STEP), 0
    while step < len(FORECAST_EDGES) and level > FORECAST_EDGES[step]:
        step += 1
    return DEVIATIONS[step]


@kernel
def forecast_deviations(keys: Keys, years: Ints) -> Floats:
    """Return by how many standard deviations the load passes its forecast, for pairs of a draw and a year in it."""
    found = np.empty(len(years))
    for at in range(len(years)):
        found[at] = _deviation(keys[at], years[at])
    return found


@kernel_step
def _miss_forecast(tables: Tables, key: np.uint64, start: int, stop: int, series: Floats) -> None:
    for year in range(len(tables.year_starts) - 1):
        begin, end = max(tables.year_starts[year], start), min(tables.year_starts[year + 1], stop)
        deviation = _deviation(key, year) if begin < end else 0.0
        for row in range(len(tables.loaded) if deviation else 0):
            span, error = series[tables.loaded[row], begin - start : end - start], tables.load_error[row, begin:end]
            for at in range(len(span)):
                span[at] -= deviation * error[at]


@kernel_step
def _subtract(span: Floats, loss: float) -> None:
    for at in range(len(span)):
        span[at] -= loss


@inlined
def _draw_chain(
    chains: Chains, chain: int, varies: bool, key: np.uint64, start: int, length: int, series: Floats
) -> None:
    state, begin, stop = _mixed(key ^ chains.keys[chain]), 0, start + length
    hazards, table = chains.tables.hazards, chains.hazards[chain]
    if _uniform(state) >= (hazards[table, OUT, start] if varies else chains.out_rate[chain]):
        state += STEP
        if varies:
            begin = _first_event(hazards[table], FAILURE, state, start + 1, stop) - start
        else:
            begin = 1 + _beyond(state, chains.up_scale[chain])
    while begin < length:
        lesser = chains.first[chain]
        if chains.first[chain + 1] > lesser + 1:
            state += STEP
            level = _uniform(state)
            while lesser + 1 < chains.first[chain + 1] and level > chains.edge[lesser]:
                lesser += 1
        state += STEP
        if varies and chains.repair_varies[chain]:
            end = _first_event(hazards[table], REPAIR, state, start + begin + 1, stop) - start
        else:
            end = min(begin + 1 + _beyond(state, chains.down_scale[chain]), length)
        span, loss = series[chains.series_id[chain], begin:end], chains.loss[lesser]
        tally, tallied = series[len(series) - 1, begin:end], chains.tallied[lesser]
        if chains.profile[chain] < 0:
            _subtract(span, loss)
            if tallied > 0:
                _subtract(tally, tallied)
        else:
            profile = chains.tables.profiles[chains.profile[chain], start + begin : start + end]
            for at in range(len(span)):
                span[at] -= loss * profile[at]
            for at in range(len(span) if tallied > 0 else 0):
                tally[at] -= tallied * (profile[at] > 0)
        state += STEP
        begin = end + chains.least_up[chain]
        if varies:
            begin = _first_event(hazards[table], FAILURE, state, start + begin, stop) - start
        else:
            begin += _beyond(state, chains.up_scale[chain])


@inner_kernel
def draw_year(
    chains: Chains, baseline: Floats, key: np.uint64, start: int, length: int, series: Floats, stale: Ints
) -> None:
    """Fill `series` with `length` periods of the baseline from `start`, less the outages of the year `key`.

    The rows that are not `stale` hold that baseline already, and nothing random touches them.
    """
    for series_id in stale:
        source, target = baseline[series_id, start : start + length], series[series_id]
        for at in range(length):
            target[at] = source[at]
    if len(chains.tables.load_error):
        _miss_forecast(chains.tables, key, start, start + length, series)
    for chain in range(len(chains.keys)):
        # Each case is compiled by itself, so that steady chains pay nothing for the other.
        if chains.hazards[chain] < 0:
            _draw_chain(chains, chain, False, key, start, length, series)
        else:
            _draw_chain(chains, chain, True, key, start, length, series)


@kernel
def draw_years(chains: Chains, baseline: Floats, keys: Keys, spans: Ints, series: Floats) -> None:
    every = np.arange(len(baseline))
    for year in range(len(keys)):
        draw_year(chains, baseline, keys[year], spans[year, 0], spans[year, 1], series[year], every)
