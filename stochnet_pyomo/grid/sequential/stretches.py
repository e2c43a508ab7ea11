"""Keeps the stretches of a search's sample years that can be short, so that designs are run on those alone.

The years are run once for one design, with a margin of extra load. A stretch lasts from a time when all storage was
full to the last loss before it is full again. A design that is weaker by less than the margin is taken to lose nothing
elsewhere. Ties and slow recharging can make that slightly untrue, so only the search relies on it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from functools import partial

import numpy as np

from stochnet_pyomo.grid.sequential.annual import Measure, by_year, run_starts
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.operation import State, new_state, operate
from stochnet_pyomo.grid.sequential.outages import Chain
from stochnet_pyomo.grid.sequential.shortfalls import by_place
from stochnet_pyomo.grid.sequential.simulation import Losses, Years, drawn_series, losses_in, over_years
from stochnet_pyomo.grid.sequential.storages import Storages, fill, open_year
from stochnet_pyomo.grid.transport.ties import Ties
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel
from stochnet_pyomo.probability.sampling import Block, Sampler

MOST_KEPT = 0.12  # Of all periods. With more, whole years are about as quick.
MOST_NUMBERS = 6_000_000
LEAST_HOURS = 4.0  # Of the storage that a margin stands for.


class Stretches:
    """The kept periods of some years, end to end, with what the outages and the noise do to them."""

    def __init__(self, inputs: SimulationInputs, years: Years, losses: Sequence[Losses]) -> None:
        firsts = np.cumsum([0, *(len(part.controls) for part in losses)])
        year = np.concatenate([part.year + first for part, first in zip(losses, firsts, strict=False)])
        period, since = (np.concatenate([getattr(part, name) for part in losses]) for name in ("period", "since"))
        first = run_starts(year, np.diff(since) != 0)
        lengths = np.maximum.reduceat(period, first) + 1 - since[first] if len(first) else first
        self.inputs, self.starts = inputs, np.cumsum([0, *lengths])
        self.period = np.repeat(since[first] - self.starts[:-1], lengths) + np.arange(self.starts[-1])
        kept, self.year = np.unique(np.repeat(year[first], lengths), return_inverse=True)
        self.years = years.only(kept)
        self.into_year = self.period - self.years.spans(inputs.system.calendar)[self.year, 0]
        self.changes = np.empty((len(inputs.baseline), 0))
        self._outages: dict[str, Floats] = {}

    def draw(self) -> None:
        self.changes = self._drawn(None) - self.inputs.baseline[:, self.period]

    def _drawn(self, only: Chain | None) -> Floats:
        found = np.empty((len(self.inputs.baseline) if only is None else 1, len(self.period)))
        for part, _, series in drawn_series(self.inputs, self.years, only):
            own = slice(*np.searchsorted(self.year, [part.start, part.stop]))
            found[:, own] = series[self.year[own] - part.start, :, self.into_year[own]].T
        return found

    def totals(self, inputs: SimulationInputs, measures: Sequence[Measure], softness: float) -> Floats:
        """Return the sum of each measure over these years, for a design near the one that chose the stretches."""
        system, series = inputs.system, inputs.baseline.take(self.period, axis=1) + self.changes
        for chain, more in _differences(inputs.new_units, self.inputs.new_units):
            if chain.name not in self._outages:
                self._outages[chain.name] = self._drawn(chain._replace(losses=[1.0]))[0]
            series[chain.series_id] += more * self._outages[chain.name]
        short = shortfalls_in(inputs, series, self.starts, self.period, self.into_year[self.starts[:-1]] == 0)
        lost, shared = np.flatnonzero(short > system.tolerance), np.empty(0)
        period, no_controls = self.period[lost], np.empty((len(self.years.keys), 0))
        if any(measure.node is not None for measure in measures):
            shared = by_place(inputs, series[: inputs.network_series, lost].T, period, short[lost], None)[0]
        losses = Losses(self.year[lost], period, short[lost], shared, inputs.stands_for_day[period], no_controls, 0)
        return np.array([by_year(losses, system.calendar, measure, softness).sum() for measure in measures])


def _differences(chains: Sequence[Chain], others: Sequence[Chain]) -> Iterator[tuple[Chain, float]]:
    """Yield each unit whose outage takes more off the first design than off the second, and how much more."""
    losses = [{chain.name: chain.losses[0] for chain in own} for own in (chains, others)]
    for name, chain in {chain.name: chain for chain in (*chains, *others)}.items():
        if more := losses[0].get(name, 0.0) - losses[1].get(name, 0.0):
            yield chain, more


def shortfalls_in(inputs: SimulationInputs, series: Floats, starts: Ints, periods: Ints, opening: Flags) -> Floats:
    """Return each period's shortfall, and add to the nodes' series what the storage gave.

    Storage is full as each stretch starts, unless that is the `opening` of a year.
    """
    short, state = np.empty(len(periods)), new_state(inputs.ties, inputs.storages)
    _run(inputs.own_ties(), inputs.storages, state, series, starts, periods, opening, short)
    return short


@inner_kernel
def _run(
    ties: Ties,
    storages: Storages,
    state: State,
    series: Floats,
    starts: Ints,
    periods: Ints,
    opening: Flags,
    short: Floats,
) -> None:
    for stretch in range(len(opening)):
        if opening[stretch]:
            open_year(storages, state.stored, False)
        else:
            fill(storages, state.stored, periods[starts[stretch]] - 1)
        for at in range(starts[stretch], starts[stretch + 1]):
            short[at] = operate(ties, storages, state, series, at, periods[at] - at)
            for node in range(len(state.supplied)):
                series[node, at] = state.supplied[node]


class Screen:
    """The stretches of a sample, for designs near a given one. `parts` is empty if they would be too many."""

    def __init__(self, inputs: SimulationInputs, margin: float, sampler: Sampler, purpose: str, count: int) -> None:
        system, self.inputs, self.margin, self.sample = inputs.system, inputs, margin, (sampler.seed, count)
        loads, weaker = np.maximum(system.mean_load, 0.0).mean(axis=0) + system.demand.sd, copy(inputs)
        weaker.baseline = inputs.baseline.copy()
        weaker.baseline[: len(loads)] -= (margin * loads / (loads.sum() or 1.0))[:, None]
        most = min(MOST_KEPT * system.calendar.longest, MOST_NUMBERS / count / len(inputs.baseline))
        task, self.parts = partial(_screened, inputs, weaker, 2 * most), list[Stretches]()
        for part in over_years(task, system, sampler.in_process(), purpose, count):
            if part is None or sum(len(own.period) for own in (*self.parts, part)) > most * count:
                self.parts = []
                break
            self.parts.append(part)

    def covers(self, inputs: SimulationInputs) -> bool:
        """Tell whether a design is weaker by less than the margin, and has no storage that takes far longer to fill."""
        own, other, hours = self.inputs, inputs, LEAST_HOURS / inputs.system.calendar.hours
        nodes, (power, energy) = len(inputs.system.nodes), (own.storages.power, own.storages.energy)
        supply = np.maximum(own.baseline[:nodes] - other.baseline[:nodes], 0.0).sum(axis=0).max()
        periods = np.maximum(energy / np.maximum(power, 1e-300), 1.0)
        stored = np.maximum(np.maximum(power - other.storages.power, (energy - other.storages.energy) / periods), 0.0)
        weaker = supply + stored.sum() + np.maximum(own.arcs - other.arcs, 0.0).sum()
        return bool(weaker < self.margin and other.storages.energy.sum() <= 2 * energy.sum() + hours * self.margin)


def _screened(inputs: SimulationInputs, weaker: SimulationInputs, most: float, block: Block) -> Stretches | None:
    years = Years.drawn(block, inputs.system.calendar)
    found = Stretches(inputs, years, list(losses_in(weaker, years)))
    if len(found.period) > most * block.count:
        return None
    found.draw()
    return found
