"""The suites compare like with like. Nothing here is timed."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import stochnet_pyomo as sn
from stochnet_pyomo.problems.network.flows.graph import Network
from stochnet_pyomo.problems.network.inequalities.gale_hoffman import network_of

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


def run_peer(benchmarks, method):
    model = two_nodes()
    problem = network_of(model)
    assert benchmarks("suites.network.peer_methods").METHODS[method](model, 20, 0, 60)["stop_reason"] == "converged"
    a, b, arc = capacities = problem.current()
    served = sum(w for (x, y), w in OUTCOMES if max(x - a - arc, y - b - arc, x + y - a - b) <= 1e-5)
    return float(np.dot(COSTS, capacities)), served


@pytest.mark.parametrize("method", ["big-M", "mpi-sppy"])
def test_scenario_programs_over_all_outcomes_equal_brute_force(benchmarks, method):
    if method == "mpi-sppy":
        pytest.importorskip("mpisppy.utils.chance_constraint")
    cost, served = run_peer(benchmarks, method)
    assert cost == pytest.approx(brute_force(), rel=1e-4)
    assert P <= served < 1


def test_conservative_peers_equal_their_closed_forms(benchmarks):
    everything = cheapest([(9, 8)])
    assert run_peer(benchmarks, "cover all") == pytest.approx((everything, 1))
    assert run_peer(benchmarks, "Bonferroni") == pytest.approx((cheapest([(9, 4)]), 0.92))  # The 0.9-quantiles.
    cost, served = run_peer(benchmarks, "CVaR")
    assert brute_force() < cost < everything
    assert served >= P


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
