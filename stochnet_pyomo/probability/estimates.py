"""Numbers that carry their uncertainty."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from scipy import special

CONFIDENCE = 0.99


@dataclass(frozen=True)
class Estimate:
    """A value and an interval that holds the truth with at least the stated confidence."""

    estimate: float
    low: float
    high: float
    confidence: float = CONFIDENCE
    exact: bool = False
    samples: int = 0

    def times(self, factor: float) -> Estimate:
        return replace(self, estimate=self.estimate * factor, low=self.low * factor, high=self.high * factor)

    def complement(self) -> Estimate:
        return replace(self, estimate=1 - self.estimate, low=1 - self.high, high=1 - self.low)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __float__(self) -> float:
        return self.estimate

    def __str__(self) -> str:
        """Only the digits that the interval supports, its ends rounded outwards."""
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
    """Rounded to 12 places, so that a sum of probabilities that equals p is not a hair below it."""
    return exactly(min(1.0, max(0.0, round(float(value), 12))))


def reaches(probability: float | None, p: float) -> bool:
    """Whether an exact probability, if there is one, would pass verification."""
    return probability is not None and exact_probability(probability).low >= p


def proportion(hits: int, samples: int, risk: float = 1 - CONFIDENCE) -> Estimate:
    """The Clopper-Pearson interval, which misses with probability at most `risk` at any sample size."""
    low = special.betaincinv(hits, samples - hits + 1, risk / 2) if hits else 0.0
    high = special.betainccinv(hits + 1, samples - hits, risk / 2) if hits < samples else 1.0
    return Estimate(hits / samples, float(low), float(high), 1 - risk, samples=samples)


def sample_mean(total: float, squares: float, samples: int, risk: float = 1 - CONFIDENCE) -> Estimate:
    """The mean of a nonnegative quantity, with the large-sample normal interval."""
    mean = total / samples
    error = math.sqrt(max(0.0, squares / samples - mean * mean) / max(1, samples - 1))
    reach = float(-special.ndtri(risk / 2)) * error
    return Estimate(float(mean), max(0.0, float(mean - reach)), float(mean + reach), 1 - risk, samples=samples)
