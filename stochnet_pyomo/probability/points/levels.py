"""The values that one component of a p-efficient point can take."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE, Marginal, Table

GRID_LEVELS = 24
MOST_SUMS = 20_000  # Of a scenario's value and a table's. More are put on a grid.
FIRST_TAIL = 0.95  # Of 1 - p. A continuous distribution's exact quantile would leave no room to verify by samples.
LAST_TAIL = 1e-13


class Levels(NamedTuple):
    values: Floats  # Rising, from the least at which this component alone reaches p.
    cumulative: Floats  # The component's own distribution function there.
    gridded: bool  # The component takes values between these too, which are rounded up.


def shifted_cdf(distribution: Marginal, shifts: Floats, values: Floats) -> Floats:
    """Return P(X + shift <= value), a row a value and a column a shift. Rounding in the sum loses no atom."""
    values = np.asarray(values)[:, None]
    return distribution.cdf(values - shifts + 1e-14 * (np.abs(values) + np.abs(shifts)))


def candidate_levels(distribution: Marginal, shifts: Floats, weights: Floats, p: float, components: int) -> Levels:
    """Return the levels of `distribution` plus an independent weighted shift, as one of `components` random ones."""
    if p >= 1 and math.isinf(distribution.highest):
        raise InputError("a demand without an upper limit has no p-efficient point at p = 1. Lower p.", component="p")
    shift = Table(shifts, weights)
    if p >= 1 and isinstance(distribution, Table):
        return Levels(np.array([float(f"{distribution.highest + shift.highest:.15g}")]), np.ones(1), False)
    if isinstance(distribution, Table) and (
        min(len(distribution), len(shift)) == 1 or len(distribution) * len(shift) <= MOST_SUMS
    ):
        sums = np.add.outer(distribution.values, shift.values).ravel()
        if min(len(distribution), len(shift)) > 1:
            sums = np.array([float(f"{value:.15g}") for value in sums])  # 0.1 + 0.2 and 0.3 are one level.
        total = Table(sums, np.outer(distribution.probabilities, shift.probabilities).ravel())
        reaches = total.cumulative >= p - TIE
        return Levels(total.values[reaches], total.cumulative[reaches], False)
    first = 1.0 if isinstance(distribution, Table) else FIRST_TAIL
    tails = (1 - p) * np.geomspace(first, 1 / (50 * max(components, 1)), GRID_LEVELS - 1)
    targets = 1 - np.append(tails, LAST_TAIL if math.isinf(distribution.highest) else 0.0)
    values = np.unique(_quantiles(distribution, shift, targets))
    return Levels(values, shifted_cdf(distribution, shift.values, values) @ shift.probabilities, True)


def _quantiles(distribution: Marginal, shift: Table, targets: Floats) -> Floats:
    """Return quantiles of X + shift, by bisection between those under the least and the greatest shift."""
    low, high = (distribution.quantile(targets) + end for end in (shift.values[0], shift.values[-1]))
    for _ in range(60 if len(shift) > 1 else 0):
        middle = (low + high) / 2
        enough = distribution.cdf(middle[:, None] - shift.values) @ shift.probabilities >= targets - TIE / 2
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
