"""Small lossy grids, and their flows as plain linear programs that share no code with the package."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from problems.network.sequential.small_systems import system
from scipy.optimize import linprog


@dataclass
class Grid:
    size: int
    arcs: list  # Each a dict of its entries in the .dat vocabulary, less the prefix. The ends are numbers.

    @classmethod
    def random(cls, rng, size, count):
        """Some arcs are parallel, one-way, empty or lossless, and routes often lose equally."""
        arcs = []
        for _ in range(count):
            tail, head = rng.choice(size, 2, replace=False).tolist()
            arcs.append({"from": tail, "to": head, "existing": int(rng.integers(0, 9))})
            arcs[-1] |= {"one_way": int(rng.random() < 0.25), "efficiency": float(rng.choice([1, 0.9, 0.81, 0.5]))}
        arcs[0]["efficiency"] = 0.9
        return cls(size, arcs)

    def column(self, key, default=0):
        return np.array([arc.get(key, default) for arc in self.arcs])

    @property
    def inflow(self):
        """Each node's net inflow, for a unit that enters each arc forward, and then back."""
        tail, head, share = (
            np.eye(self.size)[self.column("from")].T,
            np.eye(self.size)[self.column("to")].T,
            self.column("efficiency", 1),
        )
        return np.hstack([share * head - tail, share * tail - head])

    def limits(self, capacities=None):
        capacities = self.column("existing") if capacities is None else capacities
        return [(0, most) for most in np.append(capacities, capacities * (1 - self.column("one_way")))]

    def shed(self, net, capacities=None):
        """The least total, where any node may shed any amount."""
        bounds, cost = (
            self.limits(capacities) + [(0, None)] * self.size,
            np.repeat([0, 1], [2 * len(self.arcs), self.size]),
        )
        return linprog(cost, -np.hstack([self.inflow, np.eye(self.size)]), -np.asarray(net), bounds=bounds).fun

    def states(self):
        """Each state of the arcs, as 1 for those that work, with its probability."""
        each = [[(1, 1 - rate), (0, rate)] if rate else [(1, 1)] for rate in self.column("outage_rate")]
        return [(np.array([up for up, _ in own]), math.prod(c for _, c in own)) for own in itertools.product(*each)]

    def model(self, folder, load, nodes=None, **options):
        names = [f"n{node}" for node in range(self.size)]
        arcs = {
            f"a{at}": {f"arc_{key}": names[value] if key in ("from", "to") else value for key, value in arc.items()}
            for at, arc in enumerate(self.arcs)
        }
        nodes = dict(zip(names, nodes or [{"node_max": 0}] * self.size, strict=True))
        return system(folder, dict(zip(names, np.transpose(load), strict=True)), NODES=nodes, ARCS=arcs, **options)


def tie(efficiency=0.8, existing=10, **others):
    return Grid(2, [{"from": 0, "to": 1, "existing": existing, "efficiency": efficiency, **others}])


def unserved(found, node=None):
    return (found.indices if node is None else found.indices["nodes"][f"n{node}"])["expected_shortfall"]["estimate"]
