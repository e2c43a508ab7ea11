"""Schedules maintenance to level the risk: each unit in turn, the largest first, goes where it adds the least LOLE.

Large units are then tried in other safe weeks, with those that they meet there put elsewhere, while the risk falls.
The risk is that of the whole system on a copper plate, plus that of the unit's node with all that it can import. It
comes from cumulants by the saddlepoint method, since they add: moving a unit is a subtraction, whatever its rates.
"""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import special

from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.grid.forecast_error import steps_of
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, kernel

WEEK_HOURS = 168
WHOLE = -1  # In place of a node.
FEWEST_WEEKS = 8  # In a shorter year, an outage may start in any period.
TRIALS = 100
TRIAL_PERIODS = 20_000  # Times areas. With more, there are fewer trials.
TILTS = np.geomspace(0.08, 12, 14)  # Over the standard deviation of the outages.
RISKS = 1e-6, 2e-3  # A system's LOLP is moved into this range, since one that is always short has no safe weeks.
_known: dict[bytes, dict[int, int]] = {}  # The latest schedules, since a model is read again at every solve.


def with_maintenance(system: PowerSystem, existing: Floats) -> PowerSystem:
    """Return the system with its units out during maintenance. What has no start gets one, given what exists."""
    units = [_taken_out(unit, system) for unit in system.units]
    waiting = [at for at, unit in enumerate(units) if unit.maintenance and unit.maintenance.start is None]
    if waiting:
        for at, start in Schedule(replace(system, units=units), existing, waiting).best().items():
            plan = units[at].maintenance
            assert plan is not None
            units[at] = _taken_out(units[at]._replace(maintenance=plan._replace(start=start)), system)
    return replace(system, units=units)


def _into_year(system: PowerSystem) -> Ints:
    starts, periods = system.calendar.year_starts, np.arange(len(system.calendar.rows))
    return periods - starts[np.searchsorted(starts, periods, side="right") - 1]


def _taken_out(unit: Unit, system: PowerSystem) -> Unit:
    if unit.maintenance is None or unit.maintenance.start is None:
        return unit
    since = _into_year(system) - unit.maintenance.start
    return unit._replace(output=unit.output * ((since < 0) | (since >= unit.maintenance.periods)))


class Area:
    """Some nodes, and the cumulants of what they lack in each period, at each tilt."""

    def __init__(self, system: PowerSystem, existing: Floats, members: Flags) -> None:
        self.system, calendar, design = system, system.calendar, system.split(existing)
        units = [unit for unit in system.units if members[unit.node]]
        noise = float((system.demand.sd[members] ** 2).sum())
        spread = np.sqrt(noise + sum((unit.distribution.sd * unit.output.max()) ** 2 for unit in units))
        self.tilts = TILTS / max(spread, 0.01 * system.required[:, members].sum(axis=1).max(), 1e-9 * system.peak)
        sizes = zip((*system.nodes, *system.candidates), (*design.nodes, *design.candidates), strict=True)
        supply = system.network.entering(members) @ (design.arcs * system.network.efficiency)
        supply += design.power @ members[system.storage_nodes]
        for one, size in (pair for pair in sizes if members[pair[0].node]):
            supply = supply + one.firm + (size - one.firm) * (1 - one.outage.rate) * calendar.spread(one.availability)
        # Even where nothing fails, a little spread makes a wider margin the safer one.
        lack, noise = system.required[:, members].sum(axis=1) - supply, noise + (0.2 * TILTS[0] / self.tilts[0]) ** 2
        self.cumulants = np.outer(lack, self.tilts) + noise * self.tilts**2 / 2 + sum(map(self.of_unit, units))
        deviations, chances = steps_of(system.forecast_error)
        errors = np.multiply.outer(system.load_error[:, members].sum(axis=1), self.tilts)
        self.cumulants += special.logsumexp(np.multiply.outer(deviations, errors), axis=0, b=chances[:, None, None])

    def of_unit(self, unit: Unit) -> Floats:
        """Return what the unit adds to the cumulants: one row, or one for each period."""
        distribution, tilted = unit.distribution, np.outer(unit.output, self.tilts)
        found = -distribution.highest * tilted
        if len(distribution) == 1:
            return found
        losses, lesser = distribution.highest - distribution.values[:-1], distribution.probabilities[:-1]
        growth = np.expm1(np.minimum(np.multiply.outer(tilted, losses), 600)) @ (lesser / lesser.sum())
        return found + np.log1p(self.system.chance_out(unit.outage)[:, None] * growth)

    def risks(self, change: Floats | float = 0.0) -> Floats:
        return _tails(self.cumulants + change, self.tilts) * self.system.calendar.weights

    def excess_capacity(self) -> float:
        """Return the firm capacity to take away, or to add if it is negative, for a LOLP within `RISKS`."""
        hours, low, high = self.system.calendar.weights.sum(), -4 * self.system.peak, 4 * self.system.peak
        if RISKS[0] <= (now := self.risks().sum() / hours) <= RISKS[1]:
            return 0.0
        high -= min(self.cumulants[:, 0].max() / self.tilts[0], 0.0)
        for _ in range(16):
            middle = (low + high) / 2
            is_safer = self.risks(middle * self.tilts).sum() / hours < np.clip(now, *RISKS)
            low, high = (middle, high) if is_safer else (low, middle)
        return low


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


class Schedule:
    """The starts of the outages of the `waiting` units, as they are moved about."""

    def __init__(self, system: PowerSystem, existing: Floats, waiting: list[int]) -> None:
        calendar, nodes, self.into_year = system.calendar, np.arange(len(system.nodes)), _into_year(system)
        self.length, week = int(np.diff(calendar.year_starts).min()), max(round(WEEK_HOURS / calendar.hours), 1)
        self.step = week if self.length >= FEWEST_WEEKS * week else 7 if 364 <= self.length <= 366 else 1
        self.units = {at: system.units[at] for at in sorted(waiting, key=lambda at: -system.units[at].peak)}
        self.periods = {at: unit.maintenance.periods for at, unit in self.units.items() if unit.maintenance}
        alone = sorted({unit.node for unit in self.units.values() if len(nodes) > 1})
        self.areas = {node: Area(system, existing, nodes == node) for node in alone}
        self.areas[WHOLE] = Area(system, existing, nodes >= 0)
        self.starts: dict[int, int] = {}
        data = [(own.cumulants, own.tilts) for own in self.areas.values()], self.units, self.into_year, calendar.weights
        self.key = hashlib.sha256(pickle.dumps((data, self.step))).digest()

    def best(self) -> dict[int, int]:
        if self.key not in _known:
            for node, area in self.areas.items():
                excess = area.excess_capacity()
                area.cumulants += (excess if node == WHOLE else min(excess, 0.0)) * area.tilts
            ranked = {at: self._ranked(at) for at in self.units}
            self._replace(self.units)
            self._improve({at: own[: len(own) // 2 + 1] for at, own in ranked.items()})
            for at in self.units:
                self._replace([at])
            for old in list(_known)[:-16]:
                del _known[old]
            _known[self.key] = self.starts
        return _known[self.key]

    def _improve(self, safest: dict[int, Ints]) -> None:
        rng, risk = np.random.default_rng(0), self._risk()
        energies = np.array([unit.peak * self.periods[at] for at, unit in self.units.items()]) + 1e-100
        for _ in range(int(TRIALS * min(TRIAL_PERIODS / len(self.into_year) / len(self.areas), len(energies) / 8, 1))):
            at, before = int(rng.choice(list(self.units), p=energies**2 / (energies**2).sum())), dict(self.starts)
            self._put(at, start := int(rng.choice(safest[at])))
            met = (own for own in self.units if -self.periods[own] < self.starts[own] - start < self.periods[at])
            self._replace([own for own in met if own != at])
            if (after := self._risk()) < risk:
                risk = after
                continue
            for at, start in before.items():
                if start != self.starts[at]:
                    self._put(at, start)

    def _risk(self) -> float:
        return sum(float(area.risks().sum()) for area in self.areas.values())

    def _terms(self, at: int) -> list[tuple[Area, Floats]]:
        areas = (area for node, area in self.areas.items() if node in (WHOLE, self.units[at].node))
        return [(area, np.broadcast_to(area.of_unit(self.units[at]), area.cumulants.shape)) for area in areas]

    def _put(self, at: int, start: int | None) -> None:
        """Move a unit's outage, or with None take it off the schedule."""
        terms = self._terms(at)
        for first, sign in ((self.starts.pop(at, None), 1.0), (start, -1.0)):
            if first is not None:
                during = np.flatnonzero((self.into_year >= first) & (self.into_year < first + self.periods[at]))
                for area, term in terms:
                    area.cumulants[during] += sign * term[during]
        self.starts |= {} if start is None else {at: start}

    def _replace(self, chosen: Collection[int]) -> None:
        """Take these units off the schedule, and put each in turn where it adds the least risk."""
        for at in chosen:
            self._put(at, None)
        for at in chosen:
            self._put(at, int(self._ranked(at)[0]))

    def _ranked(self, at: int) -> Ints:
        """Return the starts that a unit off the schedule may get, from the one that adds least risk."""
        added = np.sum([area.risks(-term) - area.risks() for area, term in self._terms(at)], axis=0)
        summed, last = np.append(0.0, np.cumsum(np.bincount(self.into_year, added))), self.length - self.periods[at]
        options = np.r_[0 : last : self.step, last]
        return options[np.argsort(summed[options + self.periods[at]] - summed[options], kind="stable")]
