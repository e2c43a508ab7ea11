"""The bound from the mean of the outcomes that are met, against closed forms."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.probability.marginals import from_scipy
from stochnet_pyomo.problems.block.generators.mean_outcome import MeanOutcome, least_mean


def depot(law, most=None, unit=1.0, within=pyo.Reals):
    """One stock serves two towns."""
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(-1000 * unit, most), within=within)
    m.cost = pyo.Objective(expr=m.stock / unit)
    m.demand = sn.RandomParam(range(2), law=law)
    m.later = pyo.Block()
    m.later.sent = pyo.Var(range(2))
    m.later.meet = pyo.Constraint(range(2), rule=lambda b, town: b.sent[town] >= m.demand[town])
    m.later.limit = pyo.Constraint(expr=sum(m.later.sent.values()) <= m.stock)
    m.service = sn.ChanceBlock(m.later, p=0.9)
    return m


def bound_of(m):
    result = solve_adjusted(m, change=lambda generators: [own for own in generators if isinstance(own, MeanOutcome)])
    assert result.lower_bound.proved
    return result.lower_bound.value


@pytest.mark.parametrize("law", [stats.norm(-5, 2), stats.gamma(0.5), stats.pareto(0.8), stats.uniform(3, 4)])
@pytest.mark.parametrize("p", [0.3, 0.9])
def test_the_least_mean_is_just_below_the_mean_of_the_lower_tail(law, p):
    right, spread = law.expect(ub=law.ppf(p), conditional=True), law.ppf(p) - law.ppf(0.001)
    assert right - 0.02 * spread <= least_mean(from_scipy(law), p, 1e-6) <= right


@pytest.mark.parametrize("unit", [1, 1e-6, 1e8])
def test_normal_demands_are_at_least_their_lower_tail_means(unit):
    tail = 100 - 10 * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.9
    assert 2 * tail - 1 <= bound_of(depot(stats.norm(100 * unit, 10 * unit), unit=unit)) <= 2 * tail


def test_demands_without_a_mean_still_have_a_true_bound():
    assert 100 < bound_of(depot(stats.cauchy(100, 1))) <= stats.cauchy(200, 2).ppf(0.9)


def test_scenarios_are_at_least_the_mean_of_the_lightest():
    table = np.random.default_rng(0).normal(0, 10, (20, 2))
    lightest = np.sort(table.sum(axis=1))[:18].mean()
    assert bound_of(depot(pd.DataFrame(table))) == pytest.approx(lightest)
    assert bound_of(depot(pd.DataFrame(table), within=pyo.Integers)) == pytest.approx(np.ceil(lightest))


@pytest.mark.parametrize("law", [stats.norm(100, 10), stats.poisson(100), pd.DataFrame([[90, 110], [120, 95]])])
def test_a_stock_that_cannot_carry_the_demand_is_infeasible_by_name(law):
    result = sn.solve(depot(law, most=150))
    assert result.status == "infeasible"
    assert all(name in result.message for name in ("later.meet[0]", "later.limit", "stock <= 150"))


def test_rows_that_conflict_at_any_design_are_named():
    m = depot(stats.norm(100, 10))
    m.later.road = pyo.Constraint(expr=m.later.sent[1] <= 50)
    result = sn.solve(m)
    assert result.status == "infeasible"
    assert "later.meet[1], later.road" in result.message
