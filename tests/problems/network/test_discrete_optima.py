"""Discrete networks whose optimum, or lack of one, is known by brute force."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from random_networks import capacities_in, random_case
from scipy import stats
from seams import solve_adjusted

import stochnet_pyomo as sn

NO_EXACT_MIP = {"most_outcomes": 0}


def available(*units):
    law = {0: 1.0}
    for states in units:
        law, before = Counter(), law
        for (total, one), (output, other) in itertools.product(before.items(), states.items()):
            law[total + output] += one * other
    return law


def test_two_areas_reaches_the_optimum_of_a_grid_search(data):
    steam, turbine, hydro = {200: 0.9, 120: 0.04, 0: 0.06}, {80: 0.92, 0: 0.08}, {110: 0.98, 0: 0.02}
    coast = available(steam, steam, turbine, turbine, {50: 0.92, 0: 0.08})
    inland = available(hydro, hydro, {150: 0.92, 90: 0.03, 0: 0.05})
    loads = {(520, 300): 60, (460, 275): 700, (390, 240): 3000, (330, 200): 2500, (240, 150): 2500}
    net = Counter()
    for ((west, east), hours), a, b in itertools.product(loads.items(), coast, inland):
        net[west - a, east - b] += hours * coast[a] * inland[b]
    west, east, hours = np.array([(*key, weight) for key, weight in net.items() if max(key) > 0]).T
    west, east, up = np.tile(west, 2), np.tile(east, 2), np.repeat([1, 0], len(west))
    hours, best = np.concatenate([0.99 * hours, 0.01 * hours]), math.inf
    # The data are multiples of 5, so the corners of any linear program on them are multiples of 2.5.
    for tie, built in itertools.product(np.arange(50, 301, 2.5), np.arange(0, 220, 2.5)):
        wanted = np.where(west - built > tie * up, np.inf, east + np.maximum(west - built, -tie * up))
        order = np.argsort(-wanted)
        least = max(wanted[order][np.searchsorted(np.cumsum(hours[order]), 2.4)], 0)
        best = min(best, 90 * built + 70 * least + 25 * (tie - 50))
    result = sn.solve(sn.load(data / "two_areas.dat"))
    assert (result.status, result.cost) == ("optimal", pytest.approx(best))
    assert best <= 19_600


@pytest.mark.parametrize("seed", range(12))
def test_levels_with_failing_arcs_match_the_big_m_program(seed):
    case = random_case(100 + seed, 3)
    case.p, case.outage = min(case.p, 0.85), dict(zip(range(len(case.arcs)), (0.1, 0.3), strict=False))
    result, optimum = solve_adjusted(case.model(), NO_EXACT_MIP), case.optimum()
    assert result.status == ("infeasible" if optimum is None else "optimal")
    if optimum is not None:
        assert result.cost == pytest.approx(optimum, abs=1e-5)
        assert case.judge(capacities_in(result.design))[0] >= case.p - 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_a_marginal_cost_is_a_saving_that_a_higher_limit_brings(seed):
    case = random_case(seed, 4)
    case.p, case.arcs = 0.8, [(0, 1, False), (1, 2, False), (2, 3, False), (0, 2, False)]
    case.costs, case.most = np.array([1.0, 4, 2, 7, 0, 0, 0, 0]), np.array([np.inf] * 4 + [2.0] * 4)
    result = solve_adjusted(case.model(), NO_EXACT_MIP)
    assert result.marginal_costs
    for arc in range(4):
        case.most[4 + arc] += 0.01
        slope = (case.optimum() - result.cost) / 0.01
        case.most[4 + arc] -= 0.01
        assert result.marginal_costs.get(f"arc_capacity[a{arc}] upper bound", 0) == pytest.approx(slope, abs=1e-3)


def lone_node(p=1, **attributes):
    graph = nx.empty_graph(0)
    graph.add_node("a", cost=1, **attributes)
    return sn.network_from_graph(graph, p=p)


def test_certainty_takes_the_highest_demand_however_unlikely():
    result = sn.solve(lone_node(demand=stats.binom(2000, 0.01)))
    assert (result.status, result.cost) == ("optimal", 2000)
    assert not sn.evaluate(lone_node(demand=stats.binom(2000, 0.01), existing=1999)).meets_p
    assert not sn.evaluate(lone_node(demand=stats.poisson(3), existing=500)).meets_p
    assert sn.solve(lone_node(demand=stats.poisson(3))).status == "infeasible"


def test_units_that_can_fail_give_no_certainty():
    assert sn.solve(lone_node(demand=5, unit_size=1, outage_rate=0.01)).status == "infeasible"
    units = [f"g{at}" for at in range(200)]
    data = {"p": {None: 1}, "NODES": {None: ["a"]}, "demand_mean": {"a": 50}, "node_cost": {"a": 1}}
    data |= {"UNITS": {None: units}, "unit_node": dict.fromkeys(units, "a"), "unit_capacity": dict.fromkeys(units, 1)}
    data |= {"unit_outage_rate": dict.fromkeys(units, 0.001)}
    assert sn.solve(sn.network_design_model().create_instance({None: data})).cost == pytest.approx(50)


@pytest.mark.parametrize("unit_size", [0, 4])
def test_certainty_on_a_large_network_uses_no_arc_that_can_fail(unit_size):
    graph, rng = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5)), np.random.default_rng(0)
    for node in graph:
        graph.nodes[node].update(cost=int(rng.integers(5, 30)), demand=stats.uniform(0, 4 * int(rng.integers(1, 9))))
        graph.nodes[node]["unit_size"] = unit_size
    for edge in graph.edges:
        graph.edges[edge].update(cost=2, outage_rate=0.01 * (rng.random() < 0.3))
    firm = nx.restricted_view(graph, [], [edge for edge in graph.edges if graph.edges[edge]["outage_rate"]])
    distance = dict(nx.all_pairs_dijkstra_path_length(firm, weight="cost"))
    price = {to: min(graph.nodes[at]["cost"] + far for at, far in distance[to].items()) for to in graph}
    result = sn.solve(sn.network_from_graph(graph, p=1))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(sum(graph.nodes[to]["demand"].support()[1] * price[to] for to in graph))
