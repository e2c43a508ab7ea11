"""Heavy tails, shifts, p = 1, and cdfs that are not log-concave."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

import stochnet_pyomo as sn
from stochnet_pyomo.probability.marginals import from_scipy, negated

TWO_HUMPS = stats.Mixture([stats.Normal(mu=10, sigma=1), stats.Normal(mu=20, sigma=2)], weights=[0.93, 0.07])
GAPPED = stats.rv_histogram(([88, 0, 7, 0, 5], [0, 2, 8, 9, 20, 21]), density=False)


def intake(**arguments):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.x)
    m.service = sn.KOutOfNConstraint(capacity=m.x, k=0, **{"supply": None, **arguments})
    return m


@pytest.mark.parametrize("shift", [1.2, -0.7, 1e6 + 0.1])
@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (stats.poisson, [5]),
        (stats.binom, [30, 0.2]),
        (stats.nbinom, [3, 0.4]),
        (stats.skellam, [9, 2]),
        (stats.zipf, [4]),
        (stats.rv_discrete(values=([0.1, 2.3, 7.7], [0.5, 0.45, 0.05])), []),
    ],
)
def test_a_shift_moves_a_discrete_law_and_nothing_else(covering, family, shapes, shift):
    for law in (family(*shapes, shift), family(*shapes, loc=shift)):
        assert sn.solve(covering([1], law)).cost == pytest.approx(family.ppf(0.9, *shapes) + shift, rel=1e-12)


def test_a_discrete_tail_too_long_to_list_is_refused(covering):
    with pytest.raises(sn.InputError, match="Use a continuous one"):
        sn.solve(covering([1], stats.zipf(1.5)))


@pytest.mark.parametrize("law", [stats.binom(2000, 0.01), stats.binom(900, 0.01), stats.hypergeom(9000, 400, 300)])
def test_p_of_one_reaches_the_very_top(covering, law):
    top = law.support()[1]
    assert sn.solve(covering([1, 2], law, 1)).cost == 3 * top
    assert sn.solve(intake(demand=law, periods=3, p=1)).cost == top
    short = covering([1], law, 1, most=top - 1)
    assert sn.solve(short).status == "infeasible"
    short.x[0] = top - 1
    assert not sn.evaluate(short).meets_p


def test_p_of_one_counts_the_rarest_outcome(covering):
    assert sn.solve(covering([1], stats.poisson(3), 1)).status == "infeasible"
    assert sn.solve(intake(demand=1, supply=stats.binom(2000, 0.99), periods=2, p=1)).status == "infeasible"
    rare = {"demand": np.array([[1.0], [9.0]]), "weights": [1, 1e-14], "p": 1}
    assert sn.solve(intake(**rare)).cost == sn.solve(covering([1], **rare)).cost == 9


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (stats.Uniform(a=2, b=5), stats.uniform(2, 3)),
        (3 * stats.make_distribution(stats.gamma)(a=2), stats.gamma(2, scale=3)),
        (stats.truncate(stats.Normal(), 0, 2), stats.truncnorm(0, 2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        *([(stats.Binomial(n=40, p=0.3), stats.binom(40, 0.3))] if hasattr(stats, "Binomial") else []),
    ],
)
def test_the_newer_classes_agree_with_the_older(covering, new, old):
    found, right = (sn.solve(covering([1, 3], law)) for law in (new, old))
    assert (found.status, found.cost) == ("optimal", pytest.approx(right.cost, rel=1e-5))
    found, right = (sn.solve(intake(demand=law, extra_supply=stats.expon(), periods=4, p=0.9)) for law in (new, old))
    assert found.cost == pytest.approx(right.cost, rel=1e-6)


@pytest.mark.parametrize("law", [stats.genextreme(0.1, 100, 10), stats.pearson3(0.8, 100, 10), stats.t(4, 100, 10)])
def test_transport_with_families_that_are_tested_for_their_shape(law):
    prices, m = np.random.default_rng(2).integers(1, 10, (2, 5)), pyo.ConcreteModel()
    m.x = pyo.Var(range(2), range(5), within=pyo.NonNegativeReals)
    m.limit = pyo.Constraint(range(2), rule=lambda m, i: sum(m.x[i, :]) <= 500)
    m.cost = pyo.Objective(expr=sum(int(prices[k]) * m.x[k] for k in m.x))
    m.service = sn.ChanceConstraint(supply=[sum(m.x[:, j]) for j in range(5)], demand=law, p=0.95)
    limits = [
        {"type": "ineq", "fun": lambda x: 500 - x.reshape(2, 5).sum(1)},
        {"type": "ineq", "fun": lambda x: 100 * (law.logcdf(x.reshape(2, 5).sum(0)).sum() - np.log(0.95))},
    ]
    options = {"bounds": [(0, None)] * 10, "constraints": limits, "tol": 1e-12, "options": {"maxiter": 999}}
    right = optimize.minimize(lambda x: prices.ravel() @ x / 100, np.full(10, 70.0), method="SLSQP", **options)
    result = sn.solve(m)
    assert (result.status, result.cost) == ("optimal", pytest.approx(100 * right.fun, rel=1e-5))


@pytest.mark.parametrize("law", [TWO_HUMPS, GAPPED, stats.beta(0.5, 0.5), stats.genextreme(1.5, 9)])
def test_cdfs_that_are_not_log_concave_against_a_fine_grid(covering, law):
    quantile, first = getattr(law, "ppf", None) or law.icdf, np.linspace(0.9, 1 - 1e-12, 20001)
    right = (quantile(first) + 2 * quantile(0.9 / first * (1 - 1e-12))).min()
    result = sn.solve(covering([1, 2], law))
    assert result.lower_bound.value <= right * (1 + 1e-9)
    assert (result.status, result.cost) == ("optimal", pytest.approx(right, rel=1e-4))


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.gamma(2), stats.poisson(4)])
def test_a_negated_law(law):
    mirror = negated(from_scipy(law))
    assert (mirror.mean, mirror.quantile(0.9)) == pytest.approx((-law.mean(), -law.ppf(0.1)))
    assert (mirror.cdf(-2.5), mirror.highest) == pytest.approx((law.sf(2.5), -law.support()[0]))
