"""Distributions of sums of independent random numbers, exact where possible and otherwise never too large."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE, Marginal, Normal, Table, constant

MOST_PAIRS = 4_000_000
GRID = 4096
LOST_TAIL = 1e-10  # What rounding an unbounded distribution down can miss.


def add_tables(first: Table, second: Table) -> Table:
    """Return the exact distribution of the sum. Values that differ only by rounding error merge."""
    values = np.add.outer(first.values, second.values).ravel()
    places = 12 - math.ceil(math.log10(max(np.abs(values).max(), 1e-300)))
    masses = np.outer(first.probabilities, second.probabilities).ravel()
    lowest, highest = np.round([first.lowest + second.lowest, first.highest + second.highest], min(places, 200))
    return Table(values.round(min(places, 200)), masses, support=(lowest, highest))


def sum_from_below(distributions: Sequence[Marginal]) -> Table:
    """Return the distribution of the sum if it is small or on a lattice; otherwise round the sum down to a grid."""
    tables = [distribution for distribution in distributions if isinstance(distribution, Table)]
    total = constant(0.0)
    while tables and len(total) * len(tables[0]) <= (MOST_PAIRS if len(distributions) <= 3 else MOST_PAIRS // 1000):
        total = add_tables(total, tables.pop(0))
    rest = [*tables, *(distribution for distribution in distributions if not isinstance(distribution, Table))]
    return _on_grid([total, *rest]) if rest else total


def _on_grid(distributions: Sequence[Marginal]) -> Table:
    ends = np.array([own.values[[0, -1]] if isinstance(own, Table) else _body(own) for own in distributions])
    width = float(np.diff(ends).sum())
    step = _lattice_step(distributions)
    step = step if width <= 8 * GRID * step else width / min(max(1536 * len(distributions), GRID), 8 * GRID)
    from scipy import fft

    size = fft.next_fast_len(int(width / step) + len(distributions) + 2, real=True)
    spectrum = np.ones(size // 2 + 1, dtype=complex)
    for distribution, (low, high) in zip(distributions, ends, strict=True):
        masses: np.ndarray
        if isinstance(distribution, Table):
            cells = ((distribution.values - low) / step + 1e-7).astype(np.int64)
            masses = np.bincount(cells, distribution.probabilities)
        else:
            edges = low + step * np.arange(1, int((high - low) / step) + 1)
            masses = np.diff(distribution.cdf(edges), prepend=0, append=1)
        spectrum *= fft.rfft(masses, size)
    masses = fft.irfft(spectrum, size)
    return Table(ends[:, 0].sum() + step * np.arange(size), masses * (masses > 1e-16))


def _body(distribution: Marginal) -> Floats:
    return distribution.quantile([LOST_TAIL, 1 - LOST_TAIL])


def _lattice_step(distributions: Sequence[Marginal]) -> float:
    if not all(isinstance(distribution, Table) for distribution in distributions):
        return 0.0
    return common_step(np.concatenate([np.diff(own.values) for own in distributions if isinstance(own, Table)]))


def common_step(gaps: Floats) -> float:
    """Return the largest step that divides all these positive numbers, or 0 if there is none that a grid can hold."""
    least = float(gaps.min())
    multiples = np.unique((gaps / least).round(9))
    parts = math.lcm(*(Fraction(ratio).limit_denominator(8 * GRID).denominator for ratio in multiples[:100].tolist()))
    steps = gaps * (min(parts, 8 * GRID) / least)
    return float(gaps.sum() / steps.round().sum()) if np.abs(steps - steps.round()).max() < 1e-6 else 0.0


@dataclass(frozen=True)
class SumDistribution:
    """The distribution of the independent sum `outer` + `inner`. It may misplace the probability `slack`."""

    outer: Table
    inner: Marginal
    slack: float = 0.0

    def cdf(self, x: float) -> float:
        return float(self.outer.probabilities @ self.inner.cdf(x - self.outer.values)) + self.slack

    def quantile(self, level: float) -> float:
        """Return the quantile at a level below 1."""
        middle = float(self.inner.quantile(level - self.slack))
        low, high = middle + float(self.outer.values[0]), middle + float(self.outer.values[-1])
        while high - low > 1e-15 * max(abs(low), abs(high), self.outer.sd):
            half = (low + high) / 2
            low, high = (low, half) if self.cdf(half) >= level - TIE else (half, high)
        return high


def sum_distribution(distributions: Sequence[Marginal]) -> SumDistribution:
    """Return a distribution never above that of the sum of independent terms, and equal to it in the usual cases."""
    tables = sorted((distribution for distribution in distributions if isinstance(distribution, Table)), key=len)
    normals = [distribution for distribution in distributions if isinstance(distribution, Normal)]
    others = [distribution for distribution in distributions if not isinstance(distribution, Table | Normal)]
    inner: Marginal
    if normals:
        inner = Normal(sum(own.mean for own in normals), math.hypot(*(own.sd for own in normals)))
    elif len(others) == 1 and math.prod(map(float, map(len, tables))) <= GRID:
        inner = others.pop()
    elif not others and math.prod(map(float, map(len, tables))) > GRID and len(tables[-1]) > GRID / 8:
        inner = tables.pop()
    else:
        return SumDistribution(constant(0.0), sum_from_below([*tables, *others]), LOST_TAIL * len(others))
    return SumDistribution(sum_from_below([*tables, *others]), inner, LOST_TAIL * len(others))


def lower_tail_mean(distribution: Marginal, level: float) -> float:
    """Bound E[X | X in its lowest `level`] from below. These add up to bound a sum's quantile under any dependence."""
    table = distribution.discretised(GRID // 4, upward=False, tail=LOST_TAIL)
    masses: Floats = np.diff(np.minimum(table.cumulative, level), prepend=0.0)
    return float(masses @ table.values) / level


def tail_of(distribution: Table, thresholds: Floats) -> tuple[Floats, Floats]:
    """Return P(X > t) and the expected excess E[max(X - t, 0)] for each threshold t."""
    parts = distribution.probabilities, distribution.probabilities * distribution.values
    chances, masses = (np.append(np.cumsum(part[::-1])[::-1], 0.0) for part in parts)
    above = np.searchsorted(distribution.values, thresholds, side="right")
    return chances[above], np.maximum(masses[above] - thresholds * chances[above], 0.0)
