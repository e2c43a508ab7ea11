"""The arcs on which more capacity would serve more load, under transport flows."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Routes, Verdicts, verdicts
from stochnet_pyomo.probability.arrays import Flags

NUDGE = 100  # In rounding errors of the flow.
WIDENING = 100_000  # Likewise.


def bottlenecks(routes: Routes, draws: Draws, found: Verdicts) -> Flags:
    """Flag by sample, arc and direction (forward, back) the arcs into the short nodes from one that could spare more.

    They are in every minimum cut.
    """
    network, violated = routes.network, found.violated
    # With a little more demand everywhere, every node that can spare nothing is short too.
    drained = verdicts(routes, draws._replace(supply=draws.supply - NUDGE * routes.tolerance)).prices
    if network.lossy:
        helping = _with_losses(routes, draws, found, np.isclose(drained, found.prices))
    else:
        forward = violated[:, network.head] & ~drained[:, network.tail]
        helping = np.dstack([forward, violated[:, network.tail] & ~drained[:, network.head] & ~network.one_way])
    helping[:, draws.failing] &= ~draws.down[:, :, None]
    return helping


def _with_losses(routes: Routes, draws: Draws, found: Verdicts, unique: Flags) -> Flags:
    """Flag the directions that have a worth. Unless a sample's prices are all `unique`, try each a little wider."""
    network, tolerance, ambiguous = routes.network, routes.tolerance, ~unique.all(axis=1)
    helping = np.dstack(network.margins(found.prices)) > 0
    for arc in np.flatnonzero(helping[ambiguous].any(axis=(0, 2))).tolist():
        samples, capacities = np.flatnonzero(helping[:, arc].any(axis=1) & ambiguous), routes.capacities.copy()
        capacities[arc] += WIDENING * tolerance
        wider = Routes(network, capacities, routes.usual, routes.spread, tolerance)
        helps = verdicts(wider, draws.of(samples)).shortfall < found.shortfall[samples] - tolerance
        helping[samples, arc] &= helps[:, None]
    return helping
