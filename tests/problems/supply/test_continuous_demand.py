import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import stochnet_pyomo as sn
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.probability.marginals import from_scipy
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.supply.log_cdf_shape import _LOG_CONCAVE, log_concave_above
from stochnet_pyomo.problems.supply.smooth_oracle import supply_oracle


def values(m):
    return np.array([variable.value for variable in m.x.values()])


def normal_optimum(costs, means, sds, p):
    """From the optimality condition cost * sd = price * pdf / cdf, by bisection on the price."""

    def scores(log_price):
        def condition(t, weight):
            return log_price + stats.norm.logpdf(t) - special.log_ndtr(t) - np.log(weight)

        return np.array([optimize.brentq(condition, -1e5, 40, (weight,)) for weight in costs * sds])

    log_price = optimize.brentq(lambda at: special.log_ndtr(scores(at)).sum() - np.log(p), -4, 30)
    return costs @ (means + sds * scores(log_price))


@pytest.mark.parametrize(("size", "p"), [(1, 0.9), (3, 0.9), (40, 0.99), (4, 0.05), (4, 1 - 1e-6)])
def test_identical_normals_share_the_risk_equally(covering, size, p):
    law = stats.norm(10, 2)
    m = covering([1] * size, law, p)
    result = sn.solve(m)
    each = law.ppf(p ** (1 / size))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(size * each, rel=1e-5)
    assert result.lower_bound.proved
    assert result.lower_bound.value <= size * each + 1e-7
    assert result.reliability.exact
    assert law.cdf(values(m)).prod() >= p - 1e-12
    assert result.marginal_costs["p"] == pytest.approx(p ** (1 / size - 1) / law.pdf(each), rel=0.01)


@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.floats(0.5, 9), st.floats(60, 900), st.floats(0.5, 20)), min_size=2, max_size=4),
    st.floats(0.5, 0.999),
)
def test_unequal_normals_meet_the_optimality_condition(covering, rows, p):
    costs, means, sds = np.array(rows).T
    result = sn.solve(covering(costs, stats.norm(means, sds), p))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(normal_optimum(costs, means, sds, p), rel=1e-5)


@pytest.mark.parametrize(("mean", "sd"), [(1e-6, 1e-7), (1e10, 1e9), (1234567.891, 1.1)])
def test_units_do_not_matter(covering, mean, sd):
    m = covering([1, 1], stats.norm(mean, sd))
    assert sn.solve(m).status == "optimal"
    assert ((values(m) - mean) / sd).sum() == pytest.approx(2 * stats.norm.ppf(0.9**0.5), rel=1e-4)


def test_uniform_demand_may_be_covered_in_full(covering):
    m = covering([1, 10, 1], [stats.uniform(0, 1), stats.uniform(0, 1), 7])
    assert sn.solve(m).status == "optimal"
    assert values(m) == pytest.approx([1, 0.9, 7], abs=1e-5)


def test_mixed_tables_and_densities_against_enumeration(covering):
    counts, gamma = [stats.poisson(4), stats.binom(10, 0.3)], stats.gamma(3)
    result = sn.solve(covering([1, 2, 3], [*counts, gamma]))
    first, second = np.meshgrid(np.arange(25), np.arange(11))
    rest = gamma.ppf(0.9 / (counts[0].cdf(first) * counts[1].cdf(second)))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(np.nanmin(first + 2 * second + 3 * rest), rel=1e-4)


def test_whole_numbers_with_normal_demand_against_enumeration(covering):
    law, costs = stats.norm(10, 2), np.array([2, 3, 5])
    grid = np.stack(np.meshgrid(*[np.arange(10, 22)] * 3), axis=-1).reshape(-1, 3)
    result = sn.solve(covering(costs, law, within=pyo.NonNegativeIntegers))
    assert (result.status, result.cost) == ("optimal", (grid @ costs)[law.cdf(grid).prod(axis=1) >= 0.9].min())


@pytest.mark.filterwarnings("ignore:overflow encountered")
def test_a_law_with_two_peaks_gets_its_proof_from_chords(covering):
    law = stats.dweibull(6, loc=10)
    m = covering([1, 1], law, 0.4)
    result = sn.solve(m)
    first = np.linspace(law.ppf(0.401), 12, 4000)
    assert result.meets_p
    assert law.cdf(values(m)).prod() >= 0.4 - 1e-12
    assert result.status == "optimal"
    assert result.lower_bound.value <= np.nanmin(first + law.ppf(0.4 / law.cdf(first))) <= result.cost + 1e-3


@pytest.mark.parametrize("name", [*sorted(_LOG_CONCAVE), "beta", "t", "cauchy", "genextreme", "burr12"])
@pytest.mark.filterwarnings("ignore:The shape parameter of the erlang")
def test_every_family_called_log_concave_is(name):
    family, checked = getattr(stats, name), 0
    for shapes in ((0.3, 0.8), (0.3, 1.5), (1.0, 2.0), (4.0, 9.0)):
        law = family(*shapes[: family.numargs])
        for p in (0.01, 0.5):
            if not np.isnan(law.support()).any() and log_concave_above(from_scipy(law), p):
                points = law.ppf(np.linspace(p, 0.9999, 200))
                hazard = law.pdf(points) / law.cdf(points)
                assert (np.diff(hazard) <= 1e-9 * hazard[:-1]).all()
                checked += 1
    assert checked


def test_p_of_one(covering):
    assert sn.solve(covering([1, 2], stats.uniform(0, 4), 1)).cost == pytest.approx(12)
    unbounded = sn.solve(covering([1, 2], stats.norm(3, 1), 1))
    assert unbounded.status == "infeasible"
    assert "no upper limit" in unbounded.message


@pytest.mark.parametrize("most", [12, 13])
def test_infeasibility_names_the_limit(covering, most):
    result = sn.solve(covering([1, 1, 1], stats.norm(10, 2), most=most))
    assert result.status == "infeasible"
    assert f"<= {most}" in result.message


def one_factor_cdf(scores, rho):
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    return weights @ special.ndtr((scores - rho**0.5 * nodes[:, None]) / (1 - rho) ** 0.5).prod(axis=1) / weights.sum()


def equicorrelated(size, rho):
    return stats.multivariate_normal(np.full(size, 10), 4 * (rho + (1 - rho) * np.eye(size)), allow_singular=True)


@pytest.mark.parametrize("rho", [0, 0.6])
def test_gradients_against_differences_of_the_cdf(rho):
    oracle = supply_oracle(random_vector(equicorrelated(3, rho), range(3), "demand"))
    tangent = oracle.tangent(np.array([12.0, 13.0, 14.0]), 0.9, Sampler(0), "test", 200_000)
    scores = np.array([1, 1.5, 2]) + tangent.violation
    gradient = optimize.approx_fprime(scores, one_factor_cdf, 1e-7, rho)
    assert one_factor_cdf(scores, rho) == pytest.approx(0.9, abs=3e-3 if rho else 1e-10)
    assert 2 * tangent.normal == pytest.approx(gradient / gradient.sum(), rel=0.03 if rho else 1e-5)
    assert tangent.proved == (rho == 0)


@pytest.mark.parametrize("rho", [0.3, 0.9])
def test_correlated_normals_against_quadrature(covering, rho):
    costs = np.array([1.0, 2, 3, 8, 1])
    m = covering(costs, equicorrelated(5, rho))
    result = sn.solve(m)
    reliable = {"type": "ineq", "fun": lambda scores: one_factor_cdf(scores, rho) - 0.9}
    best = optimize.minimize(lambda scores: costs @ (10 + 2 * scores), np.full(5, 2.0), constraints=reliable).fun
    assert result.status == "feasible"
    assert result.lower_bound.value <= best <= result.cost <= 1.003 * best
    assert 0.9 <= result.reliability.low <= one_factor_cdf((values(m) - 10) / 2, rho) <= result.reliability.high


def test_perfect_correlation_is_one_row(covering):
    result = sn.solve(covering([1, 2, 3], equicorrelated(3, 1.0)))
    assert result.meets_p
    assert result.cost == pytest.approx(6 * stats.norm(10, 2).ppf(0.9), rel=0.003)


def test_correlation_can_be_what_makes_p_reachable(covering):
    assert stats.norm(10, 2).cdf(13.4) ** 4 < 0.9
    m = covering([1, 2, 3, 1], equicorrelated(4, 0.8), most=13.4)
    assert sn.solve(m).meets_p
    assert values(m).max() <= 13.4
    assert one_factor_cdf((values(m) - 10) / 2, 0.8) >= 0.9
