"""Sums by period over many samples, of which most periods have none."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, group_sums


class PeriodSums(NamedTuple):
    """Entries are kept as they come, and summed once they are more than twice as many as the periods."""

    periods: int
    positions: list[Ints]
    values: list[Floats]  # A row for each quantity.
    entries: int

    @classmethod
    def of(cls, periods: int, positions: Ints, *quantities: Floats) -> PeriodSums:
        return cls(periods, [positions], [np.array(quantities, float)], len(positions))._bounded()

    def plus(self, other: PeriodSums) -> PeriodSums:
        if not other.entries:
            return self
        lists = self.positions + other.positions, self.values + other.values
        return PeriodSums(self.periods, *lists, self.entries + other.entries)._bounded()

    def totals(self) -> Floats:
        """Return a row for each quantity, with a column for each period."""
        positions = np.concatenate(self.positions)
        return np.array([group_sums(positions, own, self.periods) for own in np.hstack(self.values)])

    def _bounded(self) -> PeriodSums:
        if self.entries <= 2 * self.periods:
            return self
        totals = self.totals()
        kept = np.flatnonzero(totals.any(axis=0))
        return PeriodSums(self.periods, [kept], [totals[:, kept]], len(kept))
