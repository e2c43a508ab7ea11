"""Gale-Hoffman inequalities (2.4): d(S) <= y(into S), where d is demand less node capacity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.probability.arrays import Flags, Floats


@dataclass(frozen=True)
class Ranges:
    """What is known of d at each node and of each arc's capacity y. Only `arc_low` must be finite."""

    demand_low: Floats
    demand_high: Floats
    arc_low: Floats
    arc_high: Floats

    @classmethod
    def unknown(cls, network: Network) -> Ranges:
        nodes, arcs = np.full(len(network.nodes), np.inf), np.zeros(len(network.arcs))
        return cls(-nodes, nodes, arcs, arcs + np.inf)

    @property
    def low(self) -> Floats:
        return np.concatenate([self.demand_low, self.arc_low])

    @property
    def high(self) -> Floats:
        return np.concatenate([self.demand_high, self.arc_high])


def total(members: Flags, values: Floats) -> Floats:
    """Sum the values over each row's members. Unlike a matrix product, this allows infinite values."""
    return np.where(members, values, 0.0).sum(axis=-1)


def coefficients(network: Network, sets: Flags) -> Floats:
    """Return a row for each set, such that row @ (d, y) <= 0 is its inequality."""
    return np.hstack([sets, -1.0 * network.entering(sets)])


def in_order(sets: Flags) -> Flags:
    """Sort the sets by size, and then by their first nodes."""
    return sets[np.lexsort([*~sets.T[::-1], sets.sum(axis=1)])]
