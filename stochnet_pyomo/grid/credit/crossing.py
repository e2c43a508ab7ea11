"""The amount at which a gap between two indices is 0. Its interval holds all that the sample cannot rule out."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochnet_pyomo.grid.credit.comparison import Profile
from stochnet_pyomo.probability.estimates import Estimate, exactly
from stochnet_pyomo.probability.root_finding import root

CLOSE = 1 / 40  # Of the width of a gap's interval. A search ends when it is this near.
CELLS = 12  # Into which a profile cuts an interval.
MOST_GROWTH = 1000  # Times the peak load. No search goes further.


def highest(before: Estimate) -> float:
    """Return how far a larger sample is likely to need to look, given what a smaller one found."""
    return before.high + (before.high - before.estimate) / 4 + 1e-3 * abs(before.high)


class Crossing:
    """A search from `least` to `most` for the root of a gap that rises with the amount.

    A jump of a sampled gap is placed to within `resolution`, a share of the root or of its earlier interval.
    """

    def __init__(self, gap: Callable[[float], Estimate], least: float, most: float, resolution: float = 1e-3) -> None:
        self._gap, self.least, self.most, self.resolution = gap, least, most, resolution
        self.tried: dict[float, Estimate] = {}

    def at(self, amount: float) -> Estimate:
        amount = min(max(amount, self.least), self.most)
        if amount not in self.tried:
            self.tried[amount] = self._gap(amount)
        return self.tried[amount]

    def extend(self, step: float, limit: float) -> None:
        """Raise `most` by doubling steps until the gap there is surely above 0, or up to `limit`."""
        while self.at(self.most).low <= 0 and self.most < limit:
            self.most, step = min(self.most + step, limit), 2 * step

    def solve(self, before: Estimate, *, last: bool, ends: bool = True) -> Estimate:
        """Return the root, which an earlier sample put at `before`. Of a range of roots it is the first, or `last`.

        Without `ends`, its interval is not sought.
        """
        side, width, start = -1 if last else 1, self.most - self.least, self.at(before.estimate)
        if start.exact:
            found = self._end(side, side, before.estimate, width / 2, 1e-10 * width)
            return exactly(found if abs(found) > 1e-8 * width else 0.0)
        width = max(min(before.high - before.low, width), 1e-3 * abs(before.estimate), 1e-6 * width)
        self.at(before.estimate - np.copysign(width / 4, start.estimate))
        resolution = self.resolution * max(min(width, abs(before.estimate)), 1e-3 * width)
        estimate = self._end(side, 0, self._guess(side, 0), width / 8, resolution)
        sides = (-1, 1) if ends else ()
        reached = [estimate, *(self._end(own, own, self._guess(own, own), width / 4, resolution) for own in sides)]
        return Estimate(estimate, min(reached), max(reached), samples=start.samples)

    def profile(self, found: Estimate) -> Profile:
        """Return how far the gap is from 0 across the interval of its root."""
        for amount in np.linspace(found.low, found.high, CELLS + 1).tolist():
            self.at(amount)
        amounts = sorted(amount for amount in self.tried if found.low <= amount <= found.high)
        gaps = [self.tried[amount] for amount in amounts]
        errors = [own.estimate / (abs(_part(own, 1 if own.estimate > 0 else -1) - own.estimate) or 1.0) for own in gaps]
        return Profile(np.array(amounts), np.maximum.accumulate(errors))

    def _end(self, side: int, sure: int, start: float, step: float, resolution: float) -> float:
        """Return the least amount at which the gap is >= 0, or for side -1 the most at which it is <= 0.

        With `sure` equal to `side` its whole interval must be so, and with 0 only its estimate.
        """

        def surplus(distance: float) -> tuple[float, float]:
            gap = self.at(side * distance)
            return side * _part(gap, sure), CLOSE * (gap.high - gap.low)

        found = root(surplus, side * start, step, resolution, patience=80)
        return min(max(side * (np.inf if found is None else found), self.least), self.most)

    def _guess(self, side: int, sure: int) -> float:
        """Interpolate the amounts tried, for where `_end` will stop."""
        amounts, gaps = zip(*sorted(self.tried.items()), strict=True)
        ends = [_part(gap, sure) - side * CLOSE * (gap.high - gap.low) / 2 for gap in gaps]
        return float(np.interp(0.0, np.maximum.accumulate(ends), amounts))


def _part(gap: Estimate, sure: int) -> float:
    return (gap.estimate, gap.low, gap.high)[sure]
