"""Control variates: the same year's losses on a copper plate with no storage, whose means are known exactly.

They follow the true losses closely, so a regression on them leaves a small part of the variance between years.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, sample_mean
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sums import sum_from_below, tail_of

GRID = 8000  # Steps in the capacity of all tallied units. On integer steps, their total's distribution is exact.
SHIFTS = 4
FEWEST_HITS = 200  # Years in which a quantity is not 0, for it to take part in a regression.


class Controls(NamedTuple):
    shifts: Floats  # Falling, in steps.
    means: Floats  # For each shift: of the periods in a year that are short, then of their sum.


class OutageTally:
    """The total outage, in integer steps, of the units whose output and outage rate follow no table."""

    def __init__(self, units: Sequence[Unit]) -> None:
        flat = [np.ptp(unit.output) == 0 and not unit.outage.varies for unit in units]
        losses = [(unit.distribution.highest - unit.distribution.values) * unit.output[0] for unit in units]
        self.step = sum(loss[0] for loss, counted in zip(losses, flat, strict=True) if counted) / GRID or 1.0
        self.steps = [
            np.round(loss[:-1] / self.step) if ok else np.empty(0) for loss, ok in zip(losses, flat, strict=True)
        ]
        pairs = zip(units, self.steps, strict=True)
        self._distributions = [Table([*own, 0], unit.distribution.probabilities) for unit, own in pairs if own.any()]

    @cached_property
    def _distribution(self) -> Table:
        return sum_from_below(self._distributions)

    def controls(self, spare: Floats, storage_power: float, calendar: Calendar) -> tuple[Floats, Controls]:
        """Return the series from which the tally is subtracted, and controls that span what storage may add."""
        distribution = self._distribution
        room = np.floor(np.clip(spare / self.step, -GRID, 4 * GRID))
        reach = min(max(storage_power / self.step, distribution.sd / 2), 2 * distribution.sd)
        shifts = -np.unique(np.round(np.linspace(0, reach, SHIFTS if distribution.sd else 0)))
        means = [part.sum() / calendar.years for shift in shifts for part in tail_of(distribution, room - shift + 0.5)]
        # The half step keeps ties out of the comparison, and is given back here.
        means[1::2] = [excess + count / 2 for count, excess in zip(means[::2], means[1::2], strict=True)]
        return room, Controls(shifts, np.array(means, dtype=float))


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
