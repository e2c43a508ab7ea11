"""A covering problem with random coefficients: our cost against CVaR's and ALSO-X's at equal true reliability."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import optimize, sparse, stats

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from stochnet_pyomo.probability.arrays import Floats

P, SPREAD, SCENARIOS, JUDGED = 0.9, 0.5, 3000, 1_000_000
CASES = {"6 variables, 3 rows": (6, 3), "20 variables, 8 rows": (20, 8)}


class Covering:
    """Least cost . x with P(A x >= 1) >= p, where each entry of A is lognormal."""

    def __init__(self, variables: int, rows: int) -> None:
        rng = np.random.default_rng(0)
        self.cost, self.median = rng.uniform(1, 2, variables), rng.uniform(0.2, 1.5, (rows, variables))

    def draw(self, seed: int, count: int) -> Floats:
        return self.median * np.random.default_rng(seed).lognormal(0, SPREAD, (count, *self.median.shape))

    def true_cost(self, x: Floats) -> float:
        """Once x is scaled to reliability p on samples that no method has seen. That tunes every method for free."""
        least = np.concatenate([(self.draw(100 + part, JUDGED // 20) @ x).min(axis=1) for part in range(20)])
        return float(self.cost @ x / np.quantile(least, 1 - P))

    def ours(self) -> Floats:
        m, (rows, variables) = pyo.ConcreteModel(), map(range, self.median.shape)
        m.x = pyo.Var(variables, within=pyo.NonNegativeReals)
        m.a = sn.RandomParam(rows, variables, law=lambda m, i, j: stats.lognorm(SPREAD, scale=self.median[i, j]))
        m.cost = pyo.Objective(expr=sum(self.cost[j] * m.x[j] for j in variables))
        m.covered = pyo.Constraint(rows, rule=lambda m, i: sum(m.a[i, j] * m.x[j] for j in variables) >= 1)
        m.service = sn.ChanceBlock(m.covered, p=P)
        sn.solve(m)
        return np.array([m.x[j].value for j in variables])

    def _with_violations(self) -> tuple[Any, Floats]:
        """The rows A x + v >= 1 of every scenario, over x and each scenario's violation v."""
        drawn = self.draw(1, SCENARIOS)
        spread = sparse.kron(sparse.eye_array(SCENARIOS), np.ones((drawn.shape[1], 1)))
        return sparse.hstack([drawn.reshape(-1, len(self.cost)), spread]), drawn

    def cvar(self) -> Floats:
        """Rockafellar and Uryasev (2000). The last column is the threshold."""
        rows, _ = self._with_violations()
        tail = np.concatenate([0 * self.cost, np.full(SCENARIOS, 1 / SCENARIOS), [1 - P]])
        matrix = sparse.vstack([-sparse.hstack([rows, np.ones((rows.shape[0], 1))]), tail[None]])
        bounds = [(0, None)] * rows.shape[1] + [(None, None)]
        cost = np.append(self.cost, np.zeros(SCENARIOS + 1))
        return optimize.linprog(cost, matrix, np.append(-np.ones(rows.shape[0]), 0), bounds=bounds).x[: len(self.cost)]

    def also_x(self) -> Floats:
        """Jiang and Xie (2022): the least cap on cost at which the least total violation fails few enough scenarios."""
        (rows, drawn), best = self._with_violations(), self.cvar()
        matrix = sparse.vstack([-rows, np.append(self.cost, np.zeros(SCENARIOS))[None]])
        total, high = np.append(0 * self.cost, np.ones(SCENARIOS)), float(self.cost @ best)
        low = high / 2
        while high - low > 1e-3 * high:
            cap = (low + high) / 2
            x = optimize.linprog(total, matrix, np.append(-np.ones(rows.shape[0]), cap)).x[: len(self.cost)]
            enough = np.mean((drawn @ x).min(axis=1) >= 1 - 1e-9) >= P
            low, high, best = (low, cap, x) if enough else (cap, high, best)
        return best


def race(variables: int, rows: int) -> dict[str, str]:
    case, cells = Covering(variables, rows), {}
    methods: dict[str, Callable[[], Floats]] = {"ours": case.ours, "CVaR": case.cvar, "ALSO-X": case.also_x}
    for name, method in methods.items():
        x, seconds = timed(method)
        cells[name] = f"{case.true_cost(x):.4f} (as found {case.cost @ x:.4f}), {seconds:.1f} s"
    return cells


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES):
        yield {"cost at true reliability p": case, **bench.call(race, *CASES[case]).result}
