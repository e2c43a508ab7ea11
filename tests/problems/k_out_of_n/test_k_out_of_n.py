import pickle
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

import stochnet_pyomo as sn


@pytest.fixture
def irrigation(data):
    return lambda **overrides: sn.load(data / "irrigation.dat", overrides=overrides)


def sized(constraint=sn.KOutOfNConstraint, **arguments):
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.capacity)
    m.service = constraint(capacity=m.capacity, **arguments)
    return m


@pytest.mark.parametrize(("p", "least"), [(0.9, 246.866), (0.8, 208.346)])
def test_irrigation(data, p, least):
    m = pickle.loads(pickle.dumps(sn.consecutive_k_out_of_n_model().create_instance(str(data / "irrigation.dat"))))
    m.p = p
    result = sn.solve(m)
    assert (result.status, result.reliability.exact) == ("optimal", True)
    assert result.design["capacity"] == m.capacity.value == pytest.approx(least, abs=5e-4)
    m.p = p + 1e-5
    assert result.marginal_costs["p"] == pytest.approx((sn.solve(m).cost - result.cost) / 1e-5, rel=0.01)


def test_the_printed_capacity_is_far_from_reliable(irrigation):
    found = sn.evaluate(irrigation(), {"capacity": 151.4})
    assert found.estimate == pytest.approx(0.0249, abs=5e-5)
    assert len(found.failure_by_period) == len(found.layout["periods"]) == 56


@pytest.mark.parametrize("method", ["auto", "bounds"])
def test_an_unreachable_p_names_the_highest_reliability(irrigation, method):
    result = sn.solve(irrigation(p=0.95), method=method)
    assert result.status == "infeasible"
    assert "0.910" in result.message
    assert result.details["highest_reliability"]["estimate"] == pytest.approx(0.91003, abs=1e-5)


def test_bounds_bracket_the_optimum_and_return_the_safe_end(irrigation):
    result = sn.solve(irrigation(), method="bounds")
    bracket = result.details["bracket"]
    assert bracket["proved"] and bracket["low"] < 246.866 < bracket["high"] < 255
    assert (result.status, result.cost) == ("feasible", pytest.approx(bracket["high"]))
    assert result.lower_bound.proved and result.lower_bound.value == pytest.approx(bracket["low"])
    uncertified = sn.solve(irrigation(p=0.9095), method="bounds")
    assert (uncertified.status, uncertified.details["bracket"]["high"]) == ("no_design", None)


def test_identical_periods_match_the_binomial_law():
    m = sized(supply=None, demand=stats.gamma(4, scale=3), periods=30, k=3, p=0.95)
    least = stats.gamma(4, scale=3).isf(optimize.brentq(lambda q: stats.binom.cdf(3, 30, q) - 0.95, 0, 1))
    assert sn.solve(m).cost == pytest.approx(least, rel=1e-7)
    bracket = sn.solve(m, method="bounds").details["bracket"]
    assert bracket["low"] <= least <= bracket["high"]


def test_discrete_demand_gives_a_value_that_it_can_take():
    least = next(m for m in range(99) if stats.binom.cdf(2, 12, stats.poisson.sf(m + 1, 7)) >= 0.9)
    result = sn.solve(sized(supply=50, demand=stats.poisson(7), extra_supply=1, periods=12, k=2, p=0.9))
    assert (result.status, result.cost) == ("optimal", least)


def test_scenarios_are_solved_exactly():
    rng = np.random.default_rng(1)
    demand, supply = (pd.DataFrame(rng.uniform(low, 10, (40, 6)).round(2), columns=list("abcdef")) for low in (0, 8))
    weights = rng.dirichlet(np.ones(40))

    def reliability(capacity):
        failed = (supply.clip(upper=capacity) < demand).to_numpy()
        return weights @ ~(failed[:, 1:] & failed[:, :-1]).any(axis=1)

    least = min(value for value in demand.to_numpy().ravel() if reliability(value) >= 0.7)
    m = sized(sn.ConsecutiveKOutOfNConstraint, supply=supply, demand=demand, weights=weights, k=2, p=0.7)
    result = sn.solve(m)
    assert (result.status, result.cost) == ("optimal", least)
    assert result.reliability.estimate == pytest.approx(reliability(least))


@pytest.mark.parametrize("method", ["auto", "bounds"])
def test_dependent_periods_match_an_integral_over_the_common_factor(method):
    factor, masses = np.polynomial.hermite_e.hermegauss(60)

    def reliability(capacity):
        fails = stats.norm.sf(((capacity - 10) - np.sqrt(0.6) * factor) / np.sqrt(0.4))
        return masses @ stats.binom.cdf(1, 5, fails) / masses.sum()

    demand = stats.multivariate_normal(np.full(5, 10), 0.6 + 0.4 * np.eye(5))
    result = sn.solve(sized(supply=None, demand=demand, k=1, p=0.9), method=method)
    assert (result.status, result.reliability.exact) == ("feasible", False)
    assert 0.9 <= result.reliability.low <= reliability(result.cost) <= result.reliability.high
    assert reliability(result.cost) < (0.905 if method == "auto" else 0.95)
    assert not result.lower_bound.proved or reliability(result.lower_bound.value) <= 0.9


def test_the_gamma_relaxation_of_the_example():
    m = sized(supply=stats.norm(200, 30), demand=stats.gamma(10, scale=20), periods=56, k=7, p=0.9)
    result = sn.solve(m, method="gamma-relaxation")
    assert (result.status, result.lower_bound.proved) == ("below_target", True)
    assert result.cost == pytest.approx(195.3, abs=0.1)
    assert result.details["highest_reliability"]["high"] < 1e-7


@pytest.mark.parametrize(("shape", "k"), [(1, 5), (1, 0), (3, 2)])
def test_the_gamma_relaxation_is_its_closed_form_and_a_lower_bound(shape, k):
    m = sized(supply=None, demand=stats.gamma(shape, scale=2), periods=6, k=k, p=0.8)
    relaxed = sn.solve(m, method="gamma-relaxation").lower_bound.value
    assert relaxed == pytest.approx(stats.gamma.ppf(0.8, (6 - k) * shape, scale=2) / 6, rel=1e-5)
    assert relaxed <= sn.solve(m).cost


def test_the_gamma_relaxation_is_refused_where_it_is_no_bound(irrigation):
    m = sized(supply=None, demand=stats.gamma(0.3), periods=6, k=5, p=0.8)
    assert stats.gamma.ppf(0.8, 0.3) / 6 > sn.solve(m).cost
    with pytest.raises(sn.InputError, match="at most its mean"):
        sn.solve(m, method="gamma-relaxation")
    with pytest.raises(sn.InputError, match="same gamma demand"):
        sn.solve(irrigation(), method="gamma-relaxation")


@pytest.mark.parametrize(("method", "tanks"), [("auto", 25), ("bounds", 26)])
def test_integer_variables_side_constraints_and_another_objective(irrigation, method, tanks):
    m = irrigation()
    m.tanks = pyo.Var(within=pyo.NonNegativeIntegers)
    m.built = pyo.Constraint(expr=m.capacity == 10 * m.tanks)
    m.cost.deactivate()
    m.saved = pyo.Objective(expr=100 - m.tanks, sense=pyo.maximize)
    assert (sn.solve(m, method=method).cost, m.tanks.value) == (100 - tanks, tanks)
    m.few = pyo.Constraint(expr=m.tanks <= 20)
    assert sn.solve(m, method=method).status == "infeasible"


def test_an_exact_and_a_sampled_constraint_share_a_model():
    m = pyo.ConcreteModel()
    m.own, m.shared = pyo.Var([1, 2], bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.own[1] + m.own[2] + 1.5 * m.shared)
    rule = {"supply": None, "k": 0, "p": 0.9}
    m.exact = sn.KOutOfNConstraint(capacity=m.own[1] + m.shared, demand=[stats.norm(20, 2)] * 2, **rule)
    together = stats.multivariate_normal([10, 10], np.ones((2, 2)), allow_singular=True)
    m.sampled = sn.KOutOfNConstraint(capacity=m.own[2] + m.shared, demand=together, **rule)
    result = sn.solve(m)
    assert result.meets_p
    assert result.cost == pytest.approx(stats.norm.ppf(0.9**0.5, 20, 2) + 0.5 * stats.norm.ppf(0.9, 10), rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("k := 7", "k := 57", "line 4: k is 57"),
        ("k := 7", "k := 0", "line 4: k is 0"),
        ("k := 7", "k := 1.5", "line 4: k is 1.5"),
        ("param k := 7;", "", "k is missing"),
        ("  5 162 14 199 42\n", "", "line 12: period 5 is missing"),
        ("  5 162 14 199", "  5 162 14 .", "demand_mean[5] is missing"),
        ("  5 162 14", "  5 162 -14", "line 12: supply_sd[5] is -14"),
        ("  5 162", "  57 162", "PERIODS has 57 where 6 is due"),
        ("capacity_max := 400", "capacity_max := -1", "line 5: capacity_max is -1"),
    ],
)
def test_bad_data_names_its_place(data, tmp_path, old, new, message):
    path = tmp_path / "bad.dat"
    path.write_text((data / "irrigation.dat").read_text().replace(old, new))
    with pytest.raises(sn.InputError, match=re.escape(message)):
        sn.load(path)


@pytest.mark.parametrize(
    ("constraint", "demand", "least"),
    [
        (sn.KOutOfNConstraint, stats.rv_discrete(values=([1, 50], [0.99, 0.01])), 50),
        (sn.ConsecutiveKOutOfNConstraint, stats.uniform(2, 8), 10),
    ],
)
def test_certainty_serves_the_worst_case_however_rare(constraint, demand, least):
    result = sn.solve(sized(constraint, supply=None, demand=demand, k=8, p=1, periods=12))
    assert (result.status, result.cost) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize(
    "data",
    [
        {"supply": None, "demand": stats.norm(10, 2)},
        {"supply": stats.norm(100, 5), "demand": 10},
        {"supply": None, "demand": 10, "extra_supply": stats.norm(5, 1)},
    ],
)
def test_certainty_is_out_of_reach_with_unbounded_laws(data):
    result = sn.solve(sized(k=1, p=1, periods=6, **data))
    assert result.status == "infeasible"
    assert "must be impossible" in result.message
