"""Shares a sample's shortfall among its nodes.

The total is unique but its split is not. Here each node first uses its own supply, and the imports that
the arcs allow are then shared so that the nodes in need go short by shares of their need that are as equal
as possible.
"""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, kernel
from stochnet_pyomo.problems.network.flows.flow import Draws, begin, raise_until_served
from stochnet_pyomo.problems.network.flows.residual import Routes, make_work


@kernel
def attribute(routes: Routes, draws: Draws, samples: Ints) -> Floats:
    """The unmet demand of each node in each of `samples`."""
    nodes = draws.demand.shape[1]
    unmet, work, binding = np.zeros((len(samples), nodes)), make_work(routes), np.zeros(nodes, np.bool_)
    for row, sample in enumerate(samples):
        need = np.maximum(draws.demand[sample] - draws.supply[sample if len(draws.supply) > 1 else 0], 0.0)
        # Each round finds the worst-off set, settles its nodes' share, and goes on with the others.
        for _ in range(nodes):
            spare = begin(routes, work, draws, sample, routes.inflow + unmet[row])
            share = raise_until_served(routes, work, spare, need, binding)
            if share == 0 or share == np.inf:
                break
            for node in range(nodes):
                if binding[node] and need[node] > 0:
                    unmet[row, node], need[node] = share * need[node], 0.0
    return unmet
