"""The shape of a continuous distribution's log cdf from its p-quantile up, where every design lies."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Continuous, Marginal, Normal

# scipy families whose density is log-concave or falling, or whose log cdf is concave by direct calculation.
_LOG_CONCAVE = frozenset(
    {"norm", "truncnorm", "halfnorm", "skewnorm", "lognorm", "logistic", "fisk", "laplace", "gumbel_l", "gumbel_r"}
    | {"expon", "truncexpon", "gamma", "erlang", "chi", "chi2", "rayleigh", "maxwell", "weibull_min"}
    | {"uniform", "triang", "trapezoid", "loguniform", "pareto", "lomax"}
)
TESTED_POINTS = 400
RELATIVE_ERROR, ABSOLUTE_ERROR = 1e-4, 1e-6  # Of a share that is read from the chords.


def shares_at(distribution: Marginal, supply: Floats | float, p: float) -> Floats:
    """Return the log cdf over log p. Independent rows meet p when these sum to 1 at most."""
    return np.log(distribution.cdf(supply)) / math.log(p)


def log_concave_above(distribution: Marginal, p: float) -> bool:
    """Tell whether the cdf is log-concave from its p-quantile up: by its family, or by tangents at many quantiles."""
    if not isinstance(distribution, Continuous):
        return isinstance(distribution, Normal)
    is_known = type(distribution.family).__module__.startswith("scipy.") and distribution.name in _LOG_CONCAVE
    return is_known or _tangents_hold(distribution, p)


@lru_cache(maxsize=1024)
def _tangents_hold(distribution: Continuous, p: float) -> bool:
    if p >= 1:
        return False
    values = _grid(distribution, p, TESTED_POINTS, 1e-8)
    shares = shares_at(distribution, values, p)
    falls = distribution.density(values) / distribution.cdf(values) / -math.log(p)
    with np.errstate(invalid="ignore"):
        tangents = shares[:, None] - falls[:, None] * (values - values[:, None])
    return bool((tangents <= shares + 1e-8 - 1e-14 / math.log(p)).all())


def _grid(distribution: Marginal, p: float, count: int, least_share: float) -> Floats:
    values = distribution.quantile(p ** np.geomspace(1, least_share, count))
    return np.unique(values[np.isfinite(values)])


def chords(distribution: Marginal, p: float) -> tuple[Floats, Floats]:
    """Return supplies and their shares, so close that the lines between them are within half the stated errors."""
    values = _grid(distribution, p, 40, ABSOLUTE_ERROR / 2)
    inside = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    for _ in range(50):
        shares = shares_at(distribution, values, p)
        probes = values[:-1, None] + np.diff(values)[:, None] * inside
        right = shares_at(distribution, probes, p)
        errors = np.abs(shares[:-1, None] + np.diff(shares)[:, None] * inside - right)
        coarse = (errors > (RELATIVE_ERROR * right + ABSOLUTE_ERROR) / 2).any(axis=1)
        if not coarse.any():
            break
        values = np.union1d(values, probes[coarse, 2])
    return values, shares_at(distribution, values, p)
