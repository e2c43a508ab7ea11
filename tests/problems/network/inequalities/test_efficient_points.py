from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems.network.inequalities.brute_force import minimal_points, outcomes_of, random_tables
from scipy import stats
from scipy.optimize import linprog

import stochnet_pyomo as sn
from stochnet_pyomo.probability.copulas import CommonCorrelation
from stochnet_pyomo.probability.marginals import Normal, Table
from stochnet_pyomo.probability.points import knapsack
from stochnet_pyomo.probability.points.efficient_points import efficient_points, push_down
from stochnet_pyomo.probability.points.joint_cdf import independent_stand_in, joint_cdf
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.network.inequalities.lifting import (
    lift,
    meets_lifting_condition,
    network_points,
    tightened_points,
)
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of

seeds, targets = st.integers(0, 10**6), st.sampled_from([0.05, 0.3, 0.5, 0.6, 0.8, 0.9, 1.0])


def binomial(start, chance):
    return Table(start + 5 * np.arange(10), stats.binom.pmf(np.arange(10), 9, chance))


def demand_of(file):
    return network_of(sn.load(file)).net_demand()


def test_the_dissertations_examples(data):
    five = efficient_points(demand_of(data / "five_node.dat"), 0.8)
    assert five.tolist() == [[10, 9, 12, 9, 15], [15, 9, 8, 9, 15], [15, 9, 12, 6, 10]]
    two = efficient_points(RandomVector([binomial(33, 0.45), binomial(15, 0.47)]), 0.95)
    assert two.tolist() == [[63, 60], [68, 50]]
    assert len(efficient_points(demand_of(data / "eight_node.dat"), 0.95)) == 156


def random_law(rng, kind):
    size = int(rng.integers(1, 4))
    tables, rows = random_tables(rng, size), Scenarios(rng.integers(-3, 5, (6, size)), rng.multinomial(20, [1 / 6] * 6))
    if kind == "scenarios":
        return RandomVector.from_scenarios(rows.values, rows.weights), rows.values, rows.weights
    values, weights = outcomes_of(tables)
    if kind == "both":
        rows = Scenarios(rows.values[:2])
        values, weights = (values + rows.values[:, None]).reshape(-1, size), np.outer(rows.weights, weights).ravel()
    return RandomVector([Table(*table) for table in tables], None, rows if kind == "both" else None), values, weights


@pytest.mark.parametrize("kind", ["tables", "scenarios", "both"])
@given(seeds, targets)
def test_enumeration_equals_brute_force(kind, seed, p):
    vector, values, weights = random_law(np.random.default_rng(seed), kind)
    expected = minimal_points(values, weights, p).tolist()
    assert efficient_points(vector, p).tolist() == expected
    assert push_down(vector, values.max(axis=0) + 0.5, p).tolist() in expected


def test_push_down_refuses_a_point_that_misses_p():
    with pytest.raises(sn.InputError, match="below p"):
        push_down(RandomVector([binomial(0, 0.5)] * 2), [30, 30], 0.9)


@pytest.mark.parametrize("rho", [-0.7, 0.4, 0.95])
def test_a_copula_matches_the_bivariate_normal(rho):
    laws = [binomial(0, 0.4), binomial(7, 0.55)]
    joint = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    scores = [stats.norm.ppf(law.cumulative).clip(max=9) for law in laws]
    masses = np.diff(np.diff(joint.cdf(list(product(*scores))).reshape(10, 10), axis=0, prepend=0), prepend=0).ravel()
    values, vector = (
        np.array(list(product(*(law.values for law in laws)))),
        RandomVector(laws, CommonCorrelation(rho, 2)),
    )
    assert efficient_points(vector, 0.7).tolist() == minimal_points(values, masses, 0.7).tolist()
    stand_in = independent_stand_in(vector, 0.7)
    point = stand_in.values(stand_in.push_down(stand_in.top))
    assert masses[(values <= point).all(axis=1)].sum() >= 0.7


def test_a_continuous_law_is_rounded_up():
    chances = stats.norm.cdf(efficient_points(RandomVector([Normal(0, 1)] * 3), 0.9)).prod(axis=1)
    assert 0.9 <= chances.min() < 0.901


def test_too_many_points_are_refused():
    with pytest.raises(sn.LimitError, match="limit of 100"):
        efficient_points(RandomVector([binomial(0, 0.5)] * 40), 0.9, most=100)


def test_the_uniform_example_lifts_but_is_not_complete():
    vector, sums = RandomVector([Table(range(1, 6), [0.2] * 5)] * 4), [[1, 1, 0, 0], [1, 0, 1, 1], [0, 1, 0, 1]]
    points = efficient_points(vector, 0.8)
    printed = [[4, 5, 5, 5, 9, 14, 10], [5, 4, 5, 5, 9, 15, 9], [5, 5, 4, 5, 10, 14, 10], [5, 5, 5, 4, 10, 14, 9]]
    assert meets_lifting_condition(vector, points, 0.8).all()
    assert lift(points, sums).tolist() == tightened_points(vector, sums, 0.8).tolist() == printed
    complete = network_points(vector, sums, 0.8).tolist()
    assert all(point in complete for point in printed)
    assert any(point[:4] == [5, 5, 5, 5] for point in complete)


def test_the_example_that_fails_the_condition():
    vector = RandomVector.from_scenarios([[0, 0], [0, 1], [1, 0], [0, 2], [2, 0]], [0.4, 0.2, 0.2, 0.1, 0.1])
    points = efficient_points(vector, 0.8)
    assert points.tolist() == [[1, 1]]
    assert not meets_lifting_condition(vector, points, 0.8).any()
    assert tightened_points(vector, [[1, 1]], 0.8).tolist() == [[1, 1, 1]]


@given(seeds, targets, st.sampled_from(["tables", "scenarios"]))
def test_network_points_equal_brute_force(seed, p, kind):
    vector, values, weights = random_law(np.random.default_rng(seed), kind)
    sums = np.ones((1, vector.size))
    expected = minimal_points(np.hstack([values, values @ sums.T]), weights, p).tolist()
    starts = minimal_points(values, weights, p)
    assert network_points(vector, sums, p).tolist() == expected
    assert tightened_points(vector, sums, p).tolist() == [z for z in expected if z[:-1] in starts.tolist()]
    assert all(z in expected for z in lift(starts, sums)[meets_lifting_condition(vector, starts, p)].tolist())


@given(seeds, targets)
def test_the_knapsack_and_its_bounds(seed, p):
    rng = np.random.default_rng(seed)
    vector = RandomVector([Table(*table) for table in random_tables(rng, 7)])
    cdf, points, prices = joint_cdf(vector, p), efficient_points(vector, p), rng.integers(0, 5, 7) * 1.0
    problem, best = knapsack.Knapsack(cdf), ((points - cdf.lowest) @ prices).min()
    owner = np.repeat(np.arange(7), cdf.top + 1)
    relaxed = linprog(
        np.concatenate([own.values - own.values[0] for own in cdf.levels]) * prices[owner],
        A_ub=[-np.log(np.concatenate([own.cumulative for own in cdf.levels]))],
        b_ub=[-np.log(p)],
        A_eq=owner == np.arange(7)[:, None],
        b_eq=np.ones(7),
    ).fun
    (low, high), rounded, exact = problem.fast_bounds(prices), problem.rounded(prices), problem.cheapest(prices)
    assert rounded.bound == pytest.approx(relaxed, abs=1e-6)
    assert low - 1e-6 <= relaxed <= high + 1e-6
    assert cdf.values(rounded.choice).tolist() in points.tolist()
    assert cdf.values(exact.choice).tolist() in points.tolist()
    assert (cdf.values(exact.choice) - cdf.lowest) @ prices == exact.bound == best
    assert problem.cheapest(prices, best - 1e-6).choice is None


def test_a_knapsack_short_of_room_keeps_a_true_bound():
    rng = np.random.default_rng(0)
    problem = knapsack.Knapsack(joint_cdf(RandomVector([binomial(0, q) for q in rng.uniform(0.3, 0.6, 12)]), 0.7))
    prices = rng.uniform(1, 2, 12)
    best = problem.cheapest(prices).bound
    assert problem.cheapest(prices, most_states=8).bound < best
