"""Given scenarios: our proof of the optimum, against the extended formulation on HiGHS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import io, sparse

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import gap, timed
from stochnet_pyomo.probability.arrays import Floats

GAP, LIMIT = 1e-4, 20
# The instance, and p. At 0.8 the extended formulation has 40,000 steps, and HiGHS overruns its time limit by minutes.
CASES = {"1": (1, 0.95), "2": (2, 0.95), "3": (3, 0.95), "1 at p = 0.8": (1, 0.8)}


def read(file: str) -> tuple[Floats, Floats, Floats]:
    found = io.loadmat(file)
    limits, costs, demands = (np.asarray(found[name], dtype=float) for name in ("theta", "C", "train_samples"))
    return limits.ravel(), costs, demands if demands.shape[1] == costs.shape[1] else demands.T


def transport_model(limits: Floats, costs: Floats, demands: Floats, p: float) -> Any:
    m, (suppliers, customers) = pyo.ConcreteModel(), map(range, costs.shape)
    m.ship = pyo.Var(suppliers, customers, within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(costs[route] * m.ship[route] for route in m.ship))
    m.limit = pyo.Constraint(suppliers, rule=lambda m, i: sum(m.ship[i, j] for j in customers) <= limits[i])
    m.service = sn.ChanceConstraint(
        supply=[sum(m.ship[i, j] for i in suppliers) for j in customers], demand=demands, p=p
    )
    return m


def extended_formulation(limits: Floats, costs: Floats, demands: Floats, p: float) -> Any:
    """Luedtke, Ahmed and Nemhauser (2010). The columns are shipments, scenarios given up, and steps."""
    (suppliers, customers), count = costs.shape, len(demands)
    depth = int((1 - p) * count + 1e-9)
    order = np.argsort(-demands, axis=0, kind="stable")[: depth + 1].T
    levels, steps, eye = np.take_along_axis(demands.T, order, axis=1), customers * depth, sparse.eye_array
    drops = sparse.block_diag([-np.diff(own)[None] for own in levels])
    owners = sparse.coo_array((np.ones(steps), (np.arange(steps), order[:, :depth].ravel())), (steps, count))
    in_turn = sparse.kron(eye(customers), eye(depth - 1, depth) - eye(depth - 1, depth, k=1))
    matrix = sparse.block_array(
        [
            [-sparse.kron(eye(suppliers), np.ones((1, customers))), None, None],
            [sparse.kron(np.ones((1, suppliers)), eye(customers)), None, drops],
            [None, -sparse.coo_array(np.ones((1, count))), None],
            [None, owners, -eye(steps)],
            [None, None, in_turn],
        ]
    )
    lower = np.concatenate([-limits, levels[:, 0], [-depth], np.zeros(steps + in_turn.shape[0])])
    return solved_by_highs(
        np.append(costs, np.zeros(count + steps)), sparse.csr_array(matrix), lower, costs.size, count
    )


def solved_by_highs(cost: Floats, matrix: Any, lower: Floats, shipments: int, binaries: int) -> dict[str, float]:
    """On the same highspy as ours. Steps are continuous, which loses nothing and is the faster choice."""
    import highspy

    highs, upper = highspy.Highs(), np.where(np.arange(len(cost)) < shipments, np.inf, 1.0)
    for name, value in {"output_flag": False, "mip_rel_gap": GAP, "time_limit": float(LIMIT)}.items():
        highs.setOptionValue(name, value)
    highs.addCols(len(cost), cost, 0 * cost, upper, 0, [], [], [])
    highs.addRows(len(lower), lower, lower + np.inf, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.changeColsIntegrality(binaries, shipments + np.arange(binaries), np.ones(binaries, dtype=np.uint8))
    highs.run()
    return {"cost": highs.getInfo().objective_function_value, "gap": highs.getInfo().mip_gap}


def race(file: str, p: float) -> Row:
    data = read(file)
    ours, our_seconds = timed(lambda: sn.solve(transport_model(*data, p), gap=GAP, time_limit=LIMIT).to_dict())
    row = {"ours": _cell(our_seconds, ours["cost"], gap(ours))}
    if p < 0.95:
        return row | {"extended formulation": "not run"}
    theirs, seconds = timed(lambda: extended_formulation(*data, p))
    return row | {
        "extended formulation": _cell(seconds, theirs["cost"], theirs["gap"]),
        "ratio of times": f"{our_seconds / seconds:.2f}",
    }


def _cell(seconds: float, cost: float, left: float) -> str:
    return f"{seconds:.1f} s, {cost:,.0f}, " + ("optimal" if left <= GAP else f"gap {left:.2%}")


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES):
        number, p = CASES[case]
        found = bench.call(race, bench.data(f"public/transport/indtrans40-100-2000-{number}.mat"), p).result
        yield {"instance": case, **found}
