"""Runs a design through sample years, and returns the periods in which load was lost."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.dc_years import DcYears
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.operation import new_state
from stochnet_pyomo.grid.sequential.outages import Chain, Keys, draw_years, packed
from stochnet_pyomo.grid.sequential.years import STRETCH, Ledger, run_years
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Routes, verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import NUMBERS_IN_BLOCK, Block, Sampler

Summary = TypeVar("Summary")
NODE_PERIODS_IN_BLOCK = 16_000_000
BATCH = 100_000  # Numbers drawn at once, so that they are still in the cache when they are used.
MOST_ENTRIES = 500_000  # Times nodes, in one batch of losses.


class Years(NamedTuple):
    """Sample years. Each has a key to all its random streams, and a weather year."""

    keys: Keys
    weather: Ints

    @classmethod
    def drawn(cls, block: Block, calendar: Calendar) -> Years:
        """Draw a block's years. The weather years take turns, in a random order."""
        keys = block.rng("years").integers(2**64, size=block.count, dtype=np.uint64)
        return cls(keys, np.resize(block.rng("weather").permutation(calendar.years), block.count))

    @classmethod
    def each_once(cls, calendar: Calendar) -> Years:
        return cls(np.arange(calendar.years, dtype=np.uint64), np.arange(calendar.years))

    def spans(self, calendar: Calendar) -> Ints:
        """Return a row for each year, with its first period and its length."""
        return np.column_stack([calendar.starts[:-1], np.diff(calendar.starts)])[self.weather]

    def only(self, chosen: Ints | slice) -> Years:
        return Years(self.keys[chosen], self.weather[chosen])


class Losses(NamedTuple):
    """The losses of consecutive years. The first four fields have an entry for each short period, in order."""

    year: Ints  # From 0.
    period: Ints
    short: Floats
    by_node: Floats  # No columns unless they were asked for.
    controls: Floats  # A row a year.
    work: float  # About the seconds of one core, from counts of steps, so that it is the same in every run.
    since: Ints | None = None  # For each short period, a period before it at which all storage was full.
    short_nodes: Flags | None = None  # For each short period, the nodes that need more than can reach them.


def over_years(
    task: Callable[[Block], Summary], system: PowerSystem, sampler: Sampler, purpose: str, count: int
) -> Iterator[Summary]:
    """Run `task` on blocks of years that are long enough to keep a thread out of Python."""
    in_block = NODE_PERIODS_IN_BLOCK // (system.calendar.longest * len(system.nodes))
    return sampler.map(task, purpose, count, max(NUMBERS_IN_BLOCK // max(min(in_block, count // 8), 1), 1))


def losses_in(
    inputs: SimulationInputs, years: Years, *, by_node: bool = False, by_set: bool = False, levels: Floats | None = None
) -> Iterator[Losses]:
    """Yield losses in batches of years. `levels` receives the storage levels, a row for each period of one year."""
    system, calendar = inputs.system, inputs.system.calendar
    spans = years.spans(calendar)
    levels = np.empty((0, len(system.storages))) if levels is None else levels
    if system.reactances is not None:
        runner = DcYears(inputs, system.reactances)
        for key, (start, length) in zip(years.keys, spans.tolist(), strict=True):
            unmet, work = runner.run(key, start, length, noise(system, key, length), levels)
            lost = np.flatnonzero(unmet.sum(axis=1) > system.tolerance)
            yield Losses(0 * lost, start + lost, unmet[lost].sum(axis=1), unmet[lost], np.empty((1, 0)), work)
        return
    nodes, count, shifts = len(system.nodes), len(years.keys), inputs.controls.shifts
    series = np.empty((len(inputs.baseline), calendar.longest))
    scratch = new_state(inputs.ties, inputs.storages), series, np.empty((len(series), calendar.longest // STRETCH + 1))
    room = calendar.longest + min(MOST_ENTRIES // nodes, (count - 1) * calendar.longest)
    lists = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    ledger = Ledger(*lists, np.empty((room, inputs.network_series * (by_node and nodes > 1))), np.empty((0, 0)), levels)
    noisy, done = bool(system.demand.sd.any()), 0
    baseline = inputs.baseline.copy() if noisy else inputs.baseline
    while done < count:
        if noisy:
            start, length = spans[done]
            span = np.s_[:nodes, start : start + length]
            baseline[span] = inputs.baseline[span] - noise(system, years.keys[done], length).T
        batch = slice(done, done + 1 if noisy else count)
        ledger = ledger._replace(controls=np.zeros((batch.stop - done, 2 * len(shifts))))
        arrays = inputs.chains, inputs.ties, inputs.storages, baseline, shifts, system.tolerance
        ran, entries, operated = run_years(*arrays, years.keys[batch], spans[batch], *scratch, ledger)
        year, period, since = (own[:entries].copy() for own in (ledger.year, ledger.period, ledger.since))
        short = ledger.short[:entries].copy()
        shared, sets = np.empty((entries, 0)), None
        if by_node:
            shared, sets = by_place(inputs, ledger.series[:entries], short, by_set)
        work = ran * seconds_a_year(inputs, operated / ran)
        yield Losses(year, period, short, shared, ledger.controls[:ran], work, since, sets)
        done += ran


def drawn_series(
    inputs: SimulationInputs, years: Years, only: Chain | None = None
) -> Iterator[tuple[slice, Ints, Floats]]:
    """Yield a few years at a time: which they are, their spans, and their series or `only` one chain's outages."""
    system, chains, baseline = inputs.system, inputs.chains, inputs.baseline
    if only is not None:
        chains, baseline = packed([only._replace(series_id=0)], chains.profiles), np.zeros((1, baseline.shape[1]))
    spans, longest = years.spans(system.calendar), system.calendar.longest
    size, noisy = max(BATCH // (len(baseline) * longest), 1), only is None and bool(system.demand.sd.any())
    series = np.zeros((min(size, len(spans)), len(baseline), longest))
    for part in (slice(first, first + size) for first in range(0, len(spans), size)):
        keys, own = years.keys[part], spans[part]
        draw_years(chains, baseline, keys, own, series)
        for year in range(len(own) * noisy):
            series[year, : len(system.nodes), : own[year, 1]] -= noise(system, keys[year], own[year, 1]).T
        yield part, own, series[: len(own)]


def noise(system: PowerSystem, key: np.uint64, length: int) -> Floats:
    """Draw the deviation of each period's demand from its mean."""
    if not system.demand.sd.any():
        return np.zeros((1, len(system.nodes)))
    return system.demand.sample(np.random.Generator(np.random.SFC64(int(key))), length) - system.demand.mean


def by_place(inputs: SimulationInputs, series: Floats, short: Floats, by_set: bool) -> tuple[Floats, Flags | None]:
    """Return each node's part of the shortfall, by the non-sequential rule, and with `by_set` the short nodes."""
    network, nodes = inputs.system.network, len(inputs.system.nodes)
    if nodes == 1 or not len(short):
        return np.repeat(short[:, None], nodes, axis=1), np.ones((len(short), nodes), bool) if by_set else None
    failing, tolerance = np.flatnonzero(inputs.ties.series_id >= 0), inputs.system.tolerance / 16
    draws = Draws(np.ascontiguousarray(-series[:, :nodes]), np.zeros((1, nodes)), failing, series[:, nodes:] <= 0)
    routes = Routes(network, inputs.arcs, np.zeros(nodes), np.ones(nodes), tolerance)
    return attribute(routes, draws, np.arange(len(short))), verdicts(routes, draws).violated if by_set else None


def seconds_a_year(inputs: SimulationInputs, operated: float) -> float:
    """Estimate the seconds that a year takes on one core, if `operated` periods need the operating rule."""
    nodes, periods, noisy = len(inputs.system.nodes), inputs.system.calendar.longest, inputs.system.demand.sd.any()
    items = nodes + len(inputs.arcs) / 2 + len(inputs.system.storages)
    drawing = 45 * inputs.spells_a_year + 0.6 * periods * len(inputs.baseline) + noisy * (1.5e5 + 30 * periods * nodes)
    lossy_flows = inputs.system.network.lossy * 15 * nodes**2 * (periods / STRETCH + operated)
    return 1e-9 * float(100 + drawing + 6 * items * periods / STRETCH + 8 * items * operated + lossy_flows)
