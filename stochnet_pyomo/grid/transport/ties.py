"""A design's arcs as directed edges, for the kernels that route one period at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.probability.arrays import Floats, Ints

LENGTH_UNIT = 2.0**-42  # Lengths are integers, so that rounding cannot make a cycle that seems to gain power.


class Ties(NamedTuple):
    """Arc a is the edges 2a, forward, and 2a + 1. Those into node n are entering[first[n]:first[n + 1]]."""

    first: Ints
    entering: Ints
    origin: Ints
    capacity: Floats  # Of each edge.
    series_id: Ints  # Of each arc, or -1 if it never fails. A series is 1 while its asset works, and else 0.
    efficiency: Floats  # Of each arc. Empty unless some arc is lossy.
    length: Ints  # Minus its logarithm.


def ties_of(network: Network, capacities: Floats, series: Ints) -> Ties:
    origin, end = np.column_stack([network.tail, network.head]).ravel(), np.column_stack([network.head, network.tail])
    first = np.cumsum([0, *np.bincount(end.ravel(), minlength=len(network.nodes))])
    both_ways = np.column_stack([capacities, capacities * ~network.one_way]).ravel()
    efficiency = network.efficiency if network.lossy else np.empty(0)
    length = np.round(-np.log(efficiency) / LENGTH_UNIT).astype(np.int64)
    return Ties(first, np.argsort(end.ravel(), kind="stable"), origin, both_ways, series, efficiency, length)
