"""Where the load of a short period is lost."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.directed_arcs import groups
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.bottlenecks import bottlenecks
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Routes, verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints


def by_place(
    inputs: SimulationInputs, series: Floats, period: Ints, short: Floats, unused: Floats | None
) -> tuple[Floats, Flags | None, Flags | None]:
    """Return each node's part of the shortfall, by the non-sequential rule.

    Given what each storage unit left `unused`, also flag the short nodes, and the bottlenecks by arc and direction.
    """
    system, nodes, by_set = inputs.system, len(inputs.system.nodes), unused is not None
    sets, binding = np.ones((len(short), nodes), bool), np.zeros((len(short), 2 * len(system.arcs) * by_set), bool)
    unmet = np.repeat(short[:, None], nodes, axis=1)
    if nodes > 1 and len(short):
        directed = system.directed
        failing = np.flatnonzero([system.arcs[at].outage.rate for at in directed.arc])
        down = series[:, inputs.ties.series_id[directed.edge[failing]]] <= 0
        draws = Draws(np.ascontiguousarray(-series[:, :nodes]), np.zeros((1, nodes)), failing, down)
        needy = draws.demand > 0
        unmet, shared = unmet * needy, needy.sum(axis=1) > 1
        for alike in groups(directed.state[period]):
            network, capacities = directed.in_period(period[alike[0]], inputs.arcs)
            routes = Routes(network, capacities, np.zeros(nodes), np.ones(nodes), system.tolerance / 16)
            if len(among := alike[shared[alike]]):
                unmet[among] = attribute(routes, draws, among)
            if unused is not None:
                offered = draws.of(alike)
                np.subtract.at(offered.demand.T, system.storage_nodes, unused[alike].T)
                found = verdicts(routes, offered)
                sample, arc, back = np.nonzero(bottlenecks(routes, offered, found))
                sets[alike], binding[alike[sample], directed.edge[arc] ^ back] = found.violated, True
        if len(varying := np.flatnonzero(inputs.ties.series_id >= 0)) and by_set:
            binding[:, varying] &= (
                series[:, inputs.ties.series_id[varying]] > 0
            )  # More of a closed tie carries nothing.
    return (unmet, sets, binding.reshape(len(short), len(system.arcs), 2)) if by_set else (unmet, None, None)
