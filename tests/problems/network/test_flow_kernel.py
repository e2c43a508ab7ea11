import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_networks import random_arcs, shortfall_by_networkx, violation, worst_violation

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.transport import flow
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.buckets import buckets_of
from stochnet_pyomo.grid.transport.connected import connected_sets
from stochnet_pyomo.grid.transport.draws import Draws, plain_draws
from stochnet_pyomo.grid.transport.flow import Routes, check_flows, count_failures, find_violations

seeds = st.integers(0, 10**6)


@pytest.fixture(params=["buckets", "paths"])
def either_kernel(request, monkeypatch):
    if request.param == "paths":
        monkeypatch.setattr(flow, "buckets_of", lambda network: None)


def setting(seed, nodes, samples=12):
    rng = np.random.default_rng(seed)
    arcs = random_arcs(rng, nodes, rng.integers(0, 2 * nodes + 1))
    network = Network(range(nodes), range(len(arcs)), *([arc[at] for arc in arcs] for at in range(3)))
    return rng, arcs, network, rng.integers(0, 9, len(arcs)).astype(float), rng.integers(-9, 7, (samples, nodes)) * 1.0


def routes(network, capacities, net):
    return Routes(network, capacities, net.mean(axis=0), np.ones(net.shape[1]), 1e-9)


@given(seeds, st.integers(1, 6))
def test_verdict_shortfall_and_set_match_all_gale_hoffman_inequalities(either_kernel, seed, nodes):
    _, arcs, network, capacities, net = setting(seed, nodes)
    found = check_flows(network, capacities, net)
    for row, feasible, shortfall, violated in zip(net, *found, strict=True):
        worst = worst_violation(arcs, capacities, row)
        assert feasible == (worst == 0)
        assert shortfall == pytest.approx(worst, abs=1e-7)
        assert violation(arcs, capacities, row, set(np.flatnonzero(violated))) == worst
    assert count_failures(routes(network, capacities, net), plain_draws(net)) == (~found.feasible).sum()


@given(seeds, st.integers(7, 40))
def test_shortfall_matches_networkx(either_kernel, seed, nodes):
    _, arcs, network, capacities, net = setting(seed, nodes, samples=4)
    expected = [shortfall_by_networkx(arcs, capacities, row) for row in net]
    assert check_flows(network, capacities, net).shortfall == pytest.approx(expected, abs=1e-6)


@given(seeds, st.integers(2, 6))
def test_shortage_is_the_worst_ratio_over_sets_with_failed_arcs_out(seed, nodes):
    rng, arcs, network, capacities, net = setting(seed, nodes)
    ray, down = rng.uniform(0.5, 2, nodes), rng.random((len(net), len(arcs))) < 0.3
    draws = Draws(net, np.zeros((1, nodes)), np.arange(len(arcs)), down)
    samples, values, sets = find_violations(routes(network, capacities, net), draws, ray[None], -100.0)
    subsets = [list(s) for size in range(1, nodes + 1) for s in itertools.combinations(range(nodes), size)]
    assert samples.tolist() == list(range(len(net)))
    for row, lost, value, binding in zip(net, down, values, sets, strict=True):
        ratios = {tuple(s): violation(arcs, capacities * ~lost, row, set(s)) / ray[s].sum() for s in subsets}
        assert value == pytest.approx(max(ratios.values()), abs=1e-7)
        assert ratios[tuple(np.flatnonzero(binding))] == pytest.approx(value, abs=1e-7)


@given(seeds, st.integers(1, 6))
def test_attributed_shortfall_adds_up_and_leaves_a_feasible_demand(either_kernel, seed, nodes):
    _, arcs, network, capacities, net = setting(seed, nodes)
    unmet = attribute(routes(network, capacities, net), plain_draws(net), np.arange(len(net)))
    for row, shed in zip(net, unmet, strict=True):
        assert shed.sum() == pytest.approx(worst_violation(arcs, capacities, row), abs=1e-6)
        assert worst_violation(arcs, capacities, row - shed) < 1e-6
        assert (shed <= np.maximum(row, 0) + 1e-7).all()


@given(seeds, st.integers(1, 60), st.sampled_from([1e-7, 1.0, 1e9]))
def test_buckets_and_paths_agree_in_any_units_beside_unlimited_arcs(seed, nodes, unit):
    rng, arcs, network, capacities, net = setting(seed, nodes, samples=40)
    capacities = unit * np.where(rng.random(len(arcs)) < 0.1, 1e15, capacities * rng.random(len(arcs)))
    net, rays = unit * (net + rng.random(net.shape)), unit * rng.random(net.shape) * (rng.random(net.shape) < 0.9)
    shared = Routes(network, capacities, net.mean(axis=0), np.full(nodes, unit), 1e-10 * unit)
    plain = plain_draws(net)
    # An arc that may fail, though it never does here, calls for augmenting paths.
    on_paths = plain._replace(failing=np.arange(min(len(arcs), 1)), down=np.zeros((40, min(len(arcs), 1)), bool))
    one, other = (flow.verdicts(shared, draws) for draws in (plain, on_paths))
    assert one.shortfall == pytest.approx(other.shortfall, abs=1e-6 * unit)
    assert np.array_equal(one.violated, other.violated)
    one, other = (find_violations(shared, draws, rays, -0.5) for draws in (plain, on_paths))
    assert np.array_equal(one[0], other[0])
    assert one[1] == pytest.approx(other[1], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("graph", "narrow"),
    [(nx.star_graph(3000), True), (nx.ladder_graph(500), True), (nx.complete_graph(20), False)],
)
def test_only_networks_that_are_nearly_trees_get_buckets(graph, narrow):
    network = Network(list(graph), list(graph.edges), *np.array(graph.edges).T)
    assert (buckets_of(network) is not None) == narrow
    net = np.random.default_rng(0).integers(-3, 4, (2, len(graph))) * 1.0
    arcs, ones = [(*ends, False) for ends in graph.edges], np.ones(len(network.arcs))
    assert check_flows(network, ones, net).shortfall[0] == pytest.approx(shortfall_by_networkx(arcs, ones, net[0]))


def test_a_large_mesh_with_little_to_spare_matches_networkx_in_any_order():
    graph, rng = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30)), np.random.default_rng(0)
    network, arcs = (
        Network(list(graph), list(graph.edges), *np.array(graph.edges).T),
        [(*e, False) for e in graph.edges],
    )
    capacities, net = rng.integers(1, 12, len(arcs)) * 1.0, rng.integers(-9, 10, (3, len(graph))) * 1.0
    shared = Routes(network, capacities, np.zeros(len(graph)), np.ones(len(graph)), 1e-9)
    found, backwards = (flow.verdicts(shared, plain_draws(some)) for some in (net, net[::-1]))
    assert found.shortfall == pytest.approx([shortfall_by_networkx(arcs, capacities, row) for row in net])
    assert np.array_equal(found.shortfall, backwards.shortfall[::-1])
    _, values, sets = find_violations(shared, plain_draws(net), np.ones((1, len(graph))), -1.0)
    for row, value, binding in zip(net, values, sets, strict=True):
        assert violation(arcs, capacities, row - value, set(np.flatnonzero(binding))) == pytest.approx(0, abs=1e-6)
        assert shortfall_by_networkx(arcs, capacities, np.floor(1000 * (row - value)) / 1000) < 1e-6


def test_nodes_in_need_go_short_by_equal_shares():
    network, net = Network("abc", "xy", [0, 0], [1, 2]), np.array([[-6.0, 4, 8]])
    unmet = attribute(routes(network, np.array([9.0, 9]), net), plain_draws(net), np.arange(1))
    assert unmet[0] == pytest.approx([0, 2, 4])


def test_a_set_whose_complement_is_disconnected_can_be_the_only_one_violated():
    found = check_flows(Network("123", "ab", [0, 1], [1, 2]), [1, 1], [-100, 50, -100])
    assert found.violated.tolist() == [[False, True, False]]


def test_threads_change_nothing(either_kernel):
    _, _, network, capacities, net = setting(1, 30, samples=10_000)
    one, two = (check_flows(network, capacities, net, threads=threads) for threads in (1, 2))
    assert all(np.array_equal(a, b) for a, b in zip(one, two, strict=True))


@given(seeds, st.integers(1, 7))
def test_connected_sets_match_networkx(seed, nodes):
    _, arcs, network, _, _ = setting(seed, nodes)
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(arc[:2] for arc in arcs)
    subsets = (s for size in range(1, nodes + 1) for s in itertools.combinations(range(nodes), size))
    found = sorted(tuple(np.flatnonzero(members).tolist()) for members in connected_sets(network, 200))
    assert found == sorted(s for s in subsets if nx.is_connected(graph.subgraph(s)))
