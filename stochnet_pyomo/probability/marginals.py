"""The distribution of one random number: a table, a normal, or any continuous scipy distribution."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochnet_pyomo.errors import InputError, LimitError, suggest
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.random_variables import RandomVariable

FAMILIES = ("normal", "gamma", "lognormal", "uniform", "poisson")
TIE = 1e-12  # Probabilities this close are equal: F(z) = p exactly is common.
MOST_VALUES = 2_000_000
NEGLIGIBLE_TAIL = 1e-15


class Marginal(ABC):
    mean: float
    sd: float
    lowest: float
    highest: float
    has_moments = True  # Otherwise `mean` and `sd` are only a centre and a spread.

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """Return P(X <= x)."""

    @abstractmethod
    def quantile(self, level: ArrayLike) -> Floats:
        """Return the least x with P(X <= x) >= level."""

    def discretised(self, cells: int, *, upward: bool, tail: float = 1e-9) -> Table:
        """Return a table on an even grid that is never below (`upward`) or never above this distribution.

        An unbounded side has no such table: its last `tail` of probability is put on the grid's end.
        """
        low = self.lowest if math.isfinite(self.lowest) else float(self.quantile(tail))
        high = self.highest if math.isfinite(self.highest) else float(self.quantile(1 - tail))
        edges = np.linspace(low, high, cells + 1)
        masses = np.diff(np.concatenate([[0.0], self.cdf(edges[1:-1]), [1.0]]))
        return Table(edges[1:] if upward else edges[:-1], masses, truncated=math.isinf(self.highest))


class Table(Marginal):
    """Finitely many values, sorted and distinct. `truncated` marks the body of an unbounded distribution.

    `support` gives the true ends of a distribution whose tails are too unlikely to list. They matter only at p = 1.
    """

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike,
        *,
        truncated: bool = False,
        support: tuple[float, float] | None = None,
    ) -> None:
        masses = np.asarray(probabilities, dtype=float)
        distinct, position = np.unique(np.asarray(values, dtype=float)[masses > 0], return_inverse=True)
        self.values: Floats = distinct
        merged = np.bincount(position, masses[masses > 0])
        self.probabilities: Floats = merged / merged.sum()
        self.cumulative: Floats = np.minimum(np.cumsum(self.probabilities), 1.0)
        self.cumulative[-1] = 1.0
        self.mean = float(self.values @ self.probabilities)
        self.sd = math.sqrt((self.values - self.mean) ** 2 @ self.probabilities)
        self.lowest = float(self.values[0])
        self.highest = math.inf if truncated else float(self.values[-1])
        if support is not None:
            self.lowest, self.highest = float(support[0]), float(support[1])

    @property
    def whole(self) -> bool:
        """Whether the table lists every value that the distribution can take."""
        return self.lowest == self.values[0] and self.highest == self.values[-1]

    def __len__(self) -> int:
        return len(self.values)

    def cdf(self, x: ArrayLike) -> Floats:
        below = np.searchsorted(self.values, np.asarray(x, dtype=float), side="right")
        return np.where(below > 0, self.cumulative[below - 1], 0.0)

    def quantile(self, level: ArrayLike) -> Floats:
        levels = np.asarray(level, dtype=float)
        found = self.values[np.searchsorted(self.cumulative, np.minimum(levels, 1.0) - TIE)]
        return np.where(levels >= 1, self.highest, found)

    def discretised(self, cells: int, *, upward: bool, tail: float = 1e-9) -> Table:
        return self


class Normal(Marginal):
    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.sd = float(mean), float(sd)
        self.lowest, self.highest = -math.inf, math.inf

    def cdf(self, x: ArrayLike) -> Floats:
        return special.ndtr((np.asarray(x, dtype=float) - self.mean) / self.sd)

    def quantile(self, level: ArrayLike) -> Floats:
        return self.mean + self.sd * special.ndtri(level)

    def density(self, x: ArrayLike) -> Floats:
        z = (np.asarray(x, dtype=float) - self.mean) / self.sd
        return np.exp(-z * z / 2) / (self.sd * math.sqrt(2 * math.pi))


class Continuous(Marginal):
    """A scipy family with its arguments, which is far quicker to make than a frozen distribution."""

    def __init__(self, family: Any, *shapes: float, **placement: float) -> None:
        self.family, self.shapes, self.placement = family, shapes, placement
        self.name: str = family.name
        self.lowest, self.highest = (float(end) for end in self._call("support"))
        self.mean, variance = (float(moment) for moment in self._call("stats"))
        self.has_moments = math.isfinite(self.mean) and math.isfinite(variance)
        if self.has_moments:
            self.sd = math.sqrt(variance)
        else:
            # Heavy tails have no moments. The search needs only a centre and a spread.
            low, self.mean, high = (float(x) for x in self.quantile([0.16, 0.5, 0.84]))
            self.sd = (high - low) / 2

    def _call(self, method: str, *points: ArrayLike) -> Floats:
        return getattr(self.family, method)(*points, *self.shapes, **self.placement)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._call("cdf", x)

    def quantile(self, level: ArrayLike) -> Floats:
        return self._call("ppf", level)

    def density(self, x: ArrayLike) -> Floats:
        return self._call("pdf", x)

    def at_scores(self, scores: Floats) -> Floats:
        """Return the values that have the ranks of these standard normal scores."""
        values = np.empty_like(scores)
        upper = scores > 0
        values[upper] = self._call("isf", special.ndtr(-scores[upper]))
        values[~upper] = self.quantile(special.ndtr(scores[~upper]))
        return values


class _Mirrored:
    """The family of -X, for a continuous X."""

    def __init__(self, distribution: Continuous) -> None:
        self.distribution, self.name = distribution, f"mirrored {distribution.name}"

    def support(self) -> tuple[float, float]:
        return -self.distribution.highest, -self.distribution.lowest

    def stats(self) -> tuple[float, float]:
        return -self.distribution.mean, self.distribution.sd**2

    def cdf(self, x: ArrayLike) -> Floats:
        return self.distribution._call("sf", np.negative(x))

    def sf(self, x: ArrayLike) -> Floats:
        return self.distribution.cdf(np.negative(x))

    def ppf(self, level: ArrayLike) -> Floats:
        return -self.distribution._call("isf", level)

    def isf(self, tail: ArrayLike) -> Floats:
        return -self.distribution.quantile(tail)

    def pdf(self, x: ArrayLike) -> Floats:
        return self.distribution.density(np.negative(x))


class _Stretched:
    """The family of a positive factor times a continuous X."""

    def __init__(self, distribution: Continuous, factor: float) -> None:
        self.distribution, self.factor, self.name = distribution, factor, distribution.name

    def support(self) -> tuple[float, float]:
        return self.factor * self.distribution.lowest, self.factor * self.distribution.highest

    def stats(self) -> tuple[float, float]:
        return self.factor * self.distribution.mean, (self.factor * self.distribution.sd) ** 2

    def cdf(self, x: ArrayLike) -> Floats:
        return self.distribution.cdf(np.divide(x, self.factor))

    def sf(self, x: ArrayLike) -> Floats:
        return self.distribution._call("sf", np.divide(x, self.factor))

    def ppf(self, level: ArrayLike) -> Floats:
        return self.factor * self.distribution.quantile(level)

    def isf(self, tail: ArrayLike) -> Floats:
        return self.factor * self.distribution._call("isf", tail)

    def pdf(self, x: ArrayLike) -> Floats:
        return self.distribution.density(np.divide(x, self.factor)) / self.factor


def scaled(distribution: Marginal, factor: float) -> Marginal:
    """Return the distribution of a positive factor times X."""
    if factor == 1:
        return distribution
    if isinstance(distribution, Table):
        support = factor * distribution.lowest, factor * distribution.highest
        return Table(factor * distribution.values, distribution.probabilities, support=support)
    if isinstance(distribution, Continuous):
        return Continuous(_Stretched(distribution, factor))
    return Normal(factor * distribution.mean, factor * distribution.sd)


def negated(distribution: Marginal) -> Marginal:
    """Return the distribution of -X."""
    if isinstance(distribution, Table):
        support = -distribution.highest, -distribution.lowest
        return Table(-distribution.values, distribution.probabilities, support=support)
    if isinstance(distribution, Continuous):
        return Continuous(_Mirrored(distribution))
    return Normal(-distribution.mean, distribution.sd)


def constant(value: float) -> Table:
    return Table([value], [1.0])


def from_moments(family: str, mean: float, sd: float) -> Marginal:
    """Return a member of a named family. No spread means a constant, except for poisson, whose mean fixes it."""
    if family not in FAMILIES:
        raise InputError(f"'{family}' is not a family of distributions.{suggest(family, FAMILIES)}")
    if sd < 0:
        raise InputError(f"the standard deviation is {sd:g}; it must not be negative.")
    if family == "poisson":
        return _poisson(mean, sd)
    if sd == 0:
        return constant(mean)
    if family == "normal":
        return Normal(mean, sd)
    from scipy import stats

    if family == "uniform":
        return Continuous(stats.uniform, loc=mean - math.sqrt(3) * sd, scale=math.sqrt(12) * sd)
    if mean <= 0:
        raise InputError(f"a {family} law needs a positive mean, not {mean:g}. Use normal or uniform.")
    if family == "gamma":
        return Continuous(stats.gamma, (mean / sd) ** 2, scale=sd * sd / mean)
    log_variance = math.log1p((sd / mean) ** 2)
    return Continuous(stats.lognorm, math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))


def _poisson(mean: float, sd: float) -> Marginal:
    from scipy import stats

    if mean < 0:
        raise InputError(f"a poisson law needs a mean of 0 or more, not {mean:g}.")
    if sd and not math.isclose(sd, math.sqrt(mean), rel_tol=1e-2):
        raise InputError(
            f"a poisson law with mean {mean:g} has standard deviation {math.sqrt(mean):g}, not {sd:g}. "
            "Leave the standard deviation out."
        )
    return from_scipy(stats.poisson(mean)) if mean else constant(0.0)


def from_scipy(distribution: Any) -> Marginal:
    """Convert a univariate scipy distribution: a frozen one, or one of the newer classes."""
    if hasattr(distribution, "icdf") or isinstance(distribution, RandomVariable):
        variable = distribution if isinstance(distribution, RandomVariable) else RandomVariable(distribution)
        return _from_variable(variable)
    if hasattr(distribution, "xk") or type(distribution).__name__ == "rv_histogram":
        distribution = distribution.freeze()
    if not hasattr(distribution, "dist") and type(distribution).__name__.endswith("_frozen"):
        raise InputError(
            f"the family {type(distribution).__name__.removesuffix('_frozen')} is not supported: of scipy's "
            "multivariate "
            "distributions only the normal is. Give a sample of it as scenarios, as in law.rvs(10_000)."
        )
    if not hasattr(distribution, "dist"):
        raise InputError(f"{distribution!r} is not a frozen scipy distribution, such as scipy.stats.norm(10, 2).")
    if np.ndim(distribution.support()[0]) or np.isnan(distribution.support()).any():
        raise InputError(f"the arguments of {distribution.dist.name}{distribution.args} must be single, valid numbers.")
    if hasattr(distribution.dist, "pmf"):
        # The shift is added afterwards, since k + 1.2 - 1.2 need not be an integer.
        shapes, named = distribution.args[: distribution.dist.numargs], dict(distribution.kwds)
        shift = float(named.pop("loc", sum(distribution.args[len(shapes) :])))
        if hasattr(distribution.dist, "xk"):
            return Table(distribution.dist.xk + shift, distribution.dist.pk)
        return _tabulated(distribution.dist(*shapes, **named), distribution.dist.name, shift)
    if distribution.dist.name == "norm":
        return Normal(distribution.mean(), distribution.std())
    return Continuous(distribution.dist, *distribution.args, **distribution.kwds)


def _from_variable(distribution: RandomVariable) -> Marginal:
    from scipy import stats

    if np.ndim(distribution.support()[0]) or np.isnan(distribution.support()).any():
        raise InputError(f"the parameters of the {distribution.name} must be single, valid numbers.")
    if isinstance(distribution.variable, stats.Normal):
        mean, variance = distribution.stats()
        return Normal(float(mean), math.sqrt(variance))
    return _tabulated(distribution, distribution.name, 0.0) if distribution.discrete else Continuous(distribution)


def _tabulated(distribution: Any, name: str, shift: float) -> Table:
    """Return the table of a distribution on the integers, moved by `shift`."""
    low, high = (float(end) for end in distribution.support())
    first = float(distribution.ppf(NEGLIGIBLE_TAIL))
    last = high if high - first <= 1000 else _end_of_tail(distribution, first)
    if not last - first < MOST_VALUES:
        raise LimitError(f"the discrete law {name} takes more than {MOST_VALUES:,} values. Use a continuous one.")
    values = np.arange(first, last + 1)
    masses = distribution.pmf(values)
    if masses.max() == 1 and np.count_nonzero(masses) == 1:
        return constant(values[masses.argmax()] + shift)
    return Table(values + shift, masses, support=(low + shift, high + shift))


def _end_of_tail(distribution: Any, first: float) -> float:
    """scipy's own search for a far quantile of a heavy tail can use up the memory, so it is bracketed first."""
    enough = math.inf
    for reach in np.geomspace(1000, MOST_VALUES - 1, 12).round():
        tail = float(distribution.sf(first + reach))
        if tail < NEGLIGIBLE_TAIL / 10:
            return float(distribution.isf(NEGLIGIBLE_TAIL))
        enough = min(enough, first + reach) if tail < TIE / 10 else enough
    return enough
