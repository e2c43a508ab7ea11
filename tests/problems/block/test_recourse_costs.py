"""Expectation and CVaR, against published values, closed forms and the extensive form."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.block.two_stage import CROPS, TwoStage, farmer, three_harvests
from scipy import optimize, stats

import stochnet_pyomo as sn

NORMAL, THREE = stats.norm(100, 20), pd.Series([80, 100, 120], ["low", "usual", "high"])


def newsvendor(law, most_short=None):
    """Stock costs 1, and each unit short costs 4."""
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(within=pyo.NonNegativeReals)
    m.demand = sn.RandomParam(law=law)
    m.later = pyo.Block()
    m.later.short = pyo.Var(bounds=(0, most_short))
    m.later.meet = pyo.Constraint(expr=m.stock + m.later.short >= m.demand)
    m.bill = sn.Expectation(m.later, 4 * m.later.short)
    m.cost = pyo.Objective(expr=m.stock + m.bill)
    return m


def normal_loss(stock):
    return 400 * NORMAL.pdf(stock) - (stock - 100) * NORMAL.sf(stock)


def test_the_farmer_with_three_harvests_and_the_price_of_his_land():
    m = farmer(three_harvests())
    result = sn.solve(m)
    assert (result.status, result.cost) == ("optimal", pytest.approx(-108_390))
    assert [m.acres[crop].value for crop in CROPS] == pytest.approx([170, 80, 250])
    assert (m.bill.estimate.exact, m.bill.value) == (True, pytest.approx(-217_290))
    assert result.marginal_costs["land"] == pytest.approx(-275)


def test_the_farmer_with_uniform_yields():
    m = farmer({crop: stats.uniform(0.8 * mean, 0.4 * mean) for crop, mean in CROPS.items()})
    result = sn.solve(m)
    assert (result.status, result.cost) == ("feasible", pytest.approx(-111_237.4, rel=5e-4))
    assert [m.acres[crop].value for crop in CROPS] == pytest.approx([135.84, 85.07, 279.10], abs=1)
    assert result.cost_estimate.low < result.cost == pytest.approx(pyo.value(m.total)) and result.lower_bound is None
    assert -111_237.4 * 1.005 < result.confidence_bound.value < -111_237.4 < result.cost_estimate.high


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.booleans())
def test_random_models_match_their_extensive_form(seed, chance):
    case = TwoStage(seed, chance)
    result, best = sn.solve(case.ours(), threads=1), case.optimum()
    assert result.status == ("infeasible" if best is None else "optimal")
    assert result.cost == (best and pytest.approx(best, rel=1e-4))


def test_a_component_that_does_not_bind_ends_at_its_true_value():
    m = newsvendor(THREE)
    m.stock.setub(70)
    m.tail, m.unused = sn.CVaR(m.later, 4 * m.later.short, level=0.5), sn.Expectation(m.later, m.later.short - m.demand)
    m.loose = pyo.Constraint(expr=m.tail <= 1000)
    sn.solve(m)
    assert (m.bill.value, m.tail.value, m.unused.value) == pytest.approx((120, (200 + 120 / 2) / 1.5, -70))


def test_a_sampled_chance_constraint_on_the_same_block():
    m = newsvendor(NORMAL)
    m.none_short = pyo.Constraint(expr=m.later.short <= 0)
    m.service = sn.ChanceBlock([m.later, m.none_short], p=0.95)
    result = sn.solve(m)
    assert 0.95 <= NORMAL.cdf(m.stock.value) < 0.952
    assert result.cost_estimate.low <= m.stock.value + 4 * normal_loss(m.stock.value) <= result.cost_estimate.high
    judged = sn.evaluate(m, result, samples=50_000).indices["indices"]["bill"]["recourse_cost"]
    assert judged["low"] <= 4 * normal_loss(m.stock.value) <= judged["high"]
    assert "expected cost of bill" in result.to_html()


def test_a_limit_on_a_sampled_cvar_holds_in_truth_with_little_to_spare():
    m = pyo.ConcreteModel()
    mean, covariance = np.array([1.02, 1.06, 1.10]), np.array([[1e-4, 0, 0], [0, 0.01, 0.006], [0, 0.006, 0.04]])
    m.share = pyo.Var(range(3), bounds=(0, 1))
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.gain = sn.RandomParam(range(3), law=stats.multivariate_normal(mean, covariance))
    m.mean = pyo.Objective(expr=sum(m.gain[at] * m.share[at] for at in range(3)), sense=pyo.maximize)
    m.loss = sn.CVaR([], -m.mean.expr, level=0.95)
    m.safe = pyo.Constraint(expr=m.loss <= -0.95)

    def room(x):
        return mean @ x - stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05 * np.sqrt(x @ covariance @ x) - 0.95

    rows = [{"type": "eq", "fun": lambda x: x.sum() - 1}, {"type": "ineq", "fun": room}]
    best = -optimize.minimize(lambda x: -mean @ x, np.ones(3) / 3, bounds=[(0, 1)] * 3, constraints=rows).fun
    result = sn.solve(m)
    assert room(np.array([share.value for share in m.share.values()])) >= 0
    assert best - 5e-4 < result.cost <= best <= result.confidence_bound.value


def test_outcomes_without_a_recourse_are_cut_off_up_to_the_end_of_their_range():
    m = newsvendor(stats.uniform(50, 100), most_short=5)
    assert (sn.solve(m).cost, m.stock.value) == (pytest.approx(145.5, abs=0.02), pytest.approx(145))
    result = sn.solve(newsvendor(NORMAL, most_short=5))
    assert result.status == "infeasible" and "later.meet must be able to hold however far" in result.message
    m = newsvendor(THREE, most_short=5)
    m.stock.setub(100)
    assert "later.meet" in (result := sn.solve(m)).message and result.status == "infeasible"
    m.stock.value = 100
    assert not sn.evaluate(m).meets_p


def test_correlated_demands_without_an_end_have_no_recourse_at_any_stock():
    m = newsvendor(THREE)
    m.more = sn.RandomParam(range(2), law=stats.multivariate_normal([50, 50], [[100, 50], [50, 100]]))
    m.later.both = pyo.Constraint(expr=m.more[0] + m.more[1] <= m.stock)
    assert (result := sn.solve(m)).status == "infeasible" and "later.both" in result.message


@pytest.mark.parametrize(("amount", "money"), [(1e-6, 1e-6), (1e7, 1e6)])
def test_extreme_units(amount, money):
    m = newsvendor(THREE * amount)
    m.dear = sn.Expectation(m.later, 2 * money * m.later.short)
    m.cost.expr = money * m.stock + m.dear
    assert sn.solve(m).cost == pytest.approx(340 / 3 * amount * money)


def test_a_quadratic_objective_and_an_epigraph():
    m = newsvendor(THREE)
    m.cost.expr = 0.01 * m.stock**2 + m.bill
    assert sn.solve(m).cost == pytest.approx(100 + 80 / 3, rel=1e-4)
    m.most = pyo.Var()
    m.covers, m.cost.expr = pyo.Constraint(expr=m.most >= m.bill), 2 * m.stock + m.most
    assert sn.solve(m).cost == pytest.approx(200 + 80 / 3, rel=1e-4)


def _with_total(m):
    m.total = pyo.Var(within=pyo.NonNegativeReals)
    m.sums, m.cost.expr = pyo.Constraint(expr=m.total == m.bill + m.stock - 500), m.total


def _without_the_block(m):
    m.none_short = pyo.Constraint(expr=m.later.short <= 0)
    m.service = sn.ChanceBlock(m.none_short, p=0.9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.add_component("floor", pyo.Constraint(expr=m.bill >= 5)), "constraint floor gains .* not convex"),
        (lambda m: m.add_component("same", pyo.Constraint(expr=m.bill == m.stock)), "constraint same gains"),
        (lambda m: m.cost.set_value(m.stock - m.bill), "objective cost gains from a higher bill"),
        (lambda m: m.cost.set_value(m.bill**2), "objective cost is not linear in bill"),
        (lambda m: m.bill.setlb(1), "bill has a lower bound"),
        (lambda m: m.bill.fix(1), "bill .* cannot be fixed"),
        (_with_total, "total follows a recourse cost .* not convex"),
        (lambda m: m.add_component("b", sn.Expectation(m.later, -m.later.short)), "b is unbounded.*later.short.*meet"),
        (lambda m: m.add_component("b", sn.CVaR(m.later, m.bill, 0.5)), "b uses bill, which is itself"),
        (lambda m: m.add_component("b", sn.CVaR(m.later, m.later.short, 1)), "level of a CVaR is 1"),
        (lambda m: m.add_component("b", sn.Expectation(m.later, "short")), "cost of b is short"),
        (lambda m: m.later.add_component("b", sn.Expectation([], m.demand)), "later.b lies inside the block"),
        (lambda m: m.cost.set_value(m.later.short), "use an Expectation"),
        (_without_the_block, "Give service that block too"),
    ],
)
def test_what_is_refused(change, message):
    m = newsvendor(THREE)
    with pytest.raises(sn.InputError, match=message):
        change(m)
        sn.solve(m)


def test_the_recourse_of_one_outcome():
    m = farmer(three_harvests())
    sn.solve(m)
    bad = m.bill.recourse("bad")
    assert [bad[f"later.{name}"] for name in ("sell[wheat]", "buy[corn]", "sell[beets]")] == pytest.approx(
        [140, 48, 4000]
    )
    assert m.later.buy["corn"].value == pytest.approx(48) and m.bill.recourse(0) == bad
    assert m.bill.recourse({"crop": {"corn": 2.4}})["bill"] == pytest.approx(48 * 210 - 225 * 170 - 5000 * 36)
    for outcome, message in (("worst", "no scenario 'worst'"), ({"crops": 1}, "no RandomParam 'crops'")):
        with pytest.raises(sn.InputError, match=message):
            m.bill.recourse(outcome)


def test_among_pyomo_tools_and_checkpoints(tmp_path):
    model = pyo.AbstractModel()
    model.price, model.stock = pyo.Param(mutable=True, initialize=4), pyo.Var(within=pyo.NonNegativeReals)
    model.demand = sn.RandomParam(law=THREE)

    def later(b):
        b.short = pyo.Var(within=pyo.NonNegativeReals)
        b.meet = pyo.Constraint(expr=b.model().stock + b.short >= b.model().demand)

    model.later = pyo.Block(rule=later)
    model.bill = sn.Expectation(model.later, lambda m: m.price * m.later.short)
    model.cost = pyo.Objective(expr=model.stock + model.bill)
    assert [own.cost for own in sn.sweep(model.create_instance(), "price", [2, 4]).results] == pytest.approx(
        [340 / 3, 120]
    )
    m = newsvendor(THREE)
    with pytest.raises(sn.StochnetError, match="bill stands for a recourse cost"):
        pyo.SolverFactory("highs").solve(m)
    options = [{"solver": "highs"}, *[{"checkpoint": tmp_path / "saved.json"}] * 2]
    for copy, own in zip((m, m.clone(), pickle.loads(pickle.dumps(m))), options, strict=True):
        assert pickle.loads(pickle.dumps(sn.solve(copy, **own))).cost == pytest.approx(120)


def test_beside_a_reliability_standard():
    m = newsvendor(THREE)
    units = {"old": {"capacity": 100, "outage_rate": 0.1}, "new": {"capacity": m.stock}}
    m.adequacy = sn.AdequacyConstraint(demand=pd.Series([150.0] * 10), units=units, eue=10, periods_per_year=10)
    assert (sn.solve(m).cost, m.bill.value) == (pytest.approx(140, rel=1e-3), 0)
