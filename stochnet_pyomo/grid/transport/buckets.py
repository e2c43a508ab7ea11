"""The plan for finding a network's most violated set by eliminating one node at a time (Dechter, 1999).

A node's *bucket* has an entry for each way to put its remaining neighbours inside or outside the set. The entry
is the least slack that the nodes eliminated so far can then add. Grids are nearly trees, so buckets stay small.
"""

from __future__ import annotations

import heapq
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.transport.residual import Index
from stochnet_pyomo.probability.arrays import Floats, Ints, group_sums

ENTRIES_PER_NODE = 32  # Past this, augmenting paths are quicker.
MOST_NEIGHBOURS = 13  # Of a node when it is eliminated. A larger bucket would not stay in the processor's cache.
# The columns of `Buckets.steps`.
NODE, FIRST_ENTRY, ENTRIES, FIRST_TERM, CHILDREN, ROW, PARENT, PLACE = range(8)


class Buckets(NamedTuple):
    """An elimination plan, children before parents. The last bucket is for no node, and adds up the islands."""

    steps: Index  # A row a bucket. PLACE is its number among its parent's children.
    terms: Index  # For each entry and child, the child's row with this node outside. The next row has it inside.
    rows: int  # Of scratch space. The first hold the nodes' own slack.
    cells: Ints  # Twice an entry, plus 1 with its node inside, once for each arc that then enters the set,
    arcs: Ints  # and that arc.

    def entering(self, capacities: Floats) -> Floats:
        """Return for each cell the capacity of its node's arcs that enter the set."""
        return group_sums(self.cells, capacities[self.arcs], 2 * int(self.steps[-1, FIRST_ENTRY]) + 2)


def buckets_of(network: Network) -> Buckets | None:
    """Return the network's elimination plan, or None if the network is too closely meshed."""
    return _planned(len(network.nodes), network.tail.tobytes(), network.head.tobytes(), network.one_way.tobytes())


@lru_cache(maxsize=16)
def _planned(size: int, tail: bytes, head: bytes, one_way: bytes) -> Buckets | None:
    """Plan the buckets, cached by topology since a cluster's worker gets a new copy of the network with each task."""
    ends = np.frombuffer(tail, np.int64), np.frombuffer(head, np.int64)
    network = Network(range(size), range(len(one_way)), *ends, np.frombuffer(one_way, bool))
    scopes = _eliminate(network.neighbours)
    return None if scopes is None else _lay_out(network, scopes)


def _eliminate(adjacent: list[set[int]]) -> dict[int, list[int]] | None:
    """Eliminate the nodes by least fill-in, and return each one's neighbours then; None if buckets grow too large."""

    def rank(node: int) -> tuple[int, int, int]:
        others = adjacent[node]
        if len(others) > MOST_NEIGHBOURS:
            return MOST_NEIGHBOURS**2, 0, node
        return sum(len(others - adjacent[other]) - 1 for other in others), len(others), node

    waiting, allowed = sorted(map(rank, range(len(adjacent)))), ENTRIES_PER_NODE * len(adjacent)
    gone: dict[int, int] = {}
    while waiting:
        node = heapq.heappop(waiting)[2]
        if node in gone:
            continue
        if waiting and (now := rank(node)) > waiting[0]:
            heapq.heappush(waiting, now)
            continue
        gone[node], others = len(gone), adjacent[node]
        if len(others) > MOST_NEIGHBOURS or (allowed := allowed - 2 ** len(others)) < 0:
            return None
        for other in others:
            adjacent[other] |= others
            adjacent[other] -= {node, other}
        for other in others:
            heapq.heappush(waiting, rank(other))
    return {node: sorted(adjacent[node], key=gone.__getitem__) for node in gone}


def _lay_out(network: Network, scopes: dict[int, list[int]]) -> Buckets:
    """Lay the buckets out as arrays. Bit k of an entry's number says whether node k of the scope is inside."""
    size = len(scopes)
    children: list[list[int]] = [[] for _ in range(size + 1)]
    for node, scope in scopes.items():
        children[scope[0] if scope else size].append(node)
    order, depth, stack = [], {size: 0}, [size]
    while stack:
        order.append(node := stack.pop())
        stack += children[node]
        depth |= dict.fromkeys(children[node], depth[node] + 1)
    order.reverse()
    scopes = {**scopes, size: []}
    steps, at = np.zeros((size + 1, 8), np.int64), np.argsort(order)
    steps[:, NODE], steps[:, CHILDREN] = order, [len(children[node]) for node in order]
    steps[:, ENTRIES] = [2 ** len(scopes[node]) for node in order]
    steps[1:, FIRST_ENTRY] = np.cumsum(steps[:-1, ENTRIES])
    steps[1:, FIRST_TERM] = np.cumsum(steps[:-1, ENTRIES] * steps[:-1, CHILDREN])
    # A bucket's rows are free once its parent is made, so two stacks, for odd and even depths, hold them all.
    heights, sides = [0, 0], np.array([depth[node] % 2 for node in order])
    for step, node in enumerate(order):
        steps[step, ROW] = heights[sides[step]]
        heights[sides[step]] += 2 ** len(scopes[node])
        heights[1 - sides[step]] -= sum(2 ** len(scopes[child]) for child in children[node])
    steps[:, ROW] += size + 1 + sides * (steps[:, ROW] + steps[:, ENTRIES])[sides == 0].max()
    terms: list[int] = []
    for step, node in enumerate(order):
        lookups = []
        for place, child in enumerate(children[node]):
            steps[at[child], PARENT:] = step, place
            lookup = [int(steps[at[child], ROW])]
            for other in scopes[node]:
                stride = 2 ** scopes[child].index(other) if other in scopes[child] else 0
                lookup += [row + stride for row in lookup]
            lookups.append(lookup)
        terms += [row for entry in zip(*lookups, strict=True) for row in entry]
    rows = int((steps[:, ROW] + steps[:, ENTRIES]).max()) + 1
    cells = _arc_cells(network, scopes, steps[at, FIRST_ENTRY])
    return Buckets(steps.astype(np.uint32), np.array(terms, np.uint32), rows, *cells)


def _arc_cells(network: Network, scopes: dict[int, list[int]], first_entry: Ints) -> tuple[Ints, Ints]:
    """Return the cells in which each arc enters the set, in the bucket of the end that is eliminated first."""
    cells, arcs = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for arc, (tail, head) in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        if tail == head:
            continue
        node, other = (tail, head) if head in scopes[tail] else (head, tail)
        entries = np.arange(2 ** len(scopes[node]))
        inside = 1 - (entries >> scopes[node].index(other) & 1)  # Where the ends are on different sides.
        crossing = 2 * (first_entry[node] + entries) + inside
        cells.append(crossing[inside == (node == head)] if network.one_way[arc] else crossing)
        arcs.append(np.full(len(cells[-1]), arc))
    return np.concatenate(cells), np.concatenate(arcs)
