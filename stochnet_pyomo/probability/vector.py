"""The one description of random data that every problem shares."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.copulas import CommonCorrelation, Copula
from stochnet_pyomo.probability.marginals import Marginal, Normal, Table, constant
from stochnet_pyomo.probability.normals import standard_normals
from stochnet_pyomo.probability.sampling import Shared
from stochnet_pyomo.probability.scores import ScoreMap, score_map, write_values

INDEPENDENT = CommonCorrelation(0.0, 1)


class Scenarios:
    """Whole outcomes, one a row, with weights that are scaled to sum to 1. `labels` name the rows, if known."""

    labels: Sequence[Hashable] | None = None

    def __init__(
        self, values: ArrayLike, weights: ArrayLike | None = None, labels: Sequence[Hashable] | None = None
    ) -> None:
        self.labels = labels
        self.values: Floats = np.ascontiguousarray(values, dtype=float)
        raw = np.ones(len(self.values)) if weights is None else np.asarray(weights, dtype=float)
        self.weights: Floats = raw / raw.sum()

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def row_labels(self) -> list[Hashable]:
        """The rows' labels, or their positions if they have none."""
        return list(range(len(self)) if self.labels is None else self.labels)

    def draw_rows(self, rng: np.random.Generator, count: int) -> Ints:
        return draw_weighted(rng, self.weights, count)


def draw_weighted(rng: np.random.Generator, weights: Floats, count: int) -> Ints:
    """Draw independent indices, each with a chance in proportion to its weight."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right")


class RandomVector(Shared):
    """Marginals joined by an optional copula, plus an independent optional scenario row.

    A component that comes from scenarios alone has the constant 0 as its marginal.
    """

    def __init__(
        self,
        marginals: Sequence[Marginal],
        copula: Copula | None = None,
        scenarios: Scenarios | None = None,
    ) -> None:
        self.marginals = tuple(marginals)
        self.random_columns: Ints = np.flatnonzero([distribution.sd > 0 for distribution in self.marginals])
        self.copula = copula if len(self.random_columns) > 1 else None
        self.scenarios = scenarios
        self.marginal_mean: Floats = np.array([distribution.mean for distribution in self.marginals])
        self.marginal_sd: Floats = np.array([distribution.sd for distribution in self.marginals])
        rows = self.rows
        row_mean = rows.weights @ rows.values
        self.mean: Floats = self.marginal_mean + row_mean
        row_variance = (rows.weights @ (rows.values - row_mean) ** 2) * (np.ptp(rows.values, axis=0) > 0)
        self.sd: Floats = np.sqrt(self.marginal_sd**2 + row_variance)

    @classmethod
    def from_scenarios(
        cls, values: ArrayLike, weights: ArrayLike | None = None, labels: Sequence[Hashable] | None = None
    ) -> RandomVector:
        scenarios = Scenarios(values, weights, labels)
        return cls([constant(0.0)] * scenarios.values.shape[1], scenarios=scenarios)

    @property
    def size(self) -> int:
        return len(self.marginals)

    @property
    def rows(self) -> Scenarios:
        """The scenarios, or one row of zeros."""
        return Scenarios(np.zeros((1, self.size))) if self.scenarios is None else self.scenarios

    @property
    def unweighted_rows(self) -> int:
        """The count of the scenarios if they are equally likely and all that is random, and otherwise 0."""
        is_table = self.scenarios is not None and not len(self.random_columns) and not np.ptp(self.rows.weights)
        return len(self.rows) * is_table

    @property
    def independent(self) -> bool:
        """Whether the marginals alone describe the vector."""
        return self.copula is None and self.scenarios is None

    @property
    def discrete(self) -> bool:
        return all(isinstance(distribution, Table) for distribution in self.marginals)

    @property
    def partly_discrete(self) -> bool:
        """Whether it is discrete, or has a discrete component that is not constant."""
        tables = np.array([isinstance(distribution, Table) for distribution in self.marginals], dtype=bool)
        return self.discrete or bool((tables & (self.sd > 0)).any())

    @property
    def gaussian(self) -> bool:
        distributions = (self.marginals[column] for column in self.random_columns)
        return len(self.rows) == 1 and all(isinstance(distribution, Normal) for distribution in distributions)

    @property
    def outcome_count(self) -> float:
        """How many outcomes `outcomes` would list; infinite where their probabilities are not known."""
        if self.copula is not None or not self.discrete:
            return math.inf
        counts = [float(len(distribution)) for distribution in self.marginals if isinstance(distribution, Table)]
        return math.prod(counts) * len(self.rows)

    def outcomes(self) -> Scenarios:
        """Return every outcome with its probability. Check `outcome_count` first."""
        values, weights = self.rows.values, self.rows.weights
        for column, distribution in enumerate(self.marginals):
            if not isinstance(distribution, Table) or self.copula is not None:
                raise ValueError("only independent tables and scenarios can be enumerated")
            values = np.repeat(values, len(distribution), axis=0)
            values[:, column] += np.tile(distribution.values, len(weights))
            weights = np.outer(weights, distribution.probabilities).ravel()
        return Scenarios(values, weights)

    def correlation(self) -> Floats:
        """Return the correlation matrix of the normal scores of `random_columns`."""
        if self.copula is None:
            return np.eye(len(self.random_columns))
        return self.copula.correlation(self.random_columns)

    def common_term(self) -> tuple[Floats, float]:
        """Return `Copula.common_term` for `random_columns`."""
        return (self.copula or INDEPENDENT).common_term(self.random_columns)

    def total_sd(self, sets: Flags) -> Floats:
        """Return the standard deviation of the total of each set of components, if they are `gaussian`."""
        return np.sqrt(np.maximum((self.copula or INDEPENDENT).variances(sets, self.sd, self.random_columns), 0))

    @cached_property
    def score_map(self) -> ScoreMap:
        return score_map([self.marginals[column] for column in self.random_columns])

    def sample(self, rng: np.random.Generator, count: int, rows: Ints | None = None) -> Floats:
        """Return `count` draws, one a row. `rows` fixes the scenario of each, to keep quantities together."""
        if self.copula is None:
            scores = standard_normals(rng, count, len(self.random_columns))
        else:
            scores = self.copula.scores(rng, count, self.random_columns)
        draws = np.empty((count, self.size))
        if len(self.random_columns) < self.size:
            draws[:] = self.marginal_mean
        write_values(self.score_map, scores, self.random_columns, draws)
        if self.scenarios is not None:
            draws += self.scenarios.values[self.scenarios.draw_rows(rng, count) if rows is None else rows]
        return draws

    def identity(self) -> list[object]:
        """Return numbers that differ between different distributions, for a checkpoint's fingerprint."""
        levels = np.array([0.01, 0.3, 0.5, 0.9, 0.999])
        distributions = [
            [own.values, own.probabilities] if isinstance(own, Table) else own.quantile(levels)
            for own in self.marginals
        ]
        scores = self.copula.scores(np.random.default_rng(0), 2, self.random_columns).round(9) if self.copula else None
        return [distributions, scores, self.rows.values, self.rows.weights]
