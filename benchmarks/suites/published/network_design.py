"""Chance-constrained network design, against the optima of Wouda, Romeijnders and Ursavas (arXiv:2403.03567).

The .ndp files are those of github.com/N-Wouda/CC-NDP. Open the cheapest arcs that carry all commodities at once in 90%
of the scenarios. The published seconds are those of the authors' full method, FlowMIS.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import optimize, sparse

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import gap, timed
from runner.processes import BenchmarkError
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

LIMIT, P = 60, 0.9
# The published optimum and seconds.
CASES = {
    "r04-7-16": (6528, 0.5),
    "r04-7-64": (6528, 2.3),
    "r04-7-128": (6299, 124.1),
    "r05-7-16": (14_340, 0.3),
    "r05-7-128": (14_340, 1.6),
    "r06-7-16": (25_670, 0.2),
    "r07-7-16": (6217, 5.6),
    "r08-7-64": (14_770, 20.9),
    "r10-7-16": (41_060, 20.3),
    "single/r04-7-512": (1464, 80.1),
    "single/r10-7-128": (5134, 7.0),
}


class Instance(NamedTuple):
    nodes: int
    arcs: Ints  # From and to, counted from 0, as are the commodities' ends.
    capacity: Floats
    price: Floats
    commodities: Ints
    demand: Floats  # By scenario and commodity. The scenarios are equally likely.


def read(file: str) -> Instance:
    numbers = np.array(Path(file).read_text(encoding="utf-8").split(), dtype=float)
    nodes, arcs, commodities, scenarios = numbers[:4].astype(int).tolist()
    table, ends, demand = np.split(numbers[4:], [5 * arcs, 5 * arcs + 2 * commodities])
    table, ends, demand = table.reshape(arcs, 5), ends.reshape(-1, 2), demand.reshape(scenarios, 1 + commodities)
    return Instance(nodes, table[:, :2].astype(int) - 1, table[:, 3], table[:, 4], ends.astype(int) - 1, demand[:, 1:])


def design_model(data: Instance) -> Any:
    m, arcs, commodities = pyo.ConcreteModel(), range(len(data.arcs)), range(len(data.commodities))
    m.open = pyo.Var(arcs, within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(data.price[a] * m.open[a] for a in arcs))
    m.demand = sn.RandomParam(commodities, law=pd.DataFrame(data.demand))
    m.routing = block = pyo.Block()
    # No commodity returns to its origin or leaves its destination.
    routes = [(a, k) for a in arcs for k in commodities if (data.arcs[a] != data.commodities[k, ::-1]).all()]
    block.flow = pyo.Var(routes, within=pyo.NonNegativeReals)
    load, gain = defaultdict[int, Any](int), defaultdict[tuple[int, int], Any](int)
    for a, k in routes:
        tail, head = data.arcs[a].tolist()
        load[a] += block.flow[a, k]
        gain[head, k] += block.flow[a, k]
        gain[tail, k] -= block.flow[a, k]
    block.room = pyo.Constraint(list(load), rule=lambda _, a: load[a] <= data.capacity[a] * m.open[a])
    block.balance = pyo.Constraint(
        [(node, k) for node, k in gain if node != data.commodities[k, 0]],
        rule=lambda _, node, k: gain[node, k] >= m.demand[k] if node == data.commodities[k, 1] else gain[node, k] == 0,
    )
    m.service = sn.ChanceBlock(block, p=P)
    return m


def share_carried(data: Instance, opened: Flags) -> float:
    """By a linear program for each scenario, apart from the solver."""
    node, count = np.eye(data.nodes), len(data.commodities)
    incidence, ends = ((node[own[:, 1]] - node[own[:, 0]]) for own in (data.arcs[opened], data.commodities))
    balance = sparse.kron(sparse.eye_array(count), incidence.T)
    load = sparse.kron(np.ones((1, count)), sparse.eye_array(len(incidence)))
    carried = [
        optimize.linprog(np.zeros(load.shape[1]), load, data.capacity[opened], balance, (ends * own[:, None]).ravel())
        for own in data.demand
    ]
    return float(np.mean([own.success for own in carried]))


def solved(file: str) -> dict[str, Any]:
    data = read(file)
    m = design_model(data)
    result, seconds = timed(lambda: sn.solve(m, time_limit=LIMIT, rng=0, threads=1).to_dict())
    if result["cost"] is None:
        raise BenchmarkError(f"The solver found no design for {Path(file).name}.")
    opened = np.array([own.value > 0.5 for own in m.open.values()])
    return result | {"seconds": seconds, "met": share_carried(data, opened)}


def measure(bench: Bench) -> Iterator[Row]:
    folder = bench.data("public/ccndp")
    for name in bench.chosen(CASES):
        optimum, seconds = CASES[name]
        ours = bench.call(solved, folder / f"{name}.ndp").result
        if ours["met"] < P - 1e-9:
            raise BenchmarkError(f"The design for {name} carries only {ours['met']:.2%} of the scenarios.")
        yield {
            "instance": name,
            "published optimum": f"{optimum:,}",
            "our cost": f"{ours['cost']:,.0f}",
            "our proved bound": "none" if gap(ours) is None else f"{ours['lower_bound']['value']:,.0f}",
            "our seconds": f"{ours['seconds']:.1f}",
            "published seconds (another machine and solver: Gurobi)": f"{seconds:g}",
        }
