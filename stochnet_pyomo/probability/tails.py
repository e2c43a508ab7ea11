"""Samples with one normal term left undrawn, so that each has a chance of failing, which is smooth in the design.

They give the descent its gradient, and then a confidence bound. docs/explanation/bound-for-networks.md derives it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.betting import BettingTest

PEAK = 1 / math.sqrt(2 * math.pi)  # Of the normal density.


class Tails(NamedTuple):
    """Sample i fails when rest[i] + unit[i] Z is above the sum of the capacities in its row. Z is standard normal.

    Its *score* at a design is the Z at which that begins. Samples that were far from failing are left out.
    """

    rows: NDArray[np.uint8]  # Flags for the capacities, as packed bits.
    rest: Floats
    unit: Floats
    score: Floats  # At the design where it was drawn.
    least: Floats  # No design that meets p gives it a lower score.
    stake: Floats  # The stake of its batch, over its chance of not being left out.

    @classmethod
    def joined(cls, parts: Sequence[Tails]) -> Tails:
        return cls._make(np.concatenate(field) for field in zip(*parts, strict=True))

    def within_reach(self) -> Tails:
        """Drop the samples whose chances are too flat to matter, or have no least score. That only weakens a bound."""
        kept = (self.slopes() > 1e-15) & np.isfinite(self.least)
        return Tails._make(field[kept] for field in self)

    def slopes(self) -> Floats:
        """Return about how fast the chance of failing falls with the score, once that curve is made convex."""
        return PEAK * np.exp(-(np.maximum(self.score, np.interp(self.least, *_touching())) ** 2) / 2)

    def shares(self) -> Floats:
        """Return factors for which log(1 + stake x chance) >= factor x chance at any design that meets p."""
        most = np.maximum(special.ndtr(-self.least), 1e-300)
        return np.log1p(self.stake * most) / most

    def intercepts(self, slopes: Floats) -> Floats:
        """Return the highest values for which chance >= value - slope x score, at every score from `least` up."""
        tangent = np.sqrt(-2 * np.log(np.clip(slopes / PEAK, 1e-300, 1.0)))
        ends = (self.least, np.maximum(tangent, self.least))
        return np.minimum(*(special.ndtr(-score) + slopes * score for score in ends))


class TailBatch(NamedTuple):
    """The test of one batch of samples, and those of them that were not left out."""

    tails: Tails
    test: BettingTest


@cache
def _touching() -> tuple[Floats, Floats]:
    """Return negative scores, and where the lowest line from the normal tail at each touches that curve again."""
    starts, ends = -np.geomspace(200, 0.01, 100), np.linspace(0.01, 4, 200)
    chords = (special.ndtr(-ends) - special.ndtr(-starts)[:, None]) / (ends - starts[:, None])
    return starts, ends[np.argmin(chords, axis=1)]
