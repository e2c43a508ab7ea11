from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochnet_pyomo.probability.periods.failure_runs import FailureRule
from stochnet_pyomo.problems.k_out_of_n.period_bounds import independent_bounds, listed_bounds


def holds(rule, failed):
    if rule.consecutive:
        return all(len(list(run)) < rule.k for fails, run in groupby(failed) if fails)
    return sum(failed) <= rule.k


@st.composite
def cases(draw):
    failure = np.array(draw(st.lists(st.floats(0, 1), min_size=1, max_size=8)))
    consecutive = draw(st.booleans())
    patterns = np.array(list(product([False, True], repeat=len(failure))))
    return FailureRule(draw(st.integers(int(consecutive), len(failure))), consecutive), failure, patterns


def chance(rule, patterns, weights):
    return sum(weight for pattern, weight in zip(patterns, weights, strict=True) if holds(rule, pattern))


@given(cases())
def test_recursions_and_bounds_agree_with_enumeration(case):
    rule, failure, patterns = case
    weights = np.where(patterns, failure, 1 - failure).prod(axis=1)
    exact = chance(rule, patterns, weights)
    assert rule.probability(failure) == pytest.approx(exact, abs=1e-12)
    quick, listed = independent_bounds(rule, failure), listed_bounds(rule, patterns, weights)
    assert quick.at_least - 1e-12 <= exact <= quick.at_most + 1e-12
    assert quick[:3] == pytest.approx(listed[:3], abs=1e-5)


@given(cases(), st.integers(0, 999))
def test_bounds_hold_under_any_dependence(case, seed):
    rule, _, patterns = case
    weights = np.random.default_rng(seed).dirichlet(np.full(len(patterns), 0.05))
    exact, bounds = chance(rule, patterns, weights), listed_bounds(rule, patterns, weights)
    assert bounds.at_least - 1e-12 <= exact <= bounds.at_most + 1e-12
    assert exact <= rule.highest_probability(weights @ patterns) + 1e-12


@given(cases(), st.integers(0, 999))
def test_a_threshold_is_the_least_capacity_that_keeps_the_rule(case, seed):
    rule, failure, _ = case
    levels = [-np.inf, 0.0, 1.0, 2.0, 3.0, np.inf]
    needs = np.random.default_rng(seed).choice(levels[1:], (20, len(failure)))
    least = [next(level for level in levels if holds(rule, row > level)) for row in needs]
    assert rule.thresholds(needs).tolist() == least
