"""Laws of sums of independent random numbers, exact where possible and otherwise never too large."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE, Marginal, Normal, Table, constant

MOST_PAIRS = 4_000_000
GRID = 4096
LOST_TAIL = 1e-10  # What rounding an unbounded law down can miss.


def add_tables(first: Table, second: Table) -> Table:
    """The exact law of the sum. Values that differ only by rounding error merge."""
    values = np.add.outer(first.values, second.values).ravel()
    places = 12 - math.ceil(math.log10(max(np.abs(values).max(), 1e-300)))
    masses = np.outer(first.probabilities, second.probabilities).ravel()
    return Table(values.round(min(places, 200)), masses, truncated=math.isinf(first.highest + second.highest))


def sum_from_below(tables: Sequence[Table]) -> Table:
    """The law of the sum while it stays small; past that, of a sum rounded down to a grid."""
    total = constant(0.0)
    for at, table in enumerate(tables):
        if len(total) * len(table) > (MOST_PAIRS if len(tables) <= 3 else MOST_PAIRS // 20):
            return _on_grid([total, *tables[at:]])
        total = add_tables(total, table)
    return total


def _on_grid(tables: Sequence[Table]) -> Table:
    step = sum(np.ptp(table.values) for table in tables) / (8 * GRID)
    spectrum = np.ones(8 * GRID + 1, dtype=complex)
    for table in tables:
        cells = ((table.values - table.lowest) // step).astype(np.int64)
        spectrum *= np.fft.rfft(np.bincount(cells, table.probabilities), 16 * GRID)
    masses = np.fft.irfft(spectrum)[: 8 * GRID + 1]
    return Table(sum(table.lowest for table in tables) + step * np.arange(len(masses)), masses * (masses > 1e-16))


@dataclass(frozen=True)
class SumLaw:
    """Of `outer` + `inner`, which are independent. `slack` is the probability that it may misplace."""

    outer: Table
    inner: Marginal
    slack: float = 0.0

    def cdf(self, x: float) -> float:
        return float(self.outer.probabilities @ self.inner.cdf(x - self.outer.values)) + self.slack

    def quantile(self, level: float) -> float:
        if level >= 1:
            return self.outer.highest + self.inner.highest
        middle = float(self.inner.quantile(level - self.slack))
        low, high = middle + self.outer.lowest, middle + float(self.outer.values[-1])
        while high - low > 1e-15 * max(abs(low), abs(high), self.outer.sd):
            half = (low + high) / 2
            low, high = (low, half) if self.cdf(half) >= level - TIE else (half, high)
        return high


def sum_law(laws: Sequence[Marginal]) -> SumLaw:
    """A law that is never above that of the sum of independent `laws`, and equal to it in the usual cases."""
    tables = sorted((law for law in laws if isinstance(law, Table)), key=len)
    normals = [law for law in laws if isinstance(law, Normal)]
    others = [law for law in laws if not isinstance(law, Table | Normal)]
    inner: Marginal
    if normals:
        inner = Normal(sum(law.mean for law in normals), math.hypot(*(law.sd for law in normals)))
    elif others:
        inner = others.pop()
    elif tables and math.prod(map(float, map(len, tables))) > GRID and len(tables[-1]) > GRID / 8:
        inner = tables.pop()
    else:
        return SumLaw(constant(0.0), sum_from_below(tables))
    rounded = [law.discretised(GRID // 4, upward=False, tail=LOST_TAIL) for law in others]
    return SumLaw(sum_from_below([*tables, *rounded]), inner, LOST_TAIL * len(others))


def lower_tail_mean(law: Marginal, level: float) -> float:
    """At most E[X | X in its lowest `level`]. These add up to a bound on a sum's quantile under any dependence."""
    table = law.discretised(GRID // 4, upward=False, tail=LOST_TAIL)
    masses: Floats = np.diff(np.minimum(table.cumulative, level), prepend=0.0)
    return float(masses @ table.values) / level
