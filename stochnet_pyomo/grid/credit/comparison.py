"""Intervals for differences, where both sides rest on the same years. They are joined as in Zou and Donner (2008)."""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, mean_of
from stochnet_pyomo.probability.simulator import ROUNDING

DOUBT = 4  # Years, of those that tell two systems apart, that are taken to show no correlation.


def mean(values: Floats, scale: float) -> Estimate:
    """Estimate an index from its yearly values, or from a single exact one. `scale` is usual in a year with a loss."""
    return exactly(values[0]) if len(values) == 1 else mean_of(values, scale=scale)


def differences(first: Floats, second: Floats) -> Floats:
    return np.where(np.abs(first - second) > ROUNDING * np.maximum(first, second), first - second, 0.0)


def excess(first: Floats, second: Floats, scale: float) -> Estimate:
    """Estimate the mean of first - second, from paired years or single exact values. `scale` is a usual difference.

    Gains and losses are skewed, so each gets its own interval.
    """
    found = differences(first, second)
    if len(found) == 1:
        return exactly(found[0])
    parts = np.maximum(found, 0), np.maximum(-found, 0)
    above, below = (mean_of(part, scale=scale) for part in parts)
    spreads = float(parts[0].std() * parts[1].std())
    return difference(above, below, -above.estimate * below.estimate / spreads if spreads else 0.0)


def difference(first: Estimate, second: Estimate, correlation: float) -> Estimate:
    """Return first - second, given the correlation of their errors."""

    def reach(one: float, other: float) -> float:
        return math.sqrt(max(one**2 + other**2 - 2 * correlation * one * other, 0.0))

    value = first.estimate - second.estimate
    low = value - reach(first.estimate - first.low, second.high - second.estimate)
    high = value + reach(first.high - first.estimate, second.estimate - second.low)
    return Estimate(value, low, high, exact=first.exact and second.exact, samples=first.samples)


def correlation(first: Floats, second: Floats) -> float:
    """Return the correlation of two yearly quantities, lowered where a few years could show it by chance."""
    spreads = float(first.std() * second.std())
    if not spreads:
        return 0.0
    found = float(np.mean(first * second) - first.mean() * second.mean()) / spreads
    years = min(np.count_nonzero(first), np.count_nonzero(second))
    return min(found, found * years / (years + DOUBT))
