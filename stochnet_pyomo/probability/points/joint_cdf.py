"""A joint distribution function F on the grid Z of (2.14), cut down to where F can reach p.

Every distribution here is a weighted mixture of *cases* within which the components are independent: one case for
independent marginals, one a scenario, or one a quadrature node of a shared normal factor. A grid point is a
*choice*: the position of each component among its levels.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.points.levels import Levels, candidate_levels, shifted_cdf
from stochnet_pyomo.probability.vector import RandomVector

STRONGEST_FACTOR = 0.999  # A stronger correlation would need too many quadrature nodes.


class JointCdf(ABC):
    weights: Floats  # Of the cases.

    def __init__(self, levels: Sequence[Levels], p: float) -> None:
        self.levels, self.p = list(levels), p
        self.needed = p - min(TIE, p / 2)
        self.top: Ints = np.array([len(own.values) - 1 for own in levels], dtype=np.int64)
        self.varying: Ints = np.flatnonzero(self.top)
        self.lowest: Floats = np.array([own.values[0] for own in levels])
        self.span: Floats = np.array([own.values[-1] for own in levels]) - self.lowest
        self.gridded: Ints = np.flatnonzero([own.gridded for own in levels])

    @abstractmethod
    def given(self, component: int, positions: Ints) -> Floats:
        """Return P(component <= level | case), a row a position and a column a case."""

    def values(self, choices: Ints) -> Floats:
        """Return the point of a choice, or of each row of choices."""
        return np.stack([own.values[choices[..., at]] for at, own in enumerate(self.levels)], axis=-1)

    def choice_below(self, point: ArrayLike) -> Ints:
        """Return the greatest grid point at or below `point`, with -1 for a component below all its levels."""
        reach = np.asarray(point, dtype=float)
        reach = reach + 1e-12 * np.abs(reach)
        return np.array([np.searchsorted(own.values, reach[at], "right") - 1 for at, own in enumerate(self.levels)])

    def _factors(self, choice: Ints) -> Floats:
        return np.concatenate([self.given(at, choice[at : at + 1]) for at in range(len(choice))])

    def probability(self, choice: Ints) -> float:
        return float(self._factors(choice).prod(axis=0) @ self.weights)

    def reaches(self, choice: Ints) -> bool:
        return bool((choice >= 0).all()) and self.probability(choice) >= self.needed

    def push_down(self, choice: Ints, order: Iterable[int] | None = None) -> Ints:
        """Lower a choice that reaches p until it is p-efficient. Components early in `order` fall furthest."""
        turns = list(range(len(choice)) if order is None else order)
        lowered, before = choice.copy(), self.weights
        factors = np.vstack([self._factors(choice)[turns[1:]], np.ones(len(before))])
        after = np.cumprod(factors[::-1], axis=0)[::-1]
        for at, later in zip(turns, after, strict=True):
            lowered[at] = self._least(at, int(choice[at]), before * later)
            before = before * self.given(at, lowered[at : at + 1])[0]
        return lowered

    def push_down_dearest(self, choice: Ints, prices: Floats) -> Ints:
        """Lower a choice until it is p-efficient, giving the spare risk to the dearest components first."""
        return self.push_down(choice, self.dearest_first(prices).tolist())

    def dearest_first(self, prices: Floats) -> Ints:
        return np.argsort(-prices * self.span, kind="stable")

    def _least(self, component: int, most: int, others: Floats) -> int:
        def enough(position: int) -> bool:
            return bool(self.given(component, np.array([position]))[0] @ others >= self.needed)

        return bisect_left(range(most), True, key=enough)


class IndependentCdf(JointCdf):
    weights = np.ones(1)

    def given(self, component: int, positions: Ints) -> Floats:
        return self.levels[component].cumulative[positions, None]

    def _least(self, component: int, most: int, others: Floats) -> int:
        return min(most, int(self.levels[component].cumulative.searchsorted(self.needed / others[0])))


class ScenarioCdf(JointCdf):
    """F over scenarios. `ranks` holds the least choice that covers each case; scenarios that share one are merged."""

    def __init__(self, levels: Sequence[Levels], p: float, values: Floats, weights: Floats) -> None:
        super().__init__(levels, p)
        ranks = np.stack([own.values.searchsorted(values[:, at]) for at, own in enumerate(levels)], axis=1)
        self.ranks, case = np.unique(ranks[weights > 0], axis=0, return_inverse=True)
        self.weights = np.bincount(case.ravel(), weights[weights > 0]) / weights.sum()

    def given(self, component: int, positions: Ints) -> Floats:
        return (self.ranks[:, component] <= positions[:, None]).astype(float)


class ShiftedCdf(JointCdf):
    """Independent marginals on top of scenarios."""

    def __init__(self, levels: Sequence[Levels], p: float, vector: RandomVector) -> None:
        super().__init__(levels, p)
        self.marginals, self.shifts, self.weights = vector.marginals, vector.rows.values, vector.rows.weights

    def given(self, component: int, positions: Ints) -> Floats:
        values = self.levels[component].values[positions]
        return shifted_cdf(self.marginals[component], self.shifts[:, component], values)


class FactorCdf(JointCdf):
    """A Gaussian copula whose correlations are products of `loadings`, integrated by the trapezoid rule."""

    def __init__(self, levels: Sequence[Levels], p: float, loadings: Floats) -> None:
        super().__init__(levels, p)
        self.loadings, self.own_sd = loadings, np.sqrt(1 - loadings**2)
        self.factor = np.linspace(-8.5, 8.5, math.ceil(100 / self.own_sd.min()))
        density = np.exp(-(self.factor**2) / 2)
        self.weights = density / density.sum()

    def given(self, component: int, positions: Ints) -> Floats:
        scores = special.ndtri(np.minimum(self.levels[component].cumulative[positions, None], 1.0))
        return special.ndtr((scores - self.loadings[component] * self.factor) / self.own_sd[component])


def _levels(vector: RandomVector, p: float) -> list[Levels]:
    rows, components = vector.rows, int(np.count_nonzero(vector.sd))
    return [
        candidate_levels(distribution, rows.values[:, at], rows.weights, p, components)
        for at, distribution in enumerate(vector.marginals)
    ]


def _loadings(vector: RandomVector) -> Floats | None:
    """Return the factor loadings of one common correlation, or None. Only two components may have a negative one."""
    pairs = vector.correlation()[np.triu_indices(len(vector.random_columns), 1)]
    if np.ptp(pairs) > 1e-12 or abs(pairs[0]) > STRONGEST_FACTOR or (pairs[0] < 0 and len(pairs) > 1):
        return None
    loadings = np.zeros(vector.size)
    loadings[vector.random_columns] = math.sqrt(abs(pairs[0]))
    loadings[vector.random_columns[0]] *= np.sign(pairs[0])
    return loadings


def joint_cdf(vector: RandomVector, p: float) -> JointCdf:
    """Return the vector's distribution function, or raise InputError for a copula where it cannot be exact."""
    rows = vector.rows
    one_row = not np.ptp(rows.values, axis=0).any()
    if vector.copula is not None:
        loadings = _loadings(vector) if one_row else None
        if loadings is None:
            raise InputError(
                "p-efficient points cannot be listed under these correlations. Give one common correlation "
                f"from 0 to {STRONGEST_FACTOR} and no scenarios, or give the demand as scenarios alone."
            )
        return FactorCdf(_levels(vector, p), p, loadings) if loadings.any() else IndependentCdf(_levels(vector, p), p)
    if one_row:
        return IndependentCdf(_levels(vector, p), p)
    if len(vector.random_columns):
        return ShiftedCdf(_levels(vector, p), p, vector)
    constants = np.array([distribution.lowest for distribution in vector.marginals])
    return ScenarioCdf(_levels(vector, p), p, rows.values + constants, rows.weights)


def independent_stand_in(vector: RandomVector, p: float) -> IndependentCdf:
    """Return an independent distribution whose p-efficient points all have F >= p under the dependent one.

    With no negative correlation the product of the marginals is at most F (Slepian's inequality). Otherwise
    a product of exp(p - 1) keeps the sum of the tails within 1 - p (Boole's inequality).
    """
    positive = vector.scenarios is None and (vector.correlation() >= 0).all()
    level = p if positive else math.exp(p - 1)
    return IndependentCdf(_levels(vector, level), level)
