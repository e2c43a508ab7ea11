"""The copper plate: all nodes merged into one, and all storage into one unit that never fails, at the best rates."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.technologies import AMPLE
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.inputs import FixedInputs
from stochnet_pyomo.grid.sequential.outages import Chain, Tables, draw_years, packed
from stochnet_pyomo.grid.sequential.simulation import Years
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice, placed

POWER, ENERGY, CHARGING, INITIAL = range(-4, 0)
MOST_UNITS = 40  # More than these are about as steady as their mean.


class CopperPlate:
    """A relaxation whose sizes are an amount for each output profile, then storage's four. Energy is as delivered.

    Free capacities that add to the sizes in the same proportions make one coordinate. Their units never fail: with
    `at_mean` they give their mean output, and otherwise all of it.
    """

    def __init__(self, system: PowerSystem, choice: Choice, *, at_mean: bool) -> None:
        chosen = {at: one for at, one in placed(system) if at in choice.free}
        steady = [
            one._replace(availability=one.availability * (1 - at_mean * one.outage.rate), outage=Outage())
            if at in chosen
            else one
            for at, one in placed(system)
        ]
        self.system = replace(system, nodes=steady[: len(system.nodes)], candidates=steady[len(system.nodes) :])
        self.fixed, self.least = FixedInputs(self.system), choice.least
        storages, calendar = system.storages, system.calendar
        self.round_trip = max((own.charge_efficiency * own.discharge_efficiency for own in storages), default=1.0)
        self.retention = max((own.retention for own in storages), default=1.0)
        inflows = (calendar.spread(own.inflow) * own.discharge_efficiency for own in storages)
        self.inflow: Floats = sum(inflows, np.zeros(len(calendar.rows)))
        outputs = {at: calendar.spread(one.availability) for at, one in placed(self.system) if at in choice.free}
        shapes = {at: own / own.max() for at, own in outputs.items() if own.any()}
        # Technologies that fail have a profile each, and come first.
        self.failing = {at: chosen[at] for at in shapes if at_mean and chosen[at].outage.rate}
        by_shape = {at: own.tobytes() for at, own in shapes.items() if at not in self.failing}
        keys = {at: at for at in self.failing} | by_shape
        profiles = {key: shapes[at] for at, key in keys.items()}
        self.profiles = np.array([*profiles.values()]).reshape(-1, len(calendar.rows)).T.copy()
        adds = np.zeros((len(profiles) + 4, system.dimension))
        for at, key in keys.items():
            adds[list(profiles).index(key), at] = outputs[at].max()
        for at, storage in enumerate(storages, system.dimension - 2 * len(storages)):
            adds[[POWER, CHARGING], at] = 1, storage.charge_share
            held = storage.discharge_efficiency / calendar.hours
            adds[[ENERGY, INITIAL], at + len(storages)] = held, held * storage.initial_fill
        self.adds = adds
        # The mean output, at its peak, of what each failing technology has at the least capacities.
        self.built = np.array([adds[:, at].max() * (choice.least[at] - one.firm) for at, one in self.failing.items()])
        self.least_sizes = np.append(np.zeros(len(profiles)), adds[POWER:] @ choice.least)
        self.least_sizes[INITIAL] += sum(s.initial_energy * s.discharge_efficiency for s in storages) / calendar.hours
        used = choice.free[adds[:, choice.free].any(axis=0)]
        largest = adds[:, used].max(axis=0, initial=0.0)
        directions, group = np.unique(adds[:, used] / largest, axis=1, return_inverse=True)
        self.directions: Floats = directions
        self.weights = np.zeros((directions.shape[1], system.dimension))  # Of each capacity in each coordinate.
        self.weights[group.ravel(), used] = largest

    def sizes(self, coordinates: Floats) -> Floats:
        added = np.maximum(coordinates - self.weights @ self.least, 0.0)
        endless = self.directions[:, np.isinf(added)].any(axis=1)
        return np.where(endless, np.inf, self.least_sizes + self.directions @ np.where(np.isinf(added), 0.0, added))

    def surest(self, coordinates: Floats) -> Floats:
        """Return the sizes while every unit that can fail is out."""
        return np.concatenate([-self.built, self.sizes(coordinates)[len(self.built) :]])


class Swings:
    """The deviation of each failing technology's output from its mean, as a share of that mean.

    No design in the box has more than some number of its units. Sharing a design's capacity evenly among that many
    is the mean over all orders of the units, so by Jensen's inequality it lowers any convex index.
    """

    def __init__(self, plate: CopperPlate, high: Floats) -> None:
        chains, tops = [], np.zeros(len(plate.failing))
        for series_id, (at, one) in enumerate(plate.failing.items()):
            most = plate.sizes(high)[series_id] / plate.adds[series_id, at] + plate.least[at] - one.firm
            if most < min(MOST_UNITS * one.unit_size, AMPLE * plate.system.peak) and not plate.system.certain:
                count, (rate, repair_time) = max(math.ceil(most / one.unit_size - 1e-6), 1), one.outage[:2]
                tops[series_id], loss = rate / (1 - rate), 1 / count / (1 - rate)
                chains += [
                    Chain(f"swing {at} #{unit}", series_id, [loss], [rate], repair_time) for unit in range(count)
                ]
        periods = len(plate.profiles)
        self.baseline, self.chains = np.repeat(tops[:, None], periods, axis=1), packed(chains, Tables())

    def drawn(self, years: Years, spans: Ints, longest: int) -> Floats:
        series = np.zeros((len(spans), len(self.baseline), longest))
        draw_years(self.chains, self.baseline, years.keys, spans, series)
        return series
