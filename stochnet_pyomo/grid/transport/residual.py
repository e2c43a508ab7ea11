"""Compiled steps on one sample's residual network. `augmenting.py` runs them over blocks of samples.

Arc a is two half-arcs, 2a from tail to head and 2a + 1 back. A node's excess is what it has to spare; it
is negative where demand is still unmet.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel, kernel_step

# Unsigned indices spare numba its test for negative ones, which costs a third of the time here.
Index = NDArray[np.uint32]
VISITS, SEARCHES = (
    -2,
    -1,
)  # In `Work.seen`: nodes that this sample's searches reached since its last wave, and searches.
SPARE_VISITS = 2000  # So that a small network never turns to waves.
MOST_WAVES = 100


class Paths(NamedTuple):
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
    seen: Ints  # The number of the last search that reached each node. It ends with two counts.


def make_paths(network: Network, capacity: Floats, tolerance: float) -> Paths:
    nodes, tail, head, one_way = len(network.nodes), network.tail, network.head, network.one_way
    usable = np.flatnonzero((capacity > 0) & (tail != head))
    slot = np.full(len(tail), -1)
    slot[usable] = np.arange(len(usable))
    ends = np.column_stack([tail[usable], head[usable]]).ravel()
    residual = np.column_stack([capacity[usable], np.where(one_way[usable], 0.0, capacity[usable])]).ravel()
    by_size = np.argsort(-capacity[usable], kind="stable")
    halves = (2 * by_size[:, None] + np.arange(2)).ravel()
    half = halves[np.argsort(ends[halves ^ 1], kind="stable")]
    first = np.append(0, np.cumsum(np.bincount(ends, minlength=nodes)))
    order, down = np.empty(nodes, np.int64), np.full(nodes, -1)
    _span(ends, by_size, first, half, np.arange(nodes), np.zeros(len(usable), bool), order, down)
    children = order[down[order] >= 0][::-1]
    forest = np.column_stack([children, ends[down[children]], down[children]])
    above = np.column_stack([np.arange(nodes), np.zeros(nodes, np.int64)])
    above[children] = forest[:, 1:]
    narrow = partial(np.asarray, dtype=np.uint32)
    shape = narrow(first), narrow(half), narrow(ends[half]), narrow(forest), narrow(above)
    return Paths(*shape, residual, np.zeros(nodes), slot, ends, residual.copy(), tolerance)


@inner_kernel
def _span(
    ends: Ints, by_size: Ints, first: Ints, half: Ints, group: Ints, kept: Flags, order: Ints, down: Ints
) -> None:
    """Write Kruskal's forest of the largest arcs: its nodes from the roots down, and the half-arc down to each."""
    for place in range(len(by_size)):
        arc = by_size[place]
        one, other = ends[2 * arc], ends[2 * arc + 1]
        while group[one] != one or group[other] != other:
            group[one], group[other] = group[group[one]], group[group[other]]
            one, other = group[one], group[other]
        kept[arc], group[one] = one != other, other
    read = write = 0
    for root in range(len(order)):
        if down[root] < 0:
            order[write] = root
            write += 1
        while read < write:
            for at in range(first[order[read]], first[order[read] + 1]):
                if kept[half[at] >> 1]:
                    child = ends[half[at]]
                    kept[half[at] >> 1], down[child], order[write] = False, half[at] ^ 1, child
                    write += 1
            read += 1


@register_jitable
def make_work(paths: Paths) -> Work:
    nodes = len(paths.inflow)
    queue, via, towards = np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32)
    return Work(np.empty(nodes), paths.residual.copy(), queue, via, towards, np.zeros(nodes + 2, np.int64))


@kernel_step
def cut_arc(paths: Paths, work: Work, arc: int) -> None:
    """Take a failed arc out, and leave the flow that it carried at its ends."""
    forward = 2 * paths.slot[arc]
    if forward >= 0:
        carried = paths.capacity[forward] - work.residual[forward]
        work.excess[paths.ends[forward]] += carried
        work.excess[paths.ends[forward + 1]] -= carried
        work.residual[forward] = work.residual[forward + 1] = 0.0


@kernel_step
def sweep(forest: Index, excess: Floats, residual: Floats) -> None:
    """Let each node, from the leaves up, draw on its parent or hand it what is spare. On a tree this suffices."""
    for row in range(len(forest)):
        child, down = forest[row, 0], forest[row, 2]
        up = np.uint32(down ^ 1)
        sent = min(max(excess[child], -residual[down]), residual[up])
        excess[child] -= sent
        excess[forest[row, 1]] += sent
        residual[down] += sent
        residual[up] -= sent


@kernel_step
def wave(paths: Paths, work: Work) -> int:
    """Push all excess towards the nearest node in deficit. Return how many were in deficit, or 0 if nothing moved."""
    excess, residual, queue, via, towards, seen = work
    seen[SEARCHES] += 1
    search, tiny, write = seen[SEARCHES], 1e-4 * paths.tolerance, 0
    for node in range(len(excess)):
        if excess[node] < -paths.tolerance:
            seen[node], queue[np.uint32(write)] = search, node
            write += 1
    needy, read, moved = write, 0, False
    while read < write:
        near = queue[np.uint32(read)]
        read += 1
        for place in range(paths.first[near], paths.first[np.uint32(near + 1)]):
            far, link = paths.source[np.uint32(place)], paths.half[np.uint32(place)]
            if seen[far] != search and residual[link] > tiny:
                seen[far], via[far], towards[far], queue[np.uint32(write)] = search, link, near, far
                write += 1
    for back in range(write - needy):
        far = queue[np.uint32(write - 1 - back)]
        if excess[far] > tiny:
            moved, amount = True, min(excess[far], residual[via[far]])
            excess[far] -= amount
            excess[towards[far]] += amount
            residual[via[far]] -= amount
            residual[np.uint32(via[far] ^ 1)] += amount
    return needy if moved else 0


@kernel_step
def serve(paths: Paths, work: Work, node: int | np.intp) -> int:
    """Augment until `node` lacks nothing, and return 0.

    Otherwise return the size of the set at the front of `work.queue`: no more can enter it and none of its
    nodes has anything to spare, so it violates its Gale-Hoffman inequality.
    """
    first, half, source, above = paths.first, paths.half, paths.source, paths.above
    excess, residual, queue, via, towards, seen = work
    short, tiny = np.uint32(node), 1e-4 * paths.tolerance
    while True:
        # Where little is spare, every search crosses the network. A wave does that once for all nodes in deficit.
        if seen[VISITS] > 2 * len(excess) + SPARE_VISITS:
            seen[VISITS], waves = 0, 0
            while waves < MOST_WAVES and wave(paths, work) > 1:
                waves += 1
            if excess[short] >= -paths.tolerance:
                return 0
        seen[SEARCHES] += 1
        search = seen[SEARCHES]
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
                    seen[VISITS] += 1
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
                        if excess[short] >= -paths.tolerance:
                            return 0
                        if excess[far] > tiny:
                            blocked = True  # The path is full, so what lies behind it must be found anew.
                            break
                    near, far, link = far, above[far, 0], above[far, 1]
        if not moved:
            return write
