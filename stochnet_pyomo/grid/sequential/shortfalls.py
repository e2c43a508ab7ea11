"""Where the load of a short period is lost."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.directed_arcs import groups
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Routes, verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints


def by_place(
    inputs: SimulationInputs, series: Floats, period: Ints, short: Floats, by_set: bool
) -> tuple[Floats, Flags | None]:
    """Return each node's part of the shortfall, by the non-sequential rule, and with `by_set` the short nodes."""
    system, nodes = inputs.system, len(inputs.system.nodes)
    if nodes == 1 or not len(short):
        return np.repeat(short[:, None], nodes, axis=1), np.ones((len(short), nodes), bool) if by_set else None
    directed = system.directed
    failing = np.flatnonzero([system.arcs[at].outage.rate for at in directed.arc])
    down = series[:, inputs.ties.series_id[directed.edge[failing]]] <= 0
    draws = Draws(np.ascontiguousarray(-series[:, :nodes]), np.zeros((1, nodes)), failing, down)
    needy = draws.demand > 0
    unmet, sets, shared = short[:, None] * needy, np.empty(needy.shape, bool), needy.sum(axis=1) > 1
    for alike in groups(directed.state[period]):
        network, capacities = directed.in_period(period[alike[0]], inputs.arcs)
        routes = Routes(network, capacities, np.zeros(nodes), np.ones(nodes), system.tolerance / 16)
        if len(among := alike[shared[alike]]):
            unmet[among] = attribute(routes, draws, among)
        if by_set:
            sets[alike] = verdicts(routes, draws.of(alike)).violated
    return unmet, sets if by_set else None
