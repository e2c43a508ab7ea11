"""The bad years: quantiles and the CVaR of what one year loses."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.probability.arrays import Floats, Ints, group_sums
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate, exactly, sample_mean

RISK = 1 - CONFIDENCE
QUANTILE_RISK = 0.2 * RISK  # What the CVaR's interval spends on placing the quantile.
THRESHOLDS = 16


class ShortYears(NamedTuple):
    """The years with a loss among `count` independent draws, of which each has one year or several."""

    loss: Floats
    weight: Floats  # Over all of a draw's years, with a loss or not, these add up to 1 on average,
    most_weight: float  # and never to more than this.
    draw: Ints
    draws: int


def quantile(nonzero: Floats, years: int, share: float, most: float, *, exact: bool) -> Estimate:
    """Estimate a quantile, with a distribution-free interval between two order statistics."""
    ordered = np.concatenate([[0.0], np.sort(nonzero), [max(most, nonzero.max(initial=0))]])

    def ranked(rank: int) -> float:
        return float(ordered[max(rank - (years - len(nonzero)), 0)])

    value = ranked(math.ceil(share * years - 1e-9))
    if exact:
        return exactly(value)
    reach = 5 * math.sqrt(years) + 1
    ranks = np.arange(max(int(share * years - reach), 0), min(int(share * years + reach), years) + 1)
    low, high = ranks[0] + np.searchsorted(special.bdtr(ranks, years, share), [RISK / 2, 1 - RISK / 2])
    return Estimate(value, ranked(int(low)), ranked(int(high) + 1), samples=years)


def cvar(years: ShortYears, level: float, scale: float, *, exact: bool) -> Estimate:
    """Estimate the mean loss of the worst years, beyond the share `level`. `scale` is a usual loss.

    With q the true quantile, the CVaR is q + E max(X - q, 0) / (1 - level) (Rockafellar and Uryasev, 2000). So an
    interval for q, and one for that mean at every threshold within it, hold the CVaR unless one of the two misses.
    """
    tail, order = 1 - level, np.argsort(-years.loss, kind="stable")
    loss, weight, draw = years.loss[order], years.weight[order], years.draw[order]
    falling = np.append(loss, 0.0)

    def mean(amounts: Floats, risk: float, **size: float) -> Estimate:
        """Estimate the mean of a quantity that has these amounts in the worst years, and is 0 in the others."""
        sums = group_sums(draw[: len(amounts)], weight[: len(amounts)] * amounts)
        return sample_mean(sums.sum(), (sums**2).sum(), years.draws, risk, largest=sums.max(initial=0.0), **size)

    def chance_of_worst(count: int) -> Estimate:
        return mean(np.ones(count), QUANTILE_RISK, scale=years.most_weight, most=years.most_weight)

    def at(threshold: float) -> Estimate:
        size = max(scale, falling[0] / 3) * years.most_weight
        excess = mean(loss[loss > threshold] - threshold, RISK - QUANTILE_RISK, scale=size).times(1 / tail)
        return Estimate(threshold + excess.estimate, threshold + excess.low, threshold + excess.high)

    value = at(middle := float(falling[np.searchsorted(np.cumsum(weight), tail * years.draws)])).estimate
    if exact:
        return exactly(value)
    ranks = range(len(loss))
    lowest = falling[bisect_left(ranks, True, key=lambda rank: chance_of_worst(rank + 1).low > tail)]
    highest = falling[bisect_left(ranks, True, key=lambda rank: chance_of_worst(rank + 1).high >= tail)]
    each = [at(threshold) for threshold in np.unique([middle, *np.linspace(lowest, highest, THRESHOLDS)]).tolist()]
    return Estimate(value, min(own.low for own in each), max(own.high for own in each), samples=years.draws)
