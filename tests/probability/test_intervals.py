"""Each kind of interval against an exact value, over many seeds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from stochnet_pyomo.probability.estimates import mean_of, proportion, sample_mean, share_of

SEEDS = 1000
MOST_MISSES = 17  # A true 99% interval misses more often than this once in 70 tests.


def misses(intervals, truth):
    return sum(not found.low <= truth <= found.high for found in intervals)


def mostly_zero(law, chance, samples):
    rng = np.random.default_rng(0)
    draws = np.zeros((SEEDS, samples))
    hit = rng.random(draws.shape) < chance
    draws[hit] = law.rvs(hit.sum(), random_state=rng)
    return draws


@pytest.mark.parametrize("samples", [5, 100, 2000])
@pytest.mark.parametrize("chance", [0.0005, 0.03, 0.5, 0.99])
def test_a_proportion_misses_at_most_once_in_a_hundred(samples, chance):
    missed = [hits for hits in range(samples + 1) if misses([proportion(hits, samples)], chance)]
    assert stats.binom(samples, chance).pmf(missed).sum() <= 0.01


@pytest.mark.parametrize("law", [stats.expon(), stats.lognorm(1), stats.lomax(3), stats.uniform(1, 0.01)])
@pytest.mark.parametrize(("samples", "chance"), [(2000, 0.0005), (2000, 0.003), (2000, 0.02), (40, 0.3), (20, 1)])
def test_a_skewed_mean_is_covered(law, samples, chance):
    found = (mean_of(draws, scale=law.mean()) for draws in mostly_zero(law, chance, samples))
    assert misses(found, chance * law.mean()) <= MOST_MISSES


def test_the_sums_alone_cover_a_normal_shortfall():
    shortfall = np.maximum(np.random.default_rng(1).standard_normal((SEEDS, 2000)) - 2.5, 0)
    found = (sample_mean(draws.sum(), draws @ draws, 2000) for draws in shortfall)
    assert misses(found, stats.norm.pdf(2.5) - 2.5 * stats.norm.sf(2.5)) <= MOST_MISSES


def test_with_many_events_the_interval_is_about_the_normal_one():
    draws = np.random.default_rng(2).exponential(size=200_000)
    found = mean_of(draws)
    assert found.high - found.low == pytest.approx(2 * stats.norm.isf(0.005) * stats.sem(draws), rel=0.02)


@pytest.mark.parametrize("hits", [0, 1, 7, 49, 50])
def test_all_or_nothing_draws_give_clopper_pearson(hits):
    found, right = mean_of([4.0] * hits + [0.0] * (50 - hits), most=4), proportion(hits, 50).times(4)
    assert (found.low, found.high) == pytest.approx((right.low, right.high))


@pytest.mark.parametrize("level", [1.5, 3.0])
def test_a_share_is_covered(level):
    demand = 100 + 10 * np.random.default_rng(3).standard_normal((SEEDS, 500))
    found = (share_of(np.maximum(draws - 100 - 10 * level, 0), draws) for draws in demand)
    assert misses(found, (stats.norm.pdf(level) - level * stats.norm.sf(level)) / 10) <= MOST_MISSES


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(0, 1000), min_size=1, max_size=30), st.sampled_from([1e-9, 1e9]))
def test_an_interval_holds_its_estimate_in_any_unit(draws, unit):
    found, scaled = mean_of(draws, scale=5), mean_of(unit * np.array(draws), scale=5 * unit)
    assert 0 <= found.low <= found.estimate < found.high
    assert (scaled.low / unit, scaled.high / unit) == pytest.approx((found.low, found.high))
