"""A basis of the recourse as a dense tableau, and the exchanges that lead from one basis to another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, kernel

CANCELLED = 1e-12  # What is left of a difference, as a share of its terms, when it is only rounding error.
LEAST_PIVOT = 1e-9
STABLE = 0.01  # A pivot may be this share of the largest on offer.


class Tableau(NamedTuple):
    """A dense tableau, in which the basic items are the sum over j of `effects[j]` times the j-th nonbasic item."""

    effects: Floats
    nonbasic: Ints
    basic: Ints


def whole_tableau(matrix: sparse.coo_array) -> Tableau:
    """Return the initial tableau, in which the rows are basic and the columns nonbasic."""
    height, width = matrix.shape
    return Tableau(np.ascontiguousarray(matrix.T.toarray()), np.arange(width), width + np.arange(height))


def without_free_items(tableau: Tableau, free: Flags, room: Floats) -> Tableau:
    """Eliminate the items that have no limits, solving for them in terms of those with least `room`."""
    effects, nonbasic, basic = tableau
    for column in np.flatnonzero(free[nonbasic]).tolist():
        sizes = np.abs(effects[column]) * ~free[basic]
        if sizes.max(initial=0) > LEAST_PIVOT:
            row = int(np.argmax(sizes * (sizes >= STABLE * sizes.max()) / np.clip(room[basic], 1e-3, 1e3)))
            exchange(effects, column, row)
            nonbasic[column], basic[row] = basic[row], nonbasic[column]
    columns, rows = ~free[nonbasic], ~free[basic]
    return Tableau(np.ascontiguousarray(effects[np.ix_(columns, rows)]), nonbasic[columns], basic[rows])


def rebased(tableau: Tableau, room: Floats) -> Tableau:
    """Return a copy in which the items with least `room` are nonbasic, since nonbasic items keep their limits."""
    effects, nonbasic, basic = tableau.effects.copy(), tableau.nonbasic.copy(), tableau.basic.copy()
    _rebase(effects, nonbasic, basic, room)
    return Tableau(effects, nonbasic, basic)


def inverse(matrix: Floats) -> Floats:
    """Invert a positive definite matrix."""
    result = matrix.copy()
    for at in range(len(result)):
        exchange(result, at, at)
    return result


@kernel
def exchange(effects: Floats, column: int, row: int) -> None:
    """Swap the roles of a nonbasic and a basic item, in place."""
    entering = effects[column]
    pivot = entering[row]
    for other in range(len(effects)):
        line = effects[other]
        if other != column and line[row] != 0:
            factor = line[row] / pivot
            for at in range(len(line)):
                left = line[at] - factor * entering[at]
                line[at] = left if abs(left) > CANCELLED * abs(line[at]) else 0.0
            line[row] = -factor
    entering[row] = 1.0
    for at in range(len(entering)):
        entering[at] /= pivot


@kernel
def _rebase(effects: Floats, nonbasic: Ints, basic: Ints, room: Floats) -> None:
    for _ in range(2):
        for row in range(len(basic)):
            best, gain = -1, 2 * room[basic[row]]
            for column in range(len(nonbasic)):
                size = abs(effects[column, row])
                if size > STABLE and size * room[nonbasic[column]] > gain:
                    best, gain = column, size * room[nonbasic[column]]
            if best >= 0:
                exchange(effects, best, row)
                nonbasic[best], basic[row] = basic[row], nonbasic[best]


@kernel
def product(left: Floats, right: Floats) -> Floats:
    result = np.zeros((len(left), right.shape[1]))
    for row in range(len(left)):
        total = result[row]
        for inner in range(len(right)):
            factor, line = left[row, inner], right[inner]
            if factor != 0:
                for at in range(len(total)):
                    total[at] += factor * line[at]
    return result
