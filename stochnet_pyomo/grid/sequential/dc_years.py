"""A year under DC power flow. The operating rule is the same, but a period that needs it is a linear program."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stochnet_pyomo.deadline import check_deadline
from stochnet_pyomo.grid.dc.dispatch import Dispatcher
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.operation import charge, new_state, rank, ready_storage
from stochnet_pyomo.grid.sequential.outages import draw_year
from stochnet_pyomo.probability.arrays import Floats

SCREENING_SECONDS = 1e-7  # For each node and period.
PROGRAM_SECONDS = 5e-4


class DcYears:
    """A runner of sample years under DC flow. Each thread needs its own."""

    def __init__(self, inputs: SimulationInputs, reactances: Reactances) -> None:
        self.inputs, system = inputs, inputs.system
        self.dispatcher = Dispatcher(system.network, reactances, inputs.arcs, system.storage_nodes)
        self.series = np.empty((len(inputs.baseline), system.calendar.longest))
        self.state = new_state(inputs.ties, inputs.storages)
        # Small systems meet the same few situations again and again.
        self.operate: Callable[..., tuple[Floats, Floats, Floats]] = lru_cache(20_000)(self._operate)
        self.programs = 0

    def run(self, key: np.uint64, start: int, length: int, noise: Floats, levels: Floats) -> tuple[Floats, float]:
        """Return each node's unmet load in each period, and an estimate of the seconds that the year took."""
        inputs, storages, state, nodes = self.inputs, self.inputs.storages, self.state, len(self.inputs.system.nodes)
        check_deadline()
        draw_year(inputs.chains, inputs.baseline, key, start, length, self.series)
        series, mean_load = self.series[:, :length].T, inputs.system.mean_load[start : start + length]
        load, supply = mean_load + noise, np.maximum(series[:, :nodes] + mean_load, 0.0)
        down = (inputs.ties.series_id >= 0) & (series[:, inputs.ties.series_id] <= 0)
        shares = np.repeat(~down[:, :, None], 2, axis=2).astype(float)
        working = (storages.series_id < 0) | (series[:, storages.series_id] > 0)
        self.programs, screening = 0, SCREENING_SECONDS * (load.size + 5000)
        if not len(storages.node):
            unmet = self.dispatcher.unmet(load, supply, shares)
            return unmet, screening + PROGRAM_SECONDS * unmet.any(axis=1).sum()
        served, unmet = self.dispatcher.served(load, supply, shares), np.zeros(load.shape)
        failing = np.append(np.flatnonzero(~served), length)
        state.level[:], period = storages.initial, 0
        while period < length:
            if served[period] and not len(levels) and (state.level * storages.retention == storages.energy).all():
                period = int(failing[np.searchsorted(failing, period)])
                continue
            for at, node in enumerate(storages.node.tolist()):
                supply[period, node] += ready_storage(storages, state, at, working[period, at], start + period)
            if not served[period] or state.can_take.any():
                rank(storages, state, state.giving_order, -1.0)
                rank(storages, state, state.taking_order, 1.0)
                offers = state.can_give, state.can_take, state.giving_order, state.taking_order
                now = load[period], supply[period], shares[period].ravel()
                situation = (tuple(part.tolist()) for part in (*now, *offers))
                unmet[period], given, taken = self.operate(*situation)
                state.level[:] = np.maximum(state.level - given, 0.0)
                for storage, amount in enumerate(taken.tolist()):
                    charge(storages, state, storage, amount)
            if len(levels):
                levels[period] = state.level
            period += 1
        return unmet, screening + PROGRAM_SECONDS * self.programs

    def _operate(self, *situation: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
        check_deadline()
        self.programs += 1
        return self.dispatcher.operate(*map(np.array, situation))
