import json
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn

BUILDERS = ["network_design", "k_out_of_n", "consecutive_k_out_of_n", "serial_reservoirs"]


def instance(data, name):
    """A copy that has been through pickle, and one of its capacities."""
    m = pickle.loads(pickle.dumps(sn.load(data / f"{name}.dat", data.parent / "models" / f"{name}.py").clone()))
    return m, next(iter((m.node_capacity if name == "network_design" else m.capacity).values()))


def solve_and_check(m):
    result = sn.solve(m)
    assert result.meets_p
    assert sn.evaluate(m, rng=99, samples=100_000).high >= m.p.value
    return result


@pytest.mark.parametrize("name", BUILDERS)
def test_a_side_constraint(data, name):
    m, capacity = instance(data, name)
    least = 40 if name == "serial_reservoirs" else 170
    m.side = pyo.Constraint(expr=capacity >= least)
    solve_and_check(m)
    assert capacity.value == pytest.approx(least, rel=1e-3)
    assert capacity.value >= least - 1e-6


@pytest.mark.parametrize("name", BUILDERS)
def test_an_integer_variable(data, name):
    m, capacity = instance(data, name)
    m.modules = pyo.Var(within=pyo.NonNegativeIntegers)
    m.in_modules = pyo.Constraint(expr=capacity == 7 * m.modules)
    solve_and_check(m)
    assert m.modules.value == round(m.modules.value) > 0
    assert capacity.value == pytest.approx(7 * m.modules.value)
    capacity.value -= 7
    assert sn.evaluate(m, samples=100_000).low < m.p.value


@pytest.mark.parametrize("name", BUILDERS)
def test_a_replaced_objective(data, name):
    m, _ = instance(data, name)
    least_cost = sn.solve(m).cost
    m.spare = pyo.Var()
    m.budget = pyo.Constraint(expr=m.cost.expr + m.spare <= 2000)
    m.cost.deactivate()
    m.savings = pyo.Objective(expr=m.spare, sense=pyo.maximize)
    result = solve_and_check(m)
    assert result.cost == pytest.approx(m.spare.value)
    assert pyo.value(m.cost) + m.spare.value <= 2000 + 1e-3
    assert 2000 - result.cost == pytest.approx(least_cost, rel=0.01)


def test_a_network_and_an_intake_share_a_budget():
    law, m = stats.norm(10, 2), pyo.ConcreteModel()
    m.plant, m.line, m.intake, m.spare = (pyo.Var(within=pyo.NonNegativeReals) for _ in range(4))
    m.grid = sn.NetworkConstraint(
        graph=nx.path_graph(2), node_capacity={0: m.plant}, arc_capacity=[m.line], demand={1: law}, p=0.9
    )
    m.water = sn.KOutOfNConstraint(capacity=m.intake, supply=None, demand=law, periods=3, k=0, p=0.8)
    m.limit = pyo.Param(initialize=50, mutable=True)
    m.budget = pyo.Constraint(expr=m.plant + m.line + m.intake + m.spare <= m.limit)
    m.savings = pyo.Objective(expr=m.spare, sense=pyo.maximize)
    result, needed = sn.solve(m), 2 * law.ppf(0.9) + law.ppf(0.8 ** (1 / 3))
    assert result.meets_p
    assert needed - 1e-6 <= 50 - result.cost <= 1.003 * needed
    assert m.grid.reliability.low >= 0.9
    assert m.water.reliability.low >= 0.8
    m.limit = 0.98 * needed
    assert sn.solve(m).status == "infeasible"


def extension(root, name):
    m = sn.load(root / "data" / f"{name}.dat", root / "models" / f"{name}.py")
    return m, solve_and_check(m)


def test_build_or_not(root):
    m, result = extension(root, "build_or_not")
    opened = sum(m.arc_opening_cost[arc].value for arc in m.ARCS if m.arc_capacity[arc].value > 1e-6)
    nodes = sum(m.node_cost[node].value * m.node_capacity[node].value for node in m.NODES)
    arcs = sum(m.arc_cost[arc].value * m.arc_capacity[arc].value for arc in m.ARCS)
    assert 0 < opened <= m.opening_budget.value
    assert result.cost == pytest.approx(nodes + arcs + opened)


def test_max_demand(root):
    m, result = extension(root, "max_demand")
    assert result.cost == pytest.approx(sum(m.accepted[node].value for node in m.NODES))
    assert 0 < result.cost < sum(m.request.values())
    assert pyo.value(m.spending.body) == pytest.approx(m.budget.value, rel=0.01)
    assert pyo.value(m.spending.body) <= m.budget.value + 1e-4
    assert sn.evaluate(m, result, samples=10_000).design == result.design


def test_pyomo_solve_writes_the_results_of_a_model_with_recourse(root, tmp_path):
    files = root / "models" / "plan_with_recourse.py", root / "data" / "plan_with_recourse.dat"
    command = ["-m", "pyomo.scripting.pyomo_main", "solve", "--solver=stochnet", "--results-format=json", *files]
    subprocess.run([sys.executable, *command], cwd=tmp_path, check=True)
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Status"] == "feasible" and not any("ship" in name for name in solution["Variable"])


def test_the_production_plan_by_pyomo_solve_and_by_stochnet(root, tmp_path):
    model, data = root / "models" / "production_plan.py", root / "data" / "production_plan.dat"
    pyomo = ["-m", "pyomo.scripting.pyomo_main", "solve", "--solver=stochnet", "--results-format=json", model, data]
    stochnet = ["-m", "stochnet_pyomo", "solve", data, "--model", model, "--json", "own.json"]
    for command in (pyomo, stochnet):
        subprocess.run([sys.executable, *command], cwd=tmp_path, check=True)
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Objective"]["cost"]["Value"] == pytest.approx(
        json.loads((tmp_path / "own.json").read_text())["cost"]
    )
    m = sn.load(data, model)
    made = [solution["Variable"].get(f"make[{t}]", {"Value": 0})["Value"] for t in m.PERIODS]
    laws = [[param[t] for t in m.PERIODS] for param in (m.demand_mean, m.demand_sd)]
    stock = m.opening_stock.value + np.cumsum(made - np.random.default_rng(0).normal(*laws, (400_000, 6)), axis=1)
    assert 0.899 <= (stock >= 0).all(axis=1).mean() <= 0.905
