"""A smooth quantile: a straight line through the violations near it, against the log-odds of their ranks.

The fit is a weighted sum of violations, so the same weights on their normals give its exact gradient. Unlike a kernel,
it needs no samples on the safe side, where recourse says nothing of the room to spare.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.probability.arrays import Floats, Ints

LEAST_REACH, MOST_REACH = 0.05, 0.6  # Of the fit on each side, in log-odds.
MOST_EXTRAPOLATION = 0.25


class Fit(NamedTuple):
    outcomes: Ints
    level: Floats  # The weights on those outcomes that give the quantile,
    slope: Floats  # and those that give its rise when the odds of failure fall e-fold.


def quantile_fit(violations: Floats, weights: Floats | None, risk: float, floor: float, size: int) -> Fit | None:
    """Fit the quantile, or return None if far fewer than `risk` of the violations are above the floor.

    A wide fit rounds the corners of the reliable set, and a narrow one is noisy in each of `size` directions.
    """
    centre, count = special.logit(np.clip(risk, 1e-15, 1 - 1e-9)), len(violations)
    reach = float(np.clip(0.8 * (size / max(min(risk, 1 - risk) * count, 1)) ** 0.25, LEAST_REACH, MOST_REACH))
    order = np.flatnonzero(violations > floor)
    needed = int(special.expit(centre + reach) * count) + 2
    if weights is None and needed < len(order):
        order = order[np.argpartition(-violations[order], needed)[:needed]]
    order = order[np.argsort(-violations[order], kind="stable")]
    ranks = np.append(0.0, np.cumsum(np.full(len(order), 1 / count) if weights is None else weights[order]))
    odds = special.logit(np.minimum(ranks, 1.0)) - centre
    high = min(odds[-1], reach)
    if high < -MOST_EXTRAPOLATION:
        return None
    reach = max(reach, -2 * high)
    middle, length = high - reach, 2 * reach
    offsets = np.clip(odds - middle, -reach, reach)
    mean, trend = np.diff(offsets) / length, np.diff(offsets**2) * 6 / length**3
    used = mean > 0
    return Fit(order[used], (mean - middle * trend)[used], -trend[used])
