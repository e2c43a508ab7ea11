"""Shares a sample's shortfall among its nodes.

The total is unique but its split is not. Here each node first uses its own supply, and the imports that
the arcs allow are then shared so that the nodes in deficit go short by shares of their deficit that are as equal
as possible. With losses the total comes first: only the flows that leave it least may be shifted.
"""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.network import SAME_PRICE, Network
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Routes, find_violations, verdicts
from stochnet_pyomo.probability.arrays import Floats, Ints


def attribute(routes: Routes, draws: Draws, samples: Ints) -> Floats:
    """Return the unmet demand of each node in each of `samples`."""
    draws = draws.of(samples)
    net = draws.demand - draws.supply
    need, unmet, short = np.maximum(net, 0.0), np.zeros(net.shape), np.arange(len(net))
    if routes.network.lossy:
        prices = verdicts(routes, draws).prices
        routes, draws = _least_total_flows(routes, draws, prices)
        net, need = draws.demand, need * (prices > 1 - SAME_PRICE)
    # Each round finds the worst-off set, settles its nodes' share, and goes on with the others.
    for _ in range(net.shape[1]):
        if not len(short):
            break
        left = Draws(net[short], unmet[short], draws.failing, draws.down[short])
        found, shares, binding = find_violations(routes, left, need[short], 0.0)
        settled = np.isfinite(shares)
        short, shares, binding = short[found[settled]], shares[settled], binding[settled] > 0
        unmet[short] += shares[:, None] * need[short] * binding
        need[short] *= ~binding
    return unmet


def _least_total_flows(routes: Routes, draws: Draws, prices: Floats) -> tuple[Routes, Draws]:
    """Return one-way arcs and samples that leave open only the flows with the least total shortfall.

    By complementary slackness, a direction that gains at the prices is full, and one that loses is empty.
    """
    network = routes.network
    tail, head = np.append(network.tail, network.head), np.append(network.head, network.tail)
    directed = Network(network.nodes, 2 * network.arcs, tail, head, True, np.tile(network.efficiency, 2))
    working = np.ones((len(prices), len(network.arcs)), bool)
    working[:, draws.failing] = ~draws.down
    margins, capacities = (
        np.where(np.tile(working, 2), np.hstack(network.margins(prices)), -1.0),
        np.tile(routes.capacities, 2),
    )
    net, (samples, full) = draws.demand - draws.supply, np.nonzero(margins > 0)
    np.add.at(net, (samples, tail[full]), capacities[full])
    np.add.at(net, (samples, head[full]), -(directed.efficiency * capacities)[full])
    left = Draws(np.where(prices > 0, net, 0.0), np.zeros((1, net.shape[1])), np.arange(len(tail)), margins != 0)
    return Routes(directed, capacities, routes.usual, routes.spread, routes.tolerance), left
