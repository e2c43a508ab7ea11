"""Blocks reach published values, closed forms and the big-M optimum."""

import numpy as np
import pyomo.environ as pyo
import pytest
from problems.block import cases
from scipy import stats

import stochnet_pyomo as sn


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
def test_cattle_feed_is_the_published_cone(unit):
    """van de Panne and Popp, 1963."""
    result = sn.solve(cases.cattle_feed(unit=unit))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(29.8943, rel=2e-4)
    assert result.reliability.exact
    assert result.reliability.low >= 0.95


def test_a_random_param_in_the_objective_is_its_mean():
    m = cases.portfolio()
    result = sn.solve(m)
    assert (result.status, result.cost) == ("optimal", pytest.approx(1.050123, rel=1e-4))
    assert result.cost == pytest.approx(np.dot([1.02, 1.06, 1.10], [m.x[at].value for at in range(3)]))


@pytest.mark.parametrize("unit", [1, 1e6])
def test_blending_holds_both_rows_jointly(unit):
    m = cases.blending(unit=unit)
    result = sn.solve(m)
    x, y = m.x.value / unit, m.y.value
    assert result.meets_p
    assert result.cost == pytest.approx(6.449, rel=2e-3)
    assert stats.uniform(1, 3).sf((7 - y) / x) * stats.uniform(1 / 3, 2 / 3).sf((4 - y) / x) >= 0.95


def test_a_network_written_as_a_block_costs_what_the_network_does():
    result = sn.solve(cases.five_node())
    assert result.meets_p
    assert result.cost == pytest.approx(95.5, rel=2e-3)


@pytest.mark.parametrize("kind", ["T plain", "Th plain", "h", "Th", "TWh"])
@pytest.mark.parametrize("seed", range(6))
def test_scenarios_match_the_big_m_program(seed, kind):
    unit = 1 if seed % 2 else 10.0 ** (2 * seed - 3)
    m, best = cases.scenario_case(seed, kind, integer=seed % 4 == 1, unit=unit)
    result = sn.solve(m)
    if best is None:
        assert result.status in ("infeasible", "no_design")
        return
    assert result.meets_p
    assert result.cost == pytest.approx(best, rel=2e-4 if result.status == "optimal" else 5e-3, abs=1e-6)


def test_more_of_a_variable_may_hurt():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.strength = sn.RandomParam(law=stats.uniform(1, 1))
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.window = pyo.Constraint(expr=pyo.inequality(2, m.strength * m.x, 10))
    m.service = sn.ChanceBlock(m.window, p=0.9)
    result = sn.solve(m)
    assert result.meets_p
    assert 10 / 1.9 * 0.998 <= result.cost <= 10 / 1.9 + 1e-9


def test_a_random_right_hand_side_is_solved_as_supply(covering):
    laws = [stats.norm(100, 15), stats.poisson(30)]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.demand = sn.RandomParam(range(2), law=dict(enumerate(laws)))
    m.cost = pyo.Objective(expr=m.x[0] + 3 * m.x[1])
    m.enough = pyo.Constraint(range(2), rule=lambda m, at: m.x[at] >= m.demand[at])
    m.service = sn.ChanceBlock(m.enough, p=0.9)
    result = sn.solve(m)
    assert (result.status, result.cost) == ("optimal", pytest.approx(sn.solve(covering([1, 3], laws)).cost, rel=2e-4))


def test_a_random_bound_on_recourse():
    m = pyo.ConcreteModel()
    m.own = pyo.Var(within=pyo.NonNegativeReals)
    m.market = sn.RandomParam(law=stats.uniform(0, 10))
    m.cost = pyo.Objective(expr=m.own)
    m.later = pyo.Block()
    m.later.bought = pyo.Var(bounds=(0, m.market))
    m.later.meet = pyo.Constraint(expr=m.own + m.later.bought >= 20)
    m.service = sn.ChanceBlock(m.later, p=0.9)
    result = sn.solve(m)
    assert result.meets_p
    assert 19 - 1e-9 <= result.cost <= 19 * 1.002


def test_an_impossible_cone_is_infeasible():
    m = cases.portfolio(p=0.99)
    m.enough.set_value(m.wealth >= 1.01)
    assert sn.solve(m).status == "infeasible"


@pytest.mark.parametrize("law", [stats.gamma(9, scale=10), stats.norm(90, 30)], ids=["gamma", "normal"])
def test_a_limit_between_the_mean_and_the_quantile_is_infeasible_and_names_the_rows(law):
    """Four demands add up to 360 on average, and to about 437 at p = 0.9."""

    def pooled(most):
        m = pyo.ConcreteModel()
        m.size, m.demand, m.later = pyo.Var(bounds=(0, most)), sn.RandomParam(range(4), law=law), pyo.Block()
        m.later.sent = pyo.Var(range(4))
        m.later.supply = pyo.Constraint(expr=sum(m.later.sent.values()) <= m.size)
        m.later.meet = pyo.Constraint(range(4), rule=lambda b, at: b.sent[at] >= m.demand[at])
        m.cost, m.service = pyo.Objective(expr=m.size), sn.ChanceBlock(m.later, p=0.9)
        return sn.solve(m, gap=1e-2)

    assert (result := pooled(420)).status == "infeasible" and "later.supply" in result.message
    assert pooled(445).meets_p
