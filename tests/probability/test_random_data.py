from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from stochnet_pyomo.probability.copulas import CommonCorrelation, LagCorrelation, MatrixCorrelation
from stochnet_pyomo.probability.estimates import Estimate, proportion
from stochnet_pyomo.probability.marginals import FAMILIES, Normal, Table, constant, from_moments, from_scipy
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.scores import score_map, write_values
from stochnet_pyomo.probability.sums import sum_distribution, sum_from_below
from stochnet_pyomo.probability.vector import RandomVector


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_the_moments_asked_for(family):
    draws = RandomVector([from_moments(family, 16, 4)]).sample(np.random.default_rng(0), 400_000)
    assert (draws.mean(), draws.std()) == pytest.approx((16, 4), abs=0.03)


@pytest.mark.parametrize("law", [stats.gamma(0.5), stats.lognorm(1), stats.uniform(2, 3), stats.poisson(7, loc=2)])
def test_scores_map_to_scipys_quantiles(law):
    scores, values = np.linspace(-5, 5, 777)[:, None], np.empty((777, 1))
    write_values(score_map([from_scipy(law)]), scores, np.arange(1), values)
    assert values == pytest.approx(law.ppf(special.ndtr(scores)), rel=1e-6, abs=1e-7)


def test_a_histogram_with_gaps_is_drawn_with_its_own_cdf():
    law = stats.rv_histogram(([3, 0, 5, 0, 2], [0, 2, 8, 9, 20, 21]), density=False).freeze()
    draws = RandomVector([from_scipy(law)]).sample(np.random.default_rng(0), 2_000_000)
    assert [(draws <= 2).mean(), (draws <= 9).mean()] == pytest.approx([0.3, 0.8], abs=1e-3)


MATRIX = np.array([[1, 0, 0.5, -0.2], [0, 1, 0, 0], [0.5, 0, 1, 0.3], [-0.2, 0, 0.3, 1]])


@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        (CommonCorrelation(0.4, 3), [0.4, 0.4, 0.4]),
        (CommonCorrelation(-0.5, 3), [-0.5, -0.5, -0.5]),
        (LagCorrelation(-0.7), [0.49, -0.343, -0.7]),
        (MatrixCorrelation(MATRIX), [0.5, -0.2, 0.3]),
    ],
)
def test_copulas_give_their_correlation_around_a_constant(copula, expected):
    vector = RandomVector([Normal(1, 2), constant(5), Normal(0, 1), Normal(3, 3)], copula)
    draws, pairs = vector.sample(np.random.default_rng(0), 200_000), np.triu_indices(3, 1)
    assert np.corrcoef(draws[:, [0, 2, 3]].T)[pairs] == pytest.approx(expected, abs=0.01)
    assert vector.correlation()[pairs] == pytest.approx(expected)
    assert draws.std(axis=0) == pytest.approx([2, 0, 1, 3], abs=0.02)


def test_scenarios_are_drawn_by_weight():
    draws = RandomVector.from_scenarios([[1], [2], [3]], [1, 0, 3]).sample(np.random.default_rng(0), 100_000)
    assert np.bincount(draws[:, 0].astype(int)) / 100_000 == pytest.approx([0, 0.25, 0, 0.75], abs=0.005)


@given(st.integers(1, 60), st.floats(0.001, 0.999))
def test_the_interval_covers_at_least_as_often_as_it_claims(samples, chance):
    intervals = [proportion(hits, samples, 0.05) for hits in range(samples + 1)]
    covering = [hits for hits, found in enumerate(intervals) if found.low <= chance <= found.high]
    assert stats.binom.pmf(covering, samples, chance).sum() >= 0.95


def test_an_estimate_prints_only_the_digits_that_it_supports():
    assert str(Estimate(0.951234, 0.950567, 0.951899)) == "0.9512 (0.9505 to 0.9519 at 99% confidence)"


def test_quantiles_of_sums_are_exact_or_just_below():
    coins = [Table([0, 1], [0.7, 0.3])] * 40
    assert sum_distribution(coins).quantile(0.9) == stats.binom(40, 0.3).ppf(0.9)
    gammas = [from_scipy(stats.gamma(shape)) for shape in (2, 3, 4)]
    assert 0.995 < sum_distribution(gammas).quantile(0.9) / stats.gamma(9).ppf(0.9) <= 1
    tables = [Table(row, np.ones(50)) for row in np.random.default_rng(0).random((6, 50))]
    assert 0.999 < sum_from_below(tables).mean / sum(table.mean for table in tables) <= 1


def total(block):
    return block.rng("quantity").random(block.count).sum()


def test_blocks_do_not_depend_on_the_workers_and_streams_differ():
    with ThreadPoolExecutor(3) as pool:
        runs = [list(sampler.map(total, "a", 50_000, 100)) for sampler in (Sampler(1, workers=1), Sampler(1, pool, 7))]
    assert runs[0] == runs[1]
    others = [*Sampler(2).map(total, "a", 50_000, 100), *Sampler(1).map(total, "b", 50_000, 100)]
    assert len({*runs[0], *others}) == 3 * len(runs[0])
