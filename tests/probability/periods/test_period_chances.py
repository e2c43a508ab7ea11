from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from stochnet_pyomo.probability.marginals import constant, from_scipy
from stochnet_pyomo.probability.periods.chances import PeriodChances

ZERO = constant(0.0)


def success(supply, demand, capacity, extra=None):
    laws = (from_scipy(supply), from_scipy(demand), ZERO if extra is None else from_scipy(extra))
    return 1 - PeriodChances([laws]).failure(capacity)[0]


@pytest.mark.parametrize(("supply_sd", "demand_sd"), [(17, 38), (1, 32), (108, 0.5), (0.01, 60)])
def test_normals_match_the_bivariate_normal(supply_sd, demand_sd):
    variance = demand_sd**2
    joint = stats.multivariate_normal([180, -10], [[variance, variance], [variance, variance + supply_sd**2]])
    for capacity in (150, 180.2, 189, 400):
        found = success(stats.norm(190, supply_sd), stats.norm(180, demand_sd), capacity)
        assert found == pytest.approx(joint.cdf([capacity, 0]), abs=1e-10)


def test_other_families_match_adaptive_quadrature():
    laws = [stats.gamma(10, scale=2), stats.lognorm(0.8, scale=15), stats.uniform(12, 14), stats.gamma(0.5, scale=30)]
    for supply, demand in product(laws, repeat=2):
        turns = [u for u in demand.cdf([12.0]) if u > 0]
        exact = integrate.quad(lambda u, s=supply, d=demand: s.sf(d.ppf(u)), 0, demand.cdf(22), points=turns or None)
        assert success(supply, demand, 22) == pytest.approx(exact[0], abs=1e-7)


def test_three_exponentials_match_their_closed_form():
    # Demand passes the extra supply with probability a / (a + c), and the excess is exponential again.
    a, b, c, capacity = 3.0, 5.0, 2.0, 4.0
    covered = (1 - np.exp(-capacity * (1 / a + 1 / b))) * b / (a + b)
    found = success(stats.expon(scale=b), stats.expon(scale=a), capacity, stats.expon(scale=c))
    assert found == pytest.approx(1 - a / (a + c) * (1 - covered), abs=1e-7)


def test_every_mix_of_kinds_matches_simulation():
    rng = np.random.default_rng(0)
    kinds = [lambda m: stats.norm(m, m / 3), stats.poisson, lambda m: stats.uniform(m / 2, m)]
    periods = [(supply(9), demand(10), extra(2)) for supply, demand, extra in product(kinds, repeat=3)]
    failure = PeriodChances([tuple(map(from_scipy, laws)) for laws in periods]).failure(8.0)
    for laws, found in zip(periods, failure, strict=True):
        supply, demand, extra = (law.rvs(60_000, random_state=rng) for law in laws)
        assert found == pytest.approx(np.mean(np.minimum(supply, 8) + extra < demand), abs=0.008)


def test_a_tie_is_met_despite_rounding():
    assert PeriodChances([(constant(0.3), constant(0.4), constant(0.1))]).failure(0.3).tolist() == [0.0]
