"""The manual's rule in plain Python, which shares no code with the package, and random rivers to run it on."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import stochnet_pyomo as sn

VOLUMES = ("initial_storage", "dead_storage", "least_flow")


@dataclass
class Case:
    """`options` are arguments of ReservoirConstraint, with a mapping by site wherever one is allowed."""

    inflow: pd.DataFrame
    demand: dict
    cost: dict
    options: dict = field(default_factory=dict)

    @property
    def sites(self):
        return list(self.inflow.columns)

    def model(self, most=None, **changes):
        m = pyo.ConcreteModel()
        m.size = pyo.Var(self.sites, bounds=(0, most))
        m.cost = pyo.Objective(expr=sum(self.cost[site] * m.size[site] for site in self.sites))
        arguments = {"inflow": self.inflow, "demand": self.demand, **self.options, **changes}
        m.service = sn.ReservoirConstraint(capacity=m.size, **arguments)
        return m

    def in_units(self, water, money):
        def times(by_site, factor=water):
            return {site: value * factor for site, value in by_site.items()}

        options = {name: times(value) if name in VOLUMES else value for name, value in self.options.items()}
        if areas := options.get("surface_area"):
            options["surface_area"] = {s: {v * water: a * water for v, a in own.items()} for s, own in areas.items()}
        return Case(self.inflow * water, times(self.demand), times(self.cost, money / water), options)

    def of(self, name, site):
        return self.options.get(name, {}).get(site, 0)

    def way_down(self, site):
        below = self.options["downstream"].get(site)
        return [] if below is None else [below, *self.way_down(below)]

    def stores_above(self, site):
        above = [other for other in self.sites if site in self.way_down(other)]
        return sorted(above, key=lambda other: self.way_down(other).index(site))

    def evaporation(self, site, month, held):
        lost = self.of("evaporation_share", site) * held
        if table := self.of("surface_area", site):
            area = np.interp(held, list(table), list(table.values()))
            lost = lost + self.options["evaporation_depth"][site][month - 1] * area
        return np.minimum(lost, held)

    def run(self, capacity):
        """By name, period and site: every flow of water. A capacity may be an array of designs."""
        order = sorted(self.sites, key=lambda site: -len(self.way_down(site)))
        store = {s: self.of("initial_storage", s) + self.of("initial_fill", s) * capacity[s] for s in order}
        names = ("storage", "unmet", "withheld", "spill", "evaporation")
        found = {name: [] for name in names}

        def drawn(wanted, sources):
            left = wanted
            for source in sources:
                dead = np.minimum(self.of("dead_storage", source), capacity[source])
                taken = np.clip(store[source] - dead, 0, left)
                store[source], left = store[source] - taken, left - taken
            return wanted - left

        def spilled(site):
            excess = np.maximum(store[site] - capacity[site], 0)
            store[site] = store[site] - excess
            return excess

        for date, inflow in zip(self.inflow.index, self.inflow.to_dict("records"), strict=True):
            now, passed = {name: {} for name in names}, {}
            for site in order:
                now["evaporation"][site] = self.evaporation(site, date.month, store[site])
                arriving = inflow[site] + sum(passed[s] for s in passed if self.way_down(s)[:1] == [site])
                store[site] = np.maximum(store[site] - now["evaporation"][site] + arriving, 0)
                spill = spilled(site) if self.options["policy"] == "store_first" else 0
                due = np.maximum(self.of("least_flow", site) - spill, 0)
                released = drawn(due, [site, *self.stores_above(site)])
                now["withheld"][site] = due - released
                now["unmet"][site] = self.demand[site] - drawn(self.demand[site], [site])
                now["spill"][site] = spill + spilled(site)
                passed[site] = now["spill"][site] + released
            for site in reversed(order):
                now["unmet"][site] = now["unmet"][site] - drawn(now["unmet"][site], self.stores_above(site))
            now["storage"] = dict(store)
            for name in names:
                found[name].append([now[name][site] for site in self.sites])
        return {name: np.array(values) for name, values in found.items()}

    def reliability(self, capacity):
        flows, criterion = self.run(capacity), self.options["criterion"]
        short = flows["unmet"] + flows["withheld"] > 1e-10 * max(self.demand.values())
        if criterion == "time":
            return 1 - short.mean(axis=0).max(axis=0)
        if criterion == "annual":
            years = short[: len(short) // 12 * 12].reshape(-1, 12, *short.shape[1:])
            return 1 - years.any(axis=1).mean(axis=0).max(axis=0)
        if criterion == "runs":
            runs = np.lib.stride_tricks.sliding_window_view(short, self.options["k"], axis=0)
            return 1.0 - runs.all(axis=-1).any(axis=(0, 1))
        lacks = [
            flows[name][:, at].mean(axis=0) / asked
            for at, site in enumerate(self.sites)
            for name, asked in (("unmet", self.demand[site]), ("withheld", self.of("least_flow", site)))
            if asked
        ]
        return 1 - np.max(lacks, axis=0)

    def cheapest_on_a_grid(self, most, points):
        """Of all designs on a grid up to `most`, and then on finer grids around the best; inf if none meets p."""
        low, high, best = np.zeros(len(self.sites)), np.full(len(self.sites), float(most)), np.inf
        for _ in range(3):
            grid = np.array([axis.ravel() for axis in np.meshgrid(*np.linspace(low, high, points).T)])
            costs = np.array([self.cost[site] for site in self.sites]) @ grid
            costs[self.reliability(dict(zip(self.sites, grid, strict=True))) < self.options["p"] - 1e-12] = np.inf
            best, centre, reach = min(best, costs.min()), grid[:, costs.argmin()], 2 * (high - low) / (points - 1)
            low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, most)
        return best


def random_case(seed, sites=None, periods=None, *, extras=True, **options):
    """A tree whose sites are listed in any order. Without `extras` it loses no water and starts full."""
    rng = np.random.default_rng(seed)
    names = list("abcde")[: sites or rng.integers(1, 6)]
    months = pd.period_range("1990-10", periods=periods or rng.integers(13, 40), freq="M")
    season = 1 + 0.7 * np.sin(2 * np.pi * np.arange(len(months)) / 12)[:, None]
    flows = rng.gamma(2, 2.5, (len(months), len(names))) * season * rng.lognormal(0, 0.3, (len(months), 1))
    order = rng.permutation(names).tolist()

    def some(*values):
        return {name: float(rng.choice(values)) for name in names}

    given = {
        "policy": "standard",
        "criterion": "time",
        "p": 0.9,
        "downstream": {site: str(rng.choice(order[at + 1 :])) for at, site in enumerate(order[:-1])},
        "initial_fill": some(1),
    }
    demand, cost = some(2, 3, 4, 4.5), {name: rng.uniform(1, 2) for name in names}
    if extras:
        flows -= rng.choice([0, 0, 0.7], len(names))
        given |= {
            "policy": str(rng.choice(["standard", "standard", "store_first"])),
            "initial_fill": some(0.5, 1, 1),
            "initial_storage": some(0, 0, 3),
            "dead_storage": some(0, 0, 2),
            "least_flow": some(0, 0, 1),
            "evaporation_share": some(0, 0, 0.02),
            "evaporation_depth": {names[0]: rng.uniform(0, 0.1, 12).tolist()},
            "surface_area": {names[0]: {0: 0, 5: 2, 20: 4, 1e4: 500}},
        }
    return Case(pd.DataFrame(flows, months, names), demand, cost, given | options)
