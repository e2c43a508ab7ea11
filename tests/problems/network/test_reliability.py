import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import problem_of, random_case
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.grid.exact.trees import tree_failure
from stochnet_pyomo.grid.nonsequential.conditioning import OutsideBox
from stochnet_pyomo.grid.nonsequential.set_totals import SetTotals
from stochnet_pyomo.grid.snapshot import Built, merged
from stochnet_pyomo.grid.transport.flow import verdicts
from stochnet_pyomo.probability.sampling import Block, Sampler

seeds = st.integers(0, 10**6)


def built_case(case, seed):
    oracle = problem_of(case.model()).oracle
    capacities = np.random.default_rng(seed).integers(0, 13, len(case.costs)).astype(float)
    built = Built(oracle.snapshot, capacities)
    return oracle, capacities, built, merged(built.independent_sources())


@given(seeds, st.integers(1, 4), st.booleans())
def test_listing_and_folding_match_brute_force(seed, nodes, failing):
    case = random_case(seed, nodes)
    case.outage = {0: 0.2} if failing and case.arcs else {}
    oracle, capacities, built, sources = built_case(case, seed)
    reliability, shortfall = case.judge(capacities)
    for found in (oracle.exactly._listed(built, sources), oracle.exactly._folded(built, sources, True)):
        assert (1 - found.failure, found.shortfall) == pytest.approx((reliability, shortfall), abs=1e-9)
    assert 1 - oracle.exactly._folded(built, sources, False).failure == pytest.approx(reliability, abs=1e-9)


@given(seeds, st.integers(2, 5))
def test_tree_convolution_matches_brute_force(seed, nodes):
    case, rng = random_case(seed, nodes, values=2), np.random.default_rng(seed)
    case.arcs = [(*rng.permutation([node, rng.integers(node)]), rng.random() < 0.3) for node in range(1, nodes)]
    case.costs, case.most = np.ones(2 * nodes - 1), np.full(2 * nodes - 1, np.inf)
    _, capacities, built, sources = built_case(case, seed)
    assert 1 - tree_failure(built, sources) == pytest.approx(case.judge(capacities)[0], abs=1e-9)


def test_sampling_agrees_with_the_fold_of_a_hundred_million_outcomes(data):
    oracle = problem_of(sn.load(data / "eight_node.dat")).oracle
    capacities = np.array([64, 45, 20, 90, 80, 70, 25, 30, *[10] * 14], dtype=float)
    sampled = oracle.sampled(capacities, Sampler(1), "test", 400_000, 1e-4)
    assert 0.3 < sampled.low < oracle.exact(capacities) < sampled.high < 0.999


@pytest.mark.parametrize(
    ("name", "capacities", "conditional"),
    [("eight_node", [56, 55, 42, 62, 42, 30, 37, 45, *[10] * 14], False), ("two_areas", [60, 60, 150], True)],
)
def test_intervals_cover_as_often_as_they_claim(data, name, capacities, conditional):
    oracle, capacities = problem_of(sn.load(data / f"{name}.dat")).oracle, np.array(capacities, dtype=float)
    truth = oracle.exact(capacities)
    assert (oracle.sampling(capacities).mass < 1) == conditional
    found = [oracle.sampled(capacities, Sampler(seed), "test", 16_000, 0.1) for seed in range(300)]
    covered = sum(estimate.low <= truth <= estimate.high for estimate in found)
    assert stats.binom.cdf(covered, 300, 0.9) > 0.001
    assert covered < 300
    assert np.mean([1 - estimate.estimate for estimate in found]) == pytest.approx(1 - truth, rel=0.1)


@settings(max_examples=15)
@given(seeds)
def test_conditional_sampling_is_unbiased_with_failing_arcs(seed):
    case = random_case(seed, 4, values=4)
    case.outage = dict.fromkeys(range(min(2, len(case.arcs))), 0.05)
    _, capacities, built, sources = built_case(case, seed)
    if not sources and not case.outage:
        return
    box = OutsideBox(built, sources, 0.0)
    failed = ~verdicts(built.routes, box.draw(Block(0, "test", 0, 40_000))[0]).feasible
    assert box.mass * failed.mean() == pytest.approx(1 - case.judge(capacities)[0], abs=0.011 * box.mass + 1e-9)


@pytest.mark.parametrize("family", ["normal", "gamma", "lognormal", "uniform", "poisson"])
@pytest.mark.parametrize("rho", [0, 0.5, -0.3])
def test_set_quantiles_are_never_above_the_sampled_ones(family, rho):
    nodes, mean = [1, 2, 3], {1: 9, 2: 16, 3: 25}
    data = {"p": {None: 0.9}, "NODES": {None: nodes}, "demand_common_correlation": {None: rho}, "demand_mean": mean}
    data |= {"demand_sd": {1: 3, 2: 4, 3: 5}, "demand_family": dict.fromkeys(nodes, family)}
    snapshot = problem_of(sn.network_design_model().create_instance({None: data})).snapshot
    sets = np.array([[1, 0, 0], [1, 1, 0], [1, 1, 1]], dtype=bool)
    totals = snapshot.demand.sample(np.random.default_rng(0), 200_000) @ sets.T
    laws, sampled = SetTotals(snapshot, 0.9), np.quantile(totals, 0.9, axis=0)
    assert (laws.quantiles(sets) <= sampled + 0.08).all()
    assert (sets @ laws.floor <= sampled + 0.08).all()
    if rho == 0 or family == "normal":
        assert laws.quantiles(sets) == pytest.approx(sampled, abs=0.2)


def test_correlated_normal_islands_match_the_bivariate_cdf():
    data = {"p": {None: 0.9}, "NODES": {None: [1, 2]}, "demand_mean": {1: 10, 2: 20}, "demand_sd": {1: 2, 2: 3}}
    data |= {"demand_correlation": {(1, 2): 0.6}, "node_existing": {1: 12, 2: 24}}
    found = sn.evaluate(sn.network_design_model().create_instance({None: data})).reliability
    assert found.low < stats.multivariate_normal([10, 20], [[4, 3.6], [3.6, 9]]).cdf([12, 24]) < found.high
    assert not found.exact


def test_evaluate_names_the_set_that_fails(data):
    design = {"node_capacity": {1: 15, 2: 9, 3: 8, 4: 9, 5: 15}, "arc_capacity": {f"L{at}": 0 for at in range(1, 6)}}
    found = sn.evaluate(sn.load(data / "five_node.dat"), design)
    assert (found.reliability.estimate, found.expected_shortfall.estimate) == pytest.approx((0.8, 0.2 * 4))
    assert [(s["nodes"], s["arcs"]) for s in found.failing_sets] == [(["3"], ["L3"])]
