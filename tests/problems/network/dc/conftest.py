"""Small grids as .dat files, and DC flow written out plainly with angles, which shares no code with the package."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import stochnet_pyomo as sn


@dataclass
class Case:
    """`nodes`, `arcs` and `units` map each name to its entries in the .dat vocabulary, less the prefix."""

    nodes: dict
    arcs: dict
    loads: np.ndarray | None = None  # A row for each scenario.
    units: dict = field(default_factory=dict)
    scalars: dict = field(default_factory=dict)

    def text(self):
        scalars = {"problem": "network_design", "flow_model": "dc", "p": 0.9, **self.scalars}
        lines = [f"param {name} := {value};" for name, value in scalars.items() if value is not None]
        for prefix, members in (("node", self.nodes), ("arc", self.arcs), ("unit", self.units)):
            lines += [f"set {prefix.upper()}S := {' '.join(members)};"] * bool(members)
            for key in dict.fromkeys(key for own in members.values() for key in own):
                entries = " ".join(f"{name} {own[key]}" for name, own in members.items() if key in own)
                lines.append(f"param {key if key.startswith('demand') else f'{prefix}_{key}'} := {entries};")
        return "\n".join([*lines, *["param demand_file := load.csv;"] * (self.loads is not None), ""])

    def load(self, folder):
        if self.loads is not None:
            np.savetxt(folder / "load.csv", self.loads, delimiter=",", header=",".join(self.nodes), comments="")
        (folder / "grid.dat").write_text(self.text())
        return sn.load(folder / "grid.dat")

    def design(self):
        parts = {"node_capacity": self.nodes, "arc_capacity": self.arcs}
        return {key: {name: own.get("existing", 0) for name, own in part.items()} for key, part in parts.items()}

    def physics(self, present):
        """Rows that are 0, over supply, flows and angles; the first give each node's supply less its outflow."""
        names, size, count = list(self.nodes), len(self.nodes), len(self.arcs)
        rows = np.zeros((size + count, 2 * size + count))
        rows[:size, :size] = np.eye(size)
        for at, arc in enumerate(self.arcs.values()):
            ends = [names.index(arc["from"]), names.index(arc["to"])]
            rows[ends, size + at] = -1, 1
            if not present[at]:
                rows[size + at, size + at] = 1
            elif not arc.get("controllable"):
                rows[size + at, [size + at, *(size + count + end for end in ends)]] = arc["reactance"], -1, 1
        return rows

    def shifts(self, present):
        """The least and the most of each arc's row of `physics`."""
        mid, reach = (
            np.array([arc.get(key, 0) for arc in self.arcs.values()]) for key in ("phase_shift", "phase_shift_range")
        )
        return self.scalars.get("base_power", 0) * np.radians([-mid - reach, -mid + reach]) * (np.asarray(present) > 0)

    def shed(self, load, supply, capacities):
        """The least total, by one linear program. It is None if no shedding keeps the lines within their limits."""
        size, rows = len(load), self.physics(np.asarray(capacities) > 0)
        flows = [(0 if arc.get("one_way") else -c, c) for arc, c in zip(self.arcs.values(), capacities, strict=True)]
        supply, load = np.add(supply, np.maximum(np.negative(load), 0)), np.maximum(load, 0)
        bounds = [*((0, most) for most in supply), *flows, *[(None, None)] * size, *((0, own) for own in load)]
        matrix, cost = np.hstack([rows, np.eye(len(rows), size)]), np.r_[np.zeros(rows.shape[1]), np.ones(size)]
        bounds += zip(*self.shifts(capacities), strict=True)
        matrix, cost = np.hstack([matrix, -np.eye(len(rows))[:, size:]]), np.r_[cost, np.zeros(len(self.arcs))]
        return linprog(cost, A_eq=matrix, b_eq=np.r_[load, np.zeros(len(self.arcs))], bounds=bounds).fun

    def outcomes(self):
        """Each with its probability: the load, the units' supply and which arcs work."""
        parts = [*self.units.values(), *self.arcs.values()]
        states = [[(1, 1 - r), (0, r)] if (r := own.get("outage_rate")) else [(1, 1.0)] for own in parts]
        for load, state in itertools.product(self.loads, itertools.product(*states)):
            works, supply = np.array([up for up, _ in state]), np.zeros(len(load))
            for unit, up in zip(self.units.values(), works, strict=False):
                supply[list(self.nodes).index(unit["node"])] += up * unit["capacity"]
            yield load, supply, works[len(self.units) :], np.prod([chance for _, chance in state]) / len(self.loads)

    def indices(self, design):
        """The chance that load is shed, and its mean."""
        nodes, arcs = (np.array(list(design[key].values())) for key in ("node_capacity", "arc_capacity"))
        failure = mean = 0.0
        for load, own, up, chance in self.outcomes():
            shed = self.shed(load, nodes + own, arcs * up)
            failure += chance * (shed is None or shed > 1e-6)
            mean += chance * (np.maximum(load, 0).sum() if shed is None else shed)
        return failure, mean

    def optimum(self, p):
        """By trying every set of lines with every set of outcomes that is likely enough."""
        outcomes, best = list(self.outcomes()), np.inf
        covers = [
            cover
            for size in range(1, len(outcomes) + 1)
            for cover in itertools.combinations(outcomes, size)
            if p - 1e-9 <= sum(own[3] for own in cover) < p - 1e-9 + min(own[3] for own in cover)
        ]
        choices = [
            (True,) if arc.get("existing") or arc.get("controllable") else (True, False) for arc in self.arcs.values()
        ]
        for present, cover in itertools.product(itertools.product(*choices), covers):
            best = min(best, self._cheapest(np.array(present), cover))
        return best

    def _cheapest(self, present, cover):
        parts, size, count = [*self.nodes.values(), *self.arcs.values()], len(self.nodes), len(self.arcs)
        existing, step, cost, most = (
            np.array([own.get(key, default) for own in parts], float)
            for key, default in (("existing", 0), ("unit_size", 1), ("cost", 0), ("max", np.inf))
        )
        width, constraints = 2 * size + count, []
        total = size + count + width * len(cover)
        back = np.array([0.0] * size + [1 - arc.get("one_way", 0) for arc in self.arcs.values()])
        for number, (load, supply, works, _) in enumerate(cover):
            own = np.eye(width, total, size + count + number * width)
            added = step[:, None] * np.eye(size + count, total)
            sides = [np.r_[load, side] for side in self.shifts(present * works)]
            constraints += [
                LinearConstraint(self.physics(present * works) @ own, *sides),
                LinearConstraint(own[: size + count] - added, -np.inf, existing + np.r_[supply, np.zeros(count)]),
                LinearConstraint(own[: size + count] + back[:, None] * added, -back * existing, np.inf),
            ]
        rest = np.zeros(total - size - count)
        bounds = Bounds(np.r_[0 * cost, rest - np.inf], np.r_[(most - existing) / step, rest + np.inf])
        whole = np.r_[["unit_size" in own for own in parts], rest]
        found = milp(np.r_[cost * step, rest], constraints=constraints, bounds=bounds, integrality=whole)
        return found.fun if found.status == 0 else np.inf


def _triangle(**changes):
    """Equal reactances, with the direct line limited to 50 and the others to 100: it serves 75, not 150."""
    nodes = {"a": {"existing": 500, "max": 500}, "b": {"max": 0}, "c": {"max": 0, "demand_mean": 100}}
    arcs = {
        name: {"from": name[0], "to": name[1], "reactance": 0.1, "existing": limit, "max": limit}
        for name, limit in (("ab", 100), ("bc", 100), ("ac", 50))
    }
    for name, own in changes.items():
        entries = (nodes if name in nodes else arcs)[name]
        entries.update(own)
        for key in [key for key, value in own.items() if value is None]:
            del entries[key]
    return Case(nodes, arcs)


def _random_grid(seed, *, size=4, scenarios=3, failing=0, units=0, optional=0):
    """A ring with chords: some parallel, controllable or one-way. The first `optional` arcs do not exist yet."""
    rng = np.random.default_rng(seed)
    names = [f"n{at}" for at in range(size)]
    nodes = {name: {"cost": int(rng.integers(1, 9)), "max": int(rng.choice([0, 60, 400]))} for name in names}
    nodes["n0"]["max"] = 900
    pairs = [rng.choice(size, 2, replace=False) for _ in range(1 + size // 3)]
    arcs = {}
    for at, (tail, head) in enumerate([*pairs, *((n, (n + 1) % size) for n in range(size))]):
        arc = {"from": names[tail], "to": names[head], "reactance": round(10 ** rng.uniform(-2, -0.5), 4)}
        arc |= {"cost": round(rng.uniform(0.2, 2), 2), "existing": 0 if at < optional else int(rng.integers(5, 40))}
        arc |= {"max": arc["existing"] + int(rng.choice([20, 200]))} if rng.random() < 0.4 else {}
        arc |= {"controllable": 1, "one_way": int(rng.random() < 0.5)} if at == 1 and seed % 3 == 0 else {}
        arcs[f"l{at}"] = arc
    for at in rng.choice(len(arcs), failing, replace=False):
        arcs[f"l{at}"]["outage_rate"] = 0.125
    fleet = {
        f"g{at}": {"node": rng.choice(names), "capacity": int(rng.integers(20, 70)), "outage_rate": 0.25 * (at % 2)}
        for at in range(units)
    }
    return Case(nodes, arcs, rng.integers(0, 50, (scenarios, size)).astype(float), fleet)


@pytest.fixture(scope="session")
def triangle():
    return _triangle


@pytest.fixture(scope="session")
def random_grid():
    return _random_grid


@pytest.fixture(scope="session")
def case_of():
    return Case
