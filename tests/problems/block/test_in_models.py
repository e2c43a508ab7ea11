"""Blocks among Pyomo's tools and ours, and what they refuse."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyomo.environ as pyo
import pytest
from problems.block import cases
from scipy import stats

import stochnet_pyomo as sn


def test_clones_and_pickles_solve_alike():
    m = cases.cattle_feed()
    copies = [m.clone(), pickle.loads(pickle.dumps(m))]
    cost = sn.solve(m).cost
    assert [sn.solve(copy).cost for copy in copies] == [pytest.approx(cost)] * 2


def test_an_indexed_block_in_an_abstract_model_beside_integers(tmp_path):
    model = pyo.AbstractModel()
    model.FARMS = pyo.Set()
    model.usual = pyo.Param(model.FARMS)
    model.fields = pyo.Var(model.FARMS, within=pyo.NonNegativeIntegers)
    model.crop = sn.RandomParam(model.FARMS, law=lambda m, farm: stats.norm(m.usual[farm], 1))
    model.cost = pyo.Objective(rule=lambda m: sum(m.fields.values()))
    model.enough = pyo.Constraint(model.FARMS, rule=lambda m, farm: m.crop[farm] * m.fields[farm] >= 100)
    model.service = sn.ChanceBlock(model.FARMS, lambda m, farm: m.enough[farm], p=0.9)
    (tmp_path / "farms.dat").write_text("param : FARMS : usual := east 5 west 9 ;")
    m = sn.load(tmp_path / "farms.dat", model)
    assert sn.solve(m).status == "optimal"
    # 100 / (mean - 1.2816), rounded up
    assert [m.fields[farm].value for farm in m.FARMS] == [27, 13]


def test_tables_with_the_same_rows_are_one_set_of_scenarios():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.crop = sn.RandomParam(law=pd.DataFrame({"crop": [1.0, 2.0]}, index=["dry", "wet"]))
    m.need = sn.RandomParam(law=pd.DataFrame({"need": [8.0, 3.0]}, index=["wet", "dry"]))
    m.cost = pyo.Objective(expr=m.x)
    m.enough = pyo.Constraint(expr=m.crop * m.x >= m.need)
    m.service = sn.ChanceBlock(m.enough, p=1)
    assert sn.solve(m).cost == pytest.approx(4)


def test_evaluate_names_the_rows_that_fail():
    m = cases.blending()
    m.x.value, m.y.value = 3, 2.5
    evaluation = sn.evaluate(m)
    first, second = stats.uniform(1, 3).cdf(1.5), stats.uniform(1 / 3, 2 / 3).cdf(0.5)
    assert evaluation.reliability.estimate == pytest.approx((1 - first) * (1 - second))
    rows = evaluation.to_dict()["failing_rows"]
    assert [row["row"] for row in rows] == ["second", "first"]
    assert [row["probability"]["estimate"] for row in rows] == pytest.approx([second, first], abs=0.005)


def test_the_report_lists_those_rows(tmp_path):
    sn.solve(cases.blending()).to_html(tmp_path / "blend.html")
    assert "Rows that fail most" in (tmp_path / "blend.html").read_text()


def test_a_sweep_follows_the_separate_solves():
    m = cases.cattle_feed()
    swept = sn.sweep(m, "p", [0.8, 0.99])
    alone = [sn.solve(cases.cattle_feed(p)).cost for p in (0.8, 0.99)]
    assert [result.cost for result in swept.results] == pytest.approx(alone, rel=2e-4)


def test_an_executor_and_a_checkpoint_change_nothing(tmp_path):
    alone = sn.solve(cases.blending(), threads=1)
    with ThreadPoolExecutor(2) as pool:
        shared = sn.solve(cases.blending(), executor=pool, checkpoint=tmp_path / "run.json")
    assert shared.cost == alone.cost
    resumed = sn.solve(cases.blending(), checkpoint=tmp_path / "run.json")
    assert resumed.meets_p
    assert resumed.cost == pytest.approx(alone.cost, rel=1e-3)


@pytest.mark.parametrize("kind", ["T plain", "TWh"])
def test_the_transformations_give_big_m_and_a_safe_bound(kind):
    m, best = cases.scenario_case(1, kind)
    costs = {}
    for form in ("big_m", "cvar"):
        plain = pyo.TransformationFactory(f"stochnet.{form}").create_using(m)
        pyo.SolverFactory("highs").solve(plain)
        costs[form] = pyo.value(plain.cost)
    assert costs["big_m"] == pytest.approx(best, rel=1e-4, abs=1e-6)
    assert costs["cvar"] >= best - 1e-6


def integer_recourse(m):
    m.later.y = pyo.Var(within=pyo.Binary)
    m.later.row = pyo.Constraint(expr=m.a * m.x + m.later.y >= 1)


def product(m):
    m.later.y = pyo.Var()
    m.later.row = pyo.Constraint(expr=m.x * m.later.y >= m.a)


def hopeless_equality(m):
    m.later.row = pyo.Constraint(expr=m.a * m.x == 1)


def use_outside(m):
    m.later.row = pyo.Constraint(expr=m.a * m.x >= 1)
    m.budget = pyo.Constraint(expr=m.a * m.x <= 9)


@pytest.mark.parametrize(
    ("add", "named"),
    [(integer_recourse, "later.y"), (product, "later.row"), (hopeless_equality, "later.row"), (use_outside, "budget")],
)
def test_refusals_name_the_component(add, named):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.a = sn.RandomParam(law=stats.uniform(1, 1))
    m.cost = pyo.Objective(expr=m.x)
    m.later = pyo.Block()
    add(m)

    def build_and_solve():
        m.service = sn.ChanceBlock(m.later, p=0.9)
        sn.solve(m)

    with pytest.raises(sn.InputError, match=named):
        build_and_solve()
