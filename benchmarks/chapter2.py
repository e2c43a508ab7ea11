"""Times chapter 2's methods: python benchmarks/chapter2.py [NETWORK.dat ...]

Networks are generated from a fixed seed. Each file that is named is also solved by dpr. Times leave out imports
and the first compilation of the kernels.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy import spatial, stats

import stochnet_pyomo as sn
from stochnet_pyomo.problems.network.builder import network_from_graph
from stochnet_pyomo.problems.network.inequalities.gale_hoffman import network_of, reduced_inequalities

DATA = Path(__file__).resolve().parent.parent / "data"
KINDS = (
    "fixed",  # The arcs are given.
    "free",  # The arcs are built, and only every other node may have capacity.
    "tight",  # The arcs are built and dear, and no node can cover its own peak: the hull needs many points.
)


def sparse_network(nodes: int, arcs: int, kind: str, seed: int = 0) -> Any:
    """A planar network with ten-valued binomial demands, of one of the KINDS."""
    rng = np.random.default_rng(seed)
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
    return network_from_graph(graph, p=0.95)


def timed(label: str, run: Callable[[], str]) -> None:
    wall, processor = time.perf_counter(), time.process_time()
    outcome = run()
    seconds = f"{time.perf_counter() - wall:7.2f} s ({time.process_time() - processor:.2f} s of processor)"
    print(f"{label:<42}{seconds}  {outcome}", flush=True)


def solved(instance: Any, method: str) -> str:
    result = sn.solve(instance, method=method, time_limit=300)
    counts = {name: figure for name, figure in result.details.get(method, {}).items() if name != "point"}
    return f"{result.status}, {result.stop_reason}, cost {result.cost}, reliability {result.reliability}, {counts}"


def eliminated(instance: Any) -> str:
    found = reduced_inequalities(network_of(instance))
    return f"of {found.total}, left {found.left}"


def main(files: list[str]) -> None:
    for warm_up in (sn.load(DATA / "eight_node.dat"), sparse_network(30, 40, "free")):
        sn.solve(warm_up, method="dpr")
    for method in ("dpr", "pvb", "disjunctive"):
        timed(f"eight_node, {method}", partial(solved, sn.load(DATA / "eight_node.dat"), method))
    for kind in KINDS:
        timed(f"15 nodes, 21 arcs, {kind}, eliminations", partial(eliminated, sparse_network(15, 21, kind)))
        for method in ("dpr", "disjunctive"):
            network = sparse_network(118, 186, kind)
            timed(f"118 nodes, 186 arcs, {kind}, {method}", partial(solved, network, method))
    for file in files:
        timed(f"{Path(file).name}, dpr", partial(solved, sn.load(file), "dpr"))


if __name__ == "__main__":
    main(sys.argv[1:])
