"""A network's shape. Capacities are one vector: the nodes' first, then the arcs'."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, flagged_sums

# What one more unit of supply at each node would save: flags for a set of nodes, or with losses shares from 0 to 1.
Prices = NDArray[Any]
SAME_PRICE = 1e-9  # A smaller relative difference is rounding.


def in_chunks(figure: Callable[[Flags], Floats], sets: Flags) -> Floats:
    """Apply `figure` to a few sets at a time, since a float for every flag of every set would take much memory."""
    return np.concatenate([figure(sets[start : start + 256]) for start in range(0, max(len(sets), 1), 256)])


class Network:
    """A graph whose `tail` and `head` hold positions in `nodes`. An arc carries flow both ways unless `one_way`.

    An arc's capacity limits what enters it, and the share `efficiency` of that leaves it.
    """

    def __init__(
        self,
        nodes: Sequence[Hashable],
        arcs: Sequence[Hashable],
        tail: ArrayLike,
        head: ArrayLike,
        one_way: ArrayLike = False,
        efficiency: ArrayLike = 1.0,
    ) -> None:
        self.nodes, self.arcs = list(nodes), list(arcs)
        self.tail: Ints = np.array(tail, dtype=np.int64)
        self.head: Ints = np.array(head, dtype=np.int64)
        self.one_way: Flags = np.broadcast_to(np.asarray(one_way, dtype=bool), len(self.arcs)).copy()
        self.efficiency: Floats = np.broadcast_to(np.asarray(efficiency, dtype=float), len(self.arcs)).copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"efficiency": np.ones(len(state["tail"]))} | state)  # Older pickles have none.

    def with_efficiency(self, efficiency: Floats) -> Network:
        return Network(self.nodes, self.arcs, self.tail, self.head, self.one_way, efficiency)

    @cached_property
    def lossy(self) -> bool:
        return bool((self.efficiency < 1).any())

    @property
    def dimension(self) -> int:
        return len(self.nodes) + len(self.arcs)

    @cached_property
    def neighbours(self) -> list[set[int]]:
        """The nodes adjacent to each node, whatever the direction of the arcs."""
        found: list[set[int]] = [set() for _ in self.nodes]
        for tail, head in zip(self.tail.tolist(), self.head.tolist(), strict=True):
            if tail != head:
                found[tail].add(head)
                found[head].add(tail)
        return found

    def entering(self, sets: Flags) -> Flags:
        """Flag the arcs that can carry flow into each set. A set is a row of flags, one a node."""
        at_tail, at_head = sets.take(self.tail, axis=-1), sets.take(self.head, axis=-1)
        return (at_head != at_tail) & (at_head | ~self.one_way)

    def serving(self, sets: Flags) -> Flags:
        """Flag the capacities on the right of each set's Gale-Hoffman inequality (2.4): demand(S) <= their sum."""
        return np.concatenate([sets, self.entering(sets)], axis=-1)

    def margins(self, prices: Floats) -> tuple[Floats, Floats]:
        """Return what a unit sent along each arc would gain at these prices, forward and back. It may be negative."""
        at_tail, at_head = prices.take(self.tail, axis=-1), prices.take(self.head, axis=-1)

        def margin(start: Floats, end: Floats) -> Floats:
            gain = self.efficiency * end - start
            return gain * (np.abs(gain) > SAME_PRICE * start)

        return margin(at_tail, at_head), np.where(self.one_way, -np.inf, margin(at_head, at_tail))

    def worth(self, prices: Prices) -> Floats:
        """Return the weights of the capacities in the inequality prices . demand <= weights . capacities.

        It holds wherever demand is served. For the flags of a set it is the Gale-Hoffman inequality.
        """
        if prices.dtype == bool:
            return self.serving(prices).astype(float)
        return np.concatenate([prices, np.maximum(np.maximum(*self.margins(prices)), 0.0)], axis=-1)

    def supplied(self, sets: Flags, capacities: Floats) -> Floats:
        """Return the right side of each set's Gale-Hoffman inequality."""
        return in_chunks(lambda some: flagged_sums(self.serving(some), capacities), sets)

    def split(self, capacities: Floats) -> tuple[Floats, Floats]:
        return capacities[: len(self.nodes)], capacities[len(self.nodes) :]

    def names(self, members: Prices) -> list[Hashable]:
        return [self.nodes[at] for at in np.flatnonzero(members)]
