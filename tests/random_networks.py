"""Small random networks, and answers for them that use none of the package's mathematics."""

import itertools
import math
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
from scipy import optimize, sparse

import stochnet_pyomo as sn


@dataclass
class Case:
    tables: list  # For each node, {value: probability}.
    arcs: list  # (tail, head, one_way)
    costs: np.ndarray
    most: np.ndarray
    p: float
    outage: dict = field(default_factory=dict)
    unit: float = 0
    price: float = 0

    @property
    def size(self):
        return len(self.tables)

    def model(self):
        nodes, arcs = range(self.size), [f"a{at}" for at in range(len(self.arcs))]
        entries = {(node, value): chance for node in nodes for value, chance in self.tables[node].items()}
        data = {"p": {None: self.p}, "NODES": {None: list(nodes)}, "ARCS": {None: arcs}}
        data |= {"DEMAND_VALUES": {None: list(entries)}, "demand_probability": entries}
        data["shortfall_cost"] = {None: self.price}
        for name, column in (("from", 0), ("to", 1), ("one_way", 2)):
            data[f"arc_{name}"] = {arc: int(ends[column]) for arc, ends in zip(arcs, self.arcs, strict=True)}
        data["arc_outage_rate"] = {arcs[at]: rate for at, rate in self.outage.items()}
        for name, values in (("cost", self.costs), ("max", self.most), ("unit_size", 0 * self.costs + self.unit)):
            data[f"node_{name}"] = dict(zip(nodes, values.tolist(), strict=False))
            data[f"arc_{name}"] = dict(zip(arcs, values[self.size :].tolist(), strict=True))
        return sn.network_design_model().create_instance({None: data})

    def outcomes(self):
        """(demand, whether each arc works, probability)"""
        states = [
            {1: 1 - self.outage[a], 0: self.outage[a]} if a in self.outage else {1: 1} for a in range(len(self.arcs))
        ]
        for choice in itertools.product(*(table.items() for table in (*self.tables, *states))):
            values = np.array([value for value, _ in choice], dtype=float)
            yield values[: self.size], values[self.size :], math.prod(chance for _, chance in choice)

    def judge(self, capacities):
        """The reliability and the expected shortfall, from all Gale-Hoffman inequalities."""
        served = unmet = 0.0
        for demand, up, chance in self.outcomes():
            lack = worst_violation(self.arcs, capacities[self.size :] * up, demand - capacities[: self.size])
            served, unmet = served + chance * (lack < 1e-7), unmet + chance * lack
        return served, unmet

    def optimum(self):
        """The textbook big-M program with a flow for each outcome; None if it is infeasible."""
        outcomes, n, m = list(self.outcomes()), self.size, len(self.arcs)
        each = m + n + 1  # Flows, unmet demands, and the binary that gives the outcome up.
        width, rows, lows = n + m + each * len(outcomes), [], []
        cost, lower, upper = np.zeros(width), np.zeros(width), np.full(width, np.inf)
        unit = self.unit or 1
        cost[: n + m], upper[: n + m] = self.costs * unit, np.floor(self.most / unit) if self.unit else self.most
        whole = np.zeros(width)
        whole[: n + m], risk = bool(self.unit), {}
        for k, (demand, up, chance) in enumerate(outcomes):
            at = n + m + each * k
            skip = at + m + n
            upper[skip], whole[skip], risk[skip], cost[at + m : skip] = 1, 1, -chance, self.price * chance
            balances = [{node: unit, at + m + node: 1} for node in range(n)]
            for a, (tail, head, one_way) in enumerate(self.arcs):
                lower[at + a] = 0 if one_way else -np.inf
                balances[tail][at + a], balances[head][at + a] = -1, 1
                rows += [{n + a: unit * up[a], at + a: sign} for sign in (1, -1)]
            rows += [{at + m + node: -1, skip: max(demand[node], 0)} for node in range(n)] + balances
            lows += [0] * (2 * m + n) + demand.tolist()
        matrix = sparse.lil_array((len(rows) + 1, width))
        for at, row in enumerate([*rows, risk]):
            matrix[[at], list(row)] = list(row.values())
        limits = optimize.LinearConstraint(matrix.tocsr(), [*lows, self.p - 1 - 1e-9])
        found = optimize.milp(
            cost,
            constraints=limits,
            integrality=whole,
            bounds=optimize.Bounds(lower, upper),
            options={"mip_rel_gap": 0},
        )
        return found.fun if found.success else None


def random_arcs(rng, nodes, count):
    return [
        (*rng.choice(nodes, 2, replace=False).tolist(), bool(rng.random() < 0.3)) for _ in range(count * (nodes > 1))
    ]


def random_case(seed, nodes=3, values=3, **options):
    rng = np.random.default_rng(seed)
    tables = []
    for _ in range(nodes):
        support = rng.choice(np.arange(-3, 15), rng.integers(1, values + 1), replace=False).tolist()
        weights = rng.integers(1, 6, len(support))
        tables.append(dict(zip(support, (weights / weights.sum()).tolist(), strict=True)))
    arcs = random_arcs(rng, nodes, rng.integers(0, nodes + 2))
    costs = np.concatenate([rng.integers(2, 9, nodes), rng.integers(1, 5, len(arcs)) / 2])
    most = np.where(rng.random(len(costs)) < 0.3, rng.integers(0, 12, len(costs)), np.inf)
    return Case(tables, arcs, costs, most, float(rng.choice([0.5, 0.7, 0.8, 0.9, 1.0])), **options)


def violation(arcs, capacities, net, members):
    entering = sum(
        capacity
        for (tail, head, one_way), capacity in zip(arcs, capacities, strict=True)
        if (head in members and tail not in members) or (not one_way and tail in members and head not in members)
    )
    return sum(net[node] for node in members) - entering


def worst_violation(arcs, capacities, net):
    subsets = (set(s) for size in range(len(net) + 1) for s in itertools.combinations(range(len(net)), size))
    return max(violation(arcs, capacities, net, members) for members in subsets)


def shortfall_by_networkx(arcs, capacities, net):
    graph = nx.DiGraph()
    graph.add_nodes_from(["source", "sink"])
    links = [("source", node, -value) if value < 0 else (node, "sink", value) for node, value in enumerate(net)]
    for (tail, head, one_way), capacity in zip(arcs, capacities, strict=True):
        links += [(tail, head, capacity)] + [(head, tail, capacity)] * (not one_way)
    for tail, head, capacity in links:
        graph.add_edge(tail, head, capacity=capacity + graph.get_edge_data(tail, head, {"capacity": 0})["capacity"])
    return sum(max(value, 0) for value in net) - nx.maximum_flow_value(graph, "source", "sink")


def capacities_in(design):
    return np.array([*design["node_capacity"].values(), *design["arc_capacity"].values()])


def problem_of(model):
    return model.chance_constraint.problem()
