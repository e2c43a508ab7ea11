"""What DC flow needs to know of a network, beyond what transport does."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Reactances:
    """A *line* is an arc whose flow follows the angles. Every other arc is a *link*, whose flow is chosen."""

    dc: bool  # False for a network that has reactances but is solved as transport.
    reactance: Floats
    lines: Flags
    failing: Ints  # The arcs that can be out.
    spread: Floats  # Of each node's net demand, as in `Snapshot`.
    netted: Floats  # The certain supply that was taken off the demand: one row, or a row for each scenario.

    def with_links(self, arcs: Flags) -> Reactances:
        """Return the relaxation in which these arcs need not follow the angles."""
        return replace(self, lines=self.lines & ~arcs)

    def in_rows(self, rows: Ints) -> Reactances:
        return replace(self, netted=self.netted[rows]) if len(self.netted) > 1 else self

    def has_loops(self, network: Network) -> bool:
        """Tell whether lines form a loop. If none does, angles exist for any flow, and DC flow is transport."""
        return int(self.lines.sum()) > len(network.nodes) - len(np.unique(islands(network, self.lines)))


def islands(network: Network, arcs: Flags) -> Ints:
    """Label each node with its connected component in the graph of these arcs."""
    size = len(network.nodes)
    joined = sparse.coo_array((np.ones(int(arcs.sum())), (network.tail[arcs], network.head[arcs])), (size, size))
    return csgraph.connected_components(joined, directed=False)[1]
