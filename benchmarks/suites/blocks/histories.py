"""Designs from many histories of normal demands, with and without a confidence, against the true distribution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import stochnet_pyomo as sn
from runner.bench import Bench, Row

DEMAND, HISTORIES = stats.norm(100, 20), {None: 100, 0.95: 1000}  # How many are drawn, by confidence.
CASES = {"400 days, prices 1 to 3, p = 0.9": (400, 3, 0.9), "100 days, prices 1 to 10, p = 0.95": (100, 10, 0.95)}


def trials(days: int, products: int, p: float, confidence: float | None) -> str:
    found = []
    for seed in range(HISTORIES[confidence]):
        m, history = pyo.ConcreteModel(), DEMAND.rvs((days, products), random_state=seed)
        m.stock = pyo.Var(range(products), within=pyo.NonNegativeReals)
        m.cost = pyo.Objective(expr=sum((1 + at) * own for at, own in m.stock.items()))
        m.service = sn.ChanceConstraint(supply=m.stock, demand=history, p=p, confidence=confidence)
        if (result := sn.solve(m, threads=1)).meets_p:
            found.append((result.cost, DEMAND.cdf([own.value for own in m.stock.values()]).prod()))
    costs, true = np.array(found).T
    missed = f"{np.count_nonzero(true < p)} of {len(found):,} miss p"
    return f"{missed}; mean reliability {true.mean():.3f}, mean cost {costs.mean():,.0f}"


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES):
        plain, sure = (bench.call(trials, *CASES[case], confidence).result for confidence in HISTORIES)
        yield {"history": case, "without a confidence": plain, "with confidence 0.95": sure}
