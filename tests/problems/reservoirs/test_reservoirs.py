import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.reservoirs.runs.limits import storage_limit


@pytest.fixture
def example(data):
    return lambda **overrides: sn.load(data / "two_reservoirs.dat", overrides=overrides)


@pytest.fixture
def edited(data, tmp_path):
    def load(old, new):
        (tmp_path / "edited.dat").write_text((data / "two_reservoirs.dat").read_text().replace(old, new))
        return sn.load(tmp_path / "edited.dat")

    return load


def chain(sites, **arguments):
    m = pyo.ConcreteModel()
    m.size = pyo.Var(sites, bounds=(0, None))
    m.cost = pyo.Objective(expr=sum(m.size.values()))
    m.service = sn.ReservoirConstraint(capacity=m.size, **arguments)
    return m


@pytest.mark.parametrize(("k", "cost"), [(1, 28.36), (3, 16.82), (8, 10.70)])
def test_the_example(data, k, cost):
    m = pickle.loads(pickle.dumps(sn.serial_reservoirs_model().create_instance(str(data / "two_reservoirs.dat"))))
    m.k = k
    result = sn.solve(m)
    assert result.status == "feasible" and result.reliability.low >= 0.9
    assert result.cost == pytest.approx(cost, rel=0.005)
    assert result.lower_bound.proved and result.lower_bound.value < cost


def test_the_design_of_table_4_1(example):
    found = sn.evaluate(example(k=1), {"capacity": {"upper": 15.065, "lower": 5.769}}, samples=40_000)
    assert found.low < 0.900 < found.high < found.low + 0.01
    with ThreadPoolExecutor(3) as pool:
        again = sn.evaluate(example(k=1), found.design, samples=40_000, executor=pool)
    assert (again.reliability, again.indices) == (found.reliability, found.indices)


@pytest.mark.parametrize("seed", range(3))
def test_one_reservoir_matches_the_sequent_peak_method(seed):
    rng = np.random.default_rng(seed)
    inflow, demand = rng.gamma(2, 5, 60), rng.uniform(6, 10, 60)
    # The inflow of a period is stored before its demand is drawn, so it refills only the earlier deficit.
    deficit = peak = 0.0
    for arriving, wanted in zip(inflow, demand, strict=True):
        deficit = max(deficit - arriving, 0) + wanted
        peak = max(peak, deficit)
    result = sn.solve(chain(["dam"], inflow=[inflow], demand=[demand], initial_fill=1, k=1, p=1))
    assert (result.status, result.cost) == ("optimal", pytest.approx(peak, rel=1e-7))


@pytest.mark.parametrize("k", [1, 2])
def test_scenarios_come_near_the_best_design_on_a_grid(k):
    rng = np.random.default_rng(k)
    inflow, demand = rng.gamma(3, 2, (20, 12, 2)) - 0.5, rng.uniform(2, 6, (20, 12, 2))
    m = chain([0, 1], inflow=inflow, demand=demand, initial_fill=0.5, k=k, p=0.8)
    oracle, grid = m.service.problem().oracle, np.arange(0, 25, 0.25)
    best = min(a + b for a in grid for b in grid if oracle.exact(np.array([a, b])) > 0.79)
    result = sn.solve(m)
    assert result.meets_p and result.lower_bound.value <= result.cost <= 1.005 * best


def test_convex_costs_and_inline_scenarios(tmp_path):
    (tmp_path / "steps.dat").write_text("""
        param problem := serial_reservoirs; param p := 0.75; param k := 1;
        set PERIODS := 1; set RESERVOIRS := a b;
        param : SCENARIOS : scenario_weight := usual 0.8 hot 0.2;
        param inflow_mean := 1 a 100;
        param demand_scenario := usual 1 b 10  hot 1 b 30;
        param capacity_cost := a 2 b 1;
        param : CAPACITY_COST_STEPS : capacity_step_cost := b 6 5;
    """)
    result = sn.solve(sn.load(tmp_path / "steps.dat"))
    assert (result.status, result.reliability.estimate) == ("optimal", 0.8)
    assert result.design["capacity"] == pytest.approx({"a": 4, "b": 6}, rel=1e-3)


def test_ample_inflow_leaves_the_closed_form_of_the_demands():
    m = chain(["a", "b"], inflow=1000, demand={"b": stats.norm(10, 2)}, periods=3, k=1, p=0.9)
    result, least = sn.solve(m), stats.norm.ppf(0.9 ** (1 / 3), 10, 2)
    assert result.lower_bound.value == pytest.approx(least, rel=1e-5)
    assert least <= result.cost <= 1.003 * least


def test_indices_of_a_case_worked_by_hand():
    columns = pd.MultiIndex.from_product([["may", "june", "july"], ["dam"]])
    inflow = pd.DataFrame([[9, 0, 0], [9, 4, 4]], columns=columns)
    found = sn.evaluate(chain(["dam"], inflow=inflow, demand=4, weights=[1, 3], k=2, p=0.5), {"capacity": {"dam": 5}})
    dam = found.sites["dam"]
    assert (found.estimate, dam["failure_by_period"], dam["longest_shortage_seen"]) == (0.75, [0, 0.25, 0.25], 2)
    assert dam["time_reliability"]["estimate"] == pytest.approx(1 - 0.25 * 2 / 3)
    assert dam["volume_reliability"]["estimate"] == pytest.approx(1 - 0.25 * 7 / 12)
    assert dam["longest_shortage"]["estimate"] == pytest.approx(0.5)
    assert (dam["storage_quantiles"]["5"], dam["storage_quantiles"]["50"]) == ([1, 0, 0], [1, 1, 1])


def test_sampled_indices_hold_their_closed_forms():
    m = chain(["dam"], inflow=100, demand=stats.expon(scale=2), periods=4, k=1, p=0.5)
    dam = sn.evaluate(m, {"capacity": {"dam": 3}}, samples=20_000).sites["dam"]
    for index in ("time_reliability", "volume_reliability"):
        assert dam[index]["low"] <= 1 - np.exp(-1.5) <= dam[index]["high"] < dam[index]["low"] + 0.02


@pytest.mark.parametrize(("k", "method"), [(1, "auto"), (8, "auto"), (8, "schedule")])
def test_small_limits_are_proved_infeasible(example, k, method):
    result = sn.solve(example(k=k, **{"capacity_max[upper]": 4, "capacity_max[lower]": 1}), method=method)
    assert result.status == "infeasible"
    assert result.details["highest_reliability"]["high"] < 0.9


def test_a_failing_largest_design_proves_nothing_when_less_does_better():
    m = chain([0, 1], inflow=[[5, 0, 0], 0], demand=[[5, 0, 0], [0, 5, 5]], k=2, p=1)
    assert sn.evaluate(m, {"capacity": {0: 99, 1: 99}}).estimate == 0
    assert sn.evaluate(m, {"capacity": {0: 0, 1: 5}}).estimate == 1
    assert sn.solve(m).status != "infeasible"


@pytest.mark.parametrize("method", ["auto", "schedule"])
def test_whole_units_a_side_constraint_and_another_objective(method):
    rng = np.random.default_rng(5)
    m = chain(["a", "b"], inflow=rng.uniform(3, 8, (30, 6, 2)), demand=rng.uniform(2, 5, (30, 6, 2)), k=2, p=0.9)
    m.units = pyo.Var(within=pyo.NonNegativeIntegers)
    m.whole, m.even = pyo.Constraint(expr=m.size["a"] == 2 * m.units), pyo.Constraint(expr=m.size["b"] >= m.size["a"])
    m.cost.deactivate()
    m.spare = pyo.Objective(expr=50 - m.units - m.size["b"], sense=pyo.maximize)
    result = sn.solve(m, method=method)
    assert result.meets_p and sn.evaluate(m, result).estimate >= 0.9
    assert m.size["a"].value == 2 * m.units.value <= m.size["b"].value + 1e-9
    assert result.cost == pytest.approx(pyo.value(m.spare)) and result.cost > 40


@pytest.mark.parametrize("k", [1, 3])
def test_storage_limits_are_never_below_the_reliability(example, k):
    problem = example(k=k, demand_lag_correlation=0.9 if k > 1 else 0).chance_constraint.problem()
    for capacities in ([15.0, 4.0], [7.0, 9.0], [8.0, 2.0]):
        low = problem.oracle.sampled(capacities, Sampler(), "test", 2000, 0.01).low
        assert all(storage_limit(problem.oracle, at)(sum(capacities[: at + 1])) >= low for at in range(2))


def correlations(model):
    """Indexed by quantity, period and site, twice."""
    draws = model.chance_constraint.problem().oracle.data.draw(Block(0, "test", 0, 20_000))
    return np.corrcoef(np.hstack(draws).T).reshape((2, 24, 2) * 2)


def test_lag_site_and_cross_correlations(example):
    stated = {"inflow_lag_correlation": 0.6, "demand_lag_correlation": 0.2, "inflow_demand_correlation": -0.4}
    found = correlations(example(**stated, inflow_common_site_correlation=0.5))
    for period in (0, 20):
        upper = found[0, period, 0]
        seen = [upper[0, period + 1, 0], upper[0, period + 2, 0], upper[0, period, 1], upper[0, period + 1, 1]]
        assert seen == pytest.approx([0.6, 0.36, 0.5, 0.3], abs=0.025)
        assert [upper[1, period, 0], found[1, period, 1, 1, period + 1, 1]] == pytest.approx([-0.4, 0.2], abs=0.025)


def test_covariance_matrices(edited):
    own = f"param demand_covariance := 1 upper 2 lower {0.7 * 0.2544 * 0.3895};"
    across = f"param inflow_demand_covariance := 1 upper 2 upper {-0.5 * 0.6023 * 0.4778};"
    found = correlations(edited("param k := 8;", f"param k := 8; {own} {across} param inflow_lag_correlation := 0.3;"))
    seen = [found[1, 0, 0, 1, 1, 1], found[0, 0, 0, 1, 1, 0], found[1, 0, 0, 0, 1, 0], found[0, 4, 1, 0, 5, 1]]
    assert seen == pytest.approx([0.7, -0.5, 0, 0.3], abs=0.025)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("k := 8", "k := 25", "line 5: k is 25"),
        ("  3 lower 4.739 0.4739 5.89 0.589\n", "", "demand_mean[3, lower] is missing"),
        ("4.739 0.4739", "4.739 -0.4739", "line 22: inflow_sd[3, lower] is -0.4739"),
        ("8;\n", "8; param initial_fill := upper 2;\n", "line 5: initial_fill[upper] is 2"),
        ("8;\n", "8; param inflow_lag_correlation := 2;\n", "line 5: inflow_lag_correlation is 2"),
        ("8;\n", "8; param inflow_lag_correlation := .95; param inflow_demand_correlation := .9;\n", "different lag"),
        ("8;\n", "8; param inflow_covariance := 1 upper 2 upper 5;\n", "more than the product"),
        ("8;\n", "8; param inflow_sampling := years;\n", "no inflow_file is given"),
    ],
)
def test_bad_data_names_its_place(edited, old, new, message):
    with pytest.raises(sn.InputError, match=re.escape(message)):
        edited(old, new)
