"""Shares a sample's shortfall among its nodes.

The total is unique but its split is not. Here each node first uses its own supply, and the imports that
the arcs allow are then shared so that the nodes in deficit go short by shares of their deficit that are as equal
as possible.
"""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Routes, find_violations
from stochnet_pyomo.probability.arrays import Floats, Ints


def attribute(routes: Routes, draws: Draws, samples: Ints) -> Floats:
    """Return the unmet demand of each node in each of `samples`."""
    draws = draws.of(samples)
    net = draws.demand - draws.supply
    need, unmet, short = np.maximum(net, 0.0), np.zeros(net.shape), np.arange(len(net))
    # Each round finds the worst-off set, settles its nodes' share, and goes on with the others.
    for _ in range(net.shape[1]):
        if not len(short):
            break
        left = Draws(net[short], unmet[short], draws.failing, draws.down[short])
        found, shares, binding = find_violations(routes, left, need[short], 0.0)
        settled = np.isfinite(shares)
        short, shares, binding = short[found[settled]], shares[settled], binding[settled]
        unmet[short] += shares[:, None] * need[short] * binding
        need[short] *= ~binding
    return unmet
