"""A betting test of "the mean is at most the limit". It holds at any sample size, and larger draws only strengthen it.

For independent draws Y >= 0 whose means average at most the limit, the product of (1 + stake Y) / (1 + stake limit) is
an e-value: its mean is at most 1. By Markov's inequality it reaches 100 with a chance of at most 1%. That is needed for
one design only, the optimum. So a set of designs is ruled out whenever figures that are below those of all of them
reach 100, however many sets are tried on the same sample.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE


class BettingTest(NamedTuple):
    """A betting test, all of whose fields must be set before the draws are seen."""

    limit: float
    draws: int
    stake: float

    @classmethod
    def planned(cls, limit: float, draws: int, usual: float) -> BettingTest:
        """Return the sharpest test if draws that are not 0 have about the size `usual`."""
        wagered = min(math.sqrt(-2 * math.log(1 - CONFIDENCE) * limit / max(usual, limit) / draws), 0.5)
        return cls(limit, draws, wagered / (1 - wagered) / limit)

    def gains(self, values: Floats) -> Floats:
        """Return what each draw adds to the log of the e-value, beyond what a 0 adds. It is concave and rises."""
        return np.log1p(self.stake * values)


def allowance(tests: Iterable[BettingTest], risk: float = 1 - CONFIDENCE) -> float:
    """Return the most that all gains add up to for a design that meets the limit, except with probability `risk`."""
    return math.fsum(test.draws * math.log1p(test.stake * test.limit) for test in tests) - math.log(risk)
