"""The dispatch block and the plans that it gives, against one program that is written apart."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.planning.small_plans import least_cost, loaded, random_plan
from scipy import stats
from seams import solve_adjusted

import stochnet_pyomo as sn

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.InputWarning")
WHOLE, DECOMPOSED = {"fewest_operating": 10**9}, {"fewest_operating": 0}
each_way = pytest.mark.parametrize("way", [WHOLE, DECOMPOSED], ids=["whole", "decomposed"])


def one_node(seed, **changes):
    return random_plan(seed, nodes=1, storage=False, **{"shedding_cost": None, "unit_size": 0.0, **changes})


def with_standard(plan, share=0.002):
    plan.eue = share * plan.load.mean() * plan.year
    return plan


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_a_plain_plan_costs_what_the_program_does_whole_or_decomposed(tmp_path_factory, seed):
    plan, folder = random_plan(seed, periods=6), tmp_path_factory.mktemp("plan")
    best = least_cost(plan)
    for way in (WHOLE, DECOMPOSED):
        result = solve_adjusted(model := loaded(plan, folder), **way)
        assert result.status == "optimal"
        assert result.cost == pytest.approx(best, rel=1e-4)
        assert result.lower_bound.value <= best * (1 + 1e-7)
        assert pyo.value(model.cost) == pytest.approx(result.cost)
        assert sum(sum(own.values()) for own in result.costs.values()) == pytest.approx(result.cost)
        rows = (row for row in model.dispatch.component_data_objects(pyo.Constraint))
        assert min(row.slack() / max(abs(row.ub), plan.scale) for row in rows) > -1e-6


@each_way
@pytest.mark.parametrize("seed", [0, 4, 7])
def test_a_standard_costs_what_it_does_with_every_outage_written_out(tmp_path, way, seed):
    plan = with_standard(random_plan(seed, nodes=1, storage=False))
    result, best = solve_adjusted(loaded(plan, tmp_path), **way), least_cost(plan)
    assert result.cost == pytest.approx(best, rel=5e-4)
    assert result.lower_bound.value <= best * (1 + 1e-7)
    plan.eue = None
    assert result.details["cost_without_standards"] == pytest.approx(least_cost(plan), rel=4e-4)


@each_way
def test_the_prices_are_the_slopes_of_the_least_cost(tmp_path, way):
    plan = with_standard(one_node(0))
    result, best = solve_adjusted(model := loaded(plan, tmp_path), **way), least_cost(plan)

    def slope(name):
        limit = getattr(plan, name)
        setattr(plan, name, 1.001 * limit)
        found = (least_cost(plan) - best) / (0.001 * limit)
        setattr(plan, name, limit)
        return found

    assert model.chance_constraint.shadow_prices["eue"] == pytest.approx(-slope("eue"), rel=0.02)
    assert result.dispatch["emissions"]["price"] == pytest.approx(
        plan.emission_cost - slope("emission_limit"), rel=0.02
    )
    assert list(result.marginal_costs) == ["eue", "dispatch.emission_limit"]


@pytest.mark.parametrize("shedding", [None, 1.0, 3.0])
def test_lost_load_is_paid_for_once(tmp_path, shedding):
    plan = one_node(2, emission_limit=None)
    plan.lost_load_cost = 70 * plan.money
    plan.shedding_cost = shedding and shedding * plan.lost_load_cost
    result = sn.solve(loaded(plan, tmp_path))
    assert result.cost == pytest.approx(least_cost(plan), rel=1e-3)
    assert sum(sum(own.values()) for own in result.costs.values()) == pytest.approx(result.cost)
    assert (result.dispatch["shed"] > 0) == (shedding == 1)


@each_way
def test_a_users_ramp_limit_takes_its_unit_out_of_the_pool(tmp_path, way):
    plan = one_node(4)
    plan.units[1] = plan.units[0]
    model, ramp = loaded(plan, tmp_path), 0.5 * plan.scale
    output = model.dispatch.unit_output
    assert not output
    model.ramp = pyo.Constraint(range(2, 13), rule=lambda _, t: output["old0", t] - output["old0", t - 1] <= ramp)
    assert least_cost(plan, ramp) > 1.001 * least_cost(plan)
    assert solve_adjusted(model, **way).cost == pytest.approx(least_cost(plan, ramp), rel=1e-4)


def test_an_abstract_model_can_ask_for_a_share_and_gets_its_price(tmp_path):
    plan, model = one_node(3, emission_limit=None), sn.network_design_model()
    model.candidate_technology.set_default("other")
    model.share = pyo.Constraint(rule=lambda m: m.dispatch.energy["sun"] >= 0.5 * m.dispatch.demand)
    loaded(plan, tmp_path, "param candidate_technology := new0 sun;")
    result = sn.solve(sn.load(tmp_path / "plan.dat", model))
    assert result.dispatch["energy"]["sun"] == pytest.approx(0.5 * result.dispatch["demand"])
    assert result.marginal_costs["share"] > 0
    assert result.dispatch["energy"].keys() == {"old", "sun", "other"}


def test_params_are_read_again_also_in_a_clone_and_a_pickle(tmp_path):
    plan = one_node(5)
    plan.units[1] = dict(plan.units[0])
    model = loaded(plan, tmp_path)
    first = sn.solve(model)
    pooled = [model.dispatch.unit_output[unit, 1].value for unit in ("old0", "old1")]
    assert pooled[0] == pooled[1] == pytest.approx(first.dispatch["week"]["output"]["old"][0] / 2)
    plan.units[1]["marginal_cost"] = model.unit_marginal_cost["old1"] = 90 * plan.money
    plan.emission_limit = model.emission_limit = 0.9 * first.dispatch["emissions"]["total"]
    for copy in (model.clone(), pickle.loads(pickle.dumps(model)), model):
        assert sn.solve(copy).cost == pytest.approx(least_cost(plan))
    assert pickle.loads(pickle.dumps(first)).costs == first.costs


def test_a_bound_that_the_user_set_outlives_a_change_of_data(tmp_path):
    plan = one_node(5, emission_limit=None)
    model = loaded(plan, tmp_path)
    model.dispatch.unit_output["old0", 2].setub(0)
    model.unit_capacity["old0"] = 30 * plan.scale
    sn.solve(model)
    assert [model.dispatch.unit_output["old0", t].ub / plan.scale for t in (1, 2)] == pytest.approx([27, 0])


def test_another_solver_takes_the_block_as_it_is(tmp_path):
    model = loaded(plan := random_plan(8, periods=6), tmp_path)
    model.chance_constraint.deactivate()
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.cost) == pytest.approx(least_cost(plan), rel=1e-4)


def test_typical_days_are_dispatched_while_the_standard_sees_every_row(tmp_path):
    plan = with_standard(one_node(4, weights=np.repeat([3.0, 0, 1], 4)), share=0.0005)
    result = sn.solve(model := loaded(plan, tmp_path))
    assert list(model.dispatch.PERIODS) == [1, 2, 3, 4, 9, 10, 11, 12]
    assert sum(hours.value for hours in model.dispatch.hours.values()) == pytest.approx(plan.year)
    assert result.cost == pytest.approx(least_cost(plan), rel=5e-4)


@each_way
@pytest.mark.parametrize("eue", [None, 1.0])
@pytest.mark.parametrize(
    ("changes", "extra", "words"),
    [
        ({"emission_limit": 0.0}, "", "emission_limit allows no more than 0 a year"),
        ({"emission_limit": None}, "param candidate_max := new0 0 new1 0;", "must serve the load at n0 in period"),
    ],
)
def test_what_cannot_be_kept_is_infeasible_by_name(tmp_path, way, eue, changes, extra, words):
    result = solve_adjusted(loaded(one_node(4, eue=eue, **changes), tmp_path, extra), **way)
    assert result.status == "infeasible"
    assert words in result.message
    assert ("emission_limit" in result.message) == (not extra)


def test_a_decomposed_run_resumes_with_its_cuts(tmp_path):
    plan = with_standard(one_node(0))
    first, again = (
        solve_adjusted(loaded(plan, tmp_path), checkpoint=tmp_path / "run.json", **DECOMPOSED) for _ in "12"
    )
    assert again.cost == pytest.approx(first.cost, rel=1e-4)
    assert again.iterations < first.iterations / 2
    plan.units[0]["marginal_cost"] *= 2
    with pytest.raises(sn.InputError, match="other data"):
        solve_adjusted(loaded(plan, tmp_path), checkpoint=tmp_path / "run.json", **DECOMPOSED)


@pytest.mark.parametrize(
    ("changes", "extra", "words"),
    [
        ({}, "param demand_sd := n0 3;", r"plan.dat.*demand_sd\[n0\] makes demand random"),
        ({"lost_load_cost": 5}, "param shortfall_cost := 1;", "beside shortfall_cost"),
        ({}, "param dispatch_cycle_periods := 5;", "do not make whole cycles"),
        ({"weights": np.zeros(12)}, "", "holds only zeros"),
        ({"shedding_cost": -1}, "", "shedding_cost is -1"),
    ],
)
def test_bad_data_is_refused_by_name(tmp_path, changes, extra, words):
    with pytest.raises(sn.InputError, match=words):
        loaded(one_node(4, **changes), tmp_path, extra)


def test_an_older_model_keeps_components_of_its_own_with_the_new_names(data):
    model = sn.network_design_model()
    for name in ("dispatch", "emission_limit"):
        model.del_component(name)
    model.dispatch = pyo.Var(bounds=(0, 1))
    model.emission_limit = pyo.Param(initialize=3)
    assert sn.solve(sn.load(data / "five_node.dat", model)).cost == pytest.approx(95.5)


def test_the_answer_shows_costs_energy_emissions_and_a_week(tmp_path):
    plan = with_standard(one_node(0))
    plan.units[0]["technology"] = plan.units[1]["technology"] = "'<b>$oil$'"
    result = sn.solve(loaded(plan, tmp_path))
    page = result.to_html()
    for words in ("Cost of a year", "curtailed", "their price is", "with no standard", "A week&#39;s dispatch"):
        assert words in page
    assert "<b>" not in page
    assert result.to_frame("costs")["cost"].sum() == pytest.approx(result.cost)
    week = result.to_frame("dispatch_week")
    assert week.filter(like="output").sum(axis=1).to_numpy() == pytest.approx(plan.load[:, 0])
    assert not result.variables


@each_way
def test_a_plan_beside_a_chance_constraint_on_one_of_its_sizes(tmp_path, way):
    plan = one_node(1)
    model, fuel, price = loaded(plan, tmp_path), stats.norm(30 * plan.scale, 5 * plan.scale), plan.money * plan.year
    model.tank = pyo.Var(within=pyo.NonNegativeReals)
    model.cost.expr += price * model.tank
    model.fuelled = sn.ChanceConstraint(supply=model.tank - model.candidate_capacity["new1"], demand=fuel, p=0.9)
    plan.candidates[1]["cost"] += price  # Each unit of it needs one more of the tank.
    assert solve_adjusted(model, **way).cost == pytest.approx(least_cost(plan) + price * fuel.ppf(0.9), rel=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("p", "supply", "tie"), [(0.8, 100, 90), (0.79, 100, 90), (0.6, 75, 70)])
def test_a_standard_that_whole_scenarios_meet_exactly(tmp_path, p, supply, tie):
    (tmp_path / "case.dat").write_text(f"""param problem := network_design; param p := {p};
        param periods_per_year := 8760; param shedding_cost := 1;
        param : NODES : node_cost node_marginal_cost := a 50000 20  b 60000 70;
        param : ARCS : arc_from arc_to arc_cost := tie a b 9000; set SCENARIOS := s t u v w;
        param demand_scenario : a b := s 10 90  t 5 70  u 50 0  v 9 20  w 70 100;""")
    all_shed = 8760 * (100 + 75 + 50 + 29 + 170) / 5
    right = 50000 * supply + 9000 * tie + all_shed
    assert sn.solve(sn.load(tmp_path / "case.dat")).cost == pytest.approx(right, rel=1e-4)


def test_curtailment_is_the_sun_beyond_the_load(tmp_path):
    plan = one_node(0, emission_limit=None, weights=None)
    plan.candidates[0]["cost"] /= 20
    plan.candidates[0]["technology"], plan.candidates[1]["technology"] = "sun", "gas"
    result = sn.solve(loaded(plan, tmp_path))
    spare = (result.design["candidate_capacity"]["new0"] * plan.sun - plan.load[:, 0]).clip(0)
    assert spare.any()
    assert result.dispatch["curtailment"] == pytest.approx({"sun": spare.mean() * plan.year})


def test_without_a_standard_an_evaluation_claims_none(tmp_path):
    evaluation = sn.evaluate(loaded(one_node(4), tmp_path))
    assert "no standard" in repr(evaluation)
    assert evaluation.eue.estimate > 0
