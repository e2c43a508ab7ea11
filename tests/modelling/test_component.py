import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn

LAW = stats.norm(10, 2)
PAIR = 2 * LAW.ppf(0.9**0.5)  # The least total supply for two such rows at p = 0.9.


def two_products():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], within=pyo.NonNegativeReals)
    m.stock = pyo.Expression(["a", "b"], rule=lambda m, item: m.x[item])
    m.cost = pyo.Objective(expr=m.x["a"] + m.x["b"])
    return m


@pytest.mark.parametrize(
    "supply",
    [
        lambda m: m.x,
        lambda m: m.stock,
        lambda m: m.x[:],
        lambda m: m.x.values(),
        lambda m: [m.x["a"], m.x["b"]],
        lambda m: (m.x[item] for item in "ab"),
        lambda m: {"a": m.x["a"], "b": m.x["b"]},
        lambda m: np.array([m.x["a"], m.x["b"]]),
        lambda m: lambda block: block.x,
    ],
)
def test_forms_of_supply_survive_cloning(supply):
    m = two_products()
    m.service = sn.ChanceConstraint(supply=supply(m), demand=LAW, p=0.9)
    twin = m.clone()
    assert sn.solve(twin).cost == pytest.approx(PAIR, rel=1e-5)
    assert m.x["a"].value is None
    assert sn.solve(m).cost == pytest.approx(PAIR, rel=1e-5)


@pytest.mark.parametrize(
    ("demand", "expected"),
    [
        ({"b": 3, "a": LAW}, [LAW.ppf(0.75), 3]),
        (pd.Series({"b": LAW, "a": 1}), [1, LAW.ppf(0.75)]),
        (pd.DataFrame({"b": [1, 2, 3, 9], "a": [5, 6, 7, 8]}), [7, 3]),
        ([[5, 1], [6, 2], [7, 3], [8, 9]], [7, 3]),
        (stats.multivariate_normal([10, 3], [[4, 0], [0, 0]], allow_singular=True), [LAW.ppf(0.75), 3]),
        ([4, 5], [4, 5]),
    ],
)
def test_forms_of_demand_reach_the_right_rows(demand, expected):
    m = two_products()
    m.service = sn.ChanceConstraint(supply=m.x, demand=demand, p=0.75)
    result = sn.solve(m)
    assert result.status == "optimal"
    assert result.design["supply"] == pytest.approx(dict(zip("ab", expected, strict=True)), rel=1e-6)
    assert sn.evaluate(m, result).reliability == result.reliability


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"p": 90}, "at most 1"),
        ({"supply": []}, "no rows"),
        ({"supply": ["a", "b"]}, "one linear expression"),
        ({"supply": lambda m: [m.x["a"] >= 1]}, "one linear expression"),
        ({"supply": lambda m: [m.x["a"] * m.x["b"]]}, "service is not linear"),
        ({"demand": [LAW] * 3}, "3 entries where 2"),
        ({"demand": {"c": LAW}}, "'c'"),
        ({"demand": "normal"}, "frozen scipy"),
        ({"demand": [[1, 2], [3]]}, "differ in length"),
        ({"demand": pd.DataFrame({"a": [1, np.nan], "b": [1, 2]})}, "row 1, column a"),
        ({"weights": [1, 2]}, "not a table of scenarios"),
    ],
)
def test_bad_arguments_are_explained(changes, words):
    m = two_products()
    with pytest.raises(sn.InputError, match=words):
        m.service = sn.ChanceConstraint(**{"supply": m.x, "demand": LAW, "p": 0.9, **changes})
        sn.solve(m)


@pytest.mark.parametrize("kind", ["objective", "constraint"])
def test_nonlinear_parts_are_refused_by_name(covering, kind):
    m = covering([1, 1], LAW)
    if kind == "objective":
        m.cost.deactivate()
    m.curved = pyo.Objective(expr=m.x[0] ** 3) if kind == "objective" else pyo.Constraint(expr=m.x[0] * m.x[1] <= 999)
    with pytest.raises(sn.InputError, match=f"{kind} curved is not linear"):
        sn.solve(m)


def test_an_abstract_model_with_indexed_constraints():
    model = pyo.AbstractModel()
    model.SITES = pyo.Set()
    model.p = pyo.Param(model.SITES)
    model.x = pyo.Var(model.SITES, [1, 2])
    model.cost = pyo.Objective(rule=lambda m: sum(m.x.values()))
    model.service = sn.ChanceConstraint(model.SITES, supply=lambda m, site: m.x[site, :], demand=LAW, p=model.p)
    targets = {"east": 0.8, "west": 0.99}
    m = model.create_instance({None: {"SITES": {None: list(targets)}, "p": targets}})
    result = sn.solve(m)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(sum(2 * LAW.ppf(p**0.5) for p in targets.values()), rel=1e-4)
    for site, p in targets.items():
        assert m.service[site].reliability == result.reliabilities[f"service[{site}]"]
        assert p <= m.service[site].reliability.estimate < p + 1e-3


def test_scalars_of_an_abstract_model_may_be_used_before_construction():
    model = pyo.AbstractModel()
    model.rate, model.x, model.y = pyo.Param(), pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(rule=lambda m: m.rate * m.x + m.y)
    model.service = sn.ChanceConstraint(supply=[model.rate * model.x, model.y], demand=LAW, p=0.9)
    assert sn.solve(model.create_instance({None: {"rate": {None: 4}}})).cost == pytest.approx(PAIR, rel=1e-5)


def test_nested_blocks_and_deactivation():
    m = pyo.ConcreteModel()

    @m.Block([1, 2])
    def plant(block, number):
        block.x = pyo.Var([1, 2], within=pyo.NonNegativeReals)
        block.service = sn.ChanceConstraint(supply=block.x, demand=LAW, p=0.9)

    m.cost = pyo.Objective(expr=sum(sum(block.x.values()) for block in m.plant.values()))
    assert sn.solve(m).cost == pytest.approx(2 * PAIR, rel=1e-4)
    m.plant[2].service.deactivate()
    result = sn.solve(m)
    assert result.cost == pytest.approx(PAIR, rel=1e-4)
    assert list(result.reliabilities) == ["plant[1].service"]


def test_maximising_what_can_be_promised():
    m = pyo.ConcreteModel()
    m.sold = pyo.Var([1, 2], within=pyo.NonNegativeReals)
    m.revenue = pyo.Objective(expr=sum(m.sold.values()), sense=pyo.maximize)
    m.service = sn.ChanceConstraint(supply=[30 - m.sold[1], 30 - m.sold[2]], demand=LAW, p=0.9)
    result = sn.solve(m)
    assert result.status == "optimal"
    assert result.cost <= 60 - PAIR <= result.lower_bound.value + 1e-9


def test_three_kinds_of_demand_in_one_model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    m.normal = sn.ChanceConstraint(supply=[m.x[0], m.x[1]], demand=LAW, p=0.9)
    m.counts = sn.ChanceConstraint(supply=[m.x[2], m.x[3]], demand=stats.randint(1, 11), p=0.8)
    m.history = sn.ChanceConstraint(supply=[m.x[4], m.x[5]], demand=[[1, 9], [2, 2], [5, 1], [3, 3]], p=0.75)
    result = sn.solve(m)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(PAIR + 18 + 8, rel=1e-4)


def test_a_sampled_constraint_beside_an_exact_one():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    opposed = stats.multivariate_normal([10, 10], [[4, -4], [-4, 4]], allow_singular=True)
    m.sampled = sn.ChanceConstraint(supply=[m.x[0], m.x[1]], demand=opposed, p=0.9)
    m.counts = sn.ChanceConstraint(supply=[m.x[2], m.x[3]], demand=stats.randint(1, 11), p=0.8)
    result = sn.solve(m)
    assert result.meets_p
    assert 1 <= result.cost / (2 * LAW.ppf(0.95) + 18) < 1.004


def test_a_solved_model_pickles_and_solves_again(covering):
    m = covering([1, 1], LAW)
    first = sn.solve(m)
    twin = pickle.loads(pickle.dumps(m))
    assert twin.service.reliability == first.reliability
    assert sn.solve(twin).cost == first.cost


def test_changed_params_and_fixed_variables_are_honoured():
    m = two_products()
    m.p, m.mean = pyo.Param(initialize=0.99, mutable=True), pyo.Param(initialize=20, mutable=True)
    m.service = sn.ChanceConstraint(supply=m.x, demand=lambda m: stats.norm(m.mean.value, 2), p=m.p)
    assert sn.solve(m).cost == pytest.approx(20 + 2 * LAW.ppf(0.99**0.5), rel=1e-5)
    m.p, m.mean = 0.9, 10
    assert sn.solve(m).cost == pytest.approx(PAIR, rel=1e-5)
    m.x["a"].fix(13)
    assert sn.solve(m).cost == pytest.approx(13 + LAW.ppf(0.9 / LAW.cdf(13)), rel=1e-5)
    m.x["a"].fix(11)
    assert sn.solve(m).status == "infeasible"


def test_evaluate_reports_each_row(covering):
    m = covering([1, 1], [LAW, stats.poisson(3)])
    m.x[0].value, m.x[1].value = 12, 4
    chances = [LAW.cdf(12), stats.poisson(3).cdf(4)]
    found = sn.evaluate(m)
    assert found.estimate == pytest.approx(np.prod(chances))
    assert list(found.row_reliability.values()) == pytest.approx(chances)


@pytest.mark.parametrize(
    ("constraint", "place"),
    [
        (lambda x, v: sn.KOutOfNConstraint(capacity=x, supply=None, demand=3, k=v, p=0.9, periods=3), "k"),
        (lambda x, v: sn.ChanceConstraint(supply=[x], demand=[[v], [3]], p=0.9), "demand"),
        (
            lambda x, v: sn.ReservoirConstraint(capacity=x, inflow=3, demand=3, k=1, p=1, periods=3, initial_storage=v),
            "initial_storage",
        ),
    ],
)
def test_a_free_variable_is_not_taken_for_data(constraint, place):
    m = pyo.ConcreteModel()
    m.x, m.v = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 2), initialize=2)
    m.cost = pyo.Objective(expr=m.x + m.v)
    m.service = constraint(m.x, m.v)
    with pytest.raises(sn.InputError, match=f"{place} is data, so it cannot be the variable v"):
        sn.solve(m)
    m.v.fix()
    assert sn.solve(m).cost == pytest.approx(5)
