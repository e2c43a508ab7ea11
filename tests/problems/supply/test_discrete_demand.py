from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from seams import solve_adjusted

import stochnet_pyomo as sn


def best_over_subsets(costs, scenarios, weights, p):
    subsets = (np.array(flags) for flags in product([False, True], repeat=len(scenarios)))
    return min(costs @ scenarios[kept].max(axis=0) for kept in subsets if weights[kept].sum() >= p - 1e-12)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.8, 0.95]))
def test_integer_variables_with_poisson_demand_against_brute_force(seed, p):
    rng = np.random.default_rng(seed)
    matrix, costs = rng.integers(0, 3, (3, 3)) + np.eye(3, dtype=int), rng.integers(2, 9, 3)
    laws = stats.poisson(rng.uniform(1, 6, 3))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), within=pyo.NonNegativeIntegers, bounds=(0, 15))
    m.cost = pyo.Objective(expr=sum(costs[j] * m.x[j] for j in m.x))
    m.service = sn.ChanceConstraint(supply=[sum(row[j] * m.x[j] for j in m.x) for row in matrix], demand=laws, p=p)
    result = sn.solve(m)
    grid = np.array(list(product(range(16), repeat=3)))
    assert result.status == "optimal"
    assert result.cost == (grid @ costs)[laws.cdf(grid @ matrix.T).prod(axis=1) >= p].min()
    supply = matrix @ [variable.value for variable in m.x.values()]
    assert result.reliability.estimate == pytest.approx(laws.cdf(supply).prod())
    point = np.array(result.details["service"]["point"])
    assert (point <= supply).all()
    assert laws.cdf(point).prod() >= p > laws.cdf(point - np.eye(3)).prod(axis=1).max()


def test_the_hull_is_not_mistaken_for_a_design(covering):
    rare = stats.rv_discrete(values=([0, 10], [0.9, 0.1]))
    assert sn.solve(covering([1, 1], rare, most=6)).status == "infeasible"
    tie = sn.solve(covering([1, 2], rare))
    assert (tie.status, tie.cost, tie.reliability.estimate) == ("optimal", 10, 0.9)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.625, 0.75, 1.0]), st.booleans())
def test_small_scenario_sets_against_brute_force(covering, seed, p, weighted):
    rng = np.random.default_rng(seed)
    scenarios, costs = rng.integers(0, 12, (8, 3)) / 3, rng.integers(1, 6, 3)
    weights = rng.integers(0, 5, 8) + np.eye(8)[0] if weighted else np.ones(8)
    result = sn.solve(covering(costs, pd.DataFrame(scenarios), p, weights=weights))
    assert result.status == "optimal"
    assert result.reliability.exact
    assert result.cost == pytest.approx(best_over_subsets(costs, scenarios, weights / weights.sum(), p))


def test_rounding_in_the_supply_does_not_lose_a_scenario():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=m.x)
    m.service = sn.ChanceConstraint(supply=3 * m.x, demand=pd.Series([4, 7, 10, 20]), p=0.75)
    result = sn.solve(m)
    assert (result.status, result.reliability.estimate) == ("optimal", 0.75)
    assert result.cost == pytest.approx(10 / 3)


def test_a_large_scenario_set_gets_a_design_near_that_of_its_law(covering):
    scenarios = np.random.default_rng(0).normal(10, 2, (20_000, 3))
    m = covering([1, 1, 1], scenarios)
    result = solve_adjusted(m, {"most_mip_rows": 0})
    assert result.meets_p
    assert (scenarios <= [variable.value + 1e-8 for variable in m.x.values()]).all(axis=1).mean() >= 0.9
    assert result.cost == pytest.approx(3 * stats.norm(10, 2).ppf(0.9 ** (1 / 3)), rel=0.003)


@pytest.mark.parametrize("demand", [stats.norm(10, 2), stats.poisson(4)])
def test_no_time_at_all_still_gives_a_verified_design(covering, demand):
    m = covering([1, 2, 3], demand)
    result = sn.solve(m, time_limit=0)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert demand.cdf([variable.value + 1e-7 for variable in m.x.values()]).prod() >= 0.9
