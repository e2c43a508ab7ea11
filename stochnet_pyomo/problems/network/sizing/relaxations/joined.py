"""The system with all nodes joined into one, and all stores into one that never fails and has their best rates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, inner_kernel
from stochnet_pyomo.problems.network.chronology.fleet import Fleet, Outage
from stochnet_pyomo.problems.network.chronology.outages import Chain, Chains, Keys, draw_year, packed
from stochnet_pyomo.problems.network.chronology.plant import AMPLE, Groundwork, Plant
from stochnet_pyomo.problems.network.chronology.simulation import Years, noise
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice, placed

POWER, ENERGY, CHARGING, INITIAL = range(-4, 0)
MOST_UNITS = 40  # More than these are about as steady as their mean.
BATCH = 100_000  # Numbers, so that years are still in the cache when they are run.


class Joined:
    """Its sizes are an amount for each profile of output, then the store's four. Energy is as the grid receives it.

    Free capacities that add to the sizes in the same proportions make one coordinate. Their units never fail: with
    `at_mean` they give their mean output, and otherwise all of it.
    """

    def __init__(self, fleet: Fleet, choice: Choice, *, at_mean: bool) -> None:
        chosen = {at: one for at, one in placed(fleet) if at in choice.free}
        steady = [
            one._replace(availability=one.availability * (1 - at_mean * one.outage.rate), outage=Outage())
            if at in chosen
            else one
            for at, one in placed(fleet)
        ]
        self.fleet = replace(fleet, nodes=steady[: len(fleet.nodes)], candidates=steady[len(fleet.nodes) :])
        self.ground, self.least, stores, calendar = Groundwork(self.fleet), choice.least, fleet.stores, fleet.calendar
        self.round_trip = max(store.charge_efficiency * store.discharge_efficiency for store in stores)
        self.retention = max(store.retention for store in stores)
        self.inflow: Floats = np.sum([calendar.spread(s.inflow) * s.discharge_efficiency for s in stores], axis=0)
        outputs = {at: calendar.spread(one.availability) for at, one in placed(self.fleet) if at in choice.free}
        shapes = {at: own / own.max() for at, own in outputs.items() if own.any()}
        # Technologies that fail have a profile each, and come first.
        self.failing = {at: chosen[at] for at in shapes if at_mean and chosen[at].outage.rate}
        keys = {at: at for at in self.failing} | {
            at: own.tobytes() for at, own in shapes.items() if at not in self.failing
        }
        profiles = {key: shapes[at] for at, key in keys.items()}
        self.profiles = np.array([*profiles.values()]).reshape(-1, len(calendar.rows)).T.copy()
        adds = np.zeros((len(profiles) + 4, fleet.dimension))
        for at, key in keys.items():
            adds[list(profiles).index(key), at] = outputs[at].max()
        for at, store in enumerate(stores, fleet.dimension - 2 * len(stores)):
            adds[[POWER, CHARGING], at] = 1, store.charge_share
            held = store.discharge_efficiency / calendar.hours
            adds[[ENERGY, INITIAL], at + len(stores)] = held, held * store.initial_fill
        self.adds = adds
        self.least_sizes = np.append(np.zeros(len(profiles)), adds[POWER:] @ choice.least)
        self.least_sizes[INITIAL] += sum(s.initial_energy * s.discharge_efficiency for s in stores) / calendar.hours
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


class Swings:
    """How far the output of each technology that fails is from its mean, as a share of that.

    No design in the box has more than some number of its units. Sharing a design's capacity evenly among that many
    is the mean over all orders of the units, so by Jensen's inequality it lowers any convex index.
    """

    def __init__(self, joined: Joined, high: Floats) -> None:
        chains, tops, self.built = [], np.zeros(len(joined.failing)), np.zeros(len(joined.failing))
        for lane, (at, one) in enumerate(joined.failing.items()):
            self.built[lane] = joined.adds[lane, at] * (joined.least[at] - one.firm)
            most = joined.sizes(high)[lane] / joined.adds[lane, at] + joined.least[at] - one.firm
            if most < min(MOST_UNITS * one.unit_size, AMPLE * joined.fleet.peak) and not joined.fleet.certain:
                count, (rate, repair_time) = max(math.ceil(most / one.unit_size - 1e-6), 1), one.outage
                tops[lane], loss = rate / (1 - rate), 1 / count / (1 - rate)
                chains += [Chain(f"swing {at} #{unit}", lane, [loss], [rate], repair_time) for unit in range(count)]
        periods = len(joined.profiles)
        self.baseline, self.chains = np.repeat(tops[:, None], periods, axis=1), packed(chains, np.empty((0, periods)))

    def drawn(self, years: Years, spans: Ints, longest: int) -> Floats:
        lanes = np.zeros((len(spans), len(self.baseline), longest))
        _draw(self.chains, self.baseline, years.keys, spans, lanes)
        return lanes


def drawn_lanes(plant: Plant, years: Years) -> Iterator[tuple[slice, Ints, Floats]]:
    """For a few years at a time: which they are, the first period and the length of each, and its lanes."""
    fleet, calendar = plant.fleet, plant.fleet.calendar
    spans = np.column_stack([calendar.starts[:-1], np.diff(calendar.starts)])[years.weather]
    size, noisy = max(BATCH // (len(plant.baseline) * calendar.longest), 1), bool(fleet.demand.sd.any())
    lanes = np.zeros((min(size, len(spans)), len(plant.baseline), calendar.longest))
    for part in (slice(first, first + size) for first in range(0, len(spans), size)):
        keys, own = years.keys[part], spans[part]
        _draw(plant.chains, plant.baseline, keys, own, lanes)
        for year in range(len(own) * noisy):
            lanes[year, : len(fleet.nodes), : own[year, 1]] -= noise(fleet, keys[year], own[year, 1]).T
        yield part, own, lanes[: len(own)]


@inner_kernel
def _draw(chains: Chains, baseline: Floats, keys: Keys, spans: Ints, lanes: Floats) -> None:
    for year in range(len(keys)):
        draw_year(chains, baseline, keys[year], spans[year, 0], spans[year, 1], lanes[year])
