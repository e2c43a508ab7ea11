"""A year under DC power flow. The operating rule is the same, but a period that needs it is a linear program."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.deadline import check_deadline
from stochnet_pyomo.problems.network.chronology.operation import charge, new_state, rank, ready_store
from stochnet_pyomo.problems.network.chronology.outages import draw_year
from stochnet_pyomo.problems.network.chronology.plant import Plant
from stochnet_pyomo.problems.network.dc.dispatch import Dispatcher
from stochnet_pyomo.problems.network.dc.grid import Grid

SCREENING_SECONDS = 1e-7  # For each node and period.
PROGRAM_SECONDS = 5e-4


class DcYears:
    """Use one on each thread."""

    def __init__(self, plant: Plant, grid: Grid) -> None:
        self.plant, fleet = plant, plant.fleet
        self.dispatcher = Dispatcher(fleet.network, grid, plant.arcs, fleet.store_nodes)
        self.lanes = np.empty((len(plant.baseline), fleet.calendar.longest))
        self.state = new_state(plant.ties, plant.stores)
        # Small systems meet the same few situations again and again.
        self.operate: Callable[..., tuple[Floats, Floats, Floats]] = lru_cache(20_000)(self._operate)
        self.programs = 0

    def run(self, key: np.uint64, start: int, length: int, noise: Floats, levels: Floats) -> tuple[Floats, float]:
        """Each node's unmet load in each period, and about the seconds that it took."""
        plant, stores, state, nodes = self.plant, self.plant.stores, self.state, len(self.plant.fleet.nodes)
        check_deadline()
        draw_year(plant.chains, plant.baseline, key, start, length, self.lanes)
        lanes, mean_load = self.lanes[:, :length].T, plant.fleet.mean_load[start : start + length]
        load, supply = mean_load + noise, np.maximum(lanes[:, :nodes] + mean_load, 0.0)
        down = (plant.ties.lane >= 0) & (lanes[:, plant.ties.lane] <= 0)
        working = (stores.lane < 0) | (lanes[:, stores.lane] > 0)
        self.programs, screening = 0, SCREENING_SECONDS * (load.size + 5000)
        if not len(stores.node):
            unmet = self.dispatcher.unmet(load, supply, down)
            return unmet, screening + PROGRAM_SECONDS * unmet.any(axis=1).sum()
        served, unmet = self.dispatcher.served(load, supply, down), np.zeros(load.shape)
        failing = np.append(np.flatnonzero(~served), length)
        state.level[:], period = stores.initial, 0
        while period < length:
            if served[period] and not len(levels) and (state.level * stores.retention == stores.energy).all():
                period = int(failing[np.searchsorted(failing, period)])
                continue
            for store, node in enumerate(stores.node.tolist()):
                supply[period, node] += ready_store(stores, state, store, working[period, store], start + period)
            if not served[period] or state.can_take.any():
                rank(stores, state, state.giving_order, -1.0)
                rank(stores, state, state.taking_order, 1.0)
                offers = state.can_give, state.can_take, state.giving_order, state.taking_order
                situation = (tuple(part.tolist()) for part in (load[period], supply[period], down[period], *offers))
                unmet[period], given, taken = self.operate(*situation)
                state.level[:] = np.maximum(state.level - given, 0.0)
                for store, amount in enumerate(taken.tolist()):
                    charge(stores, state, store, amount)
            if len(levels):
                levels[period] = state.level
            period += 1
        return unmet, screening + PROGRAM_SECONDS * self.programs

    def _operate(self, *situation: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
        check_deadline()
        self.programs += 1
        return self.dispatcher.operate(*map(np.array, situation))
