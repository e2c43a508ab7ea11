"""The cheapest p-efficient point of independent components: the multiple-choice knapsack (2.49).

A level's *risk* is -log F_i, and the risks may sum to the *budget* -log p. Costs count from the lowest levels,
and prices must not be negative.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.points.joint_cdf import IndependentCdf

MOST_STATES = 100_000


class Priced(NamedTuple):
    choice: Ints | None
    bound: float  # No point that reaches p costs less.


class Rounded(NamedTuple):
    choice: Ints
    bound: float  # The optimum of the relaxation.


def _convex_levels(values: Floats, risks: Floats) -> list[int]:
    """Return the levels that the relaxation can use. A log-concave F_i on an even grid keeps them all."""
    kept = [0]
    for level in range(1, len(values)):
        if risks[level] >= risks[kept[-1]]:
            continue
        while len(kept) > 1:
            first, middle = kept[-2:]
            before = (values[middle] - values[first]) / (risks[first] - risks[middle])
            if before < (values[level] - values[middle]) / (risks[middle] - risks[level]):
                break
            kept.pop()
        kept.append(level)
    return kept


class Knapsack:
    def __init__(self, cdf: IndependentCdf) -> None:
        self.cdf, self.budget = cdf, -math.log(cdf.needed)
        self.rises = [own.values - own.values[0] for own in cdf.levels]
        self.risks = [-np.log(own.cumulative) for own in cdf.levels]
        self.first_risk: Floats = np.array([risks[0] for risks in self.risks])
        self.convex = [_convex_levels(*own) for own in zip(self.rises, self.risks, strict=True)]
        # A segment joins two consecutive convex levels: a dual feasible pair of Theorem 2.5.2.
        self.owner = np.repeat(np.arange(len(self.convex)), [len(kept) - 1 for kept in self.convex])
        self.end = np.concatenate([np.array(kept[1:], dtype=np.int64) for kept in self.convex])
        self.saving = np.concatenate([-np.diff(self.risks[at][kept]) for at, kept in enumerate(self.convex)])
        self.rise = np.concatenate([np.diff(self.rises[at][kept]) for at, kept in enumerate(self.convex)])
        self.slope = self.rise / self.saving

    def fast_bounds(self, prices: Floats) -> tuple[float, float]:
        """Bound the relaxation (2.52) from one pair of consecutive levels a component, as in section 2.5.3.

        An even split of the budget fixes the pairs and is primal feasible. Their steepest slope is the
        multiplier of (2.56), which is dual feasible.
        """
        share, upper, multiplier = self.budget / len(prices), 0.0, 0.0
        for at in self.cdf.varying:
            risks, costs = self.risks[at][self.convex[at]], prices[at] * self.rises[at][self.convex[at]]
            upper += float(np.interp(-share, -risks, costs))
            if 0 < (pair := int(np.searchsorted(-risks, -share))) < len(risks):
                multiplier = max(multiplier, (costs[pair] - costs[pair - 1]) / (risks[pair - 1] - risks[pair]))
        least = [(prices[at] * self.rises[at] + multiplier * risks).min() for at, risks in enumerate(self.risks)]
        return max(0.0, math.fsum(least) - multiplier * self.budget), upper

    def _by_value(self, prices: Floats) -> Ints:
        return np.argsort(prices[self.owner] * self.slope, kind="stable")

    def _curve(self, prices: Floats, segments: Ints) -> tuple[Floats, Floats]:
        """Return the cumulative savings in risk and their costs, when fractions of these segments may be taken."""
        costs = prices[self.owner[segments]] * self.rise[segments]
        return np.append(0.0, np.cumsum(self.saving[segments])), np.append(0.0, np.cumsum(costs))

    def rounded(self, prices: Floats) -> Rounded:
        """Solve the relaxation (2.51) by the greedy rule, and round its one split component up."""
        segments, excess = self._by_value(prices), self.first_risk.sum() - self.budget
        savings, costs = self._curve(prices, segments)
        taken = segments[: np.searchsorted(savings, excess)]
        choice = np.zeros_like(self.cdf.top)
        np.maximum.at(choice, self.owner[taken], self.end[taken])
        return Rounded(self.cdf.push_down_dearest(choice, prices), float(np.interp(excess, savings, costs)))

    def cheapest(self, prices: Floats, below: float = math.inf, most_states: int = MOST_STATES) -> Priced:
        """Return the optimum of (2.49) if it costs less than `below`, by dynamic programming over (risk, cost).

        Past `most_states`, states of nearly equal cost are merged, and the bound is lowered by that difference.
        """
        segments, order = self._by_value(prices), self.cdf.dearest_first(prices)
        risk, cost, trail, given_up = np.zeros(1), np.zeros(1), [], 0.0
        rest = self.first_risk.copy()
        for at in order:
            segments, rest[at] = segments[self.owner[segments] != at], 0.0
            risk = np.add.outer(risk, self.risks[at]).ravel()
            cost = np.add.outer(cost, prices[at] * self.rises[at]).ravel()
            hope = cost + np.interp(risk + rest.sum() - self.budget, *self._curve(prices, segments))
            kept = np.flatnonzero((risk <= self.budget) & (hope < below))
            if not len(kept):
                return Priced(None, below - given_up)
            kept = kept[np.lexsort((risk[kept], cost[kept]))]
            kept = kept[risk[kept] < np.append(math.inf, np.minimum.accumulate(risk[kept])[:-1])]
            if len(kept) > (room := min(most_states, 50 * most_states // (self.cdf.top.max() + 1))):
                width = np.ptp(cost[kept]) / room
                kept, given_up = kept[np.diff(cost[kept] // width, append=math.inf) > 0], given_up + width
            risk, cost = risk[kept], cost[kept]
            trail.append(kept)
        choice, state = np.zeros_like(self.cdf.top), 0
        for at, kept in zip(order[::-1], trail[::-1], strict=True):
            state, choice[at] = divmod(int(kept[state]), len(self.risks[at]))
        return Priced(self.cdf.push_down_dearest(choice, prices), float(cost[0]) - given_up)
