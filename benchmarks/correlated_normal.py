"""Solve and verify one correlated normal constraint with 50 rows and 200 variables. Target: 30 s and 2 GB.

    python benchmarks/correlated_normal.py [--rows 50] [--variables 200] [--seed 0]

The time runs from building the model to the verified result. The design is then checked on draws made here.
"""

from __future__ import annotations

import argparse
import resource
import sys
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import stochnet_pyomo as sn

P = 0.9


def covering_model(rows: int, variables: int, rng: np.random.Generator) -> tuple[Any, Any, Any]:
    """Each variable supplies about five rows, and demands share five random factors."""
    matrix = rng.uniform(0.5, 1.5, (rows, variables)) * (rng.random((rows, variables)) < 5 / rows)
    matrix[np.arange(rows), np.arange(rows) % variables] = 1.0
    cost = rng.uniform(0.8, 1.2, variables) * (1 + matrix.sum(axis=0))
    loadings = rng.normal(3, 4, (rows, 5))
    demand = stats.multivariate_normal(
        rng.uniform(50, 150, rows), loadings @ loadings.T + np.diag(rng.uniform(4, 10, rows) ** 2)
    )
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(variables), within=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=sum(cost[j] * model.x[j] for j in model.x))
    supply = [sum(row[j] * model.x[j] for j in np.flatnonzero(row)) for row in matrix]
    model.service = sn.ChanceConstraint(supply=supply, demand=demand, p=P)
    return model, matrix, demand


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("rows", 50), ("variables", 200), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    rng, started = np.random.default_rng(options.seed), time.perf_counter()
    model, matrix, demand = covering_model(options.rows, options.variables, rng)
    result = sn.solve(model, rng=options.seed)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    if not result.meets_p:
        sys.exit(f"{result.status}: {result.message}")
    supply = matrix @ [variable.value for variable in model.x.values()]
    covered = np.mean([(demand.rvs(50_000, random_state=rng) <= supply).all(axis=1).mean() for _ in range(20)])
    print(f"{result.status}: cost {result.cost:.2f}, proved bound {result.lower_bound.value:.2f}")
    print(f"reliability {result.reliability}; {covered:.4f} on 1,000,000 draws by scipy")
    print(f"{seconds:.1f} s, {peak / 1e6:.0f} MB, {result.iterations} iterations")


if __name__ == "__main__":
    main()
