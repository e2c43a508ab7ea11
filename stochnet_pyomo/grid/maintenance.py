"""Schedules maintenance to level the risk: each unit in turn, the largest first, goes where it adds the least LOLE.

Large units are then tried in other safe weeks, with those that they meet there put elsewhere, while the risk falls.
The risk is that of the whole system on a copper plate, plus that of each node with all that it can import.
"""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np

from stochnet_pyomo.grid.area_risk import AreaRisk, area_risk
from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Floats, Ints

WHOLE = -1  # In place of a node.
FEWEST_WEEKS = 8  # In a shorter year, an outage may start in any period.
MOST_AREAS = 30  # The nodes of highest load, which are looked at alone.
TRIALS = 100
TRIAL_PERIODS = 20_000  # Times areas. With more, there are fewer trials.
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


def _taken_out(unit: Unit, system: PowerSystem) -> Unit:
    if unit.maintenance is None or unit.maintenance.start is None:
        return unit
    since = system.calendar.into_year - unit.maintenance.start
    return unit._replace(output=unit.output * ((since < 0) | (since >= unit.maintenance.periods)))


class Schedule:
    """The starts of the outages of the `waiting` units, as they are moved about."""

    def __init__(self, system: PowerSystem, existing: Floats, waiting: list[int]) -> None:
        calendar, nodes, self.into_year = system.calendar, np.arange(len(system.nodes)), system.calendar.into_year
        self.length, week = int(np.diff(calendar.year_starts).min()), max(calendar.week, 1)
        self.step = week if self.length >= FEWEST_WEEKS * week else 7 if 364 <= self.length <= 366 else 1
        self.units = {at: system.units[at] for at in sorted(waiting, key=lambda at: -system.units[at].peak)}
        self.periods = {at: unit.maintenance.periods for at, unit in self.units.items() if unit.maintenance}
        largest = np.argsort(-system.mean_load.max(axis=0), kind="stable")[: MOST_AREAS * (len(nodes) > 1)]
        alone = sorted({unit.node for unit in self.units.values()} & set(largest.tolist()))
        self.areas = {node: area_risk(system, existing, nodes == node) for node in alone}
        self.areas[WHOLE] = area_risk(system, existing, nodes >= 0)
        self.starts: dict[int, int] = {}
        self._terms = lru_cache(8)(self._find_terms)
        data = [(own.table, own.per_load) for own in self.areas.values()], system.units, self.into_year
        self.key = hashlib.sha256(pickle.dumps((data, calendar.weights, self.step))).digest()

    def best(self) -> dict[int, int]:
        if self.key not in _known:
            for area in self.areas.values():
                area.add_what_is_missing()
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
        for _ in range(int(TRIALS * min(TRIAL_PERIODS / len(self.into_year) / len(self.areas), 1))):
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

    def _find_terms(self, at: int) -> list[tuple[AreaRisk, Floats]]:
        areas = (area for node, area in self.areas.items() if node in (WHOLE, self.units[at].node))
        return [(area, np.broadcast_to(area.of_unit(self.units[at]), area.table.shape)) for area in areas]

    def _put(self, at: int, start: int | None) -> None:
        """Move a unit's outage, or with None take it off the schedule."""
        terms = self._terms(at)
        for first, sign in ((self.starts.pop(at, None), 1.0), (start, -1.0)):
            if first is not None:
                during = np.flatnonzero((self.into_year >= first) & (self.into_year < first + self.periods[at]))
                for area, term in terms:
                    area.table[during] += sign * term[during]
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
