"""Connected sets of nodes: the only ones whose Gale-Hoffman inequality can matter."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.grid.network import Network, Prices
from stochnet_pyomo.probability.arrays import Flags, Ints


def connected_sets(network: Network, most: int) -> Flags:
    """List each connected set once, smallest first, without looking at any other set."""
    adjacent = [sum(1 << other for other in others) for others in network.neighbours]
    found: list[int] = []
    # A set grows from its first node. A node passed over at one branch stays barred below it.
    stack = [(1 << node, adjacent[node], (2 << node) - 1) for node in range(len(adjacent))]
    while stack:
        members, border, barred = stack.pop()
        found.append(members)
        if len(found) + len(stack) > most:
            raise LimitError(f"the network has more than {most:,} connected sets of nodes, the limit for listing them.")
        choices = border & ~barred
        while choices:
            node = choices & -choices
            choices, barred = choices ^ node, barred | node
            stack.append((members | node, border | adjacent[node.bit_length() - 1], barred))
    found.sort(key=lambda members: (members.bit_count(), members))
    size = (len(adjacent) + 7) // 8
    packed = np.frombuffer(b"".join(members.to_bytes(size, "little") for members in found), dtype=np.uint8)
    return np.unpackbits(packed.reshape(len(found), size), axis=1, count=len(adjacent), bitorder="little").astype(bool)


def pieces(network: Network, prices: Prices) -> tuple[Prices, Ints]:
    """Return the connected components of these sets, with their prices, and the set that each comes from."""
    size, sets = len(network.nodes), prices.astype(bool, copy=False)
    which, arcs = np.nonzero(sets[:, network.tail] & sets[:, network.head])
    ends = (which * size + network.tail[arcs], which * size + network.head[arcs])
    links = sparse.coo_array((np.ones(len(arcs)), ends), shape=(sets.size, sets.size))
    members = np.flatnonzero(sets)
    if not len(members):
        return prices[:0], members
    labels = csgraph.connected_components(links, directed=False)[1][members]
    _, first, piece = np.unique(labels, return_index=True, return_inverse=True)
    found = np.zeros((piece.max() + 1, size), dtype=prices.dtype)
    found[piece, members % size] = prices.flat[members]
    return found, members[first] // size


def distinct(sets: Prices) -> Prices:
    """Return the sets without repeats, in the order of first appearance."""
    first: dict[bytes, int] = {}
    for at, packed in enumerate(np.packbits(sets, axis=1) if sets.dtype == bool else sets.round(12)):
        first.setdefault(packed.tobytes(), at)
    return sets[list(first.values())]
