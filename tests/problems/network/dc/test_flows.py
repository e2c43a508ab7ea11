"""What a given design serves under DC flow."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.grid.dc.dispatch import Dispatcher
from stochnet_pyomo.grid.dc.states import mean_state
from stochnet_pyomo.probability.sampling import Block, Sampler


def shortfall(found, node=None):
    return (found.indices["nodes"][node] if node else found.indices)["expected_shortfall"]["estimate"]


@pytest.mark.parametrize(
    ("changes", "served"),
    [
        ({}, 75),
        ({"ac": {"controllable": 1, "reactance": None}}, 150),
        ({"ac": {"existing": 0}}, 100),
        ({"ac": {"outage_rate": 1}}, 100),
        ({"ac": {"existing": 1e-3}}, 1.5e-3),
        ({"ac": {"reactance": 0.4}}, 150),
        ({"ab": {"reactance": -0.05}}, 150),
        ({"ac": {"from": "c", "to": "a", "one_way": 1}}, 0),
    ],
)
def test_what_a_triangle_serves(triangle, tmp_path, changes, served):
    found = sn.evaluate(triangle(c={"demand_mean": 200}, **changes).load(tmp_path))
    assert shortfall(found) == pytest.approx(200 - served, abs=1e-6)
    assert shortfall(found, "c") == pytest.approx(200 - served, abs=1e-6)


@pytest.mark.parametrize(("demand", "reliability"), [(75, 1), (75.0001, 0)])
@pytest.mark.parametrize(("power", "impedance"), [(1, 1), (1e6, 1e-5), (1e-6, 1e4)])
def test_the_limit_is_sharp_in_any_units(triangle, tmp_path, demand, reliability, power, impedance):
    case = triangle(c={"demand_mean": demand})
    for own in [*case.nodes.values(), *case.arcs.values()]:
        own |= {key: own[key] * power for key in own.keys() & {"existing", "max", "demand_mean"}}
        own |= {key: own[key] * impedance for key in own.keys() & {"reactance"}}
    found = sn.evaluate(case.load(tmp_path)).reliability
    assert (found.estimate, found.exact) == (reliability, True)


def test_normal_demand_has_its_closed_form_and_names_the_bottleneck(triangle, tmp_path):
    found = sn.evaluate(triangle(c={"demand_mean": 60, "demand_sd": 10}).load(tmp_path), samples=40_000)
    assert found.reliability.low < stats.norm.cdf(1.5) < found.reliability.high
    unmet = found.indices["expected_shortfall"]
    assert unmet["low"] < 10 * (stats.norm.pdf(1.5) - 1.5 * stats.norm.sf(1.5)) < unmet["high"]
    (bottleneck,) = found.indices["bottlenecks"]
    assert (bottleneck["arc"], bottleneck["probability"]) == ("ac", pytest.approx(found.indices["lolp"]))


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_exact_indices_with_units_outages_links_and_islands(random_grid, tmp_path_factory, seed):
    case = random_grid(seed, size=3 + seed % 4, failing=2, units=2, optional=seed % 4)
    case.nodes["n0"]["existing"] = 90
    case.loads[0, 1] = -15
    found = sn.evaluate(case.load(tmp_path_factory.mktemp("grid")))
    lolp, unserved = case.indices(case.design())
    assert found.reliability.exact
    assert (1 - found.reliability.estimate, shortfall(found)) == pytest.approx((lolp, unserved), abs=1e-6)
    assert sum(shortfall(found, node) for node in case.nodes) == pytest.approx(unserved, abs=1e-6)


@pytest.mark.parametrize("seed", [2, 4])
def test_drawn_outcomes_agree_with_listed_ones(random_grid, tmp_path, seed):
    case = random_grid(seed, size=5, scenarios=6, failing=3, units=4)
    case.nodes["n0"]["existing"] = 40
    problem = case.load(tmp_path).chance_constraint.problem()
    exact = problem.dc.exact(problem.existing)
    drawn = problem.dc.sampled(problem.existing, Sampler(), "test", 30_000, 1e-4)
    assert 0.02 < exact < 0.98
    assert drawn.low < exact < drawn.high


def test_a_unit_may_back_off_so_that_its_own_load_relieves_a_line(triangle, tmp_path):
    """Flow on b-c is a third of (c's imports less b's), so b must import 30 although it has supply of its own."""
    case = triangle(b={"demand_mean": 40}, c={"demand_mean": 60}, bc={"existing": 10}, ac={"existing": 60, "max": 60})
    case.units = {"g": {"node": "b", "capacity": 40}}
    assert sn.evaluate(case.load(tmp_path)).reliability.estimate == 1


def test_nodes_in_need_share_a_lack_of_supply_and_twin_lines_bind_together(triangle, tmp_path):
    case = triangle(a={"existing": 45, "demand_mean": 15}, b={"demand_mean": 20}, c={"demand_mean": 40})
    found = sn.evaluate(case.load(tmp_path))
    assert [shortfall(found, node) for node in "abc"] == pytest.approx([0, 10, 20])
    case = triangle(c={"demand_mean": 200})
    case.arcs["twin"] = case.arcs["ac"]
    found = sn.evaluate(case.load(tmp_path))
    assert shortfall(found) == pytest.approx(75)
    assert {arc["arc"] for arc in found.indices["bottlenecks"]} == {"ac", "twin"}


def test_hourly_load_gives_yearly_indices(triangle, tmp_path):
    case = triangle(c={"demand_mean": None})
    case.loads = np.zeros((48, 3))
    case.loads[:, 2] = [60] * 20 + [80, 90, 70, 60] + [70] * 24
    case.scalars = {"periods_per_year": 48}
    found = sn.evaluate(case.load(tmp_path)).indices
    assert [found[key]["estimate"] for key in ("lole", "eue", "lole_days")] == pytest.approx([2, 20, 1])
    assert found["lole_days_is_lower_bound"]


def test_repair_times_add_events_and_leave_the_means_of_dc_flow(triangle, tmp_path):
    """With a-b out only 50 arrive, and otherwise 75. Transport would serve 150."""
    case = triangle(c={"demand_mean": None}, ab={"outage_rate": 0.1, "repair_time": 3})
    case.loads, case.scalars = np.outer([40.0] * 12 + [60] * 8 + [80] * 4, [0, 0, 1]), {"periods_per_year": 24}
    found = sn.evaluate(case.load(tmp_path), samples=200)
    assert [found.indices[key]["estimate"] for key in ("lole", "eue")] == pytest.approx([4.8, 8 + 4 * (4.5 + 3)])
    assert found.reliability.estimate == pytest.approx(0.8)
    assert found.indices["lolf"]["estimate"] > 1
    assert found.layout["flow_model"] == "dc"


@pytest.mark.parametrize(("supply", "limit", "named"), [(0, 0, False), (9, 0, True), (9, 9, False), (9, 5, True)])
def test_an_arc_is_a_bottleneck_only_if_more_of_it_would_help(triangle, tmp_path, supply, limit, named):
    case = triangle(c={"demand_mean": 200})
    case.nodes["end"] = {"existing": supply}
    case.arcs["spur"] = {"from": "end", "to": "c", "reactance": 0.1, "existing": limit}
    found = sn.evaluate(case.load(tmp_path)).indices["bottlenecks"]
    assert {arc["arc"] for arc in found} == {"ac", *["spur"] * named}


def test_normals_are_the_slopes_of_shortages(random_grid, tmp_path):
    problem = random_grid(3, size=6, scenarios=40, failing=2, units=2).load(tmp_path).chance_constraint.problem()
    rng, block = np.random.default_rng(0), Block(0, "test", 0, 60)
    capacities = problem.existing + rng.uniform(1, 40, len(problem.existing))
    step = 1e-5 * rng.random(len(capacities))
    here, there = (problem.dc.probe(at, 0.0, normals=True).run(block) for at in (capacities, capacities + step))
    finite = np.isfinite(here.values)
    assert finite.sum() > 20
    assert (here.values - there.values)[finite] == pytest.approx(here.normals[finite] @ step, rel=1e-3, abs=1e-10)


def test_stores_discharge_only_what_is_needed_and_charge_only_what_the_lines_deliver(triangle, tmp_path):
    problem = triangle().load(tmp_path).chance_constraint.problem()
    dispatcher = Dispatcher(problem.network, problem.reactances, np.array([100.0, 100, 50]), np.array([2, 2, 0]))

    def period(demand, can_discharge, can_charge):
        given = [0, 0, demand], [500, 0, 0], [1.0] * 6, can_discharge, can_charge, [1, 0, 2], [0, 1, 2]
        return np.concatenate(dispatcher.operate(*(np.array(part) for part in given)))

    assert period(100.0, [20.0, 20, 20], [0.0, 0, 9]) == pytest.approx([0, 0, 0, 5, 20, 0, 0, 0, 9], abs=1e-4)
    assert period(130.0, [20.0, 20, 20], [5.0, 5, 0]) == pytest.approx([0, 0, 15, 20, 20, 0, 0, 0, 0], abs=1e-4)
    assert period(60.0, [20.0, 20, 20], [10.0, 10, 10]) == pytest.approx([0, 0, 0, 0, 0, 0, 10, 5, 10], abs=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_flows_agree_with_pypsa_on_a_pglib_case(third_party, tmp_path):
    """PyPSA reads the buses and branches itself, tap ratios included, and is given our dispatch."""
    pypsa = pytest.importorskip("pypsa")
    from typer.testing import CliRunner

    from stochnet_pyomo.cli.main import app

    pypsa.options.general.allow_network_requests = False
    source = third_party / "public" / "pglib_opf" / "pglib_opf_case118_ieee.m"
    arguments = ["import", "matpower", str(source), "--flow-model", "dc", "-o", str(tmp_path / "case.dat")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    problem = sn.load(tmp_path / "case.dat").chance_constraint.problem()
    design, network = problem.dc.design(problem.existing), problem.network
    state = mean_state(design.built, problem.reactances)
    assert not design.serving.fails(state)[0]
    flows = design.serving.flows(state)[0]
    sent = np.bincount(network.tail, flows, 118) - np.bincount(network.head, flows, 118)

    block = source.read_text().split("mpc.branch = [")[1].split("];")[0]
    branches = np.array([line.split(";")[0].split() for line in block.strip().splitlines()], float)
    peer = pypsa.Network()
    peer.add("Bus", [str(node) for node in network.nodes])
    peer.add("Generator", [f"g{node}" for node in network.nodes], bus=[str(node) for node in network.nodes], p_set=sent)
    ends = {f"bus{side}": [str(int(bus)) for bus in branches[:, side]] for side in (0, 1)}
    taps = np.where(branches[:, 8] == 0, 1, branches[:, 8])
    peer.add("Transformer", network.arcs, **ends, x=branches[:, 3], s_nom=100, tap_ratio=taps, model="pi")
    peer.lpf()
    assert (taps != 1).any()
    assert np.abs(flows).max() > 100
    assert flows == pytest.approx(peer.transformers_t.p0.iloc[0][network.arcs].to_numpy(), abs=1e-6)
