import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import problem_of, random_case, worst_violation
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.grid.nonsequential.indices import adequacy
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.probability.sampling import Sampler


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 4))
def test_an_arc_is_a_bottleneck_as_often_as_more_of_it_would_help(seed, nodes):
    case = random_case(seed, nodes, values=2)
    case.outage = {0: 0.2} if case.arcs else {}
    capacities = np.random.default_rng(seed).integers(0, 8, len(case.costs)).astype(float)
    helps = np.zeros(len(case.arcs))
    for demand, up, chance in case.outcomes():
        arcs, net = capacities[nodes:], demand - capacities[:nodes]
        lack = worst_violation(case.arcs, arcs * up, net)
        for at, more in enumerate(0.5 * np.eye(len(arcs))):
            helps[at] += chance * (worst_violation(case.arcs, (arcs + more) * up, net) < lack)
    found = adequacy(problem_of(case.model()).oracle, capacities, Sampler(), 1000, "test").bottlenecks
    assert {arc: chance.estimate for arc, chance in found} == pytest.approx({a: h for a, h in enumerate(helps) if h})


def test_a_dead_end_is_no_bottleneck():
    graph = nx.Graph([("plant", "town", {"name": "feeder", "existing": 11}), ("town", "field", {"name": "spur"})])
    graph.nodes["plant"].update(existing=100, demand=0)
    graph.nodes["town"].update(demand=stats.norm(10, 1))
    graph.nodes["field"].update(demand=0)
    problem = problem_of(sn.network_from_graph(graph, p=0.9))
    ((arc, chance),) = adequacy(problem.oracle, problem.existing, Sampler(), 20_000, "test").bottlenecks
    assert problem.network.arcs[arc] == "feeder"
    assert chance.low < stats.norm.sf(1) < chance.high


@pytest.mark.parametrize("conditional", [False, True])
def test_the_interval_of_every_index_covers_the_exact_value(data, monkeypatch, conditional):
    """Shortfalls are rare here, and a few are many times the usual one."""
    oracle, capacities = problem_of(sn.load(data / "two_areas.dat")).oracle, np.array([20.0, 20, 90])

    def indices(seed):
        found = adequacy(oracle, capacities, Sampler(seed), 2000, "test")
        return [*found.lolp, *found.unserved], found

    truth, listed = indices(0)
    assert all(figure.exact for figure in truth)
    monkeypatch.setattr(NetworkOracle, "outcomes", lambda *_: None)
    monkeypatch.setattr(NetworkOracle, "exact_result", lambda *_, **__: None)
    sampling = oracle.sampling(capacities)
    assert sampling.mass < 1
    plain = sampling._replace(draw=sampling.built.draw, mass=1.0)
    monkeypatch.setattr(oracle, "sampling", lambda _: sampling if conditional else plain)
    misses, tie = np.zeros(len(truth) + 1), listed.bottlenecks[0][1]
    for seed in range(400):
        figures, found = indices(seed)
        figures += [chance for _, chance in found.bottlenecks] or [tie]
        misses += [not one.low <= exact.estimate <= one.high for one, exact in zip(figures, [*truth, tie], strict=True)]
    assert misses.max() <= stats.binom.ppf(0.999, 400, 0.01)
