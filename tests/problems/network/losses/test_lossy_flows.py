"""What a given design serves over lossy arcs."""

import pickle

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.losses.lossy_grids import Grid, tie, unserved
from problems.network.sequential.small_systems import holds, store
from scipy import stats
from scipy.optimize import linprog

import stochnet_pyomo as sn
from stochnet_pyomo.grid.exact.trees import tree_failure
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.snapshot import Built, merged
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Routes, find_violations, verdicts

P = "param p := 0.9;"


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_shortfalls_prices_shares_and_violations_match_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    size, unit = 2 + seed % 7, 10.0 ** rng.integers(-5, 7)
    grid = Grid.random(rng, size, rng.integers(1, 3 * size))
    network = Network(range(size), grid.arcs, *map(grid.column, ("from", "to", "one_way", "efficiency")))
    routes = Routes(network, unit * grid.column("existing"), np.zeros(size), np.ones(size), 1e-10 * unit)
    net, down, ray = rng.integers(-9, 9, (3, size)), rng.random((3, len(grid.arcs))) < 0.15, rng.uniform(0.5, 2, size)
    draws = Draws(unit * net, np.zeros((1, size)), np.arange(len(grid.arcs)), down)
    found, shares = verdicts(routes, draws), attribute(routes, draws, np.arange(3)) / unit
    samples, multiples, _ = find_violations(routes, draws, unit * ray[None], -100.0)
    assert samples.tolist() == [0, 1, 2]
    for at, capacities in enumerate(grid.column("existing") * ~down):
        least, prices = grid.shed(net[at], capacities), found.prices[at]
        assert found.shortfall[at] / unit == pytest.approx(least, abs=1e-8)
        assert prices @ net[at] - network.worth(prices)[size:] @ capacities == pytest.approx(least, abs=1e-8)
        assert shares[at].sum() == pytest.approx(least, abs=1e-8)
        assert (shares[at] <= net[at].clip(0) + 1e-8).all() and grid.shed(net[at] - shares[at], capacities) < 1e-7
        cost, bounds = np.eye(2 * len(capacities) + 1)[-1], [*grid.limits(capacities), (None, None)]
        assert multiples[at] == pytest.approx(linprog(cost, -np.c_[grid.inflow, ray], -net[at], bounds=bounds).fun)


@pytest.mark.parametrize(
    ("shares", "lost"), [((0.8, 0.8), [0, 8, 16]), ((0.9, 0.8), [0, 3.25, 20]), ((0.5, 0.8), [0, 10, 14])]
)
def test_a_shortfall_is_shared_only_where_that_loses_no_more(tmp_path, shares, lost):
    """The first node spares 7.5, and keeps its own load."""
    grid = Grid(3, [{"from": 0, "to": end, "existing": 50, "efficiency": shares[end - 1]} for end in (1, 2)])
    found = sn.evaluate(grid.model(tmp_path, [[5, 10, 20]], [{"node_existing": 12.5}, {}, {}], extra=P))
    assert [unserved(found, node) for node in range(3)] == pytest.approx(lost)


@pytest.mark.parametrize(("supply", "named"), [(8, ["a0"]), (10, ["a0"]), (5, []), (30, ["a0", "a1"])])
def test_a_bottleneck_is_an_arc_of_which_more_would_help(tmp_path, supply, named):
    """While the worse tie carries power, more of the better one saves losses."""
    grid = Grid(2, [*tie(0.9, 5).arcs, *tie(0.6, 5).arcs])
    found = sn.evaluate(grid.model(tmp_path, [[0, 40]], [{"node_existing": supply}, {}], extra=P))
    assert [arc["arc"] for arc in found.indices["bottlenecks"]] == named


def fleet(sizes):
    return {
        f"g{node}_{at}": {"unit_node": f"n{node}", "unit_capacity": size, "unit_outage_rate": 0.2}
        for node, own in enumerate(sizes)
        for at, size in enumerate(own)
    }


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_two_nodes_are_convolved_to_what_a_listing_gives(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    grid = Grid.random(rng, 2, 1 + seed % 3)
    grid.arcs[-1]["outage_rate"] = 0.1
    units = fleet([rng.integers(1, 7, 4), rng.integers(1, 7, 2 + seed % 4)])
    model = grid.model(tmp_path_factory.mktemp("pair"), rng.integers(0, 16, (5, 2)), extra=P, UNITS=units)
    problem = model.chance_constraint.problem()
    built, exactly = Built(problem.snapshot, problem.existing), problem.oracle.exactly
    convolved, listed = (
        way(built, merged(built.independent_sources())) for way in (exactly._lossy_pair, exactly._listed)
    )
    assert convolved[:2] == pytest.approx(listed[:2], abs=1e-10) and listed.failure > 0


def test_a_tree_is_convolved_to_what_a_listing_gives(tmp_path):
    ends = [(0, 1, 0.9, 0), (2, 1, 0.7, 0), (1, 3, 1, 0), (4, 3, 0.8, 1)]
    grid = Grid(5, [dict(zip(("from", "to", "efficiency", "one_way"), own, strict=True), existing=4) for own in ends])
    model = grid.model(tmp_path, [[4, 5, 3, 6, 2]], extra=P, UNITS=fleet([[5, 3], [4, 2], [6, 1], [3, 4], [5]]))
    problem = model.chance_constraint.problem()
    built = Built(problem.snapshot, problem.existing)
    failure = tree_failure(built, merged(built.independent_sources()))
    assert 0.1 < failure == pytest.approx(1 - sn.evaluate(model).reliability.estimate)


@pytest.mark.parametrize(("efficiency", "lole", "eue"), [(1, 0.361390, 48.200), (0.9, 0.439207, 57.262)])
def test_two_rts79_with_a_tie(third_party, tmp_path, efficiency, lole, eue):
    one = sn.load(third_party / "instances" / "rts79.dat")
    peaks = one.chance_constraint.problem().study.system.load.reshape(364, 24).max(axis=1)
    units = {
        f"{unit}_{node}": {"unit_node": f"n{node}"}
        | {name: pyo.value(one.component(name)[unit]) for name in ("unit_capacity", "unit_outage_rate")}
        for node in (0, 1)
        for unit in one.UNITS
    }
    extra = "param lole := 1; param periods_per_year := 364;"
    found = sn.evaluate(
        tie(efficiency, 300).model(tmp_path, np.c_[peaks, peaks], extra=extra, UNITS=units), samples=2000
    )
    assert found.lole.exact and found.eue.exact
    assert (round(found.lole.estimate, 6), round(found.eue.estimate, 3)) == (lole, eue)


def test_an_edge_of_a_graph_has_an_efficiency():
    def model(efficiency, name="arc_efficiency"):
        m, graph = pyo.ConcreteModel(), nx.Graph([("a", "b", {"capacity": 100, name: efficiency})])
        m.service = sn.NetworkConstraint(graph=graph, node_capacity={"a": 500}, demand={"b": stats.norm(70, 10)}, p=0.8)
        return m

    found = sn.evaluate(model(0.8), samples=20_000)
    assert holds(found.reliability, stats.norm.cdf(1))
    assert found.layout["arcs"]["('a', 'b')"]["efficiency"] == 0.8 and "or losses" not in found.layout["limits"]
    for bad in (0, 97, "high", np.nan):
        with pytest.raises(sn.InputError, match="has arc_efficiency"):
            sn.evaluate(model(bad))
    with pytest.warns(sn.InputWarning, match="name it arc_efficiency"):
        assert holds(sn.evaluate(model(97, "efficiency"), samples=20_000).reliability, stats.norm.cdf(3))


def test_only_losses_change_a_fingerprint_and_an_old_pickle_has_none(tmp_path):
    plain, lossy = (tie(share).model(tmp_path, [[0, 5]], extra=P).chance_constraint.problem() for share in (1, 0.9))
    assert (len(plain.snapshot.identity()), len(lossy.snapshot.identity())) == (7, 8)
    old = Network("ab", "x", [0], [1])
    del old.efficiency
    assert pickle.loads(pickle.dumps(old)).efficiency.tolist() == [1]


def plain_year(grid, net, storages):
    """Each hour's shortfall. In turn, each storage unit gives the least that helps most, or takes all that it can."""
    levels, shorts = np.array([one["initial_fill"] * one["energy"] for one in storages]), []
    power, energy = (np.array([one[key] for one in storages]) for key in ("power", "energy"))
    places = np.eye(grid.size)[[one["node"] for one in storages]]

    def added(net, place, low, high, short):
        """The most load that can be added at the place, from `low` to `high`, with no more shed than `short`."""
        width = 2 * len(grid.arcs)
        rows = np.vstack(
            [np.c_[-grid.inflow, -np.eye(grid.size), place], np.r_[np.zeros(width), np.ones(grid.size), 0]]
        )
        bounds = grid.limits() + [(0, None)] * grid.size + [(low, high)]
        return -linprog(-np.eye(len(bounds))[-1], rows, np.r_[-net, short + 1e-10], bounds=bounds).fun

    for own in net:
        hours, before = (levels / power).round(6), levels.copy()
        for at in np.argsort(-hours, kind="stable"):
            offer = min(power[at], before[at])
            given = -added(own, places[at], -offer, 0, grid.shed(own - offer * places[at]))
            own, levels[at] = own - given * places[at], levels[at] - given
        shorts.append(grid.shed(own))
        for at in np.argsort(hours, kind="stable"):
            taken = added(own, places[at], 0, min(power[at], energy[at] - before[at]), shorts[-1])
            own, levels[at] = own + taken * places[at], levels[at] + taken
        levels = levels.clip(0, energy)
    return np.array(shorts)


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_storage_charges_and_discharges_across_lossy_ties(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    grid, load = Grid.random(rng, 4, 6), rng.uniform(0, 16, (16, 4)).round(2)
    storages = [
        {
            "node": rng.integers(4),
            "power": rng.uniform(1, 5),
            "energy": rng.uniform(2, 20),
            "initial_fill": rng.random(),
        }
        for _ in range(2)
    ]
    rows = {f"s{at}": store(**one | {"node": f"n{one['node']}"}) for at, one in enumerate(storages)}
    found = sn.evaluate(grid.model(tmp_path_factory.mktemp("rule"), load, [{"node_existing": 8}] * 4, STORAGES=rows))
    shorts = plain_year(grid, load - 8, storages)
    assert found.worst_week["shortfall"] == pytest.approx(shorts, abs=1e-5)
    assert sum(unserved(found, node) for node in range(4)) == pytest.approx(shorts.mean(), abs=1e-5)


def test_a_quiet_day_charges_only_with_what_arrives(tmp_path):
    """A day's surplus of 10 an hour stores 120 of the 150 that are needed next."""
    storage = {"s": store(8, 500, "n1", initial_fill=0)}
    model = tie(0.5).model(tmp_path, [[0, 0]] * 24 + [[10, 6]] * 25, [{"node_existing": 10}, {}], STORAGES=storage)
    assert sn.evaluate(model).eue.estimate == pytest.approx(30)


def test_repair_times_leave_the_means_and_a_distant_unit_has_the_credit_of_what_arrives(tmp_path):
    units = fleet([[], [20]]) | {"far": {"unit_node": "n0", "unit_capacity": 10}}
    units["g1_0"]["unit_repair_time"] = 3
    grid = tie(0.8, 50)
    model = grid.model(
        tmp_path, [[0, 15]] * 24, extra="param eue := 99;", UNITS=units, STORAGES={"s": store(0, 0, "n0")}
    )
    assert holds(sn.evaluate(model, samples=2000).eue, 24 * 0.2 * 7)
    credit = sn.credit(grid.model(tmp_path, [[0, 15]] * 24, extra=P, UNITS=units), "far")
    assert (credit.elcc.estimate, credit.efc.estimate) == pytest.approx((8, 10))


def dc_shed(grid, load, supply, capacities):
    """With angles. What enters a link in its two directions shares its capacity."""
    size, count, lines = grid.size, len(grid.arcs), (grid.column("controllable") == 0) & (capacities > 0)
    each, nothing = np.eye(count), np.zeros((count, size))
    balances = np.c_[grid.inflow, np.eye(size), np.eye(size), np.zeros((size, size))]
    angles = np.c_[each, -each, nothing, nothing, grid.inflow[:, :count].T / grid.column("reactance", 1)[:, None]][
        lines
    ]
    bounds = grid.limits(capacities) + [(0, most) for most in (*supply, *load)] + [(None, None)] * size
    cost, shared = np.repeat([0, 1, 0], [2 * count + size, size, size]), np.c_[each, each, nothing, nothing, nothing]
    return linprog(cost, shared, capacities, np.r_[balances, angles], np.r_[load, np.zeros(len(angles))], bounds).fun


def dc_grid(rng):
    grid = Grid.random(rng, 5, 3)
    grid.arcs = [arc | {"controllable": 1} for arc in grid.arcs]
    grid.arcs[0]["outage_rate"] = 0.25
    for node in range(4):
        line = {"from": node, "to": (node + 1) % 4, "existing": rng.integers(2, 9), "reactance": rng.uniform(0.1, 1)}
        grid.arcs.append(line)
    return grid


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_links_lose_under_dc_flow(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    grid, load, supply = dc_grid(rng), rng.integers(0, 9, (4, 5)), rng.choice([0, 5, 20], 5)
    nodes, extra = [{"node_existing": own} for own in supply], f"{P} param flow_model := dc;"
    found = sn.evaluate(grid.model(tmp_path_factory.mktemp("dc"), load, nodes, extra=extra))
    shed = [
        (dc_shed(grid, row, supply, grid.column("existing") * up), p / 4) for row in load for up, p in grid.states()
    ]
    assert unserved(found) == pytest.approx(sum(p * own for own, p in shed), abs=1e-6)
    assert found.reliability.estimate == pytest.approx(sum(p for own, p in shed if own < 1e-7))
    assert "only controllable arcs have losses" in found.layout["limits"]


def test_storage_charges_and_discharges_across_a_link_under_dc_flow(tmp_path):
    """Of 20 to spare, 16 are stored, and 12.8 come back."""
    lines = [{"from": node, "to": (node + 1) % 3, "existing": 99, "reactance": 1} for node in range(3)]
    grid = Grid(4, [*lines, {"from": 3, "to": 2, "existing": 99, "controllable": 1, "efficiency": 0.8}])
    options = {
        "extra": "param lole := 1; param flow_model := dc;",
        "STORAGES": {"s": store(50, 50, "n3", initial_fill=0)},
    }
    model = grid.model(tmp_path, [[0, 10, 0, 0], [0, 50, 0, 0]], [{"node_existing": 30}, {}, {}, {}], **options)
    assert sn.evaluate(model).eue.estimate == pytest.approx(20 - 12.8, abs=1e-5)


def test_a_line_cannot_lose_under_dc_flow(tmp_path):
    with pytest.raises(sn.InputError, match=r"arc_efficiency\[a0\] is 0.8, but under DC flow a line has no losses"):
        sn.evaluate(tie(reactance=1).model(tmp_path, [[0, 5]], extra=f"{P} param flow_model := dc;"))
