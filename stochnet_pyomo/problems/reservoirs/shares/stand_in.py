"""A small sample that stands in for the distribution while many designs are tried."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.reservoirs.shares.oracle import FEWEST_SAMPLES, ShareOracle

FEWEST_IN_STAND_IN = 16


class StandIn:
    """The worst site's reliability on a fixed sample, corrected by that sample's error at a recent design."""

    def __init__(self, oracle: ShareOracle, p: float, sampler: Sampler, numbers: float) -> None:
        self.oracle, self.p, self.sampler = oracle, p, sampler
        self.count = int(np.clip(numbers / oracle.width, FEWEST_IN_STAND_IN, oracle.sample_count(p)))
        self.flows = oracle.system.drawn(Block(sampler.seed, "stand-in", 0, self.count))
        self.error: Floats | float = 0.0

    def __call__(self, capacities: Floats) -> float:
        return float((self.oracle.tally(capacities, *self.flows).reliabilities() - self.error).min())

    def correct_at(self, capacities: Floats) -> None:
        count = max(self.oracle.sample_count(self.p) // 4, FEWEST_SAMPLES // 2)
        truth = self.oracle.sampled_tally(capacities, self.sampler, "stand-in correction", count).reliabilities()
        margin = self.oracle.margin(capacities, self.p, self.oracle.sample_count(self.p))
        error = self.oracle.tally(capacities, *self.flows).reliabilities() - truth + margin
        self.error = np.minimum(error, 0.9 * (1 - self.p))
