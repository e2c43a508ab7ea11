"""Intervals for differences, where both sides rest on the same years. They are joined as in Zou and Donner (2008)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, mean_of
from stochnet_pyomo.probability.simulator import ROUNDING

DOUBT = 4  # Years, of those that tell two systems apart, that are taken to show no correlation.


class Profile(NamedTuple):
    """Rising amounts, and the sampling error at which each would be the true root, in half-widths of an interval."""

    amounts: Floats
    errors: Floats

    def least(self, errors: Floats) -> Floats:
        return self.amounts[np.maximum(np.searchsorted(self.errors, errors, side="left") - 1, 0)]

    def most(self, errors: Floats) -> Floats:
        return self.amounts[np.minimum(np.searchsorted(self.errors, errors, side="right"), len(self.amounts) - 1)]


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


def stepped_difference(first: Profile, second: Profile, correlation: float) -> tuple[float, float]:
    """Return the ends of first - second for roots that may jump, over the confidence ellipse of their two errors."""
    angles, turn = np.linspace(0, 2 * np.pi, 721), math.acos(min(max(correlation, -1.0), 1.0))
    one, other = np.cos(angles), np.cos(angles + turn)
    return float((first.least(one) - second.most(other)).min()), float((first.most(one) - second.least(other)).max())


def widened(found: Estimate, others: Sequence[Estimate], least: float = -math.inf) -> Estimate:
    """Allow for a second source of error, across whose interval the figure would be the `others`."""
    moves = [0.0, *(own.estimate - found.estimate for own in others)]
    low = max(found.estimate - math.hypot(found.estimate - found.low, min(moves)), least)
    return replace(found, low=low, high=found.estimate + math.hypot(found.high - found.estimate, max(moves)))


def correlation(first: Floats, second: Floats) -> float:
    """Return the correlation of two yearly quantities, lowered where a few years could show it by chance."""
    spreads = float(first.std() * second.std())
    if not spreads:
        return 0.0
    found = float(np.mean(first * second) - first.mean() * second.mean()) / spreads
    years = min(np.count_nonzero(first), np.count_nonzero(second))
    return min(found, found * years / (years + DOUBT))
