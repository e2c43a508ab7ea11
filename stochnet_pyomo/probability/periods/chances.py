"""The probability that each period fails at a capacity m: 1 - P(demand - extra <= min(supply, m)).

Discrete distributions are summed and continuous ones integrated. All that does not depend on m is done once.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Marginal, Normal, Table
from stochnet_pyomo.probability.periods.distribution_stacks import COARSE, FINE, DistributionStack, fingerprint, kind_of

ROUNDING = 1e-11  # A net demand this little above a capacity, relatively, is rounding error and counts as met.
MOST_EVALUATIONS = 50_000_000
EVALUATIONS_AT_ONCE = 1_000_000
ONE_INTEGRAL = 2 * len(FINE) * 8

Distributions = tuple[Marginal | None, Marginal, Marginal]  # Supply (None is unlimited), demand, extra supply.


def shaved(need: Any) -> Any:
    return need - ROUNDING * np.abs(need)


class _Term(NamedTuple):
    """With probability `weight`, a period's net demand is plus - minus + shift, where plus and minus are continuous."""

    period: int
    weight: float
    supply: Marginal | None
    plus: Marginal | None
    minus: Marginal | None
    shift: float

    @property
    def evaluations(self) -> int:
        outer = len(self.supply) if isinstance(self.supply, Table) else 1 if self.supply is None else ONE_INTEGRAL
        return outer * (ONE_INTEGRAL // 3 if self.plus is not None and self.minus is not None else 1)


def _terms(period: int, supply: Marginal | None, demand: Marginal, extra: Marginal) -> list[_Term]:
    if isinstance(extra, Table):
        pairs = zip(extra.probabilities, extra.values, strict=True)
        return [_Term(period, weight, supply, demand, None, -value) for weight, value in pairs]
    if isinstance(demand, Table):
        pairs = zip(demand.probabilities, demand.values, strict=True)
        return [_Term(period, weight, supply, None, extra, value) for weight, value in pairs]
    if isinstance(demand, Normal) and isinstance(extra, Normal):
        return [_Term(period, 1.0, supply, Normal(demand.mean, math.hypot(demand.sd, extra.sd)), None, -extra.mean)]
    return [_Term(period, 1.0, supply, demand, extra, 0.0)]


def _stacked(distributions: Sequence[Marginal | None]) -> Any:
    return None if distributions[0] is None else DistributionStack(distributions)


class _Need:
    """The distribution of net demand, plus - minus + shift, for terms of one kind. Its cdf bends at `turns`."""

    def __init__(self, terms: Sequence[_Term]) -> None:
        self.shift = np.array([[term.shift] for term in terms])
        self.plus, self.minus = _stacked([term.plus for term in terms]), _stacked([term.minus for term in terms])
        if self.minus is None:
            self.turns = self.shift + self.plus.value_at(FINE)
        elif self.plus is None:
            self.turns = self.shift - self.minus.value_at(FINE)
        else:
            self.marks, taken = self.plus.value_at(COARSE), self.minus.value_at(COARSE)
            corners = self.marks[:, [0, -1]] - taken[:, [0, -1]]
            self.turns = self.shift + np.hstack([self.marks - taken[:, ::-1], corners])

    def cdf(self, x: Floats) -> Floats:
        x = x - self.shift
        if self.minus is None:
            return self.plus.cdf(x)
        if self.plus is None:
            return 1 - self.minus.cdf(-x)
        values, weights = self.minus.quadrature(self.minus.edges(COARSE, self.marks[:, None] - x[..., None]))
        below = self.plus.cdf((values + x[..., None, None]).reshape(len(x), -1))
        return (below.reshape(weights.shape) * weights).sum(axis=(2, 3))


class _Group:
    """Terms of one kind. Each succeeds with probability E[F(min(supply, m))], F being its net demand's cdf."""

    def __init__(self, terms: Sequence[_Term]) -> None:
        self.periods = np.array([term.period for term in terms])
        self.weights = np.array([term.weight for term in terms])
        self.need, self.supply = _Need(terms), None
        supplies: list[Any] = [term.supply for term in terms]
        if supplies[0] is None:
            self.levels = self.masses = np.ones((len(terms), 1))
        elif isinstance(supplies[0], Table):
            self.levels = self.need.cdf(np.array([distribution.values for distribution in supplies]))
            self.masses = np.array([distribution.probabilities for distribution in supplies])
        else:
            self.supply = DistributionStack(supplies)
            self.edges = self.supply.edges(FINE, self.need.turns)
            self.up_to_edge = np.pad(self._cells(self.supply, self.edges).cumsum(axis=1), ((0, 0), (1, 0)))

    def _cells(self, supply: DistributionStack, edges: Floats) -> Floats:
        values, weights = supply.quadrature(edges)
        return (self.need.cdf(values.reshape(len(values), -1)).reshape(values.shape) * weights).sum(axis=2)

    def success(self, capacity: float) -> Floats:
        at = np.full((len(self.periods), 1), capacity)
        covered = self.need.cdf(at)
        if self.supply is None:
            return (np.minimum(self.levels, covered) * self.masses).sum(axis=1)
        score = self.supply.score_of(at)
        cell = (self.edges <= score).sum(axis=1, keepdims=True) - 1
        part = self._cells(self.supply, np.hstack([np.take_along_axis(self.edges, cell, 1), score]))
        return (np.take_along_axis(self.up_to_edge, cell, 1) + part + (1 - self.supply.cdf(at)) * covered)[:, 0]


class PeriodChances:
    """Failure probabilities under independent supply, demand and extra supply. Check `affordable` before `failure`."""

    def __init__(self, periods: Sequence[Distributions]) -> None:
        numbers: dict[Hashable, int] = {}
        self.number = np.array(
            [numbers.setdefault(tuple(map(fingerprint, distributions)), len(numbers)) for distributions in periods]
        )
        self.distinct = [periods[at] for at in np.unique(self.number, return_index=True)[1]]
        self._discrete: list[tuple[int, Marginal | None, Table, Table]] = []
        self._by_kind: dict[Hashable, list[_Term]] = defaultdict(list)
        work = 0
        for period, (supply, demand, extra) in enumerate(self.distinct):
            if isinstance(demand, Table) and isinstance(extra, Table):
                self._discrete.append((period, supply, demand, extra))
                work += 5 * len(demand) * len(extra)
            elif work <= MOST_EVALUATIONS:
                terms = _terms(period, supply, demand, extra)
                self._by_kind[kind_of(supply), kind_of(terms[0].plus), kind_of(terms[0].minus)] += terms
                work += len(terms) * (terms[0].evaluations + 100)
        self.affordable = work <= MOST_EVALUATIONS
        self._groups: list[_Group] | None = None

    def _prepare(self) -> list[_Group]:
        atoms = [np.empty((3, 0))]
        for period, supply, demand, extra in self._discrete:
            needs = shaved(np.subtract.outer(demand.values, extra.values).ravel())
            masses = np.outer(demand.probabilities, extra.probabilities).ravel()
            supplied = 1.0 if supply is None else 1 - supply.cdf(np.nextafter(needs, -np.inf))
            atoms.append(np.array([np.full(len(needs), period), needs, masses * supplied]))
        periods, self._needs, self._masses = np.hstack(atoms)
        self._periods = periods.astype(int)
        groups = []
        for terms in self._by_kind.values():
            step = max(1, EVALUATIONS_AT_ONCE // terms[0].evaluations)
            groups += [_Group(terms[at : at + step]) for at in range(0, len(terms), step)]
        return groups

    def failure(self, capacity: float) -> Floats:
        if self._groups is None:
            self._groups = self._prepare()
        success = np.zeros(len(self.distinct))
        np.add.at(success, self._periods, self._masses * (self._needs <= capacity))
        for group in self._groups:
            np.add.at(success, group.periods, group.weights * group.success(capacity))
        return np.clip(1 - success, 0, 1)[self.number]
