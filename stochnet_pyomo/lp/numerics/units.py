"""Chooses the units in which HiGHS sees each variable, each row and the cost.

Sizes spread through the rows from the variables whose size is known, so rescaling a row or a variable changes
its unit and nothing else.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import median_high

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochnet_pyomo.lp.numerics.linear_data import LinearData
from stochnet_pyomo.probability.arrays import Flags, Floats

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
    spread = _Spread(data, matrix[rows], _forced(lower[rows], upper[rows]))
    # From the surest witness to the least sure. A binary says little, since its coefficient may be a big M.
    spread.run(range(len(rows)), spread.forced, with_sides=False)
    spread.run(range(len(rows)), spread.forced)
    spread.trusted = [True] * len(spread.trusted)
    spread.run(range(len(rows)), np.where(sides < 1e19, sides, 0.0).max(axis=0).tolist())
    fallback = data.size
    for column in sorted(spread.rows_of, key=lambda at: fallback[at] == 1):
        if math.isnan(spread.size[column]):
            spread.size[column] = float(fallback[column])
            spread.run(spread.rows_of[column], spread.forced)
    return np.array(spread.size)


class _Spread:
    """A breadth-first spread of sizes: a row is as large as its largest known term, and its other terms match that."""

    def __init__(self, data: LinearData, matrix: sparse.csr_array, forced: Floats) -> None:
        self.size: list[float] = data.known_size.tolist()
        self.forced: list[float] = forced.tolist()
        self.trusted: list[bool] = (~data.integer | (data.known_size > 1)).tolist()
        widest = np.maximum(np.abs(data.lower), np.abs(data.upper))
        self.most: list[float] = np.where(widest > 0, widest, np.inf).tolist()
        self.least: list[float] = np.maximum(_forced(data.lower, data.upper), data.integer).tolist()
        terms, starts = list(zip(matrix.indices.tolist(), np.abs(matrix.data).tolist(), strict=True)), matrix.indptr
        self.terms = [terms[starts[row] : starts[row + 1]] for row in range(matrix.shape[0])]
        self.rows_of: dict[int, list[int]] = defaultdict(list)
        for row, own in enumerate(self.terms):
            for column, _ in own:
                if math.isnan(self.size[column]):
                    self.rows_of[column].append(row)
        self.spent: set[int] = set()

    def run(self, rows: Iterable[int], sides: list[float], *, with_sides: bool = True) -> None:
        """Spread sizes from these rows. Unless `with_sides`, a row's side counts only once a variable is known."""
        frontier = set(rows) - self.spent
        while frontier:
            offers: dict[int, list[float]] = defaultdict(list)
            for row in frontier:
                known = [(a * self.size[c], self.size[c]) for c, a in self.terms[row] if self._witness(c)]
                if known or (with_sides and sides[row]):
                    self.spent.add(row)
                    self._offer(row, *max([*known, (sides[row], math.inf)]), offers)
            for column, sizes in offers.items():
                self.size[column] = max(min(median_high(sizes), self.most[column], 1e30), self.least[column], 1e-30)
            frontier = {row for column in offers for row in self.rows_of[column]} - self.spent

    def _witness(self, column: int) -> bool:
        return self.trusted[column] and self.size[column] > 0

    def _offer(self, row: int, term: float, neighbour: float, offers: dict[int, list[float]]) -> None:
        for column, coefficient in self.terms[row]:
            if math.isnan(self.size[column]):
                size = term / coefficient
                offers[column].append(neighbour if 1 / SAME_SIZE < size / neighbour < SAME_SIZE else size)
