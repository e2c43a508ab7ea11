"""Gradients of P(supply >= demand) for continuous demand, by the conditional-distribution formula.

The derivative in row i is its density times the chance that the other rows are covered, given that row i
is just covered. That chance is a product for independent rows, and a normal probability under a copula.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from stochnet_pyomo.probability.arrays import Floats, kernel
from stochnet_pyomo.probability.marginals import Continuous, Normal
from stochnet_pyomo.probability.oracle import Tangent
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.supply.log_cdf_shape import log_concave_above
from stochnet_pyomo.problems.supply.oracle import SupplyOracle

GRADIENT_WORK = 5e7  # Samples times rows squared, for one gradient.


class _SmoothOracle(SupplyOracle):
    """Every row is continuous or constant. Gradients leave the constants to rows of their own."""

    def __init__(self, demand: RandomVector) -> None:
        super().__init__(demand)
        self._normal = np.array([isinstance(distribution, Normal) for distribution in self.distributions])
        # One call serves all the rows that share a distribution, since scipy is slow to call.
        shared: dict[int, tuple[Any, list[int]]] = {}
        for row in np.flatnonzero(~self._normal).tolist():
            shared.setdefault(id(self.distributions[row]), (self.distributions[row], []))[1].append(row)
        self._others = list(shared.values())

    def by_row(self, supply: Floats) -> Floats:
        reach = self.reach(supply)
        chances = special.ndtr((reach - self.demand.mean) / self.scale)
        for distribution, rows in self._others:
            chances[rows] = distribution.cdf(reach[rows])
        return chances

    def densities(self, supply: Floats) -> Floats:
        found = Normal(0, 1).density((supply - self.demand.mean) / self.scale) / self.scale
        for distribution, rows in self._others:
            found[rows] = distribution.density(supply[rows]) if distribution.sd > 0 else 0.0
        return np.nan_to_num(found, posinf=0.0)

    def _touching(self, violation: float, gradient: Floats, level: float, *, proved: bool) -> Tangent:
        rate = max(float(gradient @ self.scale), 1e-300)
        return Tangent(violation, gradient / rate, min(max((1 - level) / rate, 1e-9), 1e3), proved)


class IndependentOracle(_SmoothOracle):
    """An oracle for independent rows, whose reliability and tangents are exact."""

    own_tangents = True

    def _chance(self, supply: Floats) -> float:
        return float(self.by_row(supply)[self.random].prod())

    def gradient(self, supply: Floats) -> Floats:
        return self._chance(supply) * self.densities(supply) / np.maximum(self.by_row(supply), 1e-300)

    def _violation(self, supply: Floats, level: float) -> float:
        def excess(distance: float) -> float:
            return self._chance(supply + distance * self.scale) - min(level, 1 - 1e-15)

        low, high = -1.0, 1.0
        while excess(low) > 0:
            low *= 4
        while excess(high) < 0:
            high *= 4
        return optimize.brentq(excess, low, high, xtol=1e-13, maxiter=500)

    def tangent(self, capacities: Floats, level: float, sampler: Sampler, purpose: str, count: int) -> Tangent:
        violation = self._violation(capacities, level)
        proved = all(log_concave_above(own, level) for own in self.distributions if own.sd > 0)
        return self._touching(violation, self.gradient(capacities + violation * self.scale), level, proved=proved)


class CorrelatedOracle(_SmoothOracle):
    """One set of normal scores serves every row's conditional probability."""

    def __init__(self, demand: RandomVector) -> None:
        super().__init__(demand)
        self._correlation = np.ascontiguousarray(demand.correlation())

    def scores(self, supply: Floats) -> Floats:
        """Return the normal score of each random row's supply."""
        return np.clip(special.ndtri(self.by_row(supply)[self.random]), -40, 40)

    def others_covered(self, scores: Floats, sampler: Sampler, purpose: str, count: int) -> Floats:
        """Return each random row's chance that the others are covered, given that it is just covered."""
        count = int(min(count, 50_000, max(GRADIENT_WORK / len(scores) ** 2, 2000)))
        return self.count_others_covered(scores, sampler, purpose, count) / count

    def count_others_covered(self, scores: Floats, sampler: Sampler, purpose: str, count: int) -> Floats:
        task = partial(_count_covered, self.demand, self._correlation, scores)
        return sum(sampler.map(task, purpose, count, self.width), np.zeros(len(scores)))

    def gradient(self, supply: Floats, sampler: Sampler, purpose: str, count: int) -> Floats:
        gradient = self.densities(supply)
        gradient[self.random] *= self.others_covered(self.scores(supply), sampler, purpose, count)
        return gradient

    def tangent(self, capacities: Floats, level: float, sampler: Sampler, purpose: str, count: int) -> Tangent:
        violation, _ = self.quantile(capacities, level, sampler, purpose, count)
        if not math.isfinite(violation):
            return Tangent(violation, np.zeros(len(capacities)), 1.0)
        gradient = self.gradient(capacities + violation * self.scale, sampler, purpose, count)
        return self._touching(violation, gradient, level, proved=False)


def _count_covered(demand: RandomVector, correlation: Floats, limits: Floats, block: Block) -> Floats:
    if demand.copula is None:
        raise ValueError("the demand has no copula")
    scores = demand.copula.scores(block.rng("demand"), block.count, demand.random_columns)
    return _covered_given_each(scores, correlation, limits)


@kernel
def _covered_given_each(scores: Floats, correlation: Floats, limits: Floats) -> Floats:
    """Given score i at its limit, the others are the drawn ones moved by their regression on score i."""
    size = len(limits)
    counts = np.zeros(size)
    for sample in scores:
        room = limits - sample
        for given in range(size):
            failures = 0
            # Of rows that are perfectly correlated and tie, the first takes the whole derivative.
            for other in range(given):
                failures += correlation[given, other] * room[given] > room[other] - 1e-9
            for other in range(given + 1, size):
                failures += correlation[given, other] * room[given] > room[other] + 1e-9
            counts[given] += failures == 0
    return counts


def supply_oracle(demand: RandomVector) -> SupplyOracle:
    random = [demand.marginals[column] for column in demand.random_columns]
    if not random or not all(isinstance(distribution, Normal | Continuous) for distribution in random):
        return SupplyOracle(demand)
    return IndependentOracle(demand) if demand.independent else CorrelatedOracle(demand)
