"""With equal correlation, the joint cdf is an integral in one dimension, so the optimum is known."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import stochnet_pyomo as sn
from stochnet_pyomo.problems.supply.smooth_oracle import CorrelatedOracle

COSTS, MEANS, SPREADS, RHO = np.array([1, 2, 5, 0.5]), np.array([10, 0, 3, 400]), np.array([4, 1, 2, 30]), 0.4
DEMAND = stats.multivariate_normal(MEANS, np.outer(SPREADS, SPREADS) * (RHO + (1 - RHO) * np.eye(4)))


def optimum(p):
    factor, weights = np.polynomial.hermite_e.hermegauss(80)

    def spare(scores):
        given = special.ndtr((scores[:, None] - np.sqrt(RHO) * factor) / np.sqrt(1 - RHO))
        return given.prod(axis=0) @ weights / weights.sum() - p

    rule = {"type": "ineq", "fun": spare}
    bounds = [(special.ndtri(p), 6)] * 4
    found = optimize.minimize(
        lambda z: COSTS * SPREADS @ z / 50, np.full(4, 2.0), bounds=bounds, constraints=rule, tol=1e-11
    )
    assert found.success
    return 50 * found.fun + COSTS @ MEANS


@pytest.mark.parametrize("p", [0.6, 0.99])
def test_the_bound_lies_just_below_the_optimum(covering, p):
    result = sn.solve(covering(COSTS, DEMAND, p))
    assert result.status == "feasible"
    assert result.lower_bound.value < 0.99 * result.cost < result.confidence_bound.value <= optimum(p) <= result.cost


def test_the_bound_holds_over_many_seeds_even_on_few_samples(covering, monkeypatch):
    monkeypatch.setattr(CorrelatedOracle, "sample_count", lambda self, p: 10_000)
    results = [sn.solve(covering(COSTS, DEMAND, 0.8), rng=seed) for seed in range(40)]
    assert sum(result.confidence_bound.value > optimum(0.8) for result in results) <= 1
    assert all(result.confidence_bound.value > result.lower_bound.value for result in results)
