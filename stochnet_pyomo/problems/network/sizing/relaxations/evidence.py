"""A test of "the mean is at most the limit" that holds at any sample size, and that larger draws only strengthen.

For independent draws Y >= 0 whose means average at most the limit, the product of 1 + stake (Y / limit - 1) has a
mean of at most 1. By Markov's inequality it reaches 100 with a chance of at most 1%. That is needed for one design
only, the optimum. So a box is ruled out whenever figures that are below those of all its designs reach 100, however
many boxes are tried on the same sample.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE

PROOF = -math.log(1 - CONFIDENCE)


class Evidence(NamedTuple):
    """It must be set before the draws are seen."""

    limit: float
    draws: int
    stake: float

    @classmethod
    def planned(cls, limit: float, draws: int, usual: float) -> Evidence:
        """The sharpest test if draws that are not 0 have about the size `usual`."""
        return cls(limit, draws, min(math.sqrt(2 * PROOF * limit / max(usual, limit) / draws), 0.5))

    def of(self, values: Floats) -> Floats:
        """What each draw adds to the logarithm of the product, beyond what a 0 adds. It is concave and rises."""
        return np.log1p(self.stake / (1 - self.stake) / self.limit * values)

    @property
    def allowed(self) -> float:
        """The most that they add up to, with 99% confidence, for a design that meets the limit."""
        return PROOF - self.draws * math.log1p(-self.stake)
