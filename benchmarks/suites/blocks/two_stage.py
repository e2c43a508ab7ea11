"""The farmer of Birge and Louveaux over many scenarios: our L-shaped cuts against the extensive form on HiGHS."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from stochnet_pyomo.probability.arrays import Floats

CASES = {"1,000": 1000, "10,000": 10_000, "50,000": 50_000}
LAND, PLANTING, YIELDS, NEEDS = 500, [150, 230, 260], [2.5, 3, 20], [200, 240, 0]
# The recourse: buy wheat and corn; sell wheat, corn, beets within the quota and beets beyond it.
PRICES, MOST = [238, 210, -170, -150, -36, -10], [np.inf] * 4 + [6000, np.inf]
TRADES = np.array([[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]])


def ours(yields: Floats) -> float:
    m, crops, trades = pyo.ConcreteModel(), range(3), range(6)
    m.acres = pyo.Var(crops, within=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= LAND)
    m.crop, m.later = sn.RandomParam(crops, law=yields), pyo.Block()
    m.later.trade = trade = pyo.Var(trades, bounds=lambda _, at: (0, MOST[at]))
    m.later.enough = pyo.Constraint(
        crops, rule=lambda _, c: m.crop[c] * m.acres[c] + sum(TRADES[c, at] * trade[at] for at in trades) >= NEEDS[c]
    )
    m.bill = sn.Expectation(m.later, sum(PRICES[at] * trade[at] for at in trades))
    m.cost = pyo.Objective(expr=sum(PLANTING[c] * m.acres[c] for c in crops) + m.bill)
    return sn.solve(m, threads=1).cost


def extensive_form(yields: Floats, solver: str) -> tuple[float, float]:
    """The optimum, and the seconds that HiGHS alone takes."""
    import highspy

    count, highs = len(yields), highspy.Highs()
    harvests = sparse.vstack([sparse.diags_array(own) for own in yields])
    rows = sparse.block_array([[-np.ones((1, 3)), None], [harvests, sparse.kron(sparse.eye_array(count), TRADES)]])
    rows, cost = sparse.csr_array(rows), np.append(PLANTING, np.tile(PRICES, count) / count)
    lower = np.append(-LAND, np.tile(NEEDS, count)).astype(float)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", solver)
    highs.addCols(len(cost), cost, 0 * cost, np.append([np.inf] * 3, np.tile(MOST, count)), 0, [], [], [])
    highs.addRows(len(lower), lower, lower + np.inf, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    started = highs.getRunTime()
    highs.run()
    return highs.getInfo().objective_function_value, highs.getRunTime() - started


def race(count: int) -> Row:
    yields = np.random.default_rng(0).uniform(0.8, 1.2, (count, 3)) * YIELDS
    ours(yields[:3])  # Loads the compiled kernels.
    cost, seconds = timed(lambda: ours(yields))
    (simplex, by_simplex), (_, by_ipm) = (extensive_form(yields, solver) for solver in ("simplex", "ipm"))
    return {
        "ours": f"{seconds:.2f} s, {cost:,.1f}",
        "extensive form, simplex": f"{by_simplex:.2f} s, {simplex:,.1f}",
        "interior point": f"{by_ipm:.2f} s",
        "our time over the faster one": f"{seconds / min(by_simplex, by_ipm):.2f}",
    }


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES, slow=["50,000"]):
        yield {"scenarios": case, **bench.call(race, CASES[case]).result}
