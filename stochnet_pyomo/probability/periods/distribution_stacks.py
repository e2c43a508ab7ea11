"""Many continuous distributions of one family as arrays, a row for each, and integrals against them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import special

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Continuous, Marginal, Table

# Integrals are cut into cells at these normal scores of each distribution, so no cell hides a sharp turn.
FINE = np.array([-8, -6, -4.5, -3.5, -2.75, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.75, 3.5, 4.5, 6, 8])
COARSE = np.array([-8, -5.5, -3.5, -2, -1, 0, 1, 2, 3.5, 5.5, 8])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def kind_of(distribution: Marginal | None) -> Hashable:
    """Return a key that is equal for distributions that can share a stack, and for tables of one length."""
    if not isinstance(distribution, Continuous):
        return len(distribution) if isinstance(distribution, Table) else type(distribution).__name__
    from scipy import stats

    built_in = type(getattr(stats, distribution.name, None)) is type(distribution.family)
    return (
        distribution.name if built_in else id(distribution.family),
        len(distribution.shapes),
        tuple(distribution.placement),
    )


def fingerprint(distribution: Marginal | None) -> Hashable:
    """Return a key that is equal for equal distributions."""
    if isinstance(distribution, Table):
        return (distribution.values.tobytes(), distribution.probabilities.tobytes())
    if isinstance(distribution, Continuous):
        return (kind_of(distribution), *map(float, (*distribution.shapes, *distribution.placement.values())))
    return None if distribution is None else (distribution.mean, distribution.sd)


class DistributionStack:
    """Continuous distributions of one family. Arguments and results have a row for each."""

    def __init__(self, distributions: Sequence[Any]) -> None:
        self.family, self.count = getattr(distributions[0], "family", None), len(distributions)
        if self.family is None:
            self.mean, self.sd = np.array([(distribution.mean, distribution.sd) for distribution in distributions]).T[
                :, :, None
            ]
        else:
            self.shapes = np.array([distribution.shapes for distribution in distributions], dtype=float).T[:, :, None]
            self.placement = {
                key: np.array([[distribution.placement[key]] for distribution in distributions])
                for key in distributions[0].placement
            }

    def cdf(self, x: Floats) -> Floats:
        if self.family is None:
            return special.ndtr((x - self.mean) / self.sd)
        return self.family.cdf(x, *self.shapes, **self.placement)

    def value_at(self, scores: Floats) -> Floats:
        if self.family is None:
            return self.mean + self.sd * scores
        # A distribution without arguments has nothing that would give the result its rows.
        scores = np.broadcast_to(scores, (self.count, scores.shape[-1]))
        return self.family.ppf(special.ndtr(scores), *self.shapes, **self.placement)

    def score_of(self, x: Floats) -> Floats:
        return np.clip(special.ndtri(self.cdf(x)), FINE[0], FINE[-1])

    def edges(self, grid: Floats, turns: Floats) -> Floats:
        """Return the normal scores in `grid` and those of the values `turns`, sorted along the last axis."""
        scores = self.score_of(turns.reshape(len(turns), -1)).reshape(turns.shape)
        return np.sort(np.concatenate([np.broadcast_to(grid, (*turns.shape[:-1], len(grid))), scores], axis=-1))

    def quadrature(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the values and probabilities of Gauss-Legendre nodes, with last axes for cell and node."""
        half = np.diff(edges)[..., None] / 2
        scores = edges[..., :-1, None] + half * (1 + _NODES)
        weights = half * _WEIGHTS * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        return self.value_at(scores.reshape(len(scores), -1)).reshape(scores.shape), weights
