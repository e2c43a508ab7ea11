"""A block of samples, as the flow kernels read it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints


class Draws(NamedTuple):
    """A node's net demand is `demand` less `supply`."""

    demand: Floats
    supply: Floats  # One row for all samples, or a row each.
    failing: Ints  # The arcs that can fail,
    down: Flags  # and for each sample which of them have.

    def of(self, samples: Ints) -> Draws:
        supply = self.supply[samples] if len(self.supply) > 1 else self.supply
        return Draws(self.demand[samples], supply, self.failing, self.down[samples])


def plain_draws(demand: Floats, supply: Floats | float = 0.0) -> Draws:
    firm = np.zeros((1, demand.shape[1])) + supply
    return Draws(np.ascontiguousarray(demand, float), firm, np.empty(0, np.int64), np.empty((len(demand), 0), bool))
