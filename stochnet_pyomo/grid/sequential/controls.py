"""Control variates: the same year's losses on a copper plate with no storage, whose means are known exactly.

They follow the true losses closely, so a regression on them leaves a small part of the variance between years.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.exact.one_node import Failing, on_lattice
from stochnet_pyomo.grid.forecast_error import steps_of
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, sample_mean
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sums import sum_from_below, tail_of

GRID = 8000  # Steps in the capacity of all tallied units. On integer steps, their total's distribution is exact.
SHIFTS = 4
MOST_TABLES = 3_000_000  # Periods that differ, times units.
FEWEST_HITS = 200  # Years in which a quantity is not 0, for it to take part in a regression.


class Controls(NamedTuple):
    shifts: Floats  # Falling, in steps.
    means: Floats  # For each shift: of the periods in a year that are short, then of their sum.


class OutageTally:
    """The total outage, in integer steps, of the units whose output follows no table.

    Weather and maintenance make its distribution differ by period. If that is too much work, those units are left out.
    """

    def __init__(self, system: PowerSystem) -> None:
        self.system, units = system, system.units
        by_weather = any(unit.outage.varies for unit in units)
        regimes = len(system.calendar.rows) if by_weather else 2 * len(units)
        self.by_period = (by_weather or any(unit.maintenance for unit in units)) and regimes * len(units) <= MOST_TABLES
        flat = [np.ptp(unit.output) == 0 and not unit.outage.varies for unit in units]
        if self.by_period:
            flat = [len(np.unique(unit.output[unit.output > 0])) == 1 for unit in units]
        losses = [(unit.distribution.highest - unit.distribution.values) * unit.output.max() for unit in units]
        self.grid = GRID // 4 if self.by_period else GRID
        self.step = sum(loss[0] for loss, counted in zip(losses, flat, strict=True) if counted) / self.grid or 1.0
        self.steps = [
            np.round(loss[:-1] / self.step) if ok else np.empty(0) for loss, ok in zip(losses, flat, strict=True)
        ]
        self._tallied = [(unit, own) for unit, own in zip(units, self.steps, strict=True) if own.any()]

    @cached_property
    def _distribution(self) -> Table:
        return sum_from_below([Table([*own, 0], unit.distribution.probabilities) for unit, own in self._tallied])

    @cached_property
    def load_error(self) -> Floats:
        """What one standard deviation of the forecast takes off the series."""
        return np.round(self.system.load_error.sum(axis=1) / self.step)

    def controls(self, spare: Floats, storage_power: float) -> tuple[Floats, Controls]:
        """Return the series from which the tally is subtracted, and controls that span what storage may add."""
        distribution, (deviations, chances) = self._distribution, steps_of(self.system.forecast_error)
        room = np.floor(np.clip(spare / self.step, -self.grid, 4 * self.grid))
        reach = min(max(storage_power / self.step, distribution.sd / 2), 2 * distribution.sd)
        shifts = -np.unique(np.round(np.linspace(0, reach, SHIFTS if distribution.sd else 0)))
        rooms = (room[:, None] - np.outer(self.load_error, deviations))[:, None, :] - shifts[:, None]
        means = np.array(self._tails(rooms)).sum(axis=1) @ chances / self.system.calendar.years
        return room, Controls(shifts, means.T.ravel())

    def _tails(self, rooms: Floats) -> tuple[Floats, Floats]:
        """Return the chance that the tally is above each room, and its mean excess. The first axis is the period."""
        if not (self.by_period and rooms.size):
            # The half step keeps ties out of the comparison, and is given back.
            count, excess = tail_of(self._distribution, rooms + 0.5)
            return count, excess + count / 2
        failing, spread = [], self.system.calendar.spread
        for unit, own in self._tallied:
            # A derated state that rounds to the full one must stay apart from it, as its chance follows the weather.
            outputs = Table(np.append(own[0] - own, own[0] + 1e-9), unit.distribution.probabilities)
            failing.append(Failing(outputs, spread(np.sign(unit.output)), self.system.chance_out(unit.outage)))
        full = sum(own[0] * one.output for (_, own), one in zip(self._tallied, failing, strict=True))
        found = on_lattice(failing, 1.0, np.reshape(full, (-1, 1)) - rooms.reshape(len(rooms), -1), np.inf, 0.5, np.inf)
        assert found is not None
        return found.lolp.reshape(rooms.shape), found.shortfall.reshape(rooms.shape)


class Moments(NamedTuple):
    """Sums over years of some nonnegative quantities. The last columns are the controls."""

    years: int
    totals: Floats
    squares: Floats
    products: Floats  # Of each column with each control.
    largest: Floats
    hits: Ints

    @classmethod
    def of(cls, quantities: Floats, controls: Floats) -> Moments:
        """Sum quantities and controls that have a row for each year."""
        table = np.hstack([quantities, controls])
        table = table[table.any(axis=1)]
        products = np.einsum("yi,yj->ij", table, table[:, quantities.shape[1] :])
        sums = table.sum(axis=0), (table * table).sum(axis=0), products, table.max(axis=0, initial=0.0)
        return cls(len(quantities), *sums, np.count_nonzero(table, axis=0))

    def plus(self, other: Moments) -> Moments:
        sums = self.totals + other.totals, self.squares + other.squares, self.products + other.products
        return Moments(self.years + other.years, *sums, np.maximum(self.largest, other.largest), self.hits + other.hits)

    def mean(self, column: int, known: Floats, risk: float, *, scale: float, most: float = math.inf) -> Estimate:
        """Estimate one quantity's mean, using the controls' `known` means where there are years enough."""
        years, first = self.years, len(self.totals) - len(known)
        total, squares = self.totals[column], self.squares[column]
        used = np.flatnonzero(self.hits[first:] >= FEWEST_HITS)
        if len(used) and self.hits[column] >= FEWEST_HITS:
            sums = self.totals[first:][used]
            among = self.products[first:][np.ix_(used, used)] - np.outer(sums, sums) / years
            across = self.products[column, used] - total * sums / years
            sizes = np.sqrt(self.squares[first:][used])
            slopes = np.linalg.lstsq(among / np.outer(sizes, sizes), across / sizes, rcond=1e-7)[0] / sizes
            adjusted = total - slopes @ (sums - years * known[used])
            # The fit flatters itself, the more so when few years carry the total.
            flattery = 1 + 4 * len(used) * squares / total**2
            left = max(squares - total**2 / years - slopes @ across, 0.0) * flattery
            if adjusted > 0:
                total, squares = adjusted, left + adjusted**2 / years
        return sample_mean(total, squares, years, risk, largest=self.largest[column], scale=scale, most=most)
