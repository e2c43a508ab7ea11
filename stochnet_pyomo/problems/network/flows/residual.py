"""Compiled steps on one sample's residual network. `flow.py` runs them over blocks of samples.

Arc a is two half-arcs, 2a from tail to head and 2a + 1 back. A node's excess is what it has to spare; it
is negative where demand is still unmet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel, kernel

# Unsigned indices spare numba its test for negative ones, which costs a third of the time here.
Index = NDArray[np.uint32]


class Routes(NamedTuple):
    """A design's usable arcs, a spanning forest of the large ones, and a flow to start each sample from."""

    first: Index  # Node v's incoming half-arcs are at first[v] to first[v + 1] in `half` and `source`.
    half: Index
    source: Index
    forest: Index  # Rows of (child, parent, half-arc down to the child), leaves first.
    above: Index  # The same for each node, as (parent, half-arc). A root is its own parent.
    residual: Floats
    inflow: Floats
    slot: Ints  # Each arc of the network as a usable arc, or -1.
    ends: Ints
    capacity: Floats
    tolerance: float


class Work(NamedTuple):
    excess: Floats
    residual: Floats
    queue: Index
    via: Index  # The half-arc by which a searched node sends towards the deficit,
    towards: Index  # and the node that it leads to.
    seen: Ints  # The number of the last search that reached each node. The last cell counts searches.


@kernel
def make_routes(nodes: int, tail: Ints, head: Ints, one_way: Flags, capacity: Floats, tolerance: float) -> Routes:
    usable = np.flatnonzero((capacity > 0) & (tail != head))
    slot = np.full(len(tail), -1)
    ends, residual = np.empty(2 * len(usable), np.int64), np.empty(2 * len(usable))
    first = np.zeros(nodes + 2, np.uint32)
    for at, arc in enumerate(usable):
        slot[arc] = at
        ends[2 * at], ends[2 * at + 1] = tail[arc], head[arc]
        residual[2 * at], residual[2 * at + 1] = capacity[arc], 0.0 if one_way[arc] else capacity[arc]
        first[tail[arc] + 2] += 1
        first[head[arc] + 2] += 1
    for node in range(nodes):
        first[node + 2] += first[node + 1]
    half, source = np.empty(len(ends), np.uint32), np.empty(len(ends), np.uint32)
    group, in_forest = np.arange(nodes), np.zeros(len(usable), np.bool_)
    for at in np.argsort(-capacity[usable], kind="mergesort"):
        for part in (2 * at, 2 * at + 1):
            place = first[ends[part ^ 1] + 1]
            half[place], source[place] = part, ends[part]
            first[ends[part ^ 1] + 1] += 1
        one, other = _find(group, ends[2 * at]), _find(group, ends[2 * at + 1])
        in_forest[at] = one != other
        group[one] = other
    forest = _rooted(nodes, first, half, source, in_forest)
    above = np.zeros((nodes, 2), np.uint32)
    for node in range(nodes):
        above[node, 0] = node
    for row in range(len(forest)):
        above[forest[row, 0], 0], above[forest[row, 0], 1] = forest[row, 1], forest[row, 2]
    return Routes(first, half, source, forest, above, residual, np.zeros(nodes), slot, ends, residual.copy(), tolerance)


@kernel
def _find(group: Ints, node: int) -> int:
    while group[node] != node:
        group[node] = group[group[node]]
        node = group[node]
    return node


@kernel
def _rooted(nodes: int, first: Index, half: Index, source: Index, in_forest: Flags) -> Index:
    forest = np.empty((in_forest.sum(), 3), np.uint32)
    placed, queue, row = np.zeros(nodes, np.bool_), np.empty(nodes, np.int64), len(forest)
    for root in range(nodes):
        if placed[root]:
            continue
        placed[root], queue[0], read, write = True, root, 0, 1
        while read < write:
            parent = queue[read]
            read += 1
            for at in range(first[parent], first[parent + 1]):
                child = source[at]
                if in_forest[half[at] >> 1] and not placed[child]:
                    placed[child], queue[write] = True, child
                    write, row = write + 1, row - 1
                    forest[row, 0], forest[row, 1], forest[row, 2] = child, parent, half[at] ^ 1
    return forest


@kernel
def make_work(routes: Routes) -> Work:
    nodes = len(routes.inflow)
    queue, via, towards = np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32)
    return Work(np.empty(nodes), routes.residual.copy(), queue, via, towards, np.zeros(nodes + 1, np.int64))


@inner_kernel
def cut_arc(routes: Routes, work: Work, arc: int) -> None:
    """Take a failed arc out, and leave the flow that it carried at its ends."""
    forward = 2 * routes.slot[arc]
    if forward >= 0:
        carried = routes.capacity[forward] - work.residual[forward]
        work.excess[routes.ends[forward]] += carried
        work.excess[routes.ends[forward + 1]] -= carried
        work.residual[forward] = work.residual[forward + 1] = 0.0


@inner_kernel
def sweep(forest: Index, excess: Floats, residual: Floats) -> None:
    """From the leaves up, each node draws on its parent or hands it what is spare. On a tree this is all."""
    for row in range(len(forest)):
        child, down = forest[row, 0], forest[row, 2]
        up = np.uint32(down ^ 1)
        sent = min(max(excess[child], -residual[down]), residual[up])
        excess[child] -= sent
        excess[forest[row, 1]] += sent
        residual[down] += sent
        residual[up] -= sent


@inner_kernel
def serve(routes: Routes, work: Work, node: int) -> int:
    """Augment until `node` lacks nothing, and return 0.

    Otherwise return the size of the set at the front of `work.queue`: no more can enter it and none of its
    nodes has anything to spare, so it violates its Gale-Hoffman inequality.
    """
    first, half, source, above = routes.first, routes.half, routes.source, routes.above
    excess, residual, queue, via, towards, seen = work
    short, tiny = np.uint32(node), 1e-4 * routes.tolerance
    while True:
        seen[-1] += 1
        search = seen[-1]
        seen[short], queue[0], read, write, moved, blocked = search, short, 0, 1, False, False
        while read < write and not blocked:
            start = queue[np.uint32(read)]
            read += 1
            for place in range(first[start], first[np.uint32(start + 1)]):
                near, far, link = start, source[np.uint32(place)], half[np.uint32(place)]
                # The sweep left what is spare high in the forest, so climb from each node that is reached.
                while seen[far] != search and residual[link] > tiny:
                    seen[far], via[far], towards[far], queue[np.uint32(write)] = search, link, near, far
                    write += 1
                    if excess[far] > tiny:
                        moved, amount, step = True, min(excess[far], -excess[short]), far
                        while step != short and amount > 0:
                            amount, step = min(amount, residual[via[step]]), towards[step]
                        excess[far] -= amount
                        excess[short] += amount
                        step = far
                        while step != short and amount > 0:
                            residual[via[step]] -= amount
                            residual[np.uint32(via[step] ^ 1)] += amount
                            step = towards[step]
                        if excess[short] >= -routes.tolerance:
                            return 0
                        if excess[far] > tiny:
                            blocked = True  # The path is full, so what lies behind it must be found anew.
                            break
                    near, far, link = far, above[far, 0], above[far, 1]
        if not moved:
            return write
