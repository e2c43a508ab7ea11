"""Phase shifters, fixed and controllable, against closed forms and a linear program for each outcome."""

import math
import pickle

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputWarning

GROWS = {"cost": 1, "max": None}
DRIVEN = 100 * math.radians(1) / 0.3  # What one degree drives around the triangle.


def with_base(case, **scalars):
    case.scalars = {"base_power": 100, **scalars}
    return case


def with_shifts(case, seed, **scalars):
    """Shift two lines, by enough to drive some 30 through each if nothing resisted."""
    rng = np.random.default_rng(seed)
    lines = [arc for arc in case.arcs.values() if not arc.get("controllable")]
    for arc in rng.choice(lines, 2, replace=False):
        degrees = math.degrees(arc["reactance"] / 100)
        arc |= {"phase_shift": rng.uniform(-60, 60) * degrees, "phase_shift_range": rng.choice([0, 0, 20]) * degrees}
    return with_base(case, **scalars)


@pytest.mark.parametrize(
    ("changes", "served"),
    [
        ({"ac": {"phase_shift": 2}}, 1.5 * (50 + 2 * DRIVEN)),
        ({"ac": {"phase_shift": 2, "from": "c", "to": "a"}}, 1.5 * (50 - 2 * DRIVEN)),
        ({"bc": {"phase_shift": -2}}, 1.5 * (50 + 2 * DRIVEN)),
        ({"ac": {"phase_shift": -1, "phase_shift_range": 3}}, 1.5 * (50 + 2 * DRIVEN)),
        ({"ac": {"phase_shift_range": 30}}, 150),
        ({"ac": {"phase_shift": 10}}, 3 * (100 - 10 * DRIVEN)),  # With all load shed, a-c would be overloaded.
        ({"ac": {"phase_shift": -10}}, 0),
        ({"ac": {"phase_shift": -10, "outage_rate": 1}}, 100),
        ({"ac": {"phase_shift": -10}, "ab": {"existing": 0}}, 50),
    ],
)
def test_what_a_triangle_serves(triangle, tmp_path, changes, served):
    found = sn.evaluate(with_base(triangle(c={"demand_mean": 200}, **changes)).load(tmp_path))
    assert found.expected_shortfall.estimate == pytest.approx(200 - served)
    assert found.indices["nodes"]["c"]["expected_shortfall"]["estimate"] == pytest.approx(200 - served)


def test_an_overload_loses_all_load_and_names_its_line(triangle, tmp_path):
    case = triangle(a={"demand_mean": 7}, c={"demand_mean": 5}, ac={"phase_shift": -10})
    found = sn.evaluate(with_base(case).load(tmp_path))
    assert (found.reliability.estimate, found.expected_shortfall.estimate) == (0, 12)
    assert [own["arc"] for own in found.indices["bottlenecks"]] == ["ac"]
    found.to_html(tmp_path / "report.html")
    assert "phase shifters: 1" in (tmp_path / "report.html").read_text()
    result = sn.solve(case.load(tmp_path))
    assert result.status == "infeasible"
    assert "arc_capacity[ac] <= 50" in result.message


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_exact_indices_agree_with_a_program_for_each_outcome(random_grid, tmp_path_factory, seed):
    case = with_shifts(random_grid(seed, size=3 + seed % 4, failing=2, units=2, optional=seed % 3), seed)
    case.nodes["n0"]["existing"] = 90
    found = sn.evaluate(case.load(tmp_path_factory.mktemp("grid")))
    lolp, unserved = case.indices(case.design())
    assert (1 - found.reliability.estimate, found.expected_shortfall.estimate) == pytest.approx(
        (lolp, unserved), abs=1e-6
    )
    by_node = [own["expected_shortfall"]["estimate"] for own in found.indices["nodes"].values()]
    assert sum(by_node) == pytest.approx(unserved, abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 4, 17])
def test_few_outcomes_are_solved_to_the_optimum(random_grid, tmp_path, seed):
    grid = random_grid(seed, scenarios=3 - seed % 2, failing=seed % 2, units=1, optional=seed % 3)
    case = with_shifts(grid, seed, p=0.6)
    result, best = sn.solve(case.load(tmp_path)), case.optimum(0.6)
    assert 1 - case.indices(result.design)[0] >= 0.6 - 1e-9
    assert result.lower_bound.value <= best + 1e-5
    assert (result.status, result.cost) == ("optimal", pytest.approx(best, rel=2e-4, abs=1e-5))


def test_a_line_is_sized_for_its_load_and_what_circulates(triangle, tmp_path):
    result = sn.solve(with_base(triangle(c={"demand_sd": 10}, ac={**GROWS, "phase_shift": -10})).load(tmp_path))
    assert result.cost == pytest.approx(2 / 3 * stats.norm.ppf(0.9, 100, 10) + 10 * DRIVEN - 50, rel=0.01)


@pytest.mark.parametrize("price", [0.5, 2])
def test_a_priced_shortfall_that_jumps_gives_no_false_bound(triangle, tmp_path, price):
    """In one hour of four a-c is overloaded whatever is shed, until it can carry what circulates less 2 / 3 of 10."""
    case = triangle(c={"demand_mean": None}, ac={**GROWS, "existing": 20, "phase_shift": 10})
    case.loads = np.array([[0, 0, 80.0]] * 3 + [[200, 0, 10]])
    result = sn.solve(with_base(case, p=0.7, shortfall_cost=price).load(tmp_path))
    best = min(price * 210 / 4, 10 * DRIVEN - 20 / 3 - 20)
    assert result.lower_bound.value <= best + 1e-6
    assert (result.status, result.cost) == ("feasible", pytest.approx(best, rel=1e-3))
    assert any("not convex" in note for note in result.notes)


def test_simulated_years_count_overloads(triangle, tmp_path):
    """A load of 5 is too little to offset what circulates. Storage beside the supply cannot help."""
    case = triangle(c={"demand_mean": None}, ac={"phase_shift": 10})
    case.loads = np.outer([5.0, 60, 130, 5], [0, 0, 1])
    text = "param : STORAGES : storage_node storage_power_existing storage_energy_existing := s a 10 10;"
    with_base(case, periods_per_year=4).load(tmp_path)
    (tmp_path / "grid.dat").write_text(case.text() + text)
    found = sn.evaluate(sn.load(tmp_path / "grid.dat")).indices
    assert [found[key]["estimate"] for key in ("lole", "eue")] == pytest.approx([3, 10 + 130 - 3 * (100 - 10 * DRIVEN)])


@pytest.mark.parametrize(("reach", "cheap"), [(0, 1.5 * (50 - DRIVEN)), (3, 1.5 * (50 + 2 * DRIVEN))])
def test_the_dispatch_follows_the_shift_and_its_changes(triangle, tmp_path, reach, cheap):
    case = triangle(a={"marginal_cost": 0}, c={"existing": 100, "max": 100, "marginal_cost": 1})
    model = with_base(case, periods_per_year=1).load(tmp_path)
    assert sn.solve(model).cost == pytest.approx(25)
    model.arc_phase_shift["ac"], model.arc_phase_shift_range["ac"] = -1, reach
    assert sn.solve(model).cost == pytest.approx(100 - cheap)


@pytest.mark.filterwarnings("ignore")
def test_signs_and_units_are_those_of_pypsa(triangle, tmp_path):
    pypsa = pytest.importorskip("pypsa")
    pypsa.options.general.allow_network_requests = False
    theirs = pypsa.Network()
    theirs.add("Bus", list("abc"))
    theirs.add("Generator", "g", bus="a", control="Slack")
    theirs.add("Load", "l", bus="c", p_set=60)
    theirs.add(
        "Transformer", ["ab", "bc", "ac"], bus0=list("aba"), bus1=list("bcc"), x=0.1, s_nom=100, phase_shift=[0, -1, 3]
    )
    theirs.lpf()
    case = triangle(c={"demand_mean": 60}, a={"marginal_cost": 1}, bc={"phase_shift": -1}, ac={"phase_shift": 3})
    sn.solve(model := with_base(case, periods_per_year=1).load(tmp_path))
    ours = [model.dispatch.flow[arc, 1].value for arc in case.arcs]
    assert ours == pytest.approx(theirs.transformers_t.p0.iloc[0].tolist())


def triangle_graph(**shifter):
    graph = nx.cycle_graph("abc")
    for key, value in {"capacity": 100, "existing": 100, "reactance": 0.1}.items():
        nx.set_edge_attributes(graph, value, key)
    graph.edges["a", "c"].update(existing=20, cost=1, **shifter)
    graph.nodes["c"].update(demand=120, max=0)
    graph.nodes["b"].update(max=0)
    return graph


def own_model(graph):
    m = pyo.ConcreteModel()
    m.width = pyo.Var(bounds=(20, None))
    m.cost = pyo.Objective(expr=m.width - 20)
    sizes = {"node_capacity": {"a": 500}, "arc_capacity": {("a", "c"): m.width}}
    m.grid = sn.NetworkConstraint(graph=graph, **sizes, p=0.9, flow_model="dc")
    return m


def built_model(graph):
    return sn.network_from_graph(graph, p=0.9, flow_model="dc")


@pytest.mark.parametrize("model_of", [own_model, built_model])
def test_a_graph_gives_shifts_with_their_direction(model_of):
    for shifter, degrees in [
        ({"phase_shift": 2, "from": "a"}, 2),
        ({"arc_phase_shift": 2, "from": "c"}, -2),
        ({"phase_shift_range": 1}, 1),
    ]:
        (graph := triangle_graph(**shifter)).graph["base_power"] = 100
        assert sn.solve(model_of(graph)).cost == pytest.approx(60 - degrees * DRIVEN)
    with pytest.raises(sn.InputError, match="needs a direction"):
        sn.solve(model_of(triangle_graph(arc_phase_shift=2)))
    with pytest.raises(sn.InputError, match="base_power is missing"):
        sn.solve(model_of(triangle_graph(arc_phase_shift_range=2)))
    with pytest.warns(InputWarning, match="phase shifts are not read"):
        assert sn.solve(model_of(triangle_graph(phase_shift=2))).cost == pytest.approx(60)


@pytest.mark.parametrize(
    ("changes", "base", "words"),
    [
        ({"phase_shift": 3}, None, r"grid.dat, line \d+: arc_phase_shift\[bc\] is 3, but base_power is missing"),
        ({"phase_shift": 3}, 0, "base_power is 0; it must be a finite number above 0"),
        ({"phase_shift_range": 3, "controllable": 1}, 100, r"range\[bc\] is 3, but the arc is controllable"),
        ({"phase_shift_range": -3}, 100, "degrees from 0 to 360"),
    ],
)
def test_bad_shifts_are_named_and_transport_ignores_them(triangle, tmp_path, changes, base, words):
    with pytest.raises(sn.InputError, match=words):
        sn.evaluate(with_base(triangle(bc=changes), base_power=base).load(tmp_path))
    case = with_base(triangle(bc=changes), base_power=base, flow_model="transport")
    assert sn.evaluate(case.load(tmp_path)).reliability.estimate == 1


def test_a_model_may_lack_the_names_or_have_its_own(triangle, tmp_path):
    model = pickle.loads(pickle.dumps(triangle().load(tmp_path)))
    model.del_component("base_power")
    model.base_power = pyo.Param(initialize=5)
    assert sn.evaluate(model).expected_shortfall.estimate == pytest.approx(25)
    model.arc_phase_shift["ac"] = 2
    with pytest.raises(sn.InputError, match="has one of its own"):
        sn.evaluate(model)
    model.del_component("arc_phase_shift")
    assert sn.evaluate(model).expected_shortfall.estimate == pytest.approx(25)


def test_a_checkpoint_of_other_shifts_is_refused(triangle, tmp_path):
    def solved(degrees):
        case = with_base(triangle(ac={**GROWS, "phase_shift": degrees}))
        return sn.solve(case.load(tmp_path), checkpoint=tmp_path / "run.json")

    solved(1)
    with pytest.raises(sn.InputError, match="checkpoint"):
        solved(2)
