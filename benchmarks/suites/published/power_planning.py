"""Multiperiod power planning over given scenarios, against the optima of Lv, Chen, Dai and Tong (arXiv:2406.10472).

The instances are drawn again by the paper's recipe, from its seed. A name gives the periods, the scenarios, and the
instance's place in the stream.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import gap, timed
from runner.processes import BenchmarkError
from stochnet_pyomo.probability.arrays import Floats, Ints

LIMIT, SEED = 60, 5
COAL_LIFE, NUCLEAR_LIFE, NUCLEAR_SHARE = 15, 10, 0.2
# The risk, the published optimum, and the published seconds on one thread of Gurobi.
CASES = {
    "30-1000-0": (0.05, 269_724.485, 1.2),
    "10-1000-0": (0.1, 94_494.936, 3.0),
    "20-1000-0": (0.1, 190_756.888, 37),
    "10-3000-0": (0.2, 103_700.516, 644),
}


class RandR:
    """The GNU C library's rand_r, which joins 31 bits from three steps of a linear congruence."""

    def __init__(self, seed: int) -> None:
        self.state = seed

    def _bits(self, count: int) -> int:
        self.state = (1_103_515_245 * self.state + 12_345) & 0xFFFF_FFFF
        return (self.state >> 16) & ((1 << count) - 1)

    def draw(self) -> int:
        return self._bits(11) << 20 | self._bits(10) << 10 | self._bits(10)

    def integers(self, low: int, high: int, count: int) -> Ints:
        return np.array([low + (self.draw() * (high - low + 1) >> 31) for _ in range(count)])


class Instance(NamedTuple):
    existing: Floats  # By period, as are the two costs of new capacity.
    coal_cost: Ints
    nuclear_cost: Ints
    demand: Ints  # By scenario and period.


def drawn(name: str) -> Instance:
    periods, scenarios, place = map(int, name.split("-"))
    rng = RandR(SEED)
    first = rng.integers(100, 500, 1)[0]
    decay = 0.7 + 0.29 * rng.draw() / (2**31 - 1)
    rng.integers(0, 1, scenarios)  # The recipe draws weights here, but the published runs weigh scenarios equally.
    for _ in range(place + 1):
        costs = rng.integers(100, 300, periods), rng.integers(100, 200, periods)
        demand = rng.integers(300, 700, scenarios * periods).reshape(scenarios, periods)
    return Instance(np.round(first * decay ** np.arange(periods), 3), *costs, demand)


def planning_model(data: Instance, p: float) -> Any:
    m, periods = pyo.ConcreteModel(), range(len(data.existing))
    m.coal = pyo.Var(periods, within=pyo.NonNegativeReals)
    m.nuclear = pyo.Var(periods, within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(
        expr=sum(data.coal_cost[t] * m.coal[t] + data.nuclear_cost[t] * m.nuclear[t] for t in periods)
    )

    def standing(built: Any, life: int, t: int) -> Any:
        return sum(built[start] for start in range(max(t - life + 1, 0), t + 1))

    nuclear = [standing(m.nuclear, NUCLEAR_LIFE, t) for t in periods]
    m.capacity = pyo.Expression(
        periods, rule=lambda m, t: data.existing[t] + standing(m.coal, COAL_LIFE, t) + nuclear[t]
    )
    m.share = pyo.Constraint(periods, rule=lambda m, t: nuclear[t] <= NUCLEAR_SHARE * m.capacity[t])
    m.service = sn.ChanceConstraint(supply=list(m.capacity.values()), demand=data.demand, p=p)
    return m


def solved(name: str, risk: float) -> dict[str, Any]:
    """The result's JSON, its seconds, and the share of scenarios that its design meets, counted here."""
    data = drawn(name)
    m = planning_model(data, 1 - risk)
    result, seconds = timed(lambda: sn.solve(m, time_limit=LIMIT, rng=0, threads=1).to_dict())
    capacity = np.array([pyo.value(own) for own in m.capacity.values()])
    return result | {"seconds": seconds, "met": float((data.demand <= capacity + 1e-6).all(axis=1).mean())}


def measure(bench: Bench) -> Iterator[Row]:
    for name in bench.chosen(CASES):
        risk, optimum, seconds = CASES[name]
        ours = bench.call(solved, name, risk).result
        if ours["met"] < 1 - risk - 1e-9:
            raise BenchmarkError(f"The design for {name} meets only {ours['met']:.2%} of the scenarios.")
        yield {
            "instance": name,
            "risk": f"{risk:g}",
            "published optimum": f"{optimum:,.3f}",
            "our cost": f"{ours['cost']:,.3f}",
            "our proved bound": "none" if gap(ours) is None else f"{ours['lower_bound']['value']:,.3f}",
            "our seconds": f"{ours['seconds']:.1f}",
            "published seconds (another machine and solver: Gurobi)": f"{seconds:g}",
        }
