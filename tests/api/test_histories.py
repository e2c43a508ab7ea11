"""Histories: guarantees with a confidence, the in-sample note, and evaluation on other scenarios."""

import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from problems.block.two_stage import CROPS, farmer, three_harvests
from scipy import stats

import stochnet_pyomo as sn

DEMAND = stats.norm(100, 20)


def days(seed, count=400, products=3):
    return DEMAND.rvs((count, products), random_state=seed)


def truth(m):
    return DEMAND.cdf([own.value for own in m.x.values()]).prod()


def blending(history, **options):
    """a x + y >= 7 and b x + y >= 4, with a uniform on [1, 4] and b on [1/3, 1]."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.a, m.b = sn.RandomParam(law=history["a"]), sn.RandomParam(law=history["b"].iloc[::-1])
    m.cost = pyo.Objective(expr=m.x + m.y)
    m.service = sn.ChanceBlock(rule=lambda m: [m.a * m.x + m.y >= 7, m.b * m.x + m.y >= 4], p=0.8, **options)
    return m


def blends(seed, count=150):
    return pd.DataFrame(np.random.default_rng(seed).uniform([1, 1 / 3], [4, 1], (count, 2)), columns=["a", "b"])


def test_the_guarantee_holds_as_often_as_it_says_and_costs_little(covering):
    found = []
    for seed in range(60):
        m = covering([1, 2, 3], days(seed), confidence=0.95)
        result = sn.solve(m, threads=1)
        assert (result.status, result.lower_bound, result.reliability.confidence) == ("feasible", None, 0.95)
        assert result.reliability.low >= 0.9 and not result.reliability.exact
        found.append((truth(m) < 0.9, result.cost))
    missed, cost = np.sum(found, axis=0)
    assert missed <= stats.binom.ppf(0.95, 60, 0.05) and cost / 60 < 850


def test_the_rows_that_are_held_out_shape_nothing(covering):
    """If they did, a shift of the held-out rows would take the design off the ray that it lies on otherwise."""
    history, designs = days(0), []
    held_out = np.random.default_rng(0).permutation(400)[:280]
    for shift in (0, 3, 6):
        history[held_out, 0] += shift
        m = covering([1, 2, 3], history, confidence=0.95)
        sn.solve(m)
        designs.append([own.value for own in m.x.values()])
    first, second = np.diff(designs, axis=0)
    assert first.min() > 0 and first / first[0] == pytest.approx(second / second[0])


def test_random_coefficients_in_two_tables_that_share_their_labels():
    for seed in range(4):
        m = blending(blends(seed), confidence=0.99)
        result = sn.solve(m, threads=1)
        x, y = m.x.value, m.y.value
        true = stats.uniform(1, 3).sf((7 - y) / x) * stats.uniform(1 / 3, 2 / 3).sf((4 - y) / x)
        assert result.status == "feasible" and true >= 0.8 and result.cost < 6.6
        assert pyo.value(m.a) == pytest.approx(blends(seed)["a"].mean())


def test_integers_and_recourse_beside_an_expectation():
    shares = np.random.default_rng(0).uniform(0.8, 1.2, (200, 3))
    m = farmer(pd.DataFrame(shares * list(CROPS.values()), columns=list(CROPS)))
    m.acres.domain = pyo.NonNegativeIntegers
    m.own_corn = pyo.Constraint(expr=m.later.buy["corn"] <= 0)
    m.service = sn.ChanceBlock([m.later, m.own_corn], p=0.9, confidence=0.95)
    result = sn.solve(m, threads=1)
    # The truth needs 240 / (3 x 0.84) = 95.2 acres.
    assert result.status == "feasible" and 96 <= m.acres["corn"].value <= 100
    assert m.bill.value == pytest.approx(np.mean([m.bill.recourse(row)["bill"] for row in range(200)]))


def test_a_quadratic_cost_shares_one_supply_between_its_sources():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.x[0] ** 2 + 3 * m.x[1] ** 2)
    m.service = sn.ChanceConstraint(supply=m.x[0] + m.x[1], demand=days(0, 200, 1), p=0.9, confidence=0.9)
    assert sn.solve(m).cost == pytest.approx(0.75 * pyo.value(m.x[0] + m.x[1]) ** 2, rel=2e-3)


def test_units_that_are_in_or_out():
    m, up = pyo.ConcreteModel(), 1.0 * (np.random.default_rng(0).random((400, 4)) > 0.1)
    m.size, m.up = pyo.Var(range(4), bounds=(0, 80)), sn.RandomParam(range(4), law=up)
    m.cost = pyo.Objective(expr=sum(m.size.values()))
    m.service = sn.ChanceBlock(
        rule=lambda m: sum(m.up[at] * m.size[at] for at in range(4)) >= 100, p=0.85, confidence=0.95
    )
    assert 400 / 3 <= sn.solve(m, threads=1).cost < 200  # What it takes to survive one outage, and two.
    assert sn.evaluate(m, scenarios=np.random.default_rng(1).random((5000, 4)) > 0.1).meets_p


def test_a_short_history_is_refused_with_the_length_that_is_enough(covering):
    with pytest.raises(sn.InputError, match="has 100 rows, and needs at least") as refusal:
        sn.solve(covering([1], days(0, 100, 1), p=0.99, confidence=0.95))
    needed = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert 0.99 ** (needed - 10) <= 0.05 < 0.99 ** (needed - 11)
    assert sn.solve(covering([1], days(0, needed, 1), p=0.99, confidence=0.95)).meets_p


def test_a_limit_that_leaves_no_design_proves_nothing(covering):
    for most in (110, 131):
        result = sn.solve(m := covering([1, 2, 3], days(0), most=most, confidence=0.95))
        assert [own.value for own in m.x.values()] == [None] * 3
        assert result.status == "no_design" and "with that confidence" in result.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.arange(400) + 1}, "no weights"),
        ({"demand": DEMAND}, "one table"),
        ({"confidence": 95}, "confidence of service is 95"),
        ({"p": 1}, "no history can show p = 1"),
    ],
)
def test_what_is_no_history(covering, options, message):
    with pytest.raises(sn.InputError, match=message):
        sn.solve(covering([1, 2, 3], **{"demand": days(0), "confidence": 0.95} | options))


def test_a_result_on_few_rows_says_how_much_lower_the_truth_may_be(covering):
    for seed in range(3):
        m = covering([1] * 10, days(seed, 100, 10), p=0.95)
        (note,) = sn.solve(m).notes
        assert "in-sample" in note and 0.6 < float(re.search(r"as low as (\S+)", note)[1]) < truth(m) < 0.9
    assert not sn.solve(covering([1], days(0, 5000, 1))).notes
    assert not sn.solve(covering([1], [[1], [2], [3]], weights=[5, 4, 1])).notes


def test_evaluate_on_other_rows_gives_their_share_with_an_interval(covering):
    m, other = covering([1, 2, 3], days(0, 50)), days(1, 2000)
    result = sn.solve(m)
    judged = sn.evaluate(m, result, scenarios=pd.DataFrame(other).iloc[:, ::-1])
    assert judged.estimate == pytest.approx((other <= [own.value for own in m.x.values()]).all(axis=1).mean())
    assert judged.low < truth(m) < judged.high and judged.samples == 2000 and judged.verdicts["service"] == "misses"
    assert sn.evaluate(m).reliability == result.reliability


def test_evaluate_gives_each_random_param_its_own_rows():
    m, other = blending(blends(0, 20)), blends(1, 500)
    sn.solve(m)
    share = ((other["a"] * m.x.value + m.y.value >= 7) & (other["b"] * m.x.value + m.y.value >= 4)).mean()
    for scenarios in (other, {"a": other["a"].tolist(), "b": other["b"].to_numpy()}):
        assert sn.evaluate(m, scenarios=scenarios).estimate == pytest.approx(share)
    wrong = [other.to_numpy(), {"a": other["a"]}, {"a": other["a"], "c": 1}, {"a": [1, 2], "b": [1, 2, 3]}]
    for scenarios, message in zip(
        wrong, ["several random", "give b too", "no random input 'c'", "differ"], strict=True
    ):
        with pytest.raises(sn.InputError, match=message):
            sn.evaluate(m, scenarios=scenarios)


def test_a_column_may_have_the_name_of_its_table():
    m, table = pyo.ConcreteModel(), pd.DataFrame({"service": [1, 2, 3, 4], "other": [1, 1, 1, 9]})
    m.x = pyo.Var(list(table), initialize=2)
    m.service = sn.ChanceConstraint(supply=m.x, demand=table, p=0.5)
    assert sn.evaluate(m, scenarios=table.iloc[:3]).estimate == pytest.approx(2 / 3)


def test_evaluate_measures_a_recourse_cost_on_other_rows():
    m = farmer(three_harvests())
    sn.solve(m)
    other = three_harvests().iloc[[0, 0, 1]].reset_index(drop=True)
    found, (bad, mean) = sn.evaluate(m, scenarios=other).recourse_cost, (m.bill.recourse(row)["bill"] for row in (0, 1))
    assert found.low < found.estimate == pytest.approx((2 * bad + mean) / 3)
