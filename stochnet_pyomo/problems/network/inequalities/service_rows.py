"""Two ways to say that a network's capacities serve the point z: by sets of nodes, or by a flow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Column, Proposal, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import LimitError, listing
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.transport.connected import connected_sets, distinct, pieces
from stochnet_pyomo.grid.transport.flow import check_flows
from stochnet_pyomo.methods.points.demand_box import DemandBox, Service
from stochnet_pyomo.probability.arrays import Flags


def _meaning(network: Network, members: Flags) -> str:
    return f"the protected demand at {listing(network.names(members))} must be served"


class GaleHoffmanRows(Service):
    """The rows of (2.33): all connected sets where they are few, else those that the flow kernel finds broken."""

    def __init__(self, network: Network, capacities: Sequence[Any], most_sets: int) -> None:
        self.network, self.capacities = network, capacities
        try:
            self.first = connected_sets(network, most_sets)
        except LimitError:
            size, self.lazy = len(network.nodes), True
            self.first = distinct(np.vstack([np.eye(size, dtype=bool), pieces(network, np.ones((1, size), bool))[0]]))

    def _row(self, box: DemandBox, members: Flags) -> Row:
        supply = [(self.capacities[at], 1.0) for at in np.flatnonzero(self.network.serving(members)).tolist()]
        name = f"serve[{','.join(map(str, self.network.names(members)))}]"
        return box.covering(name, supply, np.flatnonzero(members).tolist(), _meaning(self.network, members))

    def start(self, box: DemandBox) -> Proposal:
        return Proposal(rows=[self._row(box, members) for members in self.first])

    def violated(self, view: View, box: DemandBox) -> list[Row]:
        if not self.lazy:
            return []
        capacities, point = view.affine(self.capacities)(view.point), box.point_now(view)
        at_nodes, on_arcs = self.network.split(capacities)
        net = point - at_nodes
        # Smaller deficits show the tightest pockets, which the one most violated set would hide.
        trials = np.minimum(net, np.outer([1.0, 0.7, 0.4, 0.15], net.clip(0)))
        verdicts = check_flows(self.network, on_arcs, trials)
        sets = distinct(pieces(self.network, verdicts.violated)[0])
        broken = sets @ point - self.network.serving(sets) @ capacities > 1e-11 * (sets @ np.abs(point))
        return [self._row(box, members) for members in sets[broken]]


class FlowRows(Service):
    """Flow rows, few but equivalent to all sets' rows (Theorem 2.1.1). A MIP would start anew for each lazy row."""

    def __init__(self, network: Network, capacities: Sequence[Any]) -> None:
        self.network, self.capacities = network, capacities

    def start(self, box: DemandBox) -> Proposal:
        network, size = self.network, len(self.network.nodes)
        unit = float(np.abs(box.cdf.lowest).mean() + box.cdf.span.mean()) or 1.0
        supply: list[list[tuple[Any, float]]] = [[(capacity, 1.0)] for capacity in self.capacities[:size]]
        columns, rows = [], []
        for arc in np.flatnonzero(network.tail != network.head).tolist():
            flow, one_way = f"flow[{arc}]", network.one_way[arc]
            columns.append(Column(flow, lower=0.0 if one_way else -np.inf))
            supply[network.head[arc]].append((flow, unit))
            supply[network.tail[arc]].append((flow, -unit))
            meaning = f"arc {network.arcs[arc]} carries at most its capacity"
            for way, sign in [("forward", 1.0), ("back", -1.0)][: 1 if one_way else 2]:
                terms = [(self.capacities[size + arc], 1.0), (flow, -sign * unit)]
                rows.append(Row(f"{way}[{network.arcs[arc]}]", terms, 0.0, meaning=meaning))
        for at, node in enumerate(network.nodes):
            rows.append(box.covering(f"serve[{node}]", supply[at], [at], _meaning(network, np.arange(size) == at)))
        return Proposal(columns=columns, rows=rows)
