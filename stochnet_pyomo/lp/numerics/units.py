"""Chooses the units in which HiGHS sees each variable, each row and the cost.

Sizes spread through the rows from the variables whose size is known, so rescaling a row or a variable changes
its unit and nothing else.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochnet_pyomo.lp.numerics.linear_data import LinearData
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

SAME_SIZE = 4.0  # A neighbour within this factor gets the same size, or a long chain of decay would drift.
COST_RANGE = 1e7  # The dearest cost that HiGHS sees, until a solution shows that smaller ones decide.


def power_of_two(size: ArrayLike, slack: float) -> Floats:
    """Round sizes to powers of two, which scale exactly. Sizes within a factor `slack` of 1 give 1."""
    sizes = np.asarray(size, dtype=float)
    extreme = (sizes > 0) & ((sizes > slack) | (sizes < 1 / slack))
    return np.exp2(np.round(np.log2(np.where(extreme, sizes, 1.0))))


def column_units(size: Floats, integer: Flags) -> Floats:
    return np.where(integer, 1.0, power_of_two(size, 256))


def extremes(matrix: sparse.csr_array, unit: Floats) -> tuple[Floats, Floats]:
    """Return each row's smallest and largest term, with each variable at one unit. Both are 1 for an empty row."""
    terms, filled = np.abs(matrix.data) * unit[matrix.indices], np.diff(matrix.indptr) > 0
    smallest, largest = np.ones(len(filled)), np.ones(len(filled))
    if len(terms):
        smallest[filled] = np.minimum.reduceat(terms, matrix.indptr[:-1][filled])
        largest[filled] = np.maximum.reduceat(terms, matrix.indptr[:-1][filled])
    return smallest, largest


def row_units(matrix: sparse.csr_array, unit: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return a scale for each row from its extreme terms or, if it has no variables, from its violation."""
    smallest, largest = extremes(matrix, unit)
    return power_of_two(np.where(np.diff(matrix.indptr) > 0, np.sqrt(smallest * largest), _forced(lower, upper)), 64)


def cost_unit(costs: Floats) -> float:
    """Return a scale for the costs, set by the cheap ones: HiGHS takes a reduced cost below its tolerance for 0."""
    sizes = np.abs(costs)
    sizes = sizes[sizes > 1e-14 * sizes.max(initial=0)]
    if not len(sizes):
        return 1.0
    wanted = max(min(np.median(sizes), 4 * sizes.min()), sizes.max() / COST_RANGE)
    return 1.0 if 1 / 8 <= wanted <= 64 else float(power_of_two(wanted, 1))


def _forced(lower: Floats, upper: Floats) -> Floats:
    """Return how far the sides keep a row from 0. A side that allows 0 may be only a large number for "no limit"."""
    return np.maximum(np.maximum(lower, -upper), 0.0)


def infer_sizes(data: LinearData, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
    """Return `data.known_size`, with a size for each variable that these new rows are the first to hold."""
    unknown = np.isnan(data.known_size[matrix.indices])
    if not unknown.any():
        return data.known_size
    rows = np.unique(np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))[unknown])
    sides = np.abs([lower[rows], upper[rows]])
    spread, every = _Spread(data, matrix[rows]), np.arange(len(rows))
    forced = _forced(lower[rows], upper[rows])
    # From the surest witness to the least sure. A binary says little, since its coefficient may be a big M.
    spread.run(every, forced, with_sides=False)
    spread.run(every, forced)
    spread.trusted[:] = True
    spread.run(every, np.where(sides < 1e19, sides, 0.0).max(axis=0))
    fallback, left = (
        data.size,
        np.array(list(dict.fromkeys(matrix.indices[np.isnan(spread.size[matrix.indices])])), int),
    )
    for column in left[np.argsort(fallback[left] == 1, kind="stable")]:
        if math.isnan(spread.size[column]):
            spread.size[column] = fallback[column]
            spread.run(spread.rows_of(column[None]), forced)
    return spread.size


def _entries(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Return where the entries of some rows of a compressed matrix are, and to which of those rows each belongs."""
    counts = starts[chosen + 1] - starts[chosen]
    owner = np.repeat(np.arange(len(chosen)), counts)
    return np.arange(len(owner)) + (starts[chosen] - np.cumsum(counts) + counts)[owner], owner


class _Spread:
    """A breadth-first spread of sizes: a row is as large as its largest known term, and its other terms match that."""

    def __init__(self, data: LinearData, matrix: sparse.csr_array) -> None:
        self.size, self.trusted = data.known_size.copy(), ~data.integer | (data.known_size > 1)
        widest = np.maximum(np.abs(data.lower), np.abs(data.upper))
        self.most = np.minimum(np.where(widest > 0, widest, np.inf), 1e30)
        self.least = np.maximum(np.maximum(_forced(data.lower, data.upper), data.integer), 1e-30)
        self.matrix, self.turned, self.spent = matrix, matrix.tocsc(), np.zeros(matrix.shape[0], bool)

    def rows_of(self, columns: Ints) -> Ints:
        return np.unique(self.turned.indices[_entries(self.turned.indptr, columns)[0]])

    def run(self, rows: Ints, sides: Floats, *, with_sides: bool = True) -> None:
        """Spread sizes from these rows. Unless `with_sides`, a row's side counts only once a variable is known."""
        while len(rows := rows[~self.spent[rows]]):
            columns, offers = self._offers(rows, sides[rows], with_sides)
            sized, first, counts = np.unique(np.sort(columns), return_index=True, return_counts=True)
            medians = offers[np.lexsort((offers, columns))][first + counts // 2]
            self.size[sized] = np.maximum(np.minimum(medians, self.most[sized]), self.least[sized])
            rows = self.rows_of(sized)

    def _offers(self, rows: Ints, sides: Floats, with_sides: bool) -> tuple[Ints, Floats]:
        """Return the unknown variables of those rows whose size can be told, and the size that each row suggests."""
        at, row = _entries(self.matrix.indptr, rows)
        columns, coefficients = self.matrix.indices[at], np.abs(self.matrix.data[at])
        sizes, first = self.size[columns], np.flatnonzero(np.diff(row, prepend=-1))
        terms = np.where(self.trusted[columns] & (sizes > 0), coefficients * sizes, -1.0)
        largest = np.maximum.reduceat(terms, first)
        neighbour = np.maximum.reduceat(np.where((terms >= 0) & (terms == largest[row]), sizes, 0.0), first)
        neighbour = np.where(sides >= largest, np.inf, neighbour)
        self.spent[rows] = tells = (largest >= 0) | (with_sides & (sides > 0))
        asked = tells[row] & np.isnan(sizes)
        offers, near = np.maximum(largest, sides)[row[asked]] / coefficients[asked], neighbour[row[asked]]
        return columns[asked], np.where((offers / near > 1 / SAME_SIZE) & (offers / near < SAME_SIZE), near, offers)
