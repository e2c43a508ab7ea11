"""The recourse oracle: a `Recourse` for each problem, a `Solver` for each design, and batches of samples for that.

What a sample gets from the dense kernel depends on the recourse, the design's usual limits and the sample, and on
nothing else. On HiGHS, its rounding and the choice among equal certificates also depend on its batch.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.lp.recourse.batch import Batch, Results, new_sample, run_batch
from stochnet_pyomo.lp.recourse.limits import Entries, Found, Limits, Varying
from stochnet_pyomo.lp.recourse.simplex import new_basis
from stochnet_pyomo.lp.recourse.start import MOST_WORK, central_start, plain_start
from stochnet_pyomo.lp.recourse.tableau import whole_tableau, without_free_items
from stochnet_pyomo.lp.recourse.units import item_units
from stochnet_pyomo.lp.recourse.warm_highs import WarmHighs
from stochnet_pyomo.probability.arrays import Flags, Floats

__all__ = ["Entries", "Found", "Limits", "Recourse", "Solver", "Varying"]

MOST_ENTRIES = 25_000_000  # Rows times columns: the tableau is dense.
FEW_ENTRIES = 250_000  # Past this, the kernel beats HiGHS only from a central start.
ENTRIES_A_SAMPLE = 100  # Finding that start for so many entries takes as long as HiGHS does for one sample.


def _suits_kernel(shape: tuple[int, int], typical: Limits, samples: float) -> bool:
    height, width = shape
    movable = max(width - int((typical.lower == typical.upper).sum()), 0)
    if movable**2 * (height + width) > MOST_WORK:
        return height * width <= FEW_ENTRIES
    return height * width <= min(MOST_ENTRIES, ENTRIES_A_SAMPLE * (samples + 10))


class Recourse:
    """A matrix, and how far each limit gives way. An item with no limit in `typical` has none in any sample."""

    def __init__(self, matrix: Any, typical: Limits, give: Limits, samples: float | None = None) -> None:
        """Given the number of `samples` that a design has, HiGHS takes the kernel's place where it is faster."""
        given = sparse.coo_array(matrix, dtype=float, copy=True)
        dense = samples is None or _suits_kernel(given.shape, typical, samples)
        if dense and given.shape[0] * given.shape[1] > MOST_ENTRIES:
            size = f"{given.shape[0]:,} rows and {given.shape[1]:,} variables"
            raise LimitError(f"the recourse has {size}; the limit on their product is {MOST_ENTRIES:,}.")
        given.sum_duplicates()
        given.eliminate_zeros()
        self.per_unit: Floats = 1 / item_units(given, typical, give)
        values = given.data * self.per_unit[given.shape[1] + given.row] / self.per_unit[given.col]
        self.matrix = sparse.coo_array((values, (given.row, given.col)), given.shape)
        self.give, typical = self.in_units(give), self.in_units(typical)
        self.free: Flags = np.isneginf(typical.lower) & np.isposinf(typical.upper)
        room = typical.upper - typical.lower
        self.tableau = without_free_items(whole_tableau(self.matrix), self.free, room) if dense else None

    def in_units(self, limits: Limits) -> Limits:
        return Limits(limits.lower * self.per_unit, limits.upper * self.per_unit)

    def near(self, usual: Limits) -> Solver:
        """Return a solver for samples around these limits, such as those of one design at the mean outcome."""
        return Solver(self, usual)


class Solver:
    """A thread-safe solver for one design's samples. Items that a sample does not name keep their usual limits."""

    def __init__(self, recourse: Recourse, usual: Limits) -> None:
        self.recourse, self.usual = recourse, recourse.in_units(usual)
        self.start = None if recourse.tableau is None else central_start(recourse.tableau, self.usual)
        self.pivots = self.undecided = 0  # A rough record of the work done, for benchmarks.

    def fails(self, samples: Varying) -> Flags:
        """Mark the samples whose violation is above 0."""
        return self._run(samples, 0.0, exact=False).violations > 0

    def violations(self, samples: Varying, floor: float, *, duals: bool = False) -> Found:
        found = self._run(samples, floor, duals=duals)
        above = np.flatnonzero(found.violations > floor)
        return Found(above, found.violations[above], found.duals if duals else None)

    def points(self, samples: Varying, floor: float = 0.0) -> Floats:
        """Return the items' values at each sample's violation or the floor; NaN if free or no point exists."""
        found = self._run(samples, floor, points=True)
        return np.where(self.recourse.free | np.isposinf(found.violations)[:, None], np.nan, found.points)

    def _run(
        self, samples: Varying, floor: float, *, exact: bool = True, duals: bool = False, points: bool = False
    ) -> Results:
        recourse, start, batch = self.recourse, self.start, self._batch(samples)
        count, size = len(batch.lows), len(recourse.free)
        out = Results(np.full(count, np.nan), np.empty((count * duals, size)), np.empty((count * points, size)))
        if start is not None:
            if len(batch.entry_rows):
                # Each sample has a matrix of its own, which the kernel writes into this tableau.
                start = plain_start(whole_tableau(recourse.matrix), self.usual)
            shape = start.tableau.effects.shape
            scratch = new_sample(self.usual, recourse.give, *shape), new_basis(*shape)
            self.pivots += run_batch(start, self.usual, batch, float(floor), exact, *scratch, out)
        shared = WarmHighs() if start is None else None
        written = np.flatnonzero(out.violations != -np.inf)
        for row in np.flatnonzero(np.isnan(out.violations[written])).tolist():
            self.undecided += 1
            highs = shared or WarmHighs()
            out.violations[written[row]], slopes, point = highs.solve(*self._sample(batch, written[row]), floor)
            if duals:
                out.duals[row] = slopes * recourse.per_unit
            if points:
                out.points[written[row]] = point / recourse.per_unit
        return out._replace(duals=out.duals[np.flatnonzero(out.violations[written] > floor)]) if duals else out

    def _batch(self, samples: Varying) -> Batch:
        items, none = np.ascontiguousarray(samples.items, np.int64), np.empty((0, 0))
        rows, columns, values = samples.entries or ((), (), none)
        sides = (samples.lows, samples.highs, *(samples.give or (none, none)))
        lows, highs, lower_give, upper_give = (np.require(side, float, ("C", "W")) for side in sides)
        if lows.shape != highs.shape or lows.shape[1:] != items.shape:
            raise ValueError("lows and highs need a row for each sample and a column for each varying item")
        if np.isnan(lows).any() or np.isnan(highs).any() or not np.isfinite(values).all():
            raise ValueError("a sample holds a limit or a coefficient that is not a number")
        free = self.recourse.free[items]
        if np.isfinite(lows[:, free]).any() or np.isfinite(highs[:, free]).any():
            raise ValueError("a sample limits an item that has no typical limit")
        places = np.array(rows, np.int64), np.array(columns, np.int64)
        entries = np.require(values, float, ("C", "W"))
        return Batch(items, lows, highs, lower_give, upper_give, *places, entries, self.recourse.per_unit)

    def _sample(self, batch: Batch, number: int) -> tuple[sparse.coo_array, Limits, Limits]:
        """Return the matrix, limits and give of one sample, in the items' own units."""
        matrix, per_unit = self.recourse.matrix, self.recourse.per_unit
        sides = [side.copy() for side in (*self.usual, *self.recourse.give)]
        for side, own in zip(sides, (batch.lows, batch.highs, batch.lower_give, batch.upper_give), strict=True):
            if len(own):
                side[batch.items] = own[number] * per_unit[batch.items]
        if len(batch.entry_rows):
            rows, columns, width = batch.entry_rows, batch.entry_columns, matrix.shape[1]
            kept = ~np.isin(matrix.row.astype(np.int64) * width + matrix.col, rows * width + columns)
            values = np.append(matrix.data[kept], batch.entries[number] * per_unit[width + rows] / per_unit[columns])
            places = np.append(matrix.row[kept], rows), np.append(matrix.col[kept], columns)
            matrix = sparse.coo_array((values, places), matrix.shape)
        return matrix, Limits(*sides[:2]), Limits(*sides[2:])
