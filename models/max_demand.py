"""The most new, steady demand that a network can take on within a budget and still serve all with probability p.

stochnet solve data/max_demand.dat --model models/max_demand.py
pyomo solve --solver=stochnet models/max_demand.py data/max_demand.dat
"""

import networkx as nx
import pyomo.environ as pyo
from scipy import stats

import stochnet_pyomo as sn

model = pyo.AbstractModel(name="max_demand")
model.NODES = pyo.Set()
model.LINES = pyo.Set(within=model.NODES * model.NODES)
model.p = pyo.Param(mutable=True)
model.power_unit = pyo.Param(within=pyo.Any)  # A label for the output.
model.objective_unit = pyo.Param(within=pyo.Any)
model.budget = pyo.Param(within=pyo.NonNegativeReals, mutable=True)
model.demand_mean = pyo.Param(model.NODES)
model.demand_sd = pyo.Param(model.NODES, within=pyo.PositiveReals)
model.generation = pyo.Param(model.NODES, within=pyo.NonNegativeReals, default=0)
model.request = pyo.Param(model.NODES, within=pyo.NonNegativeReals, default=0)
model.line_existing = pyo.Param(model.LINES, within=pyo.NonNegativeReals)
model.line_cost = pyo.Param(model.LINES, within=pyo.NonNegativeReals)

model.accepted = pyo.Var(model.NODES, bounds=lambda m, node: (0, m.request[node]), doc="MW of new load")
model.added = pyo.Var(model.LINES, within=pyo.NonNegativeReals, doc="MW added to the line")
model.served = pyo.Objective(rule=lambda m: sum(m.accepted.values()), sense=pyo.maximize)
model.spending = pyo.Constraint(rule=lambda m: pyo.sum_product(m.line_cost, m.added) <= m.budget)


def graph(m):
    grid = nx.Graph()
    grid.add_nodes_from((node, {"demand": stats.norm(m.demand_mean[node], m.demand_sd[node])}) for node in m.NODES)
    grid.add_edges_from((*line, {"name": "-".join(map(str, line))}) for line in m.LINES)
    return grid


# Steady demand at a node is negative capacity there.
model.adequacy = sn.NetworkConstraint(
    graph=graph,
    node_capacity=lambda m: {node: m.generation[node] - m.accepted[node] for node in m.NODES},
    arc_capacity=lambda m: {"-".join(map(str, line)): m.line_existing[line] + m.added[line] for line in m.LINES},
    p=model.p,
)
