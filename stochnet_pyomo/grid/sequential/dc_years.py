"""A year under DC power flow. The operating rule is the same, but a period that needs it is a linear program."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stochnet_pyomo.deadline import check_deadline
from stochnet_pyomo.grid.dc.dispatch import Dispatcher
from stochnet_pyomo.grid.directed_arcs import alike, groups
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.outages import draw_year
from stochnet_pyomo.grid.sequential.storages import (
    Storages,
    StorageState,
    all_idle,
    charge,
    close_period,
    new_storage_state,
    open_year,
    rank,
    ready_storage,
)
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel

SCREENING_SECONDS = 1e-7  # For each node and period.
PROGRAM_SECONDS = 5e-4


class DcYears:
    """A runner of sample years under DC flow. Each thread needs its own."""

    def __init__(self, inputs: SimulationInputs, reactances: Reactances) -> None:
        self.inputs, self.reactances, calendar = inputs, reactances, inputs.system.calendar
        self.series = np.empty((len(inputs.baseline), calendar.longest))
        self.state = new_storage_state(inputs.storages)
        # Efficiencies are coefficients of the linear programs, so each set of them has its own.
        self.losses = alike(
            inputs.baseline[inputs.ties.efficiency_id[inputs.ties.efficiency_id >= 0]], len(calendar.rows)
        )
        self.dispatcher: Callable[[int], Dispatcher] = lru_cache(200)(self._dispatcher)
        # Small systems meet the same few situations again and again.
        self.operate: Callable[..., tuple[Floats, Floats, Floats]] = lru_cache(20_000)(self._operate)
        self.programs = 0
        self._last: tuple[Floats, ...] = ()  # The last year's load, supply with all that storage offered, and shares.

    def _dispatcher(self, losses: int) -> Dispatcher:
        inputs, network, series_id = self.inputs, self.inputs.system.network, self.inputs.ties.efficiency_id
        if len(series_id):
            now = inputs.baseline[series_id, np.argmax(self.losses == losses)]
            network = network.with_efficiency(np.where(series_id < 0, network.efficiency, now))
        return Dispatcher(network, self.reactances, inputs.arcs, inputs.system.storage_nodes)

    def run(self, key: np.uint64, start: int, error: Floats, noise: Floats, levels: Floats) -> tuple[Floats, float]:
        """Return each node's lost load in each period, and an estimate of the seconds that the year took.

        `error` and `noise` are what the forecast's error and the random demand add to the load.
        """
        inputs, system, storages, length = self.inputs, self.inputs.system, self.inputs.storages, len(error)
        check_deadline()
        draw_year(inputs.chains, inputs.baseline, key, start, length, self.series, inputs.rows)
        series, required = self.series[:, :length].T, system.required[start : start + length] + error
        load, supply = required + noise, np.maximum(series[:, : len(system.nodes)] + required, 0.0)
        shares = np.where(inputs.ties.series_id < 0, 1.0, series[:, inputs.ties.series_id]).reshape(length, -1, 2)
        self.programs, screening = 0, SCREENING_SECONDS * (load.size + 5000)
        served, unmet = np.ones(length, bool), np.zeros(load.shape)
        for rows in groups(self.losses[start : start + length]):
            dispatcher = self.dispatcher(self.losses[start + rows[0]])
            if len(storages.node):
                served[rows] = dispatcher.served(load[rows], supply[rows], shares[rows])
            else:
                unmet[rows] = dispatcher.unmet(load[rows], supply[rows], shares[rows])
        late: Floats | float = 0.0
        self.programs += int(unmet.any(axis=1).sum())
        working = (storages.series_id < 0) | (series[:, storages.series_id] > 0)
        for wrapped in [False, True][: min(len(storages.node), 1) + int(storages.wraps_around.any())]:
            open_year(storages, self.state, wrapped)
            tables = load, supply.copy(), shares.reshape(length, -1)
            unmet, late = self._with_storage(start, served, working, tables, levels)
        self._last = load, tables[1] if len(storages.node) else supply, shares
        if system.reserve.any():  # What a node lacks beyond its whole load is reserve.
            unmet = np.minimum(unmet, np.maximum(system.mean_load[start : start + length] + error + noise, 0.0))
        return unmet + late, screening + PROGRAM_SECONDS * self.programs

    def bottlenecks(self, start: int, periods: Ints) -> Flags:
        """Flag by period of the last year, arc and direction where a higher limit would serve more load."""
        load, supply, shares = (table[periods] for table in self._last)
        found = np.zeros(shares.shape, bool)
        for rows in groups(self.losses[start + periods]) if len(periods) else ():
            dispatcher = self.dispatcher(self.losses[start + periods[rows[0]]])
            found[rows] = dispatcher.bottlenecks(load[rows], supply[rows], shares[rows])
        return found

    def _with_storage(
        self, start: int, served: Flags, working: Flags, tables: tuple[Floats, Floats, Floats], levels: Floats
    ) -> tuple[Floats, Floats]:
        """Return what the flows leave unmet, and what is lost as periods close.

        `tables` has the load, the supply and the arcs' shares of each period.
        """
        storages, state, (load, supply, _) = self.inputs.storages, self.state, tables
        failing, unmet, period = np.append(np.flatnonzero(~served), len(served)), np.zeros(load.shape), 0
        late = np.zeros(load.shape)
        while period < len(served):
            may_rest = served[period] and not len(levels) and not state.can_take.any()
            if may_rest and all_idle(storages, state):
                period = int(failing[np.searchsorted(failing, period)])
                continue
            _make_offers(storages, state, working[period], start + period, supply[period])
            if not served[period] or state.can_take.any():
                offers = state.can_give, state.can_take, state.giving_order, state.taking_order
                situation = (tuple(part.tolist()) for part in (*(table[period] for table in tables), *offers))
                unmet[period], given, taken = self.operate(self.losses[start + period], *situation)
                np.add.at(supply[period], storages.node, state.can_give)
                _move(state, given, taken)
            if storages.may_lose_load and close_period(storages, state, start + period):
                np.add.at(late[period], storages.node, state.lost)
            if len(levels):
                levels[period] = state.level / state.delivery
            period += 1
        return unmet, late

    def _operate(self, losses: int, *situation: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
        check_deadline()
        self.programs += 1
        return self.dispatcher(losses).operate(*map(np.array, situation))


# Each call from Python costs more than its work, so these take all the storage units at once.
@inner_kernel
def _make_offers(storages: Storages, state: StorageState, working: Flags, period: int, supply: Floats) -> None:
    for at in range(len(storages.node)):
        supply[storages.node[at]] += ready_storage(storages, state, at, working[at], period)
    rank(storages, state, state.giving_order, -1.0)
    rank(storages, state, state.taking_order, 1.0)


@inner_kernel
def _move(state: StorageState, given: Floats, taken: Floats) -> None:
    for at in range(len(given)):
        state.level[at] -= min(given[at], state.can_give[at])
        charge(state, at, taken[at])
