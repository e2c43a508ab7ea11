import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.inequalities.brute_force import Case, minimal_points, outcomes_of
from scipy import stats
from scipy.optimize import linprog
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.problems.network.inequalities import point_methods
from stochnet_pyomo.problems.network.listings import formulations

METHODS = ["dpr", "pvb", "disjunctive"]
BUILDERS = [
    formulations.disjunctive_network_model,
    formulations.hull_network_model,
    formulations.standard_form_network_model,
]
COSTS = {"five_node": 105, "eight_node": 1091, "eight_node_expansion": 983}
seeds = st.integers(0, 10**6)


def two_islands(most, cost=(1, 1)):
    tables = [([0, 10], [0.9, 0.1])] * 2
    return Case(Network([0, 1], [], [], []), *outcomes_of(tables), 0.9, np.array(cost), np.array(most), tables)


def check(case, result, expected, unit=1.0):
    assert result.lower_bound is None
    if expected is None:
        assert (result.status, result.cost) == ("no_design", None)
        return
    assert result.cost / unit == pytest.approx(expected, abs=1e-6)
    if unit == 1:
        reliability = case.weights[case.shortfalls(result) < 1e-9].sum()
        assert result.reliability.estimate == pytest.approx(reliability)
        assert result.status == ("feasible" if reliability >= case.p - 1e-12 else "below_target")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", COSTS)
def test_the_reference_costs(data, name, method):
    result = sn.solve(sn.load(data / f"{name}.dat"), method=method)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert [result.cost, result.details[method]["optimum"]] == pytest.approx([COSTS[name]] * 2)


@pytest.mark.parametrize("method", ["dpr", "pvb"])
def test_the_hull_can_miss_p(method):
    result = sn.solve(two_islands([6, 6]).instance(), method=method)
    assert (result.status, result.cost, result.reliability.estimate) == ("below_target", pytest.approx(10), 0.81)


def test_no_point_to_serve_is_no_proof_of_infeasibility():
    assert sn.solve(two_islands([6, 6]).instance(), method="disjunctive").status == "no_design"


@pytest.mark.parametrize("most", [[10, 0], [0, 10]])
def test_dpr_recovers_whichever_point_comes_first(most):
    result = sn.solve(two_islands(most).instance(), method="dpr")
    assert (result.status, list(result.design["node_capacity"].values())) == ("feasible", most)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=24)
@given(seeds, st.booleans(), st.booleans(), st.sampled_from([1.0, 1.0, 1e-5, 1e7]))
def test_methods_equal_the_full_program(method, seed, dependent, large, unit):
    """`large` takes the routes of a large network: lazy rows, and (2.48) in place of a list of points."""
    case = Case.random(seed, dependent=dependent)
    limits = {"most_sets": 0, "most_dependent_points": 0} if large else {}
    result = solve_adjusted(case.instance(unit=unit), limits, method=method)
    check(case, result, case.optimum(hull=method != "disjunctive"), unit)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8)
@given(seeds)
def test_whole_units(method, seed):
    case = Case.random(seed)
    model = case.instance()
    model.node_unit_size.store_values(1)
    model.arc_unit_size.store_values(1)
    check(case, sn.solve(model, method=method), case.optimum(hull=method != "disjunctive", whole=True))


def test_solver_tolerance_lets_no_short_point_through():
    tables = [([0, 10], [0.9, 0.1]), ([0, 10], [0.9 - 1e-10, 0.1 + 1e-10])]
    case = Case(Network([0, 1], [], [], []), *outcomes_of(tables), 0.81, np.array([1, 2]), np.array([10, 10]), tables)
    result = sn.solve(case.instance(), method="disjunctive")
    assert (result.status, result.cost) == ("feasible", 10)


@pytest.mark.parametrize("method", METHODS)
def test_costs_that_rise_in_steps(data, tmp_path, method):
    """The same problem with the step written by hand, solved as one LP or MIP."""
    file = tmp_path / "steps.dat"
    file.write_text((data / "five_node.dat").read_text() + "param : NODE_COST_STEPS : node_step_cost := 5 20 6;")
    builder = formulations.disjunctive_network_model if method == "disjunctive" else formulations.hull_network_model
    full = sn.load(data / "five_node.dat", builder())
    full.above = pyo.Var(within=pyo.NonNegativeReals)
    full.step = pyo.Constraint(expr=full.above >= full.node_capacity[5] - 20)
    full.cost.expr += 5 * full.above
    pyo.SolverFactory("highs").solve(full)
    assert pyo.value(full.cost) > 106
    assert sn.solve(sn.load(file), method=method).cost == pytest.approx(pyo.value(full.cost))


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5)
@given(seeds)
def test_a_price_on_shortfall(method, seed):
    case, price = Case.random(seed, dependent=True), 15.0
    (sets, serving), points, count = case.rows(), minimal_points(case.values, case.weights, case.p), len(case.values)
    protect = np.hstack([-serving, sets @ points.T, np.zeros((len(sets), count))])
    unmet = np.kron(np.eye(count), np.ones((len(sets), 1)))
    lack = np.hstack([-np.tile(serving, (count, 1)), np.zeros((len(unmet), len(points))), -unmet])
    kinds = np.repeat([0, 1, 2], [len(case.cost), len(points), count])
    expected = linprog(
        np.concatenate([case.cost, np.zeros(len(points)), price * case.weights]),
        A_ub=np.vstack([protect, lack]),
        b_ub=np.append(np.zeros(len(sets)), -(case.values @ sets.T).ravel()),
        A_eq=[kinds == 1],
        b_eq=[1],
        bounds=[(0, most) for most in case.most] + [(0, None)] * (len(points) + count),
        integrality=(kinds == 1) & (method == "disjunctive"),
    ).fun
    model = case.instance()
    model.shortfall_cost = price
    assert sn.solve(model, method=method).cost == (None if expected is None else pytest.approx(expected, rel=1e-5))


def normal_islands(count, **scalars):
    data = {"NODES": {None: list(range(count))}, **{name: {None: value} for name, value in scalars.items()}}
    for name, value in {"demand_mean": 50, "demand_sd": 5, "node_cost": 1}.items():
        data[name] = dict.fromkeys(range(count), value)
    return sn.network_design_model().create_instance({None: data})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rho", [0, 0.8])
def test_continuous_demand_is_discretised_upward(method, rho):
    result = sn.solve(normal_islands(2, p=0.9, demand_common_correlation=rho), method=method)
    scores = (np.array(list(result.design["node_capacity"].values())) - 50) / 5
    assert 0.9 <= stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(scores) < 0.915
    assert any("discretised upward" in note for note in result.notes)


def test_a_copula_without_a_formula_gets_safe_points_and_says_so():
    result = sn.solve(normal_islands(3, p=0.9, demand_common_correlation=-0.4), method="disjunctive")
    assert stats.norm(50, 5).sf(list(result.design["node_capacity"].values())).sum() <= 0.1
    assert point_methods.STAND_IN in result.notes


def test_pvb_refuses_too_many_points_and_names_dpr():
    with pytest.raises(sn.LimitError, match=r"limit of 50.*method dpr"):
        solve_adjusted(normal_islands(4, p=0.9), {"most_points": 50}, method="pvb")


@pytest.mark.parametrize("method", METHODS)
def test_a_stopped_solve_resumes(data, tmp_path, method):
    def interrupt(view):
        if view.iteration == (0 if method == "disjunctive" else 2):
            raise KeyboardInterrupt

    def idle(view):
        return None

    idle.__name__, options = "interrupt", {"method": method, "checkpoint": tmp_path / "saved.json"}
    first = sn.solve(sn.load(data / "eight_node_expansion.dat"), generators=[interrupt], **options)
    second = sn.solve(sn.load(data / "eight_node_expansion.dat"), generators=[idle], **options)
    assert first.stop_reason == "interrupted"
    assert (second.status, second.cost) == ("feasible", pytest.approx(983))


@pytest.mark.parametrize("builder", BUILDERS)
@settings(max_examples=8)
@given(seeds, st.booleans())
def test_written_out_problems_equal_the_full_program(builder, seed, dependent):
    case = Case.random(seed, dependent=dependent)
    model, expected = case.instance(builder), case.optimum(hull=builder is not BUILDERS[0])
    found = pyo.SolverFactory("highs").solve(model, load_solutions=expected is not None)
    assert pyo.check_optimal_termination(found) == (expected is not None)
    assert expected is None or pyo.value(model.cost) == pytest.approx(expected, abs=1e-6)


def test_written_out_problems_print_and_evaluate(data, capsys):
    model = formulations.disjunctive_network_model().create_instance(str(data / "five_node.dat"))
    model.pprint()
    assert "15.0*weight[2]" in capsys.readouterr().out
    pyo.SolverFactory("highs").solve(model)
    assert (pyo.value(model.cost), sn.evaluate(model).reliability.estimate) == pytest.approx((105, 0.8))


def test_the_reduced_problem_is_still_the_true_one(data):
    model = sn.load(data / "five_node.dat", formulations.reduced_network_model())
    assert len(model.INEQUALITIES) == 21
    assert (list(model.MEMBERS[10]), list(model.ENTERING[10])) == ([4, 5], ["L2", "L4"])
    model.node_capacity.set_values(dict.fromkeys(model.NODES, 9))
    model.arc_capacity.set_values(dict.fromkeys(model.ARCS, 3))
    outcomes = model.chance_constraint.problem().net_demand().outcomes()
    holds = [
        outcomes.values[:, np.array(list(model.MEMBERS[at])) - 1].sum(axis=1) <= pyo.value(model.serving_capacity[at])
        for at in model.INEQUALITIES
    ]
    assert 0 < sn.evaluate(model).reliability.estimate == pytest.approx(outcomes.weights @ np.all(holds, axis=0))
