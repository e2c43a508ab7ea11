"""Seeded problems of any size."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy import spatial, stats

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


def planar_network(nodes: int, arcs: int, kind: str) -> Any:
    """Ten-valued binomial demands. The arcs are "fixed", "free" (cheap to build) or "tight".

    If tight, they are dear and no node can cover its own peak, so that the hull needs many points.
    """
    rng = np.random.default_rng(0)
    places, planar = rng.random((nodes, 2)), nx.Graph()
    for triangle in spatial.Delaunay(places).simplices.tolist():
        for u, v in zip(triangle, [*triangle[1:], triangle[0]], strict=True):
            planar.add_edge(u, v, weight=float(np.linalg.norm(places[u] - places[v])))
    graph = nx.Graph(nx.minimum_spanning_tree(planar).edges)
    spare = sorted((weight, u, v) for u, v, weight in planar.edges(data="weight") if not graph.has_edge(u, v))
    graph.add_edges_from((u, v) for _, u, v in spare[: arcs - nodes + 1])
    for node, attributes in graph.nodes(data=True):
        values = rng.integers(10, 40) + rng.integers(2, 7) * np.arange(10)
        masses = stats.binom.pmf(np.arange(10), 9, rng.uniform(0.35, 0.6))
        attributes.update(cost=rng.uniform(2, 4), demand=stats.rv_discrete(values=(values, masses)))
        if kind == "tight":
            attributes.update(max=float(values[8] + rng.uniform(0, 4)))
        elif kind == "fixed":
            attributes.update(existing=float(values[2]), max=float(values[-1] + 10))
        elif node % 2:
            attributes.update(max=0.0)
    for _, _, attributes in graph.edges(data=True):
        size = float(rng.integers(10, 40))
        cost = rng.uniform(2, 10) if kind == "tight" else rng.uniform(0.2, 1)
        attributes.update({"existing": size, "max": size} if kind == "fixed" else {"cost": cost})
    return sn.network_from_graph(graph, p=0.95)


def hourly_supply(builder: str, k: int, periods: int = 8760) -> Any:
    """No two hours are alike."""
    rng, hours = np.random.default_rng(0), range(1, periods + 1)
    cycle = 150 + 30 * np.sin(2 * np.pi * np.arange(periods) / 24)
    columns = {
        "demand_mean": cycle + rng.uniform(-10, 10, periods),
        "demand_sd": rng.uniform(15, 35, periods),
        "supply_mean": rng.uniform(220, 300, periods),
        "supply_sd": rng.uniform(10, 50, periods),
    }
    data = {name: dict(zip(hours, values.tolist(), strict=True)) for name, values in columns.items()}
    scalars = {"PERIODS": {None: list(hours)}, "p": {None: 0.9}, "k": {None: k}}
    return getattr(sn, builder)().create_instance({None: data | scalars})


def cascade(k: int, sites: int = 10, periods: int = 120) -> Any:
    """Monthly flows, correlated over time and between sites. Demand peaks in the dry season; sites start half full."""
    rng = np.random.default_rng(0)
    names, months = [f"site{at}" for at in range(sites)], range(1, periods + 1)
    season = np.sin(2 * np.pi * np.arange(periods) / 12)[:, None]
    inflow = rng.uniform(8, 12, sites) * (1 + 0.5 * season)
    demand = rng.uniform(5, 8, sites) * (1 - 0.3 * season)
    tables = {"inflow_mean": inflow, "inflow_sd": 0.2 * inflow, "demand_mean": demand, "demand_sd": 0.1 * demand}
    keys = [(month, name) for month in months for name in names]
    data: dict[str, Any] = {
        name: dict(zip(keys, table.ravel().tolist(), strict=True)) for name, table in tables.items()
    }
    data["capacity_cost"] = dict(zip(names, rng.uniform(1, 2, sites).tolist(), strict=True))
    data["initial_fill"] = dict.fromkeys(names, 0.5)
    scalars = {"PERIODS": list(months), "RESERVOIRS": names, "p": 0.9, "k": k}
    scalars |= {"inflow_lag_correlation": 0.4, "inflow_common_site_correlation": 0.5}
    return sn.serial_reservoirs_model().create_instance({None: data | {n: {None: v} for n, v in scalars.items()}})


def covering_model(rows: int, variables: int) -> Any:
    """Each variable supplies about five rows, and demands share five random factors."""
    rng = np.random.default_rng(0)
    matrix = rng.uniform(0.5, 1.5, (rows, variables)) * (rng.random((rows, variables)) < 5 / rows)
    matrix[np.arange(rows), np.arange(rows) % variables] = 1.0
    cost = rng.uniform(0.8, 1.2, variables) * (1 + matrix.sum(axis=0))
    loadings = rng.normal(3, 4, (rows, 5))
    demand = stats.multivariate_normal(
        rng.uniform(50, 150, rows), loadings @ loadings.T + np.diag(rng.uniform(4, 10, rows) ** 2)
    )
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(variables), within=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=sum(cost[j] * model.x[j] for j in model.x))
    supply = [sum(row[j] * model.x[j] for j in np.flatnonzero(row)) for row in matrix]
    model.service = sn.ChanceConstraint(supply=supply, demand=demand, p=0.9)
    return model
