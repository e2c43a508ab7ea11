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
    # What phase shifters take off each line's difference of angles: a row for the least, and one for the most.
    shifts: Floats | None = None

    @property
    def shifted_flows(self) -> Floats:
        """The least and the most that each line carries between equal angles."""
        if self.shifts is None:
            return np.zeros((2, len(self.lines)))
        return np.sort(-self.shifts / self.reactance, axis=0) * self.lines + 0.0

    @property
    def forces_flow(self) -> bool:
        """True if some phase shift cannot be set to 0, so that power may circulate even with all load shed."""
        least, most = self.shifted_flows
        return bool(((least > 0) | (most < 0)).any())

    def identity(self) -> list[object]:
        """Return the data that a checkpoint must agree on. Stored ones were made without a place for shifts."""
        plain = [self.dc, self.reactance, self.lines, self.failing, self.spread, self.netted]
        return plain if self.shifts is None else [*plain, self.shifts]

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
