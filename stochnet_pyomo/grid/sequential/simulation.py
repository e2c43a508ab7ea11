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
from stochnet_pyomo.grid.sequential.outages import Chain, Keys, Tables, draw_years, forecast_deviations, packed
from stochnet_pyomo.grid.sequential.shortfalls import by_place
from stochnet_pyomo.grid.sequential.years import STRETCH, Ledger, RunUps, run_years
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
    """The losses of consecutive years. The first five fields have an entry for each short period, in order."""

    year: Ints  # From 0.
    period: Ints
    short: Floats
    by_node: Floats  # No columns unless they were asked for.
    stands_for_day: Flags
    controls: Floats  # A row a year.
    work: float  # About the seconds of one core, from counts of steps, so that it is the same in every run.
    since: Ints | None = None  # For each short period, a period before it at which all storage was full.
    short_nodes: Flags | None = None  # For each short period, the nodes that need more than can reach them.
    binding: Flags | None = None  # For each short period, arc and direction: whether more of it would serve some load.
    run_ups: RunUps | None = None

    def only(self, chosen: Flags) -> Losses:
        by_period = (
            name for name, own in self._asdict().items() if name not in ("controls", "run_ups") and np.ndim(own)
        )
        return self._replace(**{name: getattr(self, name)[chosen] for name in by_period})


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
    system = inputs.system
    levels = np.empty((0, len(system.storages))) if levels is None else levels
    if system.reactances is not None:
        return _under_dc(inputs, years, DcYears(inputs, system.reactances), by_set, levels)
    return _under_transport(inputs, years, by_node or bool(system.reserve.any()), by_set, levels)


def run_ups_in(inputs: SimulationInputs, years: Years, drawn: Callable[[int], Floats]) -> Iterator[Losses]:
    """Yield losses with their run-ups, under transport flows.

    `drawn` gives, from a year on and for some years, what all but the chains of `inputs` do to the series.
    """
    no_levels = np.empty((0, len(inputs.system.storages)))
    return _under_transport(inputs, years, bool(inputs.system.reserve.any()), False, no_levels, drawn)


def _under_dc(
    inputs: SimulationInputs, years: Years, runner: DcYears, by_set: bool, levels: Floats
) -> Iterator[Losses]:
    system = inputs.system
    for key, (start, length) in zip(years.keys, years.spans(system.calendar).tolist(), strict=True):
        error = forecast_miss(system, key, np.arange(start, start + length))
        unmet, work = runner.run(key, start, error, noise(system, key, start, length), levels)
        lost = np.flatnonzero(unmet.sum(axis=1) > system.tolerance)
        period, by_node = start + lost, unmet[lost]
        days, binding = inputs.stands_for_day[period], runner.bottlenecks(start, lost) if by_set else None
        yield Losses(0 * lost, period, by_node.sum(axis=1), by_node, days, np.empty((1, 0)), work, binding=binding)


def _under_transport(
    inputs: SimulationInputs,
    years: Years,
    by_node: bool,
    by_set: bool,
    levels: Floats,
    drawn: Callable[[int], Floats] | None = None,
) -> Iterator[Losses]:
    system, calendar, storages, ties = inputs.system, inputs.system.calendar, inputs.storages, inputs.own_ties()
    nodes, count, shifts, spans = len(system.nodes), len(years.keys), inputs.controls.shifts, years.spans(calendar)
    series = np.empty((len(inputs.baseline), calendar.longest))
    scratch = new_state(ties, storages), series, np.empty((len(series), calendar.longest // STRETCH + 1))
    room = calendar.longest + min(MOST_ENTRIES // nodes, (count - 1) * calendar.longest)
    lists = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    widths = (
        inputs.network_series * (nodes > 1),
        len(storages.node) * storages.may_lose_load,
        len(storages.node) * by_set,
    )
    supplied, closing, unused = (np.empty((room, width * by_node)) for width in widths)
    kept = 0 if drawn is None else min(room, 3 * calendar.longest)
    run_ups = RunUps(np.empty(kept, np.int64), np.empty(kept, np.int64), np.empty((len(series), kept)))
    ledger = Ledger(*lists, supplied, closing, unused, np.empty((0, 0)), levels, run_ups)
    noisy, done = bool(system.demand.sd.any()) and drawn is None, 0
    baseline = inputs.baseline.copy() if noisy else inputs.baseline
    while done < count:
        if noisy:
            start, length = spans[done]
            span = np.s_[:nodes, start : start + length]
            baseline[span] = inputs.baseline[span] - noise(system, years.keys[done], start, length).T
        given = np.empty((0, 0, 0)) if drawn is None else drawn(done)
        batch = slice(done, done + (1 if noisy else len(given) or count - done))
        ledger = ledger._replace(controls=np.zeros((batch.stop - done, 2 * len(shifts))))
        arrays = inputs.chains, ties, storages, baseline, inputs.rows, inputs.random_rows, shifts, system.tolerance
        ran, entries, operated, noted = run_years(*arrays, years.keys[batch], spans[batch], given, *scratch, ledger)
        year, period, since = (own[:entries].copy() for own in (ledger.year, ledger.period, ledger.since))
        short, late, shared = ledger.short[:entries].copy(), ledger.lost[:entries], np.empty((entries, 0))
        sets, binding, left = None, None, ledger.unused[:entries] if by_set else None
        if by_node:
            shared, sets, binding = by_place(inputs, ledger.series[:entries], period, short - sum(late.T), left)
        if system.reserve.any():  # What a node lacks beyond its whole load is reserve.
            beyond = np.maximum(shared - _actual_load(system, years.only(batch), year, period), 0.0)
            short, shared = short - beyond.sum(axis=1), shared - beyond
        for node, lost in zip(storages.node, late.T, strict=False):
            shared[:, node] += lost
        work, days = ran * seconds_a_year(inputs, operated / ran), inputs.stands_for_day[period]
        found = Losses(year, period, short, shared, days, ledger.controls[:ran], work, since, sets, binding)
        if kept:
            found = found._replace(run_ups=RunUps._make(own[..., :noted].copy() for own in run_ups))
        yield found.only(short > system.tolerance) if (short <= system.tolerance).any() else found
        done += ran


def drawn_series(
    inputs: SimulationInputs, years: Years, only: Chain | None = None, batch: int = BATCH
) -> Iterator[tuple[slice, Ints, Floats]]:
    """Yield a few years at a time: which they are, their spans, and their series or `only` one chain's outages."""
    system, chains, baseline = inputs.system, inputs.chains, inputs.baseline
    if only is not None:
        tables = Tables(chains.tables.profiles, chains.tables.hazards)
        chains, baseline = packed([only._replace(series_id=0)], tables), np.zeros((1, baseline.shape[1]))
    spans, longest = years.spans(system.calendar), system.calendar.longest
    size, noisy = max(batch // (len(baseline) * longest), 1), only is None and bool(system.demand.sd.any())
    series = np.zeros((min(size, len(spans)), len(baseline), longest))
    for part in (slice(first, first + size) for first in range(0, len(spans), size)):
        keys, own = years.keys[part], spans[part]
        draw_years(chains, baseline, keys, own, series)
        for year in range(len(own) * noisy):
            series[year, : len(system.nodes), : own[year, 1]] -= noise(system, keys[year], *own[year]).T
        yield part, own, series[: len(own)]


def _deviations(system: PowerSystem, keys: Keys | np.uint64, periods: Ints) -> Floats:
    return forecast_deviations(np.broadcast_to(keys, len(periods)).copy(), system.calendar.year_of[periods])[:, None]


def forecast_miss(system: PowerSystem, keys: Keys | np.uint64, periods: Ints) -> Floats:
    """Return what the forecast's error adds to each node's mean load, in these periods of the years with these keys."""
    if not system.forecast_error:
        return np.zeros((len(periods), 1))
    return _deviations(system, keys, periods) * system.load_error[periods]


def noise(system: PowerSystem, key: np.uint64, start: int, length: int) -> Floats:
    """Draw the deviation of each period's demand from its mean."""
    if not system.demand.sd.any():
        return np.zeros((1, len(system.nodes)))
    drawn = system.demand.sample(np.random.Generator(np.random.SFC64(int(key))), length) - system.demand.mean
    if system.forecast_error:
        drawn *= 1 + system.forecast_error * _deviations(system, key, np.arange(start, start + length))
    return drawn


def _actual_load(system: PowerSystem, years: Years, year: Ints, period: Ints) -> Floats:
    """Return each node's load in these periods. With random demand, they are all of the first year."""
    load = system.mean_load[period] + forecast_miss(system, years.keys[year], period)
    if system.demand.sd.any():
        start, length = years.spans(system.calendar)[0]
        load += noise(system, years.keys[0], start, length)[period - start]
    return np.maximum(load, 0.0)


def seconds_a_year(inputs: SimulationInputs, operated: float) -> float:
    """Estimate the seconds that a year takes on one core, if `operated` periods need the operating rule."""
    nodes, periods, noisy = len(inputs.system.nodes), inputs.system.calendar.longest, inputs.system.demand.sd.any()
    items = nodes + len(inputs.arcs) / 2 + len(inputs.system.storages)
    drawing = 45 * inputs.spells_a_year + 0.6 * periods * len(inputs.baseline) + noisy * (1.5e5 + 30 * periods * nodes)
    lossy_flows = bool(len(inputs.ties.efficiency)) * 15 * nodes**2 * (periods / STRETCH + operated)
    return 1e-9 * float(100 + drawing + 6 * items * periods / STRETCH + 8 * items * operated + lossy_flows)
