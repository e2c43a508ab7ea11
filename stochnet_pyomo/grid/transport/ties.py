"""A design's arcs as directed edges, for the kernels that route one period at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.probability.arrays import Floats, Ints

LENGTH_UNIT = 2.0**-42  # Lengths are integers, so that rounding cannot make a cycle that seems to gain power.
NONE: Ints = np.empty(0, np.int64)


class Ties(NamedTuple):
    """Arc a is the edges 2a, forward, and 2a + 1. Those into node n are entering[first[n]:first[n + 1]]."""

    first: Ints
    entering: Ints
    origin: Ints
    capacity: Floats  # Of each edge.
    series_id: Ints  # Of each edge, or -1 if it is steady. A series multiplies its capacity, and is 0 in an outage.
    efficiency: Floats  # Of each arc. Empty unless some arc is lossy.
    length: Ints  # Minus its logarithm.
    efficiency_id: Ints  # The series of each arc's efficiency, or -1. Empty unless some efficiency varies.


def ties_of(network: Network, capacities: Floats, series: Ints = NONE, efficiency_id: Ints = NONE) -> Ties:
    origin, end = np.column_stack([network.tail, network.head]).ravel(), np.column_stack([network.head, network.tail])
    first = np.cumsum([0, *np.bincount(end.ravel(), minlength=len(network.nodes))])
    both_ways = np.column_stack([capacities, capacities * ~network.one_way]).ravel()
    efficiency = network.efficiency if network.lossy or len(efficiency_id) else np.empty(0)
    length = np.round(-np.log(efficiency) / LENGTH_UNIT).astype(np.int64)
    entering = np.argsort(end.ravel(), kind="stable")
    return Ties(first, entering, origin, both_ways, series, efficiency, length, efficiency_id)
