"""The arcs on which more capacity would serve more load under DC flow."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.dc.oracle import Design
from stochnet_pyomo.grid.dc.shedding import Least
from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.probability.arrays import Flags, Ints

NUDGE = 1e-3  # What is added to an arc, as a share of the usual capacity scale,
USEFUL = 1e-4  # and the least share of that which must reach a load.


def bottlenecks(design: Design, short: States, least: Least) -> Flags:
    """Flag each outcome's bottleneck arcs by re-solving, since a dual names either of two equal limits in series."""
    shedding, leaders = design.shedding, _leaders(design)
    suspects = design.slopes(least.worth, short)[:, short.load.shape[1] :] > USEFUL / 10
    helps, nudge = np.zeros(suspects.shape, bool), NUDGE * shedding.unit
    for leader in np.unique(leaders[suspects.any(axis=0)]).tolist():
        arcs = np.flatnonzero(leaders == leader)
        samples = np.flatnonzero(suspects[:, arcs].any(axis=1))
        total = least.total[samples]
        saved = total - shedding.least_with_more(short.only(samples), arcs, nudge)
        helps[np.ix_(samples, arcs)] = (saved > USEFUL * np.minimum(nudge, total))[:, None]
    helps[:, design.reactances.failing] &= ~short.down
    return helps


def _leaders(design: Design) -> Ints:
    """Return for each arc the first of the parallel lines that reach their limits at the same angle as it does."""
    network, reactances, first = design.built.snapshot.network, design.reactances, dict[tuple[int, int, str], int]()
    leaders = np.arange(len(network.arcs))
    for arc in np.flatnonzero(reactances.lines & design.serving.equations.present & ~network.one_way).tolist():
        low, high = sorted((network.tail[arc], network.head[arc]))
        leaders[arc] = first.setdefault(
            (low, high, f"{abs(design.built.arcs[arc] * reactances.reactance[arc]):.9g}"), arc
        )
    return leaders
