"""Small random two-stage models, each written once for us and once in its extensive form, and the farmer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import stochnet_pyomo as sn

CROPS = {"wheat": 2.5, "corn": 3.0, "beets": 20.0}


def farmer(law):
    """The farmer of Birge and Louveaux."""
    m = pyo.ConcreteModel()
    m.acres = pyo.Var(list(CROPS), within=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    m.crop = sn.RandomParam(list(CROPS), law=law)
    m.later = b = pyo.Block()
    b.buy, b.sell = (pyo.Var(list(CROPS), within=pyo.NonNegativeReals) for _ in range(2))
    b.dump = pyo.Var(within=pyo.NonNegativeReals)
    b.sell["beets"].setub(6000)
    b.buy["beets"].fix(0)
    needs = {"wheat": 200, "corn": 240, "beets": b.dump}
    b.enough = pyo.Constraint(list(CROPS), rule=lambda b, c: m.crop[c] * m.acres[c] + b.buy[c] - b.sell[c] >= needs[c])
    sales = 170 * b.sell["wheat"] + 150 * b.sell["corn"] + 36 * b.sell["beets"] + 10 * b.dump
    b.cost = pyo.Expression(expr=238 * b.buy["wheat"] + 210 * b.buy["corn"] - sales)
    m.bill = sn.Expectation(b, b.cost)
    m.planting = pyo.Expression(expr=150 * m.acres["wheat"] + 230 * m.acres["corn"] + 260 * m.acres["beets"])
    m.total = pyo.Objective(expr=m.planting + m.bill)
    return m


def three_harvests():
    return pd.DataFrame(
        [[share * mean for mean in CROPS.values()] for share in (0.8, 1, 1.2)], ["bad", "mean", "good"], CROPS
    )


@dataclass
class TwoStage:
    """Three sizes, and three demands that recourse serves from them or buys in. The seed chooses what else it has."""

    seed: int
    chance: bool = False

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        kinds = ("integer", "yields", "prices", "losses", "scarce", "balance", "weighted", "maximise", "total")
        self.has = {kind: rng.random() < 0.35 for kind in kinds}
        self.risk = rng.choice(["mean", "mean", "tail", "both", "limit"])
        self.count, self.level, self.p = int(rng.integers(2, 13)), rng.choice([0.5, 0.75, 0.9]), rng.choice([0.6, 0.8])
        self.money, self.amount = (
            10.0 ** rng.integers(-3, 5),
            1.0 if self.has["integer"] else 10.0 ** rng.integers(-2, 4),
        )
        self.capital, self.use = rng.uniform(1, 4, 3), rng.uniform(-3, 3, (3, 3))
        ends = {"demand": (2, 12), "yields": (0.5, 1.2), "prices": (4, 12), "losses": (0.7, 1)}
        self.data = {name: rng.uniform(*own, (self.count, 3)) for name, own in ends.items()}
        self.data["demand"] *= self.amount
        self.weights = rng.integers(1, 5, self.count) if self.has["weighted"] else np.ones(self.count)
        self.weights = self.weights / self.weights.sum()
        self.limit = rng.uniform(-20, 30) * self.money * self.amount

    def first_stage(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(3), within=pyo.Integers if self.has["integer"] else pyo.Reals, bounds=(0, 30 * self.amount))
        m.room = pyo.Constraint(expr=sum(m.x.values()) <= 45 * self.amount)
        return m

    def recourse(self, b, x, values):
        """Write one outcome's recourse, and return its cost."""
        demand, yields, prices, losses = (
            values[name] if name == "demand" or self.has[name] else own.mean(axis=0) for name, own in self.data.items()
        )
        three = range(3)
        b.send = pyo.Var(three, three, within=pyo.NonNegativeReals)
        b.buy = pyo.Var(three, bounds=(0, 2 * self.amount if self.has["scarce"] else None))
        b.supply = pyo.Constraint(three, rule=lambda b, i: sum(b.send[i, :]) <= yields[i] * x[i])
        got = [sum(b.send[i, j] * (1 if i == j else losses[j]) for i in three) + b.buy[j] for j in three]
        b.meet = pyo.Constraint(
            three, rule=lambda b, j: got[j] == demand[j] if self.has["balance"] else got[j] >= demand[j]
        )
        return self.money * (sum(self.use[at] * b.send[at] for at in b.send) + sum(prices[j] * b.buy[j] for j in three))

    def with_objective(self, m, mean, tail):
        cost = {"mean": mean, "tail": tail, "both": 0.5 * mean + 0.5 * tail, "limit": mean}[self.risk]
        cost = cost + self.money * sum(self.capital[i] * m.x[i] for i in range(3))
        if self.risk == "limit":
            m.worst = pyo.Constraint(expr=tail <= self.limit)
        if self.has["total"]:
            m.sum = pyo.Var()
            m.sums, cost = pyo.Constraint(expr=m.sum == cost), m.sum
        m.goal = pyo.Objective(expr=-cost, sense=pyo.maximize) if self.has["maximise"] else pyo.Objective(expr=cost)
        return m

    def ours(self):
        m = self.first_stage()
        for name in (name for name in self.data if name == "demand" or self.has[name]):
            m.add_component(name, sn.RandomParam(range(3), law=self.data[name], weights=self.weights))
        m.later = pyo.Block()
        cost = self.recourse(m.later, m.x, {name: m.component(name) for name in self.data})
        m.mean, m.tail = sn.Expectation(m.later, cost), sn.CVaR(m.later, cost, level=self.level)
        if self.chance:
            m.none_bought = pyo.Constraint(expr=sum(m.later.buy.values()) <= 0)
            m.service = sn.ChanceBlock([m.later, m.none_bought], p=self.p)
        return self.with_objective(m, m.mean, m.tail)

    def extensive(self):
        m, scenarios = self.first_stage(), range(self.count)
        m.paying, m.serving, m.rows = pyo.Block(scenarios), pyo.Block(scenarios), pyo.ConstraintList()
        m.threshold, m.excess = pyo.Var(), pyo.Var(scenarios, within=pyo.NonNegativeReals)
        m.skip, m.costs = pyo.Var(scenarios, within=pyo.Binary), []
        for s in scenarios:
            values = {name: own[s] for name, own in self.data.items()}
            m.costs.append(self.recourse(m.paying[s], m.x, values))
            m.rows.add(m.excess[s] >= m.costs[s] - m.threshold)
            if self.chance:
                self.recourse(m.serving[s], m.x, values)
                m.rows.add(sum(m.serving[s].buy.values()) <= 36 * self.amount * m.skip[s])
        m.rows.add(sum(self.weights[s] * m.skip[s] for s in scenarios) <= 1 - self.p + 1e-9)
        tail = m.threshold + sum(self.weights[s] * m.excess[s] for s in scenarios) / (1 - self.level)
        return self.with_objective(m, sum(self.weights[s] * m.costs[s] for s in scenarios), tail)

    def optimum(self):
        """Return the extensive form's optimum, solved in units of 1 and scaled back, or None if it is infeasible."""
        twin, scale = TwoStage(self.seed, self.chance), self.money * self.amount
        twin.data["demand"], twin.limit, twin.money, twin.amount = (
            self.data["demand"] / self.amount,
            self.limit / scale,
            1,
            1,
        )
        m = twin.extensive()
        found = pyo.SolverFactory("highs").solve(m, load_solutions=False, options={"mip_rel_gap": 1e-7})
        if found.solver.termination_condition != pyo.TerminationCondition.optimal:
            return None
        m.solutions.load_from(found)
        return pyo.value(m.goal) * scale
