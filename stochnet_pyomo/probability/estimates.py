"""Numbers that carry their uncertainty."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochnet_pyomo.probability.arrays import Floats

CONFIDENCE = 0.99
ALMOST_SURE = 1 - 1e-12


@dataclass(frozen=True)
class Estimate:
    """A value with its confidence interval.

    estimate: the point estimate.
    low, high: the ends of an interval that holds the true value with at least the stated `confidence`.
    exact: True if the value was computed without sampling.
    samples: the number of samples behind it.
    """

    estimate: float
    low: float
    high: float
    confidence: float = CONFIDENCE
    exact: bool = False
    samples: int = 0

    def times(self, factor: float) -> Estimate:
        low, high = sorted((self.low * factor, self.high * factor))
        return replace(self, estimate=self.estimate * factor, low=low, high=high)

    def complement(self) -> Estimate:
        return replace(self, estimate=1 - self.estimate, low=1 - self.high, high=1 - self.low)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __float__(self) -> float:
        return self.estimate

    def __str__(self) -> str:
        """Show only the digits that the interval supports, with its ends rounded outwards."""
        if self.exact:
            # What is just short of certain must not read as 1.
            return f"{min(self.estimate, 0.9999999) if self.estimate < 1 else self.estimate:.7g} (exact)"
        width = self.high - self.low
        places = min(12, max(0, 1 - math.floor(math.log10(width)))) if 0 < width < math.inf else 4
        unit = 10.0**-places
        low = math.floor(self.low / unit) * unit
        high = math.ceil(self.high / unit - 1e-9) * unit if math.isfinite(self.high) else self.high
        return (
            f"{self.estimate:.{places}f} ({low:.{places}f} to {high:.{places}f} "
            f"at {100 * self.confidence:.10g}% confidence)"
        )


def exactly(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value), exact=True)


def exact_probability(value: float) -> Estimate:
    """Round to 12 places, so that a sum of probabilities that equals p is not a hair below it."""
    return exactly(min(1.0, max(0.0, round(float(value), 12))))


def unless_sure(probability: float, *, sure: bool) -> float:
    """Keep a probability below 1 unless `sure`: rounding loses a small risk, but p = 1 allows none."""
    return 1.0 if sure else min(float(probability), ALMOST_SURE)


def reaches(probability: float | None, p: float) -> bool:
    """Tell whether an exact probability, if there is one, would pass verification."""
    return probability is not None and exact_probability(probability).low >= p


def proportion(hits: int, samples: int, risk: float = 1 - CONFIDENCE) -> Estimate:
    """Return the Clopper-Pearson interval, which misses with probability at most `risk` at any sample size."""
    low = special.betaincinv(hits, samples - hits + 1, risk / 2) if hits else 0.0
    high = special.betainccinv(hits + 1, samples - hits, risk / 2) if hits < samples else 1.0
    return Estimate(hits / samples, float(low), float(high), 1 - risk, samples=samples)


def most_failures(samples: int, mass: float, p: float, risk: float) -> int:
    """Return the most failures at which `proportion` shows reliability p, or -1. Draws are from an event of `mass`."""
    return (
        bisect_left(range(samples + 1), True, key=lambda hits: 1 - mass * proportion(hits, samples, risk).high < p) - 1
    )


def sample_mean(
    total: float,
    squares: float,
    samples: int,
    risk: float = 1 - CONFIDENCE,
    *,
    largest: float | None = None,
    scale: float = 0.0,
    most: float = math.inf,
) -> Estimate:
    """Estimate the mean of a nonnegative quantity that may be skewed and mostly 0, from independent draws.

    largest: the largest draw. Without it the interval holds less well under a heavy tail.
    scale: the usual size of a draw that is not 0. It sets the top when there are few such draws, or none.
    most: a limit that no draw can pass.

    Each end is that of Gaffke (2005): a quantile of the mean under random weights, with one more draw, which is 0
    for the lower end and larger than any seen for the upper. For draws of 0 and `most` this is Clopper-Pearson.
    """
    total, squares = float(total), float(squares)
    if total > 0 and squares > 0:
        # No draw is this large if all are equal, and under a tail a few are larger.
        seen = min(1.5 * squares / total, math.sqrt(squares), most) if largest is None else float(largest)
        low = _weighted_mean_quantile(total / seen, squares / seen**2, samples + 1, risk / 2) * seen
        # The fewer draws carry the total, the less the largest of them says about the tail.
        unseen = min(max(seen * (2 + 8 * squares / total**2), 3 * scale), most)
    else:
        low, unseen = 0.0, min(3 * scale or (most if most < math.inf else 0.0), most)
    high = 0.0
    if unseen > 0:
        high = _weighted_mean_quantile(total / unseen + 1, squares / unseen**2 + 1, samples + 1, 1 - risk / 2) * unseen
    mean = total / samples
    return Estimate(mean, min(low, mean), max(high, mean), 1 - risk, samples=samples)


def _weighted_mean_quantile(total: float, squares: float, count: int, level: float) -> float:
    """Return a quantile of a flat Dirichlet-weighted mean of values in [0, 1], by a moment-matched beta."""
    mean = total / count
    variance = (squares / count - mean * mean) / (count + 1)
    if variance <= 1e-15 * mean * mean / count or mean >= 1:
        return min(mean, 1.0)
    size = max(mean * (1 - mean) / variance - 1, count)
    return float(special.betaincinv(mean * size, (1 - mean) * size, level))


def mean_of(draws: ArrayLike, risk: float = 1 - CONFIDENCE, *, scale: float = 0.0, most: float = math.inf) -> Estimate:
    """Apply `sample_mean` to an array of draws."""
    values = np.asarray(draws, dtype=float)
    return sample_mean(values.sum(), (values**2).sum(), len(values), risk, largest=values.max(), scale=scale, most=most)


def signed_mean(draws: Floats, risk: float = 1 - CONFIDENCE) -> Estimate:
    """Estimate the mean of a quantity of either sign, from its parts above and below the median."""
    centre = float(np.median(draws))
    above, below = (mean_of(np.maximum(way * (draws - centre), 0.0), risk / 2) for way in (1, -1))
    low, high = centre + above.low - below.high, centre + above.high - below.low
    return Estimate(centre + above.estimate - below.estimate, low, high, 1 - risk, samples=len(draws))


def share_of(part: ArrayLike, whole: ArrayLike, risk: float = 1 - CONFIDENCE) -> Estimate:
    """Estimate E[part] / E[whole] from independent pairs with 0 <= part <= whole, such as unmet and total demand."""
    wholes = np.asarray(whole, dtype=float)
    largest = float(wholes.max())
    if largest == 0:
        return Estimate(0.0, 0.0, 1.0, 1 - risk, samples=len(wholes))
    steady = wholes.min() == largest
    below = exactly(largest) if steady else mean_of(wholes, 0.1 * risk)
    above = mean_of(part, risk if steady else 0.9 * risk, most=largest if steady else 2 * largest)
    high = min(above.high / below.low, 1.0) if below.low > 0 else 1.0
    return Estimate(above.estimate / below.estimate, above.low / below.high, high, 1 - risk, samples=len(wholes))
