"""Blocks with sampled outcomes: their bounds, their fixed-sequence test and their integers, against known optima."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.block import cases
from scipy import optimize, stats
from seams import solve_adjusted, without

import stochnet_pyomo as sn
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.block.event.sequence import Stretch, lowest_passed
from stochnet_pyomo.problems.block.generators.local_search import LocalSearch

PRICES = np.array([1.0, 2.0, 5.0])


def depots(p, unit=1.0, charge=None):
    """Three depots each serve their own exponential demand, by way of recourse. A charge allows a cheap import."""
    m = pyo.ConcreteModel()
    m.size = pyo.Var(range(3), within=pyo.NonNegativeReals)
    m.imports = pyo.Var(within=pyo.Binary)
    m.demand = sn.RandomParam(range(3), law=lambda m, at: stats.expon(scale=unit))
    m.cost = pyo.Objective(expr=sum(PRICES[at] * m.size[at] / unit for at in range(3)) + (charge or 0) * m.imports)
    if charge is None:
        m.imports.fix(0)
    m.later = pyo.Block()
    m.later.sent = pyo.Var(range(3))
    m.later.meet = pyo.Constraint(range(3), rule=lambda b, at: b.sent[at] >= m.demand[at])
    m.later.limit = pyo.Constraint(
        range(3), rule=lambda b, at: b.sent[at] <= m.size[at] + (at == 2) * 40 * unit * m.imports
    )
    m.service = sn.ChanceBlock(m.later, p=p)
    return m


def depots_optimum(p, prices=PRICES):
    """At the optimum, each depot's odds of failing are in proportion to its price."""
    odds = prices * optimize.brentq(lambda share: np.prod(1 / (1 + share * prices)) - p, 0, 100, xtol=1e-14)
    return float(prices @ np.log1p(1 / odds))


def confidence_bound(model, seed):
    return solve_adjusted(model, change=without(LocalSearch), sampler=Sampler(seed)).confidence_bound.value


@pytest.mark.parametrize(("p", "unit"), [(0.9, 1.0), (0.99, 1e6), (0.7, 1e-5)])
def test_a_design_and_its_bound_close_in_on_the_optimum(p, unit):
    m, best = depots(p, unit), depots_optimum(p)
    result = sn.solve(m, gap=1e-3)
    true = math.prod(-math.expm1(-size.value / unit) for size in m.size.values())
    assert p <= result.reliability.low <= true <= result.reliability.high
    assert 0.96 * best <= result.confidence_bound.value <= best <= result.cost <= 1.01 * best


@pytest.mark.parametrize("charge", [12.0, 19.0])
def test_the_bound_and_the_design_weigh_a_fixed_charge(charge):
    best = min(depots_optimum(0.9), charge + depots_optimum(0.9, PRICES[:2]))
    result = sn.solve(depots(0.9, charge=charge), gap=1e-3)
    assert 0.97 * best <= result.confidence_bound.value <= best <= result.cost <= 1.01 * best


@pytest.mark.parametrize(
    ("model", "best", "seeds", "share"),
    [(lambda: depots(0.8), depots_optimum(0.8), 20, 0.96), (cases.blending, 6.449, 10, 0.85)],
)
def test_the_confidence_bound_holds_over_seeds(model, best, seeds, share):
    """Each may be wrong with chance 1%, so two wrong of 20 would have chance 2%."""
    bounds = np.array([confidence_bound(model(), seed) for seed in range(seeds)])
    assert (bounds > best).sum() <= 1
    assert np.median(bounds) >= share * best


def test_the_bound_of_a_maximum_lies_above_it_though_the_master_is_unbounded():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.weight = sn.RandomParam(range(2), law=lambda m, at: stats.gamma(9))
    m.gain = pyo.Objective(expr=m.x[0] + m.x[1], sense=pyo.maximize)
    m.equal = pyo.Constraint(expr=m.x[0] == m.x[1])
    m.fits = pyo.Constraint(expr=sum(m.weight[at] * m.x[at] for at in range(2)) <= 100)
    m.service = sn.ChanceBlock(m.fits, p=0.9)
    result, best = sn.solve(m, gap=1e-3), 200 / stats.gamma(18).ppf(0.9)
    assert 0.99 * best <= result.cost <= best <= result.confidence_bound.value <= 1.15 * best


def test_normal_demand_proves_the_quantile_of_its_total():
    covariance = np.array([[4.0, 3.0], [3.0, 9.0]])
    m = pyo.ConcreteModel()
    m.size = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.size)
    m.demand = sn.RandomParam(range(2), law=stats.multivariate_normal([30, 50], covariance))
    m.later = pyo.Block()
    m.later.sent = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.later.meet = pyo.Constraint(range(2), rule=lambda b, at: b.sent[at] >= m.demand[at])
    m.later.limit = pyo.Constraint(expr=sum(m.later.sent.values()) <= m.size)
    m.service = sn.ChanceBlock(m.later, p=0.95)
    bound = sn.solve(m, gap=1e-3).lower_bound
    assert (bound.proved, bound.value) == (True, pytest.approx(stats.norm(80, math.sqrt(19)).ppf(0.95), rel=1e-7))


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(-3, 12), st.integers(5, 20)), max_size=25), st.integers(0, 12))
def test_the_sequence_stops_where_a_scan_from_the_safest_design_would(ranges, most):
    """Each outcome is met by a range of the 18 designs, and more need not help."""
    features = np.array([own for own in ranges if own[0] <= 0 or own[1] >= 17], dtype=float).reshape(-1, 2).T

    class At(int):
        def fails(self, own):
            return (self < own[0]) | (self > own[1])

    counts = [int(At(at).fails(features).sum()) for at in range(18)]
    expected = min(max((at + 1 for at in range(18) if counts[at] > most), default=0), 17)
    part = Stretch.of(0, features, At(0).fails(features), At(17).fails(features))
    assert lowest_passed(At, 17, [part], most) == (expected, counts[expected])


@pytest.mark.parametrize("seed", range(3))
def test_units_that_may_fail_are_chosen_as_by_brute_force(seed):
    """Reliability moves in jumps here, which cuts alone misjudge."""
    rng = np.random.default_rng(seed)
    sizes, out = rng.uniform(1, 5, 8), rng.uniform(0.02, 0.2, 8)
    prices, load = sizes * rng.uniform(0.7, 1.3, 8), stats.norm(0.4 * sizes.sum(), 0.05)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), within=pyo.Binary)
    m.up = sn.RandomParam(range(8), law=lambda m, at: stats.bernoulli(1 - out[at]))
    m.load_level = sn.RandomParam(law=load)
    m.cost = pyo.Objective(expr=sum(prices[at] * m.x[at] for at in range(8)))
    m.enough = pyo.Constraint(expr=sum(sizes[at] * m.up[at] * m.x[at] for at in range(8)) >= m.load_level)
    m.service = sn.ChanceBlock(m.enough, p=0.9)
    states = np.array(list(itertools.product((0, 1), repeat=8)))
    reliabilities = load.cdf(states * sizes @ states.T) @ np.where(states, 1 - out, out).prod(axis=1)
    best, clear = ((states @ prices)[reliabilities >= level].min() for level in (0.9, 0.905))
    result = sn.solve(m, gap=1e-2)
    assert result.confidence_bound.value <= best <= result.cost + 1e-9 <= clear + 2e-9
