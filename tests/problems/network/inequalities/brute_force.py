"""Small random cases, and answers to them that share no code with the package."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

import stochnet_pyomo as sn
from stochnet_pyomo.grid.network import Network


def all_sets(size):
    subsets = (members for count in range(1, size + 1) for members in combinations(range(size), count))
    return np.array([np.isin(np.arange(size), members) for members in subsets])


def arcs_into(network, members):
    arcs = zip(network.tail, network.head, network.one_way, strict=True)
    return np.array([members[u] != members[v] and (members[v] or not one_way) for u, v, one_way in arcs], dtype=float)


def random_network(rng, size):
    ends = np.array([rng.choice(size, 2, replace=False) for _ in range(rng.integers(1, 2 * size))])
    return Network(range(size), [f"a{at}" for at in range(len(ends))], *ends.T, rng.random(len(ends)) < 0.25)


def random_tables(rng, size):
    """Masses are twentieths, so that F = p is common."""
    counts = rng.integers(1, 5, size)
    return [
        (
            np.sort(rng.choice(20, count, replace=False)),
            (1 + rng.multinomial(20 - count, rng.dirichlet([1] * count))) / 20,
        )
        for count in counts
    ]


def outcomes_of(tables):
    values = np.array(list(product(*(own for own, _ in tables))), dtype=float)
    return values, np.array(list(product(*(masses for _, masses in tables)))).prod(axis=1)


def minimal_points(values, weights, p):
    grid = np.array(list(product(*(np.unique(column) for column in values.T))))
    good = grid[(values[None] <= grid[:, None]).all(axis=2) @ weights >= p - 1e-12]
    return good[(good[None] <= good[:, None]).all(axis=2).sum(axis=1) == 1]


@dataclass
class Case:
    network: Network
    values: np.ndarray
    weights: np.ndarray
    p: float
    cost: np.ndarray
    most: np.ndarray
    tables: list | None = None

    @classmethod
    def random(cls, seed, *, dependent=False):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 5))
        network, tables = random_network(rng, size), None if dependent else random_tables(rng, size)
        outcomes = (rng.integers(0, 12, (20, size)) * 1.0, np.full(20, 0.05)) if dependent else outcomes_of(tables)
        most = np.append(rng.integers(6, 25, size), rng.integers(0, 9, len(network.arcs))) * 1.0
        return cls(network, *outcomes, rng.choice([0.3, 0.5, 0.6, 0.8]), rng.integers(0, 6, len(most)), most, tables)

    def instance(self, builder=sn.network_design_model, unit=1.0):
        network, size = self.network, len(self.network.nodes)
        data = {"p": {None: float(self.p)}, "NODES": {None: network.nodes}, "ARCS": {None: network.arcs}}
        for name, entries in {
            "arc_from": network.tail,
            "arc_to": network.head,
            "arc_one_way": 1 * network.one_way,
        }.items():
            data[name] = dict(zip(network.arcs, entries.tolist(), strict=True))
        for name, entries in {"cost": self.cost, "max": unit * self.most}.items():
            data[f"node_{name}"] = dict(enumerate(entries[:size].tolist()))
            data[f"arc_{name}"] = dict(zip(network.arcs, entries[size:].tolist(), strict=True))
        if self.tables is None:
            data["SCENARIOS"] = {None: list(range(len(self.values)))}
            data["demand_scenario"] = {index: unit * float(value) for index, value in np.ndenumerate(self.values)}
        else:
            data["demand_probability"] = {
                (node, unit * float(value)): float(mass)
                for node, table in enumerate(self.tables)
                for value, mass in zip(*table, strict=True)
            }
            data["DEMAND_VALUES"] = {None: list(data["demand_probability"])}
        return builder().create_instance({None: data})

    def rows(self):
        sets = all_sets(len(self.network.nodes))
        return sets, np.array([np.append(members, arcs_into(self.network, members)) for members in sets])

    def optimum(self, *, hull, whole=False):
        """Of (2.33) or (2.32) with every set and every point; None if there is no solution."""
        (sets, serving), points = self.rows(), minimal_points(self.values, self.weights, self.p)
        found = linprog(
            np.append(self.cost, np.zeros(len(points))),
            A_ub=np.hstack([-serving, sets @ points.T]),
            b_ub=np.zeros(len(sets)),
            A_eq=[[0] * len(self.cost) + [1] * len(points)],
            b_eq=[1],
            bounds=[(0, most) for most in self.most] + [(0, 1)] * len(points),
            integrality=[whole] * len(self.cost) + [not hull] * len(points),
        )
        return found.fun

    def shortfalls(self, result):
        capacities = [*result.design["node_capacity"].values(), *result.design["arc_capacity"].values()]
        sets, serving = self.rows()
        return (self.values @ sets.T - serving @ capacities).max(axis=1).clip(0)
