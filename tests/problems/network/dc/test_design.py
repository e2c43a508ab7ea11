"""Solves under DC flow, and what they may claim."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from seams import solve_adjusted, without

import stochnet_pyomo as sn
from stochnet_pyomo.methods.design.hyperplanes import SupportingHyperplanes
from stochnet_pyomo.probability.sampling import Sampler

GROWS = {"cost": 1, "max": None}


def check_against_brute_force(case, folder, p):
    case.scalars = {"p": p}
    result, best = sn.solve(case.load(folder)), case.optimum(p)
    if np.isinf(best):
        assert result.cost is None
        return result
    assert 1 - case.indices(result.design)[0] >= p - 1e-9
    assert result.lower_bound.value <= best + 1e-5
    assert (result.status, result.cost) == ("optimal", pytest.approx(best, rel=2e-4, abs=1e-5))
    return result


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_few_outcomes_are_solved_to_the_optimum_over_all_sets_of_lines(random_grid, tmp_path_factory, seed):
    case = random_grid(seed, scenarios=3 - seed % 2, failing=seed % 2, units=1, optional=seed % 4)
    for arc in list(case.arcs.values())[: 2 * (seed % 5 == 0)]:
        arc |= {"unit_size": 20}
    check_against_brute_force(case, tmp_path_factory.mktemp("grid"), [0.6, 1][seed % 7 == 0])


def test_the_line_that_chokes_is_sized_by_the_quantile_that_it_carries(triangle, tmp_path):
    result = sn.solve(triangle(c={"demand_sd": 10}, ac=GROWS).load(tmp_path))
    assert result.status == "feasible"
    assert result.cost == pytest.approx(2 / 3 * stats.norm.ppf(0.9, 100, 10) - 50, rel=0.01)
    assert result.lower_bound.proved
    assert result.lower_bound.value <= result.cost


@pytest.mark.parametrize("spread", [0, 5])
def test_a_line_is_left_unbuilt_where_building_everything_fails(triangle, tmp_path, spread):
    """The cheap direct line can have 20 at most, with which the triangle serves 30."""
    growing = {**GROWS, "existing": 10}
    case = triangle(c={"demand_sd": spread}, ab=growing, bc=growing, ac={"existing": 0, "max": 20, "cost": 0.01})
    result = sn.solve(case.load(tmp_path))
    assert result.design["arc_capacity"]["ac"] == 0
    assert result.cost == pytest.approx(2 * (100 + spread * stats.norm.ppf(0.9) - 10), rel=0.003)


def test_a_dear_line_is_built_because_it_draws_flow_off_a_weak_one(triangle, tmp_path):
    """Transport needs no new line. Under DC flow a twin halves what a-c takes of 0.8 of the demand."""
    case = triangle(c={"demand_sd": 5})
    case.arcs["twin"] = {"from": "a", "to": "c", "reactance": 0.1, "cost": 3}
    result = sn.solve(case.load(tmp_path))
    assert result.cost == pytest.approx(3 * 0.4 * stats.norm.ppf(0.9, 100, 5), rel=0.003)


def test_p_out_of_reach_is_proved_only_where_no_choice_of_lines_could_help(triangle, tmp_path):
    result = sn.solve(triangle(c={"demand_sd": 5}).load(tmp_path))
    assert result.status == "infeasible"
    assert "arc_capacity[ac] <= 50" in result.message
    # Steering the twin would do. Following the angles it does not, but nothing here proves that.
    case = triangle(c={"demand_sd": 5})
    case.arcs["twin"] = {"from": "a", "to": "c", "reactance": 0.1, "cost": 3, "max": 35}
    case.nodes["b"]["demand_mean"] = 0
    result = sn.solve(case.load(tmp_path))
    assert result.cost is None


def test_expected_shortfall_is_priced(triangle, tmp_path):
    """One more unit of a-c serves 1.5 more, so it pays while demand is unmet with a chance above 1 / 15."""
    case = triangle(c={"demand_mean": None}, ac=GROWS)
    case.loads, case.scalars = np.outer(np.arange(81, 121, 2.0), [0, 0, 1]), {"p": 0.5, "shortfall_cost": 10}
    result = sn.solve(case.load(tmp_path))
    assert (result.status, result.cost) == ("optimal", pytest.approx(117 / 1.5 - 50 + 10 * 2 / 20))


def descended(model, **settings):
    """Cuts after the descent would take twice as long again."""
    return solve_adjusted(model, change=without(SupportingHyperplanes), **settings)


@pytest.fixture(scope="module")
def meshed(random_grid, tmp_path_factory):
    case = random_grid(4, size=6, failing=1, units=2)
    for node, mean in zip(case.nodes.values(), case.loads[0] + 10, strict=True):
        node |= {"demand_mean": mean, "demand_sd": mean / 6}
    for arc in case.arcs.values():
        arc.pop("max", None)
    case.loads, folder = None, tmp_path_factory.mktemp("meshed")
    return case, folder, descended(case.load(folder))


def test_a_sampled_design_is_confirmed_by_plain_programs_and_transport_is_not(meshed, tmp_path):
    case, _, result = meshed
    transport = type(case)(**{**vars(case), "scalars": {"flow_model": None}}).load(tmp_path)
    cheaper = sn.solve(transport)
    assert result.lower_bound.value <= cheaper.cost < result.cost
    assert sum("may fail under DC" in note for note in cheaper.notes) == 1
    assert "may fail under DC" in sn.evaluate(transport, samples=100).layout["limits"]
    assert not any("may fail" in note for note in result.notes)
    means = np.array([node["demand_mean"] for node in case.nodes.values()])
    drawn = type(case)(**{**vars(case), "loads": np.random.default_rng(1).normal(means, means / 6, (100, 6))})
    assert drawn.indices(result.design)[0] == pytest.approx(0.1, abs=0.05)
    assert drawn.indices(cheaper.design)[0] > 0.3


def test_executors_pickles_and_checkpoints_change_nothing(meshed, tmp_path):
    case, folder, result = meshed

    def stop(record):
        if record.generators == "Descent":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        descended(case.load(folder), checkpoint=tmp_path / "run.json", progress=stop)
    with ThreadPoolExecutor(3) as pool:
        copied = pickle.loads(pickle.dumps(case.load(folder)))
        resumed = descended(copied, checkpoint=tmp_path / "run.json", sampler=Sampler(0, pool, 3))
    assert resumed.cost == pytest.approx(result.cost, rel=1e-9)
    with ProcessPoolExecutor(1) as pool:
        apart = sn.evaluate(case.load(folder), result, samples=5000, executor=pool)
    assert apart.indices == sn.evaluate(case.load(folder), result, samples=5000).indices


def test_a_checkpoint_of_other_reactances_is_refused(triangle, tmp_path):
    sn.solve(triangle(ac=GROWS).load(tmp_path), checkpoint=tmp_path / "run.json")
    with pytest.raises(sn.InputError, match="checkpoint"):
        sn.solve(triangle(ac={**GROWS, "reactance": 0.05}).load(tmp_path), checkpoint=tmp_path / "run.json")


def test_sweeps_over_a_reactance_and_over_p(triangle, tmp_path):
    case = triangle(c={"demand_mean": None}, ac=GROWS)
    case.loads = np.outer([90.0, 120], [0, 0, 1])
    model = case.load(tmp_path)
    assert [one.cost for one in sn.sweep(model, "p", [0.5, 0.9]).results] == pytest.approx([10, 30])
    assert [one.cost for one in sn.sweep(model, "arc_reactance[ac]", [0.1, 0.2]).results] == pytest.approx([30, 10])


def test_the_report_speaks_of_dc_flow(meshed, tmp_path):
    meshed[2].explain(samples=5000).to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "DC power flow" in page
    assert "Bottlenecks" in page
    assert "transport flows" not in page
    assert "uses its own supply first" not in page


def own_model(graph, **options):
    m = pyo.ConcreteModel()
    m.width = pyo.Var(bounds=(10, None))
    m.cost = pyo.Objective(expr=m.width)
    arguments = {"node_capacity": {"a": 500}, "arc_capacity": {("a", "c"): 2 * m.width}, "demand": {"c": 120}, "p": 0.9}
    m.grid = sn.NetworkConstraint(graph=graph, **arguments, **options)
    return m


def triangle_graph():
    graph = nx.cycle_graph("abc")
    nx.set_edge_attributes(graph, 100, "capacity")
    nx.set_edge_attributes(graph, 0.1, "reactance")
    return graph


def test_a_network_constraint_and_a_graph_take_dc_flow():
    assert sn.solve(own_model(triangle_graph(), flow_model="dc")).cost == pytest.approx(40)
    plain = sn.solve(own_model(triangle_graph()))
    assert plain.cost == pytest.approx(10)
    assert any("may fail under DC" in note for note in plain.notes)
    graph = triangle_graph()
    nx.set_edge_attributes(graph, {("a", "b"): {"existing": 100}, ("b", "c"): {"existing": 100}})
    graph.edges["a", "c"].update(existing=20, cost=1)
    graph.nodes["c"].update(demand=120, max=0)
    graph.nodes["b"].update(max=0)
    assert sn.solve(sn.network_from_graph(graph, p=0.9, flow_model="dc")).cost == pytest.approx(60)


def test_without_a_loop_of_lines_the_flow_models_agree_and_nothing_is_noted(triangle, tmp_path):
    case = triangle(c={"demand_mean": 160, "demand_sd": 10}, ac={**GROWS, "controllable": 1})
    under_dc = sn.solve(case.load(tmp_path))
    case.scalars = {"flow_model": "transport"}
    plain = sn.solve(case.load(tmp_path))
    assert under_dc.cost == plain.cost == pytest.approx(10 + 10 * stats.norm.ppf(0.9), rel=0.01)
    assert not any("may fail" in note for note in plain.notes)


@pytest.mark.parametrize(
    ("changes", "scalars", "words"),
    [
        ({"bc": {"reactance": None}}, {}, r"arc_reactance\[bc\] is missing.*arc_controllable"),
        ({"bc": {"reactance": 0}}, {}, r"grid.dat, line \d+: arc_reactance\[bc\] is 0"),
        ({"bc": {"reactance": 1e-12}}, {}, r"arc_reactance\[bc\] is 1e-12, too small"),
        ({"bc": {"controllable": 2}}, {}, r"arc_controllable\[bc\] is 2; it must be 0 or 1"),
        ({}, {"flow_model": "DC"}, "Did you mean 'dc'"),
        ({}, {"flow_model": "ac"}, "must be transport or dc"),
        ({"c": {"demand_sd": 3}}, {"p": 1}, "p is 1"),
    ],
)
def test_bad_data_is_named(triangle, tmp_path, changes, scalars, words):
    case = triangle(**changes)
    case.scalars = scalars
    with pytest.raises(sn.InputError, match=words):
        sn.solve(case.load(tmp_path))


def test_nothing_falls_back_on_transport_unasked(triangle, tmp_path):
    graph = triangle_graph()
    with pytest.raises(sn.InputError, match="method 'dpr' does not apply"):
        sn.solve(own_model(graph, flow_model="dc"), method="dpr")
    with pytest.raises(sn.InputError, match="DC power flow"):
        pyo.TransformationFactory("stochnet.big_m").apply_to(own_model(graph, flow_model="dc"))
    with pytest.raises(sn.InputError, match="DC power flow"):
        pyo.TransformationFactory("stochnet.cvar").apply_to(own_model(graph, flow_model="dc"))
    triangle().load(tmp_path)
    for builder in (sn.reduced_network_model, sn.hull_network_model):
        with pytest.raises(sn.InputError, match="flow_model is dc"):
            sn.load(tmp_path / "grid.dat", builder())
    del graph.edges["a", "b"]["reactance"]
    assert any("may fail under DC" in note for note in sn.solve(own_model(graph)).notes)
    with pytest.raises(sn.InputError, match=r"reactance of edge \('a', 'b'\) of grid is missing"):
        sn.solve(own_model(graph, flow_model="dc"))
