"""Gaussian copulas: correlated standard normal scores."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, flagged_sums, inner_kernel, kernel
from stochnet_pyomo.probability.normals import standard_normals


class Copula(ABC):
    """A Gaussian copula. `columns` lists the random components in rising order; constants take no part."""

    @abstractmethod
    def scores(self, rng: np.random.Generator, count: int, columns: Ints) -> Floats:
        """Draw `count` rows of standard normal scores, one column for each of `columns`."""

    @abstractmethod
    def correlation(self, columns: Ints) -> Floats:
        """Return the correlation matrix of the scores of `columns`."""

    def times_correlation(self, rows: Floats, columns: Ints) -> Floats:
        return rows @ self.correlation(columns)

    def variances(self, sets: Flags, sd: Floats, columns: Ints) -> Floats:
        """Return the variance of the sum of `sd` times the scores, over each set of components."""
        spreads = sets.take(columns, axis=1) * sd[columns]
        return np.einsum("ij,ij->i", spreads, self.times_correlation(spreads, columns))

    def common_term(self, columns: Ints) -> tuple[Floats, float]:
        """Return the weights and deviation of a sum of the scores that is independent of each score less that sum.

        The deviation is 0 where there is no such sum.
        """
        correlation = self.correlation(columns)
        weights = np.linalg.lstsq(correlation, np.ones(len(columns)), rcond=1e-10)[0]
        if np.abs(correlation @ weights - 1).max() > 1e-9:
            return np.zeros(len(columns)), 0.0
        return weights / weights.sum(), float(weights.sum() ** -0.5)


class CommonCorrelation(Copula):
    """The same correlation between every two of `size` random components."""

    def __init__(self, rho: float, size: int) -> None:
        least = -1 / max(size - 1, 1)
        if not least - 1e-12 <= rho <= 1:
            raise InputError(
                f"a common correlation of {rho:g} between {size} random values is not positive "
                f"semidefinite. Give a value from {least:.4g} to 1."
            )
        self.rho = float(rho)

    def scores(self, rng: np.random.Generator, count: int, columns: Ints) -> Floats:
        scores = standard_normals(rng, count, len(columns))
        own, shared = math.sqrt(1 - self.rho), math.sqrt(max(0, 1 + (len(columns) - 1) * self.rho))
        _scale_and_shift(scores, own, np.einsum("ij->i", scores) * ((shared - own) / max(len(columns), 1)))
        return scores

    def correlation(self, columns: Ints) -> Floats:
        return self.rho + (1 - self.rho) * np.eye(len(columns))

    def times_correlation(self, rows: Floats, columns: Ints) -> Floats:
        return self.rho * rows.sum(axis=1, keepdims=True) + (1 - self.rho) * rows

    def variances(self, sets: Flags, sd: Floats, columns: Ints) -> Floats:
        return self.rho * flagged_sums(sets, sd) ** 2 + (1 - self.rho) * flagged_sums(sets, sd**2)

    def common_term(self, columns: Ints) -> tuple[Floats, float]:
        variance = self.rho + (1 - self.rho) / len(columns)
        return np.full(len(columns), 1 / len(columns)), math.sqrt(variance) if variance > 1e-12 else 0.0


class LagCorrelation(Copula):
    """Correlation rho ** lag between components that lie `lag` apart."""

    def __init__(self, rho: float) -> None:
        if not -1 <= rho <= 1:
            raise InputError(f"a lag correlation must lie from -1 to 1, not {rho:g}.")
        self.rho = float(rho)

    def scores(self, rng: np.random.Generator, count: int, columns: Ints) -> Floats:
        scores = standard_normals(rng, count, len(columns))
        _carry_over(scores, self.rho ** np.diff(columns))
        return scores

    def correlation(self, columns: Ints) -> Floats:
        return self.rho ** np.abs(columns[:, None] - columns[None, :])


class MatrixCorrelation(Copula):
    """Any correlation matrix over all the components. It may be singular."""

    def __init__(self, matrix: ArrayLike) -> None:
        self.matrix = np.asarray(matrix, dtype=float)
        if not np.allclose(self.matrix, self.matrix.T, atol=1e-9):
            raise InputError("the correlation matrix is not symmetric.")
        eigenvalues, vectors = np.linalg.eigh(self.matrix)
        if eigenvalues[0] < -1e-9 * len(eigenvalues):
            raise InputError(
                f"the correlation matrix is not positive semidefinite (least eigenvalue "
                f"{eigenvalues[0]:.3g}), so no random vector has it. Move its entries towards 0."
            )
        # The symmetric root is unique, so draws do not depend on how LAPACK picks eigenvectors.
        self.root = (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T

    def scores(self, rng: np.random.Generator, count: int, columns: Ints) -> Floats:
        return standard_normals(rng, count, len(self.root)) @ self.root[:, columns]

    def correlation(self, columns: Ints) -> Floats:
        return self.matrix[np.ix_(columns, columns)]


@inner_kernel
def _scale_and_shift(scores: Floats, scale: float, shifts: Floats) -> None:
    for row in range(len(scores)):
        shift = shifts[row]
        for column in range(scores.shape[1]):
            scores[row, column] = scale * scores[row, column] + shift


@kernel
def _carry_over(scores: Floats, carried: Floats) -> None:
    fresh = np.sqrt(1 - carried**2)
    for row in scores:
        for step in range(len(carried)):
            row[step + 1] = carried[step] * row[step] + fresh[step] * row[step + 1]
