"""The system with all nodes joined into one, and all stores into one that never fails and has their best rates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, inner_kernel
from stochnet_pyomo.problems.network.chronology.fleet import Fleet, Outage, Technology
from stochnet_pyomo.problems.network.chronology.outages import Chains, Keys, draw_year
from stochnet_pyomo.problems.network.chronology.plant import Groundwork, Plant
from stochnet_pyomo.problems.network.chronology.simulation import Years, noise
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice, placed

POWER, ENERGY, CHARGING, INITIAL = range(-4, 0)
BATCH = 100_000  # Numbers, so that years are still in the cache when they are run.


class Joined:
    """Its sizes are an amount for each profile of output, then the store's four. Energy is as the grid receives it.

    Free capacities that add to the sizes in the same proportions make one coordinate. New units never fail: with
    `at_mean` they give their mean output, and otherwise all of it.
    """

    def __init__(self, fleet: Fleet, choice: Choice, *, at_mean: bool) -> None:
        def steady(one: Technology) -> Technology:
            return one._replace(availability=one.availability * (1 - at_mean * one.outage.rate), outage=Outage())

        self.fleet = replace(fleet, nodes=[*map(steady, fleet.nodes)], candidates=[*map(steady, fleet.candidates)])
        self.ground, self.least, stores, calendar = Groundwork(self.fleet), choice.least, fleet.stores, fleet.calendar
        self.round_trip = max(store.charge_efficiency * store.discharge_efficiency for store in stores)
        self.retention = max(store.retention for store in stores)
        self.inflow: Floats = np.sum([calendar.spread(s.inflow) * s.discharge_efficiency for s in stores], axis=0)
        outputs = {at: calendar.spread(one.availability) for at, one in placed(self.fleet) if at in choice.free}
        shapes = {at: own / own.max() for at, own in outputs.items() if own.any()}
        profiles = {shape.tobytes(): shape for shape in shapes.values()}
        self.profiles = np.array([*profiles.values()]).reshape(-1, len(calendar.rows)).T.copy()
        adds = np.zeros((len(profiles) + 4, fleet.dimension))
        for at, shape in shapes.items():
            adds[list(profiles).index(shape.tobytes()), at] = outputs[at].max()
        for at, store in enumerate(stores, fleet.dimension - 2 * len(stores)):
            adds[[POWER, CHARGING], at] = 1, store.charge_share
            held = store.discharge_efficiency / calendar.hours
            adds[[ENERGY, INITIAL], at + len(stores)] = held, held * store.initial_fill
        self.least_sizes = np.append(np.zeros(len(profiles)), adds[POWER:] @ choice.least)
        used = choice.free[adds[:, choice.free].any(axis=0)]
        largest = adds[:, used].max(axis=0)
        directions, group = np.unique(adds[:, used] / largest, axis=1, return_inverse=True)
        self.directions: Floats = directions
        self.weights = np.zeros((directions.shape[1], fleet.dimension))  # Of each capacity in each coordinate.
        self.weights[group.ravel(), used] = largest

    def sizes(self, coordinates: Floats) -> Floats:
        added = np.maximum(coordinates - self.weights @ self.least, 0.0)
        endless = self.directions[:, np.isinf(added)].any(axis=1)
        return np.where(endless, np.inf, self.least_sizes + self.directions @ np.where(np.isinf(added), 0.0, added))


def drawn_lanes(plant: Plant, years: Years) -> Iterator[tuple[Ints, Floats]]:
    """For a few years at a time: the first period and the length of each, and its lanes."""
    fleet, calendar = plant.fleet, plant.fleet.calendar
    spans = np.column_stack([calendar.starts[:-1], np.diff(calendar.starts)])[years.weather]
    size, noisy = max(BATCH // (len(plant.baseline) * calendar.longest), 1), fleet.demand.sd.any()
    lanes = np.zeros((min(size, len(spans)), len(plant.baseline), calendar.longest))
    for first in range(0, len(spans), size):
        keys, own = years.keys[first : first + size], spans[first : first + size]
        _draw(plant.chains, plant.baseline, keys, own, lanes)
        for year in range(len(own) * noisy):
            lanes[year, : len(fleet.nodes), : own[year, 1]] -= noise(fleet, keys[year], own[year, 1]).T
        yield own, lanes[: len(own)]


@inner_kernel
def _draw(chains: Chains, baseline: Floats, keys: Keys, spans: Ints, lanes: Floats) -> None:
    for year in range(len(keys)):
        draw_year(chains, baseline, keys[year], spans[year, 0], spans[year, 1], lanes[year])
