"""The arcs on which more capacity would serve more load under DC flow."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.dc.equations import Equations
from stochnet_pyomo.grid.dc.shedding import Least, Shedding
from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

NUDGE = 1e-3  # What is added to an arc, as a share of the usual capacity scale,
USEFUL = 1e-4  # and the least share of that which must reach a load.


def bottlenecks(shedding: Shedding, built: Equations, capacities: Floats, short: States, least: Least) -> Flags:
    """Flag bottlenecks by outcome, arc and direction (forward, back). `built` has the arcs of these `capacities`.

    Each is tried by solving again, since a dual names either of two equal limits in series.
    """
    network, reactances, leaders = built.network, built.reactances, _leaders(built, capacities)
    prices, worth = np.hsplit(least.worth, [len(network.nodes)])
    if short.shares is not None:  # A lossy link's limit in one direction is not among the duals.
        worth = np.maximum(worth, np.maximum(*network.margins(prices)) * (network.efficiency < 1))
    suspects = worth * ~built.closing_loops > USEFUL / 10
    helps = _helps(shedding, leaders, short, least.total, suspects, NUDGE * shedding.unit)
    if (lost := least.overloaded).any():
        # A nudge seldom ends an overload, so these arcs get room for all the load and all that circulates.
        ample = least.total.max() + np.abs(reactances.shifted_flows).sum()
        suspects[lost] = least.overloads
        helps[lost] = _helps(shedding, leaders, short.only(lost), least.total[lost], least.overloads, ample)
    helps[:, reactances.failing] &= ~short.down
    # Parallel lines all flow the way of the one that has the dual.
    sample, arc = np.nonzero(suspects)
    origin = np.zeros(helps.shape, np.int64)
    origin[sample, leaders[arc]] = np.where(least.backward[sample, arc], network.head[arc], network.tail[arc])
    forward = origin[:, leaders] == network.tail
    return np.dstack([helps & forward, helps & ~forward])


def _helps(shedding: Shedding, leaders: Ints, short: States, totals: Floats, suspects: Flags, more: float) -> Flags:
    helps = np.zeros(suspects.shape, bool)
    for leader in np.unique(leaders[suspects.any(axis=0)]).tolist():
        arcs = np.flatnonzero(leaders == leader)
        samples = np.flatnonzero(suspects[:, arcs].any(axis=1))
        total = totals[samples]
        saved = total - shedding.least_with_more(short.only(samples), arcs, more)
        helps[np.ix_(samples, arcs)] = (saved > USEFUL * np.minimum(more, total))[:, None]
    return helps


def _leaders(built: Equations, capacities: Floats) -> Ints:
    """Return for each arc the first of the parallel lines that reach their limits at the same angle as it does."""
    network, reactances, first = built.network, built.reactances, dict[tuple[object, ...], int]()
    leaders = np.arange(len(network.arcs))
    shifts = np.sort(reactances.shifted_flows * reactances.reactance * np.sign(network.head - network.tail), axis=0)
    for arc in np.flatnonzero(reactances.lines & built.present & ~network.one_way).tolist():
        low, high = sorted((network.tail[arc], network.head[arc]))
        angles = abs(capacities[arc] * reactances.reactance[arc]), *shifts[:, arc]
        leaders[arc] = first.setdefault((low, high, *(f"{angle + 0.0:.9g}" for angle in angles)), arc)
    return leaders
