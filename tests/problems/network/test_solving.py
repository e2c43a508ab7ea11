import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import capacities_in, random_case
from scipy import optimize, stats
from seams import solve_adjusted, without

import stochnet_pyomo as sn
from stochnet_pyomo.methods.design import descent
from stochnet_pyomo.methods.design.hyperplanes import SupportingHyperplanes
from stochnet_pyomo.methods.design.repair import Repair
from stochnet_pyomo.modelling.methods import user_generators

seeds = st.integers(0, 10**6)


def check_against_big_m(case, *, optimal=True, limits=None):
    result, optimum = solve_adjusted(case.model(), limits), case.optimum()
    if optimum is None:
        assert result.status == "infeasible"
        return
    capacities = capacities_in(result.design)
    reliability, shortfall = case.judge(capacities)
    assert result.reliability.estimate == pytest.approx(reliability)
    assert reliability >= case.p - 1e-9
    assert (capacities <= case.most).all()
    assert result.cost == pytest.approx(case.costs @ capacities + case.price * shortfall, abs=1e-6)
    assert result.lower_bound.value <= optimum + 1e-5 <= result.cost + 2e-5
    if optimal or result.status == "optimal":
        assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-4, abs=1e-5))


@given(seeds, st.integers(1, 4))
def test_the_exact_mip_matches_the_big_m_program(seed, nodes):
    check_against_big_m(random_case(seed, nodes))


@settings(max_examples=12)
@given(seeds, st.sampled_from([{"unit": 4}, {"price": 12}, {"outage": {0: 0.1}}]))
def test_whole_units_priced_shortfall_and_failing_arcs(seed, options):
    case = random_case(seed, **options)
    case.outage = case.outage if case.arcs else {}
    check_against_big_m(case)


@pytest.mark.parametrize("seed", range(14))
def test_the_search_and_its_level_bound_match_the_big_m_program(seed):
    check_against_big_m(random_case(seed, 4), limits={"most_outcomes": 0})


def test_five_node(data):
    result = sn.solve(sn.load(data / "five_node.dat"))
    assert (result.status, result.cost) == ("optimal", pytest.approx(95.5))


def test_eight_node_beats_the_best_cost_known_before_and_prices_its_limits(data):
    result = sn.solve(sn.load(data / "eight_node.dat"))
    assert result.reliability.exact
    assert result.reliability.estimate >= 0.95
    assert result.cost <= 946
    assert result.gap <= 0.03
    wider = sn.load(data / "eight_node.dat")
    wider.arc_capacity["L12"].setub(11)
    saving = sn.solve(wider).cost - result.cost
    assert result.marginal_costs["arc_capacity[L12] upper bound"] == pytest.approx(saving, rel=0.1)
    assert "p" not in result.marginal_costs  # With discrete demand the cost rises with p in steps.


def islands(count, p=0.9, **attributes):
    graph = nx.empty_graph(0)
    for node in range(count):
        graph.add_node(node, cost=1 + node, demand_mean=20, demand_sd=1 + node % 3, **attributes)
    return sn.network_from_graph(graph, p=p)


def best_islands(count, p):
    """Separate normal demands: each node's reversed hazard rate is in proportion to its cost times its spread."""
    cost, sd = 1 + np.arange(count), 1 + np.arange(count) % 3

    def scores(price):
        rate = lambda z, target: np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z)) - target  # noqa: E731
        return np.array([optimize.brentq(rate, -30, 10, args=(weight / price,)) for weight in cost * sd])

    price = optimize.brentq(lambda price: stats.norm.cdf(scores(price)).prod() - p, 5, 1e5)
    return cost @ (20 + sd * scores(price)), price / p, sd


@pytest.mark.parametrize("count", [2, 12], ids=["hyperplanes", "descent"])
def test_normal_islands_match_the_closed_form(count):
    optimum, marginal_cost, sd = best_islands(count, 0.9)
    result = sn.solve(islands(count))
    assert stats.norm.cdf(capacities_in(result.design), 20, sd).prod() >= 0.9
    assert result.lower_bound.value <= optimum <= result.cost <= 1.003 * optimum
    assert (result.status, result.lower_bound.proved) == ("feasible", True)
    assert result.marginal_costs["p"] == pytest.approx(marginal_cost, rel=0.15)


def test_the_descent_holds_at_a_low_p():
    assert sn.solve(islands(12, p=0.3)).cost == pytest.approx(best_islands(12, 0.3)[0], rel=0.003)


def test_certain_demands_and_failing_arcs_do_not_throw_the_descent():
    def model():
        built = ring(8)
        for node in range(0, 8, 2):
            built.demand_sd[node], built.node_max[node] = 0, 0
        built.arc_outage_rate.store_values(0.004)
        return built

    descended = solve_adjusted(model(), change=without(SupportingHyperplanes))
    assert descended.cost <= 1.005 * solve_adjusted(model(), change=without(descent.Descent)).cost


def test_one_normal_node_is_solved_exactly():
    result = sn.solve(islands(1, existing=5))
    assert (result.status, result.cost) == ("optimal", pytest.approx(stats.norm(20, 1).ppf(0.9) - 5))
    assert result.marginal_costs == {"p": pytest.approx(1 / stats.norm.pdf(stats.norm.ppf(0.9)))}


def ring(count=14, scale=1.0, **node):
    graph = nx.cycle_graph(count)
    for at in graph:
        graph.nodes[at].update(cost=2 + at % 4, demand_mean=scale * (10 + at), demand_sd=scale * 2, **node)
    nx.set_edge_attributes(graph, 0.4, "cost")
    return sn.network_from_graph(graph, p=0.9, demand_common_correlation=0.2)


@pytest.fixture(scope="module")
def plain_ring():
    return sn.solve(ring())


@pytest.mark.parametrize("scale", [1e-6, 1e7])
def test_the_unit_of_measure_does_not_matter(plain_ring, scale):
    assert sn.solve(ring(scale=scale)).cost == pytest.approx(scale * plain_ring.cost, rel=2e-3)


def test_a_side_constraint_holds_and_has_the_marginal_cost_that_moving_it_shows(plain_ring):
    costs = []
    for limit in (60, 70):
        model = ring()
        model.site = pyo.Constraint(expr=sum(model.node_capacity[node] for node in (0, 4, 8, 12)) <= limit)
        result = sn.solve(model)
        assert pyo.value(model.site.body) <= limit + 1e-6
        costs.append(result.cost)
    assert plain_ring.cost < costs[1] < costs[0]
    assert result.marginal_costs["site"] == pytest.approx((costs[1] - costs[0]) / 10, rel=0.3)


def test_whole_units_with_continuous_demand():
    result = sn.solve(ring(6, unit_size=7))
    assert result.status == "feasible"
    assert all(value % 7 == 0 for value in result.design["node_capacity"].values())
    assert result.gap < 0.08


def test_convex_cost_steps_split_capacity_between_nodes():
    data = {"p": {None: 1}, "NODES": {None: ["a", "b"]}, "ARCS": {None: ["x"]}, "demand_mean": {"a": 30}}
    data |= {"arc_from": {"x": "a"}, "arc_to": {"x": "b"}, "node_cost": {"a": 1, "b": 3}, "node_existing": {"a": 8}}
    steps = {("a", 5): 2, ("a", 20): 5}
    data |= {"NODE_COST_STEPS": {None: list(steps)}, "node_step_cost": steps}
    result = sn.solve(sn.network_design_model().create_instance({None: data}))
    assert (result.status, result.cost) == ("optimal", pytest.approx(12 * 2 + 10 * 3))


def test_a_high_price_on_shortfall_buys_more_than_p_asks():
    model = islands(2, p=0.5)
    model.shortfall_cost = 100
    # The newsvendor's rule: each node is short with probability cost / price.
    expected = stats.norm(20, [1, 2]).isf([0.01, 0.02])
    assert capacities_in(sn.solve(model).design) == pytest.approx(expected, abs=0.25)


def test_expected_shortfall_is_priced_by_any_objective_and_never_limited():
    model = islands(1, p=0.5)
    model.cost.deactivate()
    model.own = pyo.Objective(expr=model.node_capacity[0] + 100 * model.expected_shortfall)
    assert sn.solve(model).design["node_capacity"]["0"] == pytest.approx(stats.norm(20, 1).isf(0.01), abs=0.2)
    model.limit = pyo.Constraint(expr=model.expected_shortfall <= 0.001)
    with pytest.raises(sn.InputError, match="limit"):
        sn.solve(model)


def test_a_design_that_fails_verification_is_repaired():
    def short(view):
        return sn.Proposal(candidate=sn.Candidate(view.point)) if view.iteration == 0 else None

    def only_repair(generators):
        return [*user_generators([short]), *(own for own in generators if isinstance(own, Repair))]

    result = solve_adjusted(islands(6), change=only_repair)
    assert any("Repair" in record.generators for record in result.history)
    assert stats.norm.cdf(capacities_in(result.design), 20, 1 + np.arange(6) % 3).prod() >= 0.9


def test_infeasible_names_the_nodes_and_the_limits():
    graph = nx.Graph([("town", "plant", {"name": "line", "max": 5})])
    graph.nodes["town"].update(max=2, demand_mean=10, demand_sd=1)
    result = sn.solve(sn.network_from_graph(graph, p=0.9))
    assert (result.status, result.cost) == ("infeasible", None)
    for words in ("Node town", "node_capacity[town] <= 2", "arc_capacity[line] <= 5"):
        assert words in result.message


def test_infeasible_though_each_node_alone_could_be_served():
    graph = nx.empty_graph(0)
    graph.add_nodes_from("ab", cost=1, max=11.5, demand_mean=10, demand_sd=1)
    result = sn.solve(sn.network_from_graph(graph, p=0.9))
    assert result.status == "infeasible"
    assert result.details["highest_reliability"]["estimate"] == pytest.approx(stats.norm.cdf(1.5) ** 2, abs=0.002)
    assert "node_capacity[a] <= 11.5" in result.message


def test_certainty_needs_bounded_demand():
    assert sn.solve(islands(3, p=1)).status == "infeasible"
    result = sn.solve(islands(3, p=1, demand_family="uniform"))
    assert (result.status, result.cost) == ("optimal", pytest.approx(sum(k * (20 + k * 3**0.5) for k in (1, 2, 3))))


def test_certain_demand_on_a_large_network_is_a_min_cost_flow():
    graph, rng = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5)), np.random.default_rng(0)
    for node in graph:
        graph.nodes[node].update(cost=int(rng.integers(5, 30)), demand_mean=int(rng.integers(1, 9)))
    nx.set_edge_attributes(graph, 2, "cost")
    distance = dict(nx.all_pairs_dijkstra_path_length(graph, weight="cost"))
    cheapest = {to: min(graph.nodes[at]["cost"] + distance[at][to] for at in graph) for to in graph}
    result = sn.solve(sn.network_from_graph(graph, p=0.9))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(sum(graph.nodes[to]["demand_mean"] * cheapest[to] for to in graph))


def test_many_weighted_scenarios_on_a_ring_are_covered_exactly():
    rng, model = np.random.default_rng(3), pyo.ConcreteModel()
    demand, weights = rng.gamma(9, 1, (2000, 12)), rng.random(2000)
    graph = nx.cycle_graph(12)
    nx.set_edge_attributes(graph, 0, "capacity")
    model.x = pyo.Var(range(12), bounds=(0, None))
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    model.served = sn.NetworkConstraint(graph=graph, node_capacity=model.x, demand=demand, weights=weights, p=0.9)
    result = sn.solve(model)
    covered = (demand <= np.array([x.value for x in model.x.values()]) + 1e-8).all(axis=1)
    assert result.reliability.estimate == pytest.approx(weights[covered].sum() / weights.sum())
    assert result.reliability.estimate >= 0.9
    assert result.cost < np.quantile(demand, 0.9 ** (1 / 12), axis=0).sum()
