"""The suites compare like with like. Nothing here is timed."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import stochnet_pyomo as sn
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of

# Two nodes and one arc: the capacities are (a, b, arc), and the inequalities those of {a}, {b} and {a, b}.
LAWS = ({2: 0.5, 5: 0.35, 9: 0.15}, {1: 0.6, 4: 0.32, 8: 0.08})
COSTS, P = (1.0, 3.0, 0.7), 0.8
OUTCOMES = [((a, b), LAWS[0][a] * LAWS[1][b]) for a, b in itertools.product(*LAWS)]


def two_nodes():
    graph = nx.Graph()
    for node, law in enumerate(LAWS):
        graph.add_node(node, cost=COSTS[node], demand=stats.rv_discrete(values=(list(law), list(law.values()))))
    graph.add_edge(0, 1, cost=COSTS[2])
    return sn.network_from_graph(graph, p=P)


def cheapest(demands):
    needs = np.max([(a, b, a + b) for a, b in demands], axis=0)
    return optimize.linprog(COSTS, A_ub=-np.array([[1, 0, 1], [0, 1, 1], [1, 1, 0]]), b_ub=-needs).fun


def brute_force():
    subsets = (chosen for size in range(1, 10) for chosen in itertools.combinations(OUTCOMES, size))
    return min(cheapest(d for d, _ in chosen) for chosen in subsets if sum(w for _, w in chosen) >= P - 1e-12)


def scenarios():
    """The outcomes as 1,000 rows that are equally likely."""
    return np.array([demand for demand, weight in OUTCOMES for _ in range(round(1000 * weight))], dtype=float)


def peer_cost(benchmarks, name, demand, level):
    program = benchmarks("suites.network.peer_methods").PEERS[name](network_of(two_nodes()), demand, math.inf)
    program.design(2 * level)  # A level tried before must leave no trace.
    return float(np.dot(COSTS, program.design(level)))


def test_the_strong_mip_equals_brute_force(benchmarks):
    demand = np.random.default_rng(0).uniform(0, 10, (12, 2))
    best = min(cheapest(kept) for kept in itertools.combinations(demand, 9))
    assert peer_cost(benchmarks, "strong MIP", demand, 3.5 / 12) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("name", ["CVaR", "ALSO-X"])
def test_lazy_rows_give_the_optimum_of_the_full_program(benchmarks, name):
    demand, level = np.random.default_rng(1).uniform(0, 10, (60, 2)), 0.2
    sets, serving, spread = np.array([[1, 0], [0, 1], [1, 1]]), [[1, 0, 1], [0, 1, 1], [1, 1, 0]], demand.std(axis=0)
    # The columns are the capacities, the threshold and each scenario's excess.
    rows = [
        [*own, width, *(width * excess)]
        for excess in np.eye(60)
        for own, width in zip(serving, sets @ spread, strict=True)
    ]
    cvar, price = name == "CVaR", np.mean(COSTS[:2]) * spread.sum() / (level * 60)
    full = optimize.linprog(
        [*COSTS, 0, *[0 if cvar else price] * 60],
        A_ub=[*-np.array(rows), [0, 0, 0, level * 60 * cvar, *[cvar] * 60]],
        b_ub=[*-(demand @ sets.T).ravel(), 0],
        bounds=[(0, None)] * 3 + [(None if cvar else 0, 0)] + [(0, None)] * 60,
    )
    assert peer_cost(benchmarks, name, demand, level) == pytest.approx(np.dot(COSTS, full.x[:3]), rel=1e-4)


@pytest.mark.parametrize("name", ["CVaR", "ALSO-X", "strong MIP"])
def test_a_tuned_peer_meets_p_and_the_mip_finds_the_optimum(benchmarks, name):
    demand = scenarios()
    program = benchmarks("suites.network.peer_methods").PEERS[name](network_of(two_nodes()), demand[::10], math.inf)
    designs = [
        design for _, design in benchmarks("suites.network.peer_tuning").tuned(program, np.tile(demand, (99, 1)))
    ]
    for a, b, arc in designs:
        assert sum(w for (x, y), w in OUTCOMES if max(x - a - arc, y - b - arc, x + y - a - b) <= 0) >= P
    least = min(np.dot(COSTS, design) for design in designs)
    assert brute_force() <= least < (1.001 * brute_force() if name == "strong MIP" else cheapest([(9, 8)]))


def test_only_a_design_that_meets_p_sets_the_best_cost_or_a_time(benchmarks):
    def found(*designs):
        return [[{"seconds": seconds, "cost": cost, "sound": sound} for seconds, cost, sound in designs]]

    runs = {"a": found((1, 104, True), (9, 100, True)), "b": found((0.1, 90, False), (2, 100.5, True))}
    best, times = benchmarks("suites.network.peers").times_to_best(runs, lambda one: one["sound"])
    assert (best, times) == (100, {"a": [1, 9, 9], "b": [2, 2, math.inf]})


@pytest.mark.parametrize("name", ["ieee30", "ieee118", "ieee300", "pegase1354"])
def test_the_recipe_gives_the_reference_instances(benchmarks, third_party, name):
    cases = benchmarks("suites.network.cases")
    reference = (third_party / "instances" / f"{name}.dat").read_text()
    built, wanted = (
        [word for line in text.splitlines() if not line.startswith("#") for word in line.split()]
        for text in (cases.grid_text(third_party / "public" / "pglib_opf" / cases.GRIDS[name]), reference)
    )
    assert built == wanted


@given(st.integers(0, 10_000))
def test_the_scipy_rival_agrees_with_every_gale_hoffman_inequality(benchmarks, seed):
    rng = np.random.default_rng(seed)
    tail = rng.integers(0, 4, 6)
    network = Network(range(4), range(6), tail, (tail + rng.integers(1, 4, 6)) % 4, rng.random(6) < 0.3)
    arcs, demand = rng.uniform(0, 3, 6), rng.normal(-1, 3, (10, 4))
    sets = np.array(list(itertools.product([False, True], repeat=4)))
    expected = (demand @ sets.T <= network.entering(sets) @ arcs).all(axis=1)
    assert (benchmarks("suites.network.flow_kernel").scipy_checker(network, arcs, demand)() == expected).all()
