"""With one common factor, the joint cdf is an integral in one dimension, so the optimum is known."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import stochnet_pyomo as sn
from stochnet_pyomo.problems.supply import attribution_bound as blame_bound
from stochnet_pyomo.problems.supply.smooth_oracle import CorrelatedOracle

COSTS, MEANS, SPREADS = np.array([1, 2, 5, 0.5]), np.array([10, 0, 3, 400]), np.array([4, 1, 2, 30])
LOADINGS = np.array([0.6, 0.9, -0.5, 0.3])


def demand(means=MEANS, spreads=SPREADS, loadings=LOADINGS):
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    return stats.multivariate_normal(means, np.outer(spreads, spreads) * correlation, allow_singular=True)


def joint_cdf(scores, loadings):
    factor, weights = np.polynomial.hermite_e.hermegauss(120)
    own = (scores[:, None] - np.outer(loadings, factor)) / np.sqrt(1 - loadings**2)[:, None]
    return special.ndtr(own).prod(axis=0) @ weights / weights.sum()


def optimum(p, power=1):
    def cost(scores):
        return COSTS @ (MEANS + SPREADS * scores) ** power

    rule, start = {"type": "ineq", "fun": lambda scores: joint_cdf(scores, LOADINGS) - p}, np.full(4, 2.0)
    bounds = [(special.ndtri(p), 6)] * 4
    found = optimize.minimize(lambda z: 5 * cost(z) / cost(start), start, bounds=bounds, constraints=rule, tol=1e-12)
    assert found.success
    return cost(found.x)


@pytest.fixture
def samples(monkeypatch):
    return lambda count: monkeypatch.setattr(CorrelatedOracle, "sample_count", lambda self, p: count)


@pytest.mark.parametrize(("p", "unit", "gap"), [(0.3, 1, 0.03), (0.6, 1e7, 0.01), (0.99, 1e-6, 0.01)])
def test_the_bound_lies_just_below_the_optimum(covering, p, unit, gap):
    result = sn.solve(covering(COSTS, demand(MEANS * unit, SPREADS * unit), p))
    assert result.status == "feasible"
    assert result.lower_bound.value < (1 - gap) * result.cost < result.confidence_bound.value
    assert result.confidence_bound.value <= optimum(p) * unit <= result.cost


@pytest.mark.parametrize("p", [0.5, 0.9])
def test_the_bound_holds_over_many_seeds_even_on_few_samples(covering, samples, p):
    samples(10_000)
    results, best = [sn.solve(covering(COSTS, demand(), p), rng=seed) for seed in range(25)], optimum(p)
    assert sum(result.confidence_bound.value > best for result in results) <= 1
    assert all(result.confidence_bound.value > result.lower_bound.value for result in results)


def test_many_rows_at_a_low_p_are_bounded_within_a_hundredth(covering, samples):
    """Here the count at the optimum itself leaves several times that."""
    samples(100_000)
    ones, p = np.ones(40), 0.6
    score = optimize.brentq(lambda z: joint_cdf(z * ones, 0.2 * ones) - p, 0, 5)
    result = sn.solve(covering(ones, demand(100 * ones, 15 * ones, 0.2 * ones), p))
    assert 0.99 * result.cost < result.confidence_bound.value <= 40 * (100 + 15 * score) <= result.cost


def test_twins_and_constants_among_the_rows(covering, samples):
    samples(100_000)
    rows = demand(np.array([7, 50, 80, 3, 20]), np.array([0, 5, 10, 0, 2]), np.array([0, 1, 1, 0, -1]))
    result = sn.solve(covering([1, 1, 0.5, 1, 5], rows, 0.9))
    # One score must lie between two limits that cost 10 a unit each.
    best = 7 + 50 + 40 + 3 + 100 + 20 * special.ndtri(0.95)
    assert 0.99 * result.cost < result.confidence_bound.value <= best <= result.cost


def test_a_quadratic_objective_that_is_maximised(covering, samples):
    samples(100_000)
    m = covering(COSTS, demand(), 0.9)
    m.cost.expr, m.cost.sense = 1000 - sum(cost * m.x[at] ** 2 for at, cost in enumerate(COSTS)), pyo.maximize
    result = sn.solve(m)
    assert 0.99 * result.cost > result.confidence_bound.value >= 1000 - optimum(0.9, power=2) >= result.cost


def test_whole_numbers_get_the_bound_of_the_relaxation(covering, samples):
    samples(100_000)
    result = sn.solve(covering(COSTS, demand(), 0.9, within=pyo.NonNegativeIntegers))
    assert 0.995 * optimum(0.9) < result.confidence_bound.value <= optimum(0.9)


@pytest.mark.parametrize(("count", "reliability"), [(50, 0.3), (10_000, 0.9), (4_000_000, 0.999), (20, 0.0)])
def test_the_failures_allowed_are_a_binomial_quantile(count, reliability):
    assert blame_bound.most_failures(count, reliability) == stats.binom.isf(blame_bound.RISK, count, 1 - reliability)


@given(st.lists(st.integers(1, 30), min_size=1, max_size=20))
def test_the_concave_count_lies_above_the_count_and_touches_it_at_each_corner(values):
    demands = np.sort(values).astype(float)
    runs, rises = blame_bound.concave_count(0.0, demands)
    corners, heights = np.cumsum(np.append(0, runs)), np.cumsum(np.append(0, rises))
    assert (rises[1:] * runs[:-1] <= rises[:-1] * runs[1:]).all()
    assert (np.interp(demands, corners, heights) >= np.searchsorted(demands, demands, "right") - 1e-9).all()
    assert heights.tolist() == np.searchsorted(demands, corners, "right").tolist()
