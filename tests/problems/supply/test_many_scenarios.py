"""The choice of scenarios, made to run on models that are small enough to try every subset."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.engine.stopping import Clock
from stochnet_pyomo.problems.supply import scenario_choice


def solve(model, most_mip_rows=20_000, **settings):
    """Takes the route of many scenarios, with mixing sets that start as shallow as they can."""

    def shallow(generators):
        for generator in generators:
            if isinstance(generator, scenario_choice.ScenarioChoice):
                generator.first_depth = 1
        return generators

    return solve_adjusted(model, {"direct_mip_rows": -1, "most_mip_rows": most_mip_rows}, shallow, **settings)


def covering(yields, costs, demand, p, weights=None, upper=None, whole=False):
    m, columns = pyo.ConcreteModel(), range(len(costs))
    m.x = pyo.Var(columns, bounds=(0, upper), within=pyo.Integers if whole else pyo.Reals)
    m.cost = pyo.Objective(expr=sum(costs[j] * m.x[j] for j in columns))
    supply = [sum(row[j] * m.x[j] for j in columns) for row in yields]
    m.service = sn.ChanceConstraint(supply=supply, demand=demand, p=p, weights=weights)
    return m


def by_every_subset(yields, costs, demand, p, weights, upper, whole):
    shares, count = weights / weights.sum(), len(demand)
    subsets = (list(kept) for size in range(1, count + 1) for kept in combinations(range(count), size))
    levels = np.unique([demand[kept].max(axis=0) for kept in subsets if shares[kept].sum() >= p - 1e-12], axis=0)
    least = [own for own in levels if (levels <= own).all(axis=1).sum() == 1]
    limits = {"bounds": (0, upper or np.inf), "integrality": int(whole)}
    found = [optimize.milp(costs, constraints=(yields, own, np.inf), **limits) for own in least]
    return min((one.fun for one in found if one.success), default=None)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.7, 0.85]), st.booleans(), st.sampled_from([1e-3, 1, 1e6]))
def test_the_optimum_is_that_of_every_subset(seed, p, whole, unit):
    rng = np.random.default_rng(seed)
    yields, costs = np.eye(4) + rng.integers(0, 2, (4, 4)) / 4, rng.integers(1, 9, 4).astype(float)
    demand, weights = rng.integers(-1, 9, (10, 4)).astype(float), rng.integers(0, 4, 10) + np.eye(10)[0]
    demand[:, 3] = demand[:, 3] if seed % 3 else 2.0
    upper = 5 if seed % 2 else None
    best = by_every_subset(yields, costs, demand, p, weights, upper, whole)
    result = solve(covering(yields * unit, costs, demand * unit, p, weights, upper, whole), gap=1e-6)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or result.cost == pytest.approx(best, rel=1e-5, abs=1e-7)


def shops(seed=0, rows=6, scenarios=300):
    rng = np.random.default_rng(seed)
    return np.eye(rows), rng.uniform(1, 3, rows), rng.lognormal(3, 0.4, (scenarios, rows))


def test_the_optimum_is_that_of_the_whole_formulation():
    chosen = solve(covering(*shops(), 0.9), gap=1e-6)
    whole = solve_adjusted(covering(*shops(), 0.9), {"direct_mip_rows": 10**6}, gap=1e-6)
    assert (chosen.status, whole.status) == ("optimal", "optimal")
    assert chosen.cost == pytest.approx(whole.cost, rel=2e-6)


def test_a_run_that_is_cut_off_has_a_design_that_meets_p():
    yields, costs, demand = shops()
    m = covering(yields, costs, demand, 0.9)
    result = solve(m, clock=Clock(0))
    assert result.status == "feasible"
    assert (demand <= np.array([m.x[j].value for j in m.x]) + 1e-9).all(axis=1).mean() >= 0.9


@pytest.mark.parametrize("other", ["scenarios", "normal"])
def test_beside_another_constraint_there_is_a_design_at_any_size(other):
    yields, costs, demand = shops()
    m = covering(yields, costs, demand, 0.9)
    alone = solve(m.clone()).cost
    m.y = pyo.Var(range(6), bounds=(0, None))
    m.cost.expr += sum(costs[j] * m.y[j] for j in m.y)
    m.second = sn.ChanceConstraint(supply=m.y, demand=demand if other == "scenarios" else stats.norm(20, 3), p=0.9)
    second = pyo.ConcreteModel()
    second.y = pyo.Var(range(6), bounds=(0, None))
    second.cost = pyo.Objective(expr=sum(costs[j] * second.y[j] for j in second.y))
    second.service = sn.ChanceConstraint(supply=second.y, demand=stats.norm(20, 3), p=0.9)
    apart = alone + (alone if other == "scenarios" else solve(second).cost)
    m.link = pyo.Constraint(expr=m.x[0] + m.y[0] <= 1000)
    result = solve(m, most_mip_rows=0)
    assert result.status in ("optimal", "feasible")
    assert result.cost == pytest.approx(apart, rel=2e-3)
    assert result.lower_bound.value <= apart * (1 + 1e-6)


def test_many_rows_whose_mixing_sets_must_be_deepened():
    data = shops(rows=20, scenarios=200)
    deepened = solve(covering(*data, 0.9))
    whole = solve_adjusted(covering(*data, 0.9), {"direct_mip_rows": 10**6})
    assert (deepened.status, whole.status) == ("optimal", "optimal")
    assert deepened.cost == pytest.approx(whole.cost, rel=2e-4)


def test_whole_numbers_with_ties_at_the_top_of_a_row(covering):
    rng = np.random.default_rng(5)
    prices, demand = rng.integers(1, 30, 20).tolist(), rng.integers(300, 500, (600, 20))
    plain = covering(prices, 0)
    plain.service.deactivate()
    plain.skip, plain.rows = pyo.Var(range(600), within=pyo.Binary), pyo.ConstraintList()
    plain.rows.add(sum(plain.skip.values()) <= 30)
    for item, column in enumerate(demand.T.tolist()):
        floor = sorted(column)[-31]
        plain.x[item].setlb(floor)
        for day in np.flatnonzero(np.greater(column, floor)).tolist():
            plain.rows.add(plain.x[item] >= column[day] - (column[day] - floor) * plain.skip[day])
    pyo.SolverFactory("highs").solve(plain)
    assert solve(covering(prices, demand, 0.95)).cost == pytest.approx(pyo.value(plain.cost), rel=2e-4)
