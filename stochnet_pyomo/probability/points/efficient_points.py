"""All the p-efficient points of a random vector (section 2.2): F(z) >= p, and no point below z has that."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.errors import InputError, LimitError
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.points.joint_cdf import JointCdf, joint_cdf
from stochnet_pyomo.probability.vector import RandomVector

MOST_POINTS = 100_000
WORK_PER_POINT = 1200  # Dead ends cost time too, so the products formed are limited in step with the points.
LEAST_WORK = 10_000_000
MOST_CELLS = 30_000_000  # Levels times cases held in memory.
BATCH_CELLS = 200_000


def efficient_points(vector: RandomVector, p: float, *, most: int = MOST_POINTS) -> Floats:
    """Return the p-efficient points, one a row, in lexicographic order. Continuous components round up to a grid.

    Raises LimitError if there are more than `most`, or if the search takes as long as that many would.
    """
    cdf = joint_cdf(vector, p)
    return cdf.values(efficient_choices(cdf, most=most))


def push_down(vector: RandomVector, point: ArrayLike, p: float) -> Floats:
    """Return a p-efficient point at or below `point`, which must have F >= p."""
    cdf = joint_cdf(vector, p)
    choice = cdf.choice_below(point)
    if not cdf.reaches(choice):
        raise InputError(f"the point covers the demand with a probability below p = {p:g}. Raise it.")
    return cdf.values(cdf.push_down(choice))


def efficient_choices(cdf: JointCdf, *, most: int = MOST_POINTS) -> Ints:
    """Return the p-efficient points as positions among the levels."""
    search, found, count = _Search(cdf, most), [], 0
    for batch in search.batches():
        found.append(batch)
        count += len(batch)
        if count > most:
            raise LimitError(f"there are more p-efficient points than the limit of {most:,}.")
    choices = np.zeros((count, len(cdf.top)), dtype=np.int64)
    choices[:, cdf.varying] = np.concatenate(found)
    return choices[np.lexsort(choices.T[::-1])]


class _Search:
    """Fixes one component after another, depth first, for a batch of partial choices at a time."""

    def __init__(self, cdf: JointCdf, most: int) -> None:
        self.needed, self.most, self.work = cdf.needed, most, 0.0
        self.cases, self.depth = len(cdf.weights), len(cdf.varying)
        if (cdf.top[cdf.varying] + 1).sum() * self.cases > MOST_CELLS:
            raise self._too_long()
        self.tables = [cdf.given(at, np.arange(cdf.top[at] + 1)) for at in cdf.varying]
        self.weights = cdf.weights.copy()
        for at in np.flatnonzero(cdf.top == 0).tolist():
            self.weights *= cdf.given(at, np.zeros(1, dtype=np.int64))[0]
        lowest = np.array([*(table[0] for table in self.tables), np.ones(self.cases)])
        self.rest_lowest = np.cumprod(lowest[::-1], axis=0)[::-1][1:]
        widest = max([self.cases, self.depth, *(len(table) for table in self.tables)])
        self.batch = max(1, BATCH_CELLS // widest)

    def _too_long(self) -> LimitError:
        return LimitError(f"listing the p-efficient points takes more work than the limit of {self.most:,} allows.")

    def batches(self) -> Iterator[Ints]:
        stack = [iter([(np.zeros((1, 0), dtype=np.int64), self.weights[None])])]
        while stack:
            if (entry := next(stack[-1], None)) is None:
                stack.pop()
                continue
            choices, masses = entry
            whole = choices.shape[1] == self.depth
            self.work += len(choices) * (self.depth * (self.cases / 4 + 2) if whole else self.cases / 2 + self.depth)
            if self.work > max(WORK_PER_POINT * self.most, LEAST_WORK):
                raise self._too_long()
            if whole:
                yield self._efficient(choices, masses)
            else:
                stack.append(self._extended(choices, masses))

    def _extended(self, choices: Ints, masses: Floats) -> Iterator[tuple[Ints, Floats]]:
        table = self.tables[choices.shape[1]]
        self.work += len(choices) * len(table) * (2 + self.cases / 50)
        at_best, at_worst = masses @ table.T, (masses * self.rest_lowest[choices.shape[1]]) @ table.T
        useful = at_best >= self.needed
        # A level is of no use if it covers nothing more, or if the one below suffices whatever follows.
        useful[:, 1:] &= (at_best[:, 1:] > at_best[:, :-1]) & (at_worst[:, :-1] < self.needed)
        parents, positions = np.nonzero(useful)
        for start in range(0, len(parents), self.batch):
            parent, position = parents[start : start + self.batch], positions[start : start + self.batch]
            yield np.column_stack([choices[parent], position]), masses[parent] * table[position]

    def _efficient(self, choices: Ints, masses: Floats) -> Ints:
        """Keep the choices that miss p when any one component is lowered by a level."""
        for at, table in enumerate(self.tables):
            own = choices[:, at]
            ratio = table[own - 1] / np.maximum(table[own], 1e-300)
            kept = (own == 0) | (np.einsum("ij,ij->i", masses, ratio) < self.needed)
            choices, masses = choices[kept], masses[kept]
        return choices
