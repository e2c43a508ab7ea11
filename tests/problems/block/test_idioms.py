"""Pyomo's idioms keep their meaning in a chance block, and a mean never stands in for a random value unnoticed."""

import pickle
import warnings

import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn

SEASONS = pd.DataFrame({"price": [10.0, 2.0], "crop": [1.0, 3.0]})


def hall(wall):
    """A wall parts a hall between two needs. `wall(m)` declares where it stands, or refers to that."""
    m = pyo.ConcreteModel()
    m.hall = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.hall)
    m.need = sn.RandomParam(["left", "right"], law=stats.norm(100, 20))
    m.use = pyo.Block()
    wall_at = wall(m)
    m.use.left = pyo.Constraint(expr=wall_at >= m.need["left"])
    m.use.right = pyo.Constraint(expr=m.hall - wall_at >= m.need["right"])
    m.service = sn.ChanceBlock(m.use, p=0.9)
    return m


def outside(m, within=pyo.NonNegativeReals):
    m.wall_at = pyo.Var(within=within)
    m.use.wall_at = pyo.Reference(m.wall_at)
    return m.wall_at


def in_a_block_outside(m):
    m.plan = pyo.Block()
    m.plan.wall_at = pyo.Var(within=pyo.NonNegativeReals)
    m.use.plan = pyo.Reference(m.plan)
    return m.plan.wall_at


def inside(m):
    m.use.inner = pyo.Block()
    m.use.inner.wall_at = pyo.Var(within=pyo.NonNegativeReals)
    m.use.wall_at = pyo.Reference(m.use.inner.wall_at)
    m.wall_at = pyo.Reference(m.use.inner.wall_at)
    return m.use.inner.wall_at


@pytest.mark.parametrize("wall", [outside, lambda m: outside(m, pyo.NonNegativeIntegers), in_a_block_outside])
def test_a_reference_leaves_a_variable_in_the_first_stage(wall):
    assert sn.solve(hall(wall)).cost == pytest.approx(2 * stats.norm(100, 20).ppf(0.9**0.5), rel=0.005)


def test_a_reference_leaves_recourse_as_it_is():
    assert sn.solve(hall(inside)).cost == pytest.approx(stats.norm(200, 20 * 2**0.5).ppf(0.9), rel=0.005)


def farm(profit):
    m = pyo.ConcreteModel()
    m.area = pyo.Var(bounds=(0, 10))
    m.season = sn.RandomParam(["price", "crop"], law=SEASONS)
    m.rent = sn.RandomParam(law=SEASONS["price"] / 2)
    m.tax = sn.RandomParam(law=stats.uniform(0.1, 0.2))
    m.certain = sn.RandomParam(law=2)
    m.margin = pyo.Expression(expr=profit(m))
    m.profit = pyo.Objective(expr=m.margin, sense=pyo.maximize)
    m.contract = pyo.Constraint(expr=m.season["crop"] * m.area >= 2)
    m.service = sn.ChanceBlock(m.contract, p=0.9)
    return m


@pytest.mark.parametrize(
    "profit",
    [
        lambda m: (m.season["price"] * m.season["crop"] - 10) * m.area,
        lambda m: m.season["price"] * (m.season["crop"] * m.area - 1),
        lambda m: m.rent * m.season["crop"] * m.area,
        lambda m: m.area / m.season["crop"],
        lambda m: pyo.exp(m.season["crop"]) * m.area,
        lambda m: -((m.area - m.season["crop"]) ** 2),
    ],
)
def test_an_objective_whose_mean_is_not_its_value_at_the_means_is_refused(profit):
    with pytest.raises(sn.InputError, match=r"profit holds .*season"):
        sn.solve(farm(profit))


@pytest.mark.filterwarnings("ignore::stochnet_pyomo.InputWarning")
def test_a_product_of_independent_values_is_the_product_of_their_means():
    m = farm(lambda m: (1 - m.tax) * (m.season["price"] + m.season["crop"]) * m.area / m.certain**2)
    assert sn.solve(m).cost == pytest.approx(0.8 * 8 * 10 / 4)


def stock_for(needs):
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.stock)
    m.orders = sn.RandomParam(law=stats.norm(100, 20))
    m.with_waste = pyo.Param(initialize=1.1 * m.orders, mutable=True)
    m.enough = pyo.Constraint(expr=m.stock >= needs(m))
    m.service = sn.ChanceBlock(m.enough, p=0.9)
    return m


@pytest.mark.filterwarnings("ignore::stochnet_pyomo.InputWarning")
def test_a_random_value_that_became_a_constant_is_pointed_out():
    said = " ".join(sn.solve(stock_for(lambda m: m.with_waste)).notes)
    assert "service reads no RandomParam" in said
    assert "nothing reads the RandomParam orders" in said

    def with_returns(m):
        m.returns = sn.RandomParam(law=stats.norm(5, 1))
        return m.with_waste - m.returns

    said = " ".join(sn.solve(stock_for(with_returns)).notes)
    assert "nothing reads the RandomParam orders," in said
    assert "reads no RandomParam" not in said


def test_nothing_is_said_of_a_random_value_that_a_switched_off_block_reads():
    m = stock_for(lambda m: m.orders)
    m.rush = sn.RandomParam(law=stats.norm(150, 1))
    m.ready = sn.ChanceBlock(rule=lambda m: m.stock >= m.rush, p=0.9)
    m.ready.deactivate()
    with warnings.catch_warnings(action="error", category=sn.InputWarning):
        assert sn.solve(m).cost == pytest.approx(stats.norm(100, 20).ppf(0.9), rel=1e-4)


@pytest.mark.parametrize("by_rule", [True, False])
def test_a_slice_picks_the_rows_of_a_period(by_rule):
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(["a", "b", "c"], [1, 2], within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(m.stock.values()))
    m.need = sn.RandomParam(["a", "b", "c"], [1, 2], law=stats.norm(100, 10))
    m.enough = pyo.Constraint(["a", "b", "c"], [1, 2], rule=lambda m, i, t: m.stock[i, t] >= m.need[i, t])
    if by_rule:
        m.service = sn.ChanceBlock([1, 2], rule=lambda m, t: m.enough[:, t], p=0.9)
    else:
        m.first, m.second = sn.ChanceBlock(m.enough[:, 1], p=0.9), sn.ChanceBlock([m.enough[:, 2]], p=0.9)
    assert sn.solve(m.clone()).cost == pytest.approx(6 * stats.norm(100, 10).ppf(0.9 ** (1 / 3)), rel=1e-3)


@pytest.mark.parametrize("law", [stats.multivariate_t([1.0, 1.1], df=5), stats.dirichlet([2, 3])])
def test_a_multivariate_family_that_is_not_supported_is_named(law):
    m = pyo.ConcreteModel()
    with pytest.raises(sn.InputError, match=r"family (multivariate_t|dirichlet) is not supported.*scenarios"):
        m.growth = sn.RandomParam(["a", "b"], law=law)


def test_a_band_that_is_too_narrow_is_blamed_on_its_two_sides():
    m = pyo.ConcreteModel()
    m.setting = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.setting)
    m.error = sn.RandomParam(law=stats.norm(0, 6))
    m.fill = pyo.Constraint(expr=(95, m.setting + m.error, 110))
    m.service = sn.ChanceBlock(m.fill, p=0.9)
    result = sn.solve(m)
    assert result.status == "infeasible"
    assert "No values meet these together" in result.message


def ordering(kind=pyo.ConcreteModel):
    m = kind()
    m.stock = pyo.Var(["a", "b"], within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(rule=_ordering_cost)
    m.ordered = pyo.Param(initialize=5, mutable=True)
    return m


def _ordering_cost(m):
    return m.stock["a"] + 2 * m.stock["b"]


HOLDERS = {
    "series": lambda m: pd.Series({"a": 7, "b": m.ordered}),
    "expression": lambda m: pd.Series({"a": 7, "b": 2 * m.ordered - 50}),
    "frame": lambda m: pd.DataFrame({"a": [7, 7], "b": [m.ordered, 1]}),
    "argument": lambda m: stats.uniform(pd.Series({"a": 7, "b": m.ordered}), 0.01),
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m)).clone().clone()])
def test_a_clone_reads_its_own_params_inside_pandas_containers(holder, copy):
    m = ordering()
    m.service = sn.ChanceConstraint(supply=pd.Series(dict(m.stock.items())), demand=HOLDERS[holder](m), p=0.9)
    twin = copy(m)
    twin.ordered = 50
    assert sn.solve(twin).cost == pytest.approx(107, abs=0.03)
    assert (m.ordered.value, m.stock["b"].value) == (5, None)


def test_a_clone_reads_its_own_params_in_the_law_of_a_random_param():
    m = ordering()
    m.need = sn.RandomParam(["a", "b"], law=HOLDERS["argument"](m))
    m.enough = pyo.Constraint(["a", "b"], rule=lambda m, item: m.stock[item] >= m.need[item])
    m.service = sn.ChanceBlock(m.enough, p=0.9)
    twin = m.clone()
    twin.ordered = 50
    assert sn.solve(twin).cost == pytest.approx(107, abs=0.03)
    assert sn.solve(m).cost == pytest.approx(17, abs=0.03)


def test_an_instance_reads_its_own_params_inside_a_series():
    m = ordering(pyo.AbstractModel)
    m.service = sn.ChanceConstraint(supply=m.stock, demand=pd.Series({"a": 7, "b": m.ordered}), p=0.9)
    assert sn.solve(m.create_instance({None: {"ordered": {None: 50}}})).cost == pytest.approx(107)


def test_a_table_that_a_rule_fetches_from_a_clone_gets_a_warning():
    m = ordering()
    m.table = HOLDERS["series"](m)
    m.service = sn.ChanceConstraint(supply=m.stock, demand=lambda m: m.table, p=0.9)
    with pytest.warns(sn.InputWarning, match="service reads ordered of another model"):
        sn.solve(m.clone())
