"""The chance that some nodes are short in each period, in a form from which a unit can be taken by a subtraction."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from stochnet_pyomo.grid.assets.units import Unit, state_chances
from stochnet_pyomo.grid.forecast_error import steps_of
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Flags, Floats, kernel

TILTS = np.geomspace(0.08, 12, 14)  # Over the standard deviation of the outages.
MOST_LISTED = 150_000  # Periods times states.
HOPELESS, USUAL = 0.3, 2e-3  # LOLPs.


class AreaRisk(ABC):
    """`table` has a row for each period. It is a sum over the units, and one more of load adds `per_load` to it."""

    table: Floats
    per_load: Floats

    def __init__(self, system: PowerSystem, members: Flags) -> None:
        self.system, self.units = system, [unit for unit in system.units if members[unit.node]]
        self.errors = np.outer(system.load_error[:, members].sum(axis=1), steps_of(system.forecast_error)[0])

    @abstractmethod
    def of_unit(self, unit: Unit) -> Floats:
        """Return what the unit adds to the table: one row, or one for each period."""

    @abstractmethod
    def chances(self, table: Floats) -> Floats: ...

    def risks(self, change: Floats | float = 0.0) -> Floats:
        """Return the lost hours that each period adds, if the table were so changed."""
        return self.chances(self.table + change) * self.system.calendar.weights

    def add_what_is_missing(self) -> None:
        """Give firm capacity to an area that is nearly always short, since it has no safe weeks to find."""
        hours, low, high = self.system.calendar.weights.sum(), 0.0, 4 * self.system.peak
        if self.risks().sum() > HOPELESS * hours:
            for _ in range(16):
                middle = (low + high) / 2
                is_enough = self.risks(-middle * self.per_load).sum() < USUAL * hours
                low, high = (low, middle) if is_enough else (middle, high)
            self.table -= high * self.per_load


def area_risk(system: PowerSystem, existing: Floats, members: Flags) -> AreaRisk:
    """All but the units count at their mean output. Storage gives its power, and the arcs their capacity."""
    design = system.split(existing)
    supply = system.network.entering(members) @ (design.arcs * system.network.efficiency)
    supply += design.power @ members[system.storage_nodes]
    for one, size in zip((*system.nodes, *system.candidates), (*design.nodes, *design.candidates), strict=True):
        shares = (1 - one.outage.rate) * system.calendar.spread(one.availability)
        supply = supply + members[one.node] * (one.firm + (size - one.firm) * shares)
    lack = system.required[:, members].sum(axis=1) - supply
    states = math.prod(len(unit.distribution) for unit in system.units if members[unit.node])
    is_small = states * len(lack) * len(steps_of(system.forecast_error)[0]) <= MOST_LISTED
    return (Listed if is_small and not system.demand.sd[members].any() else Saddlepoint)(system, members, lack)


class Listed(AreaRisk):
    """The table holds what is lacking in every state. A few units make the risk too coarse a staircase to smooth."""

    def __init__(self, system: PowerSystem, members: Flags, lack: Floats) -> None:
        super().__init__(system, members)
        failing, steps = [unit for unit in self.units if len(unit.distribution) > 1], steps_of(system.forecast_error)[1]
        step, *states = (own.ravel() for own in np.indices([len(steps), *(len(unit.distribution) for unit in failing)]))
        self.states, self.weights = (
            {unit.name: own for unit, own in zip(failing, states, strict=True)},
            steps[step][None],
        )
        for unit, own in zip(failing, states, strict=True):
            self.weights = self.weights * state_chances(unit.distribution, system.chance_out(unit.outage))[:, own]
        self.table = lack[:, None] + self.errors[:, step] + sum(map(self.of_unit, self.units))
        self.per_load = np.ones(len(step))

    def of_unit(self, unit: Unit) -> Floats:
        return -np.outer(unit.output, unit.distribution.values[self.states.get(unit.name, 0)])

    def chances(self, table: Floats) -> Floats:
        # Among schedules that lose as many hours, the one with the widest margins is best.
        closeness = 1e-4 * (1 + table / self.system.peak).clip(0) ** 2
        return (((table > self.system.tolerance) + closeness) * self.weights).sum(axis=1)


class Saddlepoint(AreaRisk):
    """The table holds the cumulant generating function of what is lacking, at each tilt."""

    def __init__(self, system: PowerSystem, members: Flags, lack: Floats) -> None:
        super().__init__(system, members)
        noise = float((system.demand.sd[members] ** 2).sum())
        spread = math.sqrt(noise + sum((unit.distribution.sd * unit.output.max()) ** 2 for unit in self.units))
        spread = max(spread, 0.01 * system.required[:, members].sum(axis=1).max(), 1e-9 * system.peak)
        self.per_load = tilts = TILTS / spread
        noise += (0.2 * spread) ** 2  # Even where nothing fails, a wider margin must be the safer one.
        errors = special.logsumexp(self.errors[:, :, None] * tilts, 1, steps_of(system.forecast_error)[1][:, None])
        self.table = np.outer(lack, tilts) + noise * tilts**2 / 2 + errors + sum(map(self.of_unit, self.units))

    def of_unit(self, unit: Unit) -> Floats:
        distribution, tilted = unit.distribution, np.outer(unit.output, self.per_load)
        growth = np.exp(np.minimum(np.multiply.outer(tilted, distribution.highest - distribution.values), 600))
        chances = state_chances(unit.distribution, self.system.chance_out(unit.outage))
        return np.log((growth @ chances[:, :, None])[:, :, 0]) - distribution.highest * tilted

    def chances(self, table: Floats) -> Floats:
        return _tails(table, self.per_load)


@kernel
def _tails(cumulants: Floats, tilts: Floats) -> Floats:
    """Return the chance of a lack in each period. The saddlepoint is the least of a parabola through three tilts."""
    found = np.empty(len(cumulants))
    for period in range(len(found)):
        own = cumulants[period]
        at = min(max(int(np.argmin(own)), 1), len(tilts) - 2)
        left = (own[at] - own[at - 1]) / (tilts[at] - tilts[at - 1])
        right = (own[at + 1] - own[at]) / (tilts[at + 1] - tilts[at])
        bend = max((right - left) / (tilts[at + 1] - tilts[at - 1]), 1e-300)
        tilt = min(max((tilts[at - 1] + tilts[at] - left / bend) / 2, tilts[at - 1]), tilts[at + 1])
        least = own[at - 1] + (tilt - tilts[at - 1]) * (left + bend * (tilt - tilts[at]))
        # Past an even chance it keeps rising, so that a deep lack counts for more.
        found[period] = (np.exp(least) if least < 0 else 1 + least) / (1 + np.sqrt(1 + 4 * np.pi * bend * tilt**2))
    return found
