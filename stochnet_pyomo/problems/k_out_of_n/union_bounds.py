"""Bounds on the probability that any of n events occurs, from their intersections in twos and threes (3.4.3).

`pairs[i, j]` is P(A_i and A_j), with P(A_i) on the diagonal. `triples` gives P(A_i and A_j and A_l): it is an
n x n x n array, or a function of (i, j) that returns the row over l.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats

Triples = Callable[[int, int], Floats]


def event_intersections(occurred: ArrayLike, weights: ArrayLike | None = None) -> tuple[Floats, Triples]:
    """Return `pairs` and `triples`, the probabilities that any two and any three events occur together.

    occurred: a table of booleans, with a row for each outcome and a column for each event.
    weights: the outcomes' relative probabilities. By default they are equal.

    `pairs[i, j]` is P(A_i and A_j), with P(A_i) on the diagonal. `triples(i, j)[l]` is P(A_i and A_j and A_l).
    """
    table = np.asarray(occurred, dtype=bool)
    masses = np.ones(len(table)) if weights is None else np.asarray(weights, dtype=float)
    used = table.any(axis=1)
    table, masses = table[used], masses[used] / masses.sum()

    def triples(first: int, second: int) -> Floats:
        both = table[:, first] & table[:, second]
        return masses[both] @ table[both]

    return (table.T * masses) @ table, triples


def binomial_moments(pairs: ArrayLike, triples: ArrayLike | Triples) -> tuple[float, float, float]:
    """Return S1, S2 and S3: the sums of the probabilities of all intersections of one, two and three events.

    pairs, triples: as `event_intersections` returns them. `triples` may also be an n x n x n array.
    """
    matrix, row = _checked(pairs), _as_function(triples)
    size = len(matrix)
    third = sum(float(row(i, j)[j + 1 :].sum()) for i in range(size) for j in range(i + 1, size - 1))
    return float(np.trace(matrix)), float(np.triu(matrix, 1).sum()), float(third)


def sharp_bounds(n: int, moments: Sequence[float]) -> tuple[float, float]:
    """Return the sharp lower and upper bounds (3.10) on the probability that any of n events occurs.

    moments: the first one, two or three binomial moments S1, S2 and S3.
    """
    if not 1 <= len(moments) <= 3:
        raise InputError("closed forms take one to three binomial moments. Use moment_lp_bounds for more.")
    s1, s2, s3 = (*moments, 0.0, 0.0)[:3]
    i = np.arange(1.0, max(n, 2))  # Each formula holds for every such i, so the best is picked by trying all.
    if min(len(moments), n) == 1:
        lower, upper = s1 / n, s1
    elif min(len(moments), n) == 2:
        lower, upper = (2 * s1 / (i + 1) - 2 * s2 / (i * (i + 1))).max(), s1 - 2 * s2 / n
    else:
        lower = ((i * (i + 2 * n - 1) * s1 - 2 * (2 * i + n - 2) * s2 + 6 * s3) / (i * (i + 1) * n)).max()
        upper = (s1 - (2 * (2 * i - 1) * s2 - 6 * s3) / (i * (i + 1))).min()
    return _probability(lower), _probability(upper)


def moment_lp_bounds(n: int, moments: Sequence[float], at_least: int = 1) -> tuple[float, float]:
    """Return the sharp bounds on P(`at_least` of n events occur) given S1, S2, ..., by the binomial moment LP."""
    counts, orders = np.arange(n + 1), np.arange(min(len(moments), n) + 1)
    unit = (1.0 + moments[0]) ** orders / special.factorial(orders)
    matrix = special.comb(counts, orders[:, None]) / unit[:, None]
    sides = np.array([1.0, *moments])[orders] / unit
    reached = (counts >= at_least).astype(float)
    return _probability(_least(reached, matrix, sides)), _probability(-_least(-reached, matrix, sides))


def _least(cost: Floats, matrix: Floats, sides: Floats) -> float:
    """Bound the LP's minimum by its dual solution, made feasible so that solver tolerances cannot falsify it."""
    from scipy.optimize import linprog

    # Moments of a degenerate distribution lie on the edge of the feasible set, so the rows get penalised slack.
    slack = np.eye(len(sides))
    priced = np.append(cost, np.full(2 * len(sides), 1e6))
    found = linprog(priced, A_eq=np.hstack([matrix, slack, -slack]), b_eq=sides)
    if not found.success:
        return float(cost.min())
    if found.x[len(cost) :].sum() > 1e-5:
        raise InputError("no events have these binomial moments. Check S1, S2, ... and n.")
    duals = found.eqlin.marginals
    return float(duals @ sides + (cost - duals @ matrix).min())


def hunter_bound(pairs: ArrayLike) -> float:
    """Return Hunter's upper bound (3.11) on the probability that any event occurs.

    It is S1 less the weight of a heaviest spanning tree of `pairs`, the matrix from `event_intersections`.
    """
    matrix = _checked(pairs)
    return _probability(np.trace(matrix) - math.fsum(matrix[edge] for edge in _spanning_tree(matrix)))


def cherry_tree_bound(pairs: ArrayLike, triples: ArrayLike | Triples) -> float:
    """Return the cherry-tree upper bound (3.12) on the probability that any event occurs.

    It gives each event of Hunter's tree its best second edge, so it is never worse than Hunter's bound.
    """
    matrix, row = _checked(pairs), _as_function(triples)
    bound, earlier = float(np.trace(matrix)), np.arange(len(matrix)) == 0
    for event, parent in _spanning_tree(matrix):
        bound -= matrix[event, parent] + (matrix[event] - row(event, parent))[earlier].max(initial=0.0)
        earlier[event] = True
    return _probability(bound)


def _spanning_tree(pairs: Floats) -> Iterator[tuple[int, int]]:
    """Yield each further event and its parent in a heaviest spanning tree, by Prim's algorithm from event 0."""
    outside = np.arange(len(pairs)) > 0
    heaviest, parent = pairs[0].copy(), np.zeros(len(pairs), dtype=int)
    for _ in range(len(pairs) - 1):
        event = int(np.argmax(np.where(outside, heaviest, -np.inf)))
        yield event, int(parent[event])
        outside[event] = False
        heavier = pairs[event] > heaviest
        heaviest[heavier], parent[heavier] = pairs[event, heavier], event


def _checked(pairs: ArrayLike) -> Floats:
    matrix = np.asarray(pairs, dtype=float)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not square or not 0 <= matrix.min() <= matrix.max() <= 1 + 1e-9 or np.abs(matrix - matrix.T).max() > 1e-9:
        raise InputError("pairs must be a symmetric matrix of probabilities, with P(A_i) on its diagonal.")
    return matrix


def _as_function(triples: Any) -> Triples:
    if callable(triples):
        return triples
    cube = np.asarray(triples, dtype=float)
    return lambda first, second: cube[first, second]


def _probability(value: float) -> float:
    return min(1.0, max(0.0, float(value)))
