"""Seeded problems of any size."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

import stochnet_pyomo as sn


def meshed_network(nodes: int, *, built: bool) -> Any:
    """A ring with a shortcut at about every other node, supply at every third, and correlated normal demand.

    If `built`, it comes with capacities that are about enough; otherwise it starts from nothing.
    """
    rng, graph = np.random.default_rng(0), nx.newman_watts_strogatz_graph(nodes, 2, 0.5, seed=0)
    means = rng.uniform(20, 60, nodes)
    for node, attributes in graph.nodes(data=True):
        attributes.update(cost=rng.uniform(2, 4), demand_mean=means[node], demand_sd=0.15 * means[node])
        if node % 3:
            attributes.update(max=0.0)
        elif built:
            attributes.update(existing=1.09 * means[max(node - 1, 0) : node + 2].sum())
    for _, _, attributes in graph.edges(data=True):
        attributes.update(cost=rng.uniform(0.1, 1), existing=100.0 * built)
    return sn.network_from_graph(graph, p=0.95, demand_common_correlation=0.1)


def hourly_supply(periods: int) -> Any:
    """At most 6% of the periods may fail, and no two periods are alike."""
    rng, names = np.random.default_rng(0), range(1, periods + 1)
    ranges = {"demand_mean": (120, 180), "demand_sd": (15, 35), "supply_mean": (220, 300), "supply_sd": (10, 50)}
    data = {name: dict(zip(names, rng.uniform(*ends, periods).tolist(), strict=True)) for name, ends in ranges.items()}
    scalars = {"PERIODS": {None: list(names)}, "p": {None: 0.9}, "k": {None: round(0.06 * periods)}}
    return sn.k_out_of_n_model().create_instance({None: data | scalars})
