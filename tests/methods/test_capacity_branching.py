import itertools

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn


def islands(p, count=2, **attributes):
    graph = nx.empty_graph(0)
    graph.add_nodes_from(range(count), cost=1, demand_mean=10, demand_sd=1, **attributes)
    return sn.network_from_graph(graph, p=p)


@pytest.mark.parametrize(("p", "status"), [(0.9, "infeasible"), (0.85, "optimal")])
def test_whole_units_stop_short_of_a_limit_that_would_do(p, status):
    assert 0.85 < stats.norm.cdf(1.5) ** 2 < 0.9 < stats.norm.cdf(1.5)
    result = sn.solve(islands(p, unit_size=5.75, max=17))
    assert result.status == status
    assert status == "optimal" or "whole units" in result.message


@pytest.mark.parametrize("unit_size", [0, 0.5])
@pytest.mark.parametrize(("budget", "feasible"), [(23.0, False), (23.5, True)])
def test_a_shared_budget_puts_p_out_of_reach_though_each_node_could_have_enough(unit_size, budget, feasible):
    assert stats.norm.cdf(1.5) ** 2 < 0.9 < stats.norm.cdf(1.5) * stats.norm.cdf(2)
    model = islands(0.9, unit_size=unit_size)
    model.budget = pyo.Constraint(expr=sum(model.node_capacity.values()) <= budget)
    assert sn.solve(model).status in (("optimal", "feasible") if feasible else ("infeasible",))


@pytest.mark.parametrize("seed", range(6))
def test_whole_units_that_fail_match_a_list_of_all_designs(seed):
    rng, graph = np.random.default_rng(seed), nx.Graph([("a", "b", {"existing": 6, "max": 6})])
    sizes, rates, costs = rng.integers(3, 9, 2), rng.uniform(0.02, 0.2, 2), rng.uniform(1, 2, 2)
    most, demand = rng.integers(2, 9, 2), stats.binom(20, 0.5)
    for at, node in enumerate("ab"):
        graph.nodes[node].update(demand=demand, cost=costs[at], unit_size=int(sizes[at]), outage_rate=rates[at])
        graph.nodes[node]["max"] = float(sizes[at] * (most[at] + 0.9))

    def reliability(counts):
        laws = []
        for count, size, rate in zip(counts, sizes, rates, strict=True):
            working, load = np.meshgrid(np.arange(count + 1), np.arange(21))
            laws.append(
                (
                    (load - size * working).ravel(),
                    (stats.binom.pmf(working, count, 1 - rate) * demand.pmf(load)).ravel(),
                )
            )
        (a, one), (b, other) = laws
        return one @ ((a[:, None] <= 6) & (b <= 6) & (a[:, None] + b <= 0)) @ other

    designs = itertools.product(range(most[0] + 1), range(most[1] + 1))
    best = min(((costs * sizes) @ counts for counts in designs if reliability(counts) >= 0.97), default=None)
    result = sn.solve(sn.network_from_graph(graph, p=0.97))
    assert (result.status, result.cost) == (("infeasible", None) if best is None else ("optimal", pytest.approx(best)))
