import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

import stochnet_pyomo as sn

LAW = stats.norm(20, 2)


def best(objective, size, p=0.9):
    reliable = {"type": "ineq", "fun": lambda x: 100 * (LAW.logcdf(x).sum() - np.log(p))}
    found = optimize.minimize(lambda x: objective(x) / 1e3, np.full(size, 25.0), constraints=reliable, tol=1e-12)
    return 1e3 * found.fun


def model(objective, size, sense=pyo.minimize, within=pyo.NonNegativeReals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), within=within)
    m.cost = pyo.Objective(expr=objective(list(m.x.values())), sense=sense)
    return m


def mixed(x):
    return (x[0] - 30) ** 2 + 2 * (x[1] + x[2]) ** 2 + 5 * x[1] + x[2] * x[2] + 7


@pytest.mark.parametrize("factor", [1, -1, 1e-6, 1e9])
def test_independent_normal_demand_is_proved_optimal(factor):
    m = model(lambda x: factor * mixed(x), 3, pyo.minimize if factor > 0 else pyo.maximize)
    m.service = sn.ChanceConstraint(supply=m.x, demand=LAW, p=0.9)
    result = sn.solve(m)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(pyo.value(m.cost), rel=1e-9)
    assert result.lower_bound.value / factor <= best(mixed, 3) * (1 + 1e-9)
    assert result.cost / factor == pytest.approx(best(mixed, 3), rel=1e-4)


def test_whole_numbers_and_scenarios_match_enumeration():
    days = np.random.default_rng(0).uniform(2, 9, (20, 3))
    m = model(mixed, 3, within=pyo.NonNegativeIntegers)
    m.service = sn.ChanceConstraint(supply=m.x, demand=days, p=0.7)
    right = min(mixed(x) for x in np.ndindex(33, 10, 10) if (days <= x).all(axis=1).sum() >= 14)
    result = sn.solve(m)
    assert (result.status, result.cost) == ("optimal", pytest.approx(right))


@pytest.mark.parametrize("size", [3, 12])
def test_the_search_follows_a_curved_cost(size):
    def objective(x):
        return sum((at + 1) * (value - 18) ** 2 for at, value in enumerate(x))

    m = model(objective, size)
    m.service = sn.NetworkConstraint(graph=nx.empty_graph(size), node_capacity=m.x, demand=LAW, p=0.9)
    result, right = sn.solve(m), best(objective, size)
    assert result.meets_p
    assert result.cost == pytest.approx(pyo.value(m.cost), rel=1e-9)
    assert result.lower_bound.value <= right <= result.cost <= 1.012 * right


def test_free_variables_need_no_bounds():
    m = model(lambda x: (x[0] - 5e4) ** 2 + (x[1] + 3) ** 2 + x[0], 2, within=pyo.Reals)
    m.service = sn.KOutOfNConstraint(capacity=m.x[1], supply=None, demand=[3, 7], k=0, p=0.9)
    assert sn.solve(m).cost == pytest.approx(100 + 5e4 - 0.25, rel=1e-4)


@pytest.mark.parametrize(
    ("objective", "sense", "words"),
    [
        (lambda x: x[0] * x[1], pyo.minimize, r"not convex in x\[0\], x\[1\]"),
        (lambda x: 1e9 * x[0] ** 2 - 1e-9 * x[1] ** 2, pyo.minimize, r"not convex in x\[1\]"),
        (lambda x: x[0] ** 2 + x[1] ** 2 + 2.001 * x[0] * x[1], pyo.minimize, "not convex"),
        (lambda x: x[0] ** 2, pyo.maximize, "not concave"),
    ],
)
def test_other_quadratics_are_refused_by_name(objective, sense, words):
    with pytest.raises(sn.InputError, match=f"objective cost is {words}"):
        sn.solve(model(objective, 2, sense))
