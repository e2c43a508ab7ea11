"""The arcs on which more capacity would serve more load under DC flow."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.dc.oracle import Design
from stochnet_pyomo.grid.dc.shedding import Least
from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

NUDGE = 1e-3  # What is added to an arc, as a share of the usual capacity scale,
USEFUL = 1e-4  # and the least share of that which must reach a load.


def bottlenecks(design: Design, short: States, least: Least) -> Flags:
    """Flag each outcome's bottleneck arcs by re-solving, since a dual names either of two equal limits in series."""
    suspects = design.slopes(least.worth, short)[:, short.load.shape[1] :] > USEFUL / 10
    helps = _helps(design, short, least.total, suspects, NUDGE * design.shedding.unit)
    if (lost := least.overloaded).any():
        # A nudge seldom ends an overload, so these arcs get room for all the load and all that circulates.
        ample = least.total.max() + np.abs(design.reactances.shifted_flows).sum()
        helps[lost] = _helps(design, short.only(lost), least.total[lost], least.overloads, ample)
    helps[:, design.reactances.failing] &= ~short.down
    return helps


def _helps(design: Design, short: States, totals: Floats, suspects: Flags, more: float) -> Flags:
    helps, leaders = np.zeros(suspects.shape, bool), _leaders(design)
    for leader in np.unique(leaders[suspects.any(axis=0)]).tolist():
        arcs = np.flatnonzero(leaders == leader)
        samples = np.flatnonzero(suspects[:, arcs].any(axis=1))
        total = totals[samples]
        saved = total - design.shedding.least_with_more(short.only(samples), arcs, more)
        helps[np.ix_(samples, arcs)] = (saved > USEFUL * np.minimum(more, total))[:, None]
    return helps


def _leaders(design: Design) -> Ints:
    """Return for each arc the first of the parallel lines that reach their limits at the same angle as it does."""
    network, reactances, first = design.built.snapshot.network, design.reactances, dict[tuple[object, ...], int]()
    leaders = np.arange(len(network.arcs))
    shifts = np.sort(reactances.shifted_flows * reactances.reactance * np.sign(network.head - network.tail), axis=0)
    for arc in np.flatnonzero(reactances.lines & design.serving.equations.present & ~network.one_way).tolist():
        low, high = sorted((network.tail[arc], network.head[arc]))
        angles = abs(design.built.arcs[arc] * reactances.reactance[arc]), *shifts[:, arc]
        leaders[arc] = first.setdefault((low, high, *(f"{angle + 0.0:.9g}" for angle in angles)), arc)
    return leaders
