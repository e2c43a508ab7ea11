"""DC flow as a recourse.

Its columns are the angles, and a free flow for each link and each line that can fail or has a phase shifter. That of
a line, its *bypass*, is held to what the shift drives until the line is out, so an outage changes limits only. Its
rows are each node's outflow and each arc's flow.

A lossy link has a column for what enters it in each direction, and its row is their sum.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.reactances import Reactances, islands
from stochnet_pyomo.lp.recourse.limits import Limits, Varying
from stochnet_pyomo.probability.arrays import Flags, Floats


class Equations:
    """The DC flow equations for the `present` arcs. `nodes`, `arcs` and `bypasses` are positions among the items."""

    def __init__(self, network: Network, reactances: Reactances, present: Flags) -> None:
        self.network, self.reactances, self.present = network, reactances, present
        size, count, lines = len(network.nodes), len(network.arcs), reactances.lines & present
        ends = (np.tile(np.arange(count), 2), np.concatenate([network.tail, network.head]))
        leaving = sparse.csr_array((np.repeat([1.0, -1.0], count), ends), (count, size))
        self.islands = islands(network, lines)
        angles = np.setdiff1d(np.arange(size), np.unique(self.islands, return_index=True)[1])
        links, self.can_fail = np.flatnonzero(present & ~lines), lines[reactances.failing]
        shifted_flows, failing = reactances.shifted_flows, reactances.failing[self.can_fail]
        self.bypassed = np.append(failing, np.setdiff1d(np.flatnonzero(lines & shifted_flows.any(axis=0)), failing))
        self.shifted_flows, free_flows = shifted_flows[:, self.bypassed], np.append(links, self.bypassed)
        lossy = network.efficiency < 1
        self.signed: Flags = ~network.one_way & ~lossy  # The arcs whose row may be negative.
        backward = np.flatnonzero(present & lossy & ~network.one_way)
        by_angle = sparse.diags_array(lines / reactances.reactance) @ leaving[:, angles]
        each = sparse.eye_array(count).tocsr()
        flows, back = sparse.hstack([by_angle, each[:, free_flows]]), each[:, backward]
        onward = sparse.csr_array((np.append(np.ones(count), -network.efficiency), ends), (count, size))
        returning = sparse.csr_array((np.append(-network.efficiency, np.ones(count)), ends), (count, size))
        self.matrix = sparse.block_array([[onward.T @ flows, returning.T @ back], [flows, back]]).tocsr()
        width = self.matrix.shape[1]
        self.bypasses = np.arange(len(angles) + len(links), flows.shape[1])
        self.not_negative = np.append(len(angles) + np.flatnonzero(lossy[links]), np.arange(flows.shape[1], width))
        # The lossy two-way links among the arcs that can fail, and their columns for each direction.
        self.two_columns = np.flatnonzero(np.isin(reactances.failing, backward))
        own = reactances.failing[self.two_columns]
        self.directions = np.r_[len(angles) + links.searchsorted(own), flows.shape[1] + backward.searchsorted(own)]
        self.nodes, self.arcs = width + np.arange(size), width + size + np.arange(count)
        self.count = width + size + count

    def limits(self, arc_capacities: Floats, state: States) -> Limits:
        """Return the limits of every item, in the first of these states with no arc out."""
        lower, upper = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        lower[self.not_negative] = 0.0
        lower[self.bypasses], upper[self.bypasses] = self.shifted_flows
        lower[self.nodes], upper[self.nodes] = -state.load[0], state.spare[0]
        lower[self.arcs], upper[self.arcs] = np.where(self.signed, -arc_capacities, 0.0), arc_capacities
        return Limits(lower, upper)

    def give(self, rates: Floats) -> Limits:
        """Return how the limits move when each capacity grows at its rate."""
        lower, upper = np.zeros(self.count), np.zeros(self.count)
        upper[self.nodes], upper[self.arcs] = self.network.split(rates)
        upper[self.arcs] *= self.present
        lower[self.arcs] = upper[self.arcs] * self.signed
        return Limits(lower, upper)

    def varying(self, usual: Limits, states: States, give: Limits | None = None) -> Varying:
        """Return the limits that vary by outcome. Where arcs can fail, `give` goes along, as 0 for those out."""
        if not len(self.reactances.failing):
            return Varying(self.nodes, -states.load, states.spare)
        failing = self.arcs[self.reactances.failing]
        out = states.down[:, self.can_fail]
        bypasses = self.bypasses[: out.shape[1]]
        items = np.concatenate([self.nodes, failing, bypasses])
        forward, back = (~states.down,) * 2 if states.shares is None else states.shares.transpose(2, 0, 1)
        lows = np.hstack([-states.load, back * usual.lower[failing], np.where(out, -np.inf, usual.lower[bypasses])])
        highs = np.hstack([states.spare, forward * usual.upper[failing], np.where(out, np.inf, usual.upper[bypasses])])
        if states.shares is not None and len(both := self.two_columns):
            each_way = np.stack([forward[:, both], back[:, both]]) * usual.upper[failing[both]]
            highs[:, len(self.nodes) + both] = each_way.max(axis=0)
            items, highs = np.append(items, self.directions), np.hstack([highs, *each_way])
            lows = np.hstack([lows, np.zeros((len(lows), len(self.directions)))])
        if give is None:
            return Varying(items, lows, highs)
        working = np.ones(lows.shape, bool)
        working[:, len(self.nodes) : len(self.nodes) + len(failing)] = ~states.down
        return Varying(items, lows, highs, give=Limits(working * give.lower[items], working * give.upper[items]))

    def worth(self, duals: Floats, down: Flags) -> Floats:
        """Return the marginal value of each capacity, for each row of duals. An absent arc counts as a link."""
        network, at_nodes = self.network, duals[:, self.nodes]
        at_tail, at_head, own = at_nodes[:, network.tail], at_nodes[:, network.head], duals[:, self.arcs]
        forward = np.where(self.present, -own, at_tail - network.efficiency * at_head)
        back = np.where(self.present, own * self.signed, (at_head - network.efficiency * at_tail) * ~network.one_way)
        at_arcs = np.maximum(np.maximum(forward, back), 0.0)
        at_arcs[:, self.reactances.failing] *= ~down
        return np.hstack([np.maximum(-at_nodes, 0.0), at_arcs])

    def backward(self, duals: Floats) -> Flags:
        """Flag, for each row of duals, the arcs whose marginal value is that of flow from the head to the tail."""
        network, at_nodes = self.network, duals[:, self.nodes]
        by_prices = (at_nodes[:, network.head] > at_nodes[:, network.tail]) & ~network.one_way
        return np.where(self.present & self.signed, duals[:, self.arcs] > 0, by_prices)

    def driven(self, duals: Floats, lines: Flags) -> float:
        """Return what the phase shifts of these lines add to a certificate's sum of duals times limits."""
        own = duals[self.bypasses] * lines[self.bypassed]
        return float((own * np.where(own > 0, *self.shifted_flows)).sum())

    @property
    def closing_loops(self) -> Flags:
        """The absent lines that would close a loop. A little of one only chokes the lines beside it."""
        return (
            self.reactances.lines & ~self.present & (self.islands[self.network.tail] == self.islands[self.network.head])
        )
