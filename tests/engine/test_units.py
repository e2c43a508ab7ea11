"""A claim must not depend on the units of a row, a variable or the objective."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import stochnet_pyomo as sn
from stochnet_pyomo.lp.numerics import checks
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.numerics.scaled_highs import ScaledHighs
from stochnet_pyomo.lp.program import LinearProgram

LAW = stats.norm(100, 10)
KINDS = ("normal", "scenarios", "counts", "periods")


def plan(seed, kind, setups, rescaled):
    """A small production plan, and the factor that turns its objective and each variable back into the usual units."""
    rng, units = np.random.default_rng(seed), np.random.default_rng(seed + 1)

    def unit():
        return float(10 ** units.uniform(-6, 9)) if rescaled and units.random() < 0.7 else 1.0

    m, items = pyo.ConcreteModel(), range(3)
    sizes = {(name, i): unit() for name in ("make", "buy", "stock") for i in items}
    m.x = pyo.Var(list(sizes), bounds=lambda m, name, i: (0, 30 * sizes[name, i] if name == "buy" else None))
    m.open = pyo.Var(items, within=pyo.Binary if setups else pyo.UnitInterval)
    make, buy, stock = ([m.x[name, i] / sizes[name, i] for i in items] for name in ("make", "buy", "stock"))
    m.rows, money, demand_unit = pyo.ConstraintList(), unit(), unit()
    for i in items:
        m.rows.add(unit() * (stock[i] - make[i] - buy[i] - (0.3 * make[i - 1] if i else 0)) == 0)
        m.rows.add(unit() * (make[i] - 90 * m.open[i]) <= 0)
    row = unit()
    m.rows.add(row * sum(float(rng.uniform(1, 2)) * x for x in make) <= row * float(rng.uniform(20, 200)))
    prices = rng.uniform([1, 2, 0.1, 10], [2, 5, 0.5, 60], (3, 4)).tolist()
    m.cost = pyo.Objective(expr=money * sum(np.dot(prices[i], [make[i], buy[i], stock[i], m.open[i]]) for i in items))
    mean, supply = rng.uniform(20, 50, 3), [demand_unit * x for x in stock]
    if kind == "periods":
        demand = [stats.norm(demand_unit * 2 * centre, demand_unit * 5) for centre in mean]
        m.service = sn.KOutOfNConstraint(capacity=sum(supply), supply=None, demand=demand, k=1, p=0.9)
    elif kind == "counts":
        m.service = sn.ChanceConstraint(supply=stock, demand=stats.poisson(mean), p=0.9)
    else:
        laws = [stats.norm(demand_unit * centre, demand_unit * 4) for centre in mean]
        demand = laws if kind == "normal" else demand_unit * rng.normal(mean, 4, (30, 3))
        m.service = sn.ChanceConstraint(supply=supply, demand=demand, p=0.9)
    return m, money, sizes


def check_rescaling(seed, kind, setups):
    (plain, _, _), (scaled, money, sizes) = (plan(seed, kind, setups, rescaled) for rescaled in (False, True))
    right, found = sn.solve(plain, gap=1e-6), sn.solve(scaled, gap=1e-6)
    assert found.status == right.status in ("optimal", "infeasible")
    if right.status == "optimal":
        assert found.cost / money == pytest.approx(right.cost, rel=3e-6)
        design = [scaled.x[key].value / size for key, size in sizes.items()]
        assert design == pytest.approx([plain.x[key].value for key in sizes], abs=0.1)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.booleans())
def test_rescaling_rows_variables_and_the_objective_changes_nothing(seed, kind, setups):
    check_rescaling(seed, kind, setups)


@pytest.mark.parametrize("unit", [1e-8, 1e8, 1e12])
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_a_variable_beside_the_capacity_follows_its_size(unit, domain):
    m = pyo.ConcreteModel()
    m.buy, m.stock = pyo.Var(within=domain), pyo.Var()
    m.balance, m.cost = pyo.Constraint(expr=m.stock == m.buy), pyo.Objective(expr=m.buy)
    m.service = sn.ChanceConstraint(supply=m.stock, demand=stats.norm(unit, 0.2 * unit), p=0.9)
    right = stats.norm(unit, 0.2 * unit).ppf(0.9)
    result = sn.solve(m)
    assert result.meets_p
    assert result.cost == pytest.approx(np.ceil(right) if m.buy.is_integer() else right, rel=1e-5)


@pytest.mark.parametrize("penalty", [1e8, 1e11, 1e14])
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_a_large_penalty_does_not_hide_the_cheap_choice(penalty, domain):
    m = pyo.ConcreteModel()
    m.make, m.over = pyo.Var(["dear", "cheap"], within=domain), pyo.Var(range(3), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=3 * m.make["dear"] + m.make["cheap"] + penalty * sum(m.over.values()))
    uses = [m.make["cheap"], m.make["dear"], m.make["cheap"] + m.make["dear"] / 2]
    m.limit = pyo.Constraint(range(3), rule=lambda m, i: uses[i] <= 200 + m.over[i])
    m.service = sn.ChanceConstraint(supply=sum(m.make.values()), demand=LAW, p=0.95)
    result, right = sn.solve(m), LAW.ppf(0.95)
    assert result.cost == pytest.approx(right if domain is pyo.NonNegativeReals else np.ceil(right), rel=1e-6)
    assert result.status == "optimal" or "too far apart" in result.notes[0]


def lot_sizing(seed, big_m, unit=1.0):
    rng, m, weeks = np.random.default_rng(seed), pyo.ConcreteModel(), range(5)
    mean, setup = np.cumsum(rng.uniform(20, 60, 5)), rng.uniform(40, 200, 5)
    m.make, m.made = pyo.Var(weeks, within=pyo.NonNegativeReals), pyo.Var(weeks)
    m.open = pyo.Var(weeks, within=pyo.Binary)
    m.sum = pyo.Constraint(weeks, rule=lambda m, t: m.made[t] == m.make[t] + (m.made[t - 1] if t else 0))
    m.limit = pyo.Constraint(weeks, rule=lambda m, t: m.make[t] <= big_m * unit * m.open[t])
    m.cost = pyo.Objective(expr=sum(float(setup[t]) * unit * m.open[t] + m.made[t] for t in weeks))
    m.service = sn.ChanceConstraint(supply=m.made, demand=unit * np.array([mean, mean + 5]), p=0.9)

    def cost(opened):
        starts = [*np.flatnonzero(opened), 5]
        return setup @ opened + sum((end - start) * (mean[end - 1] + 5) for start, end in itertools.pairwise(starts))

    return m, min(cost(np.array([1, *rest])) for rest in itertools.product([0, 1], repeat=4))


@pytest.mark.parametrize(("big_m", "unit"), [(1e3, 1e6), (1e3, 1e-6), (1e7, 1), (1e9, 1), (1e12, 1)])
@pytest.mark.parametrize("seed", range(2))
def test_a_big_m_opens_nothing_for_free(seed, big_m, unit):
    m, right = lot_sizing(seed, big_m, unit)
    result = sn.solve(m)
    assert result.cost / unit == pytest.approx(right, rel=1e-4)
    assert result.status == "optimal" or "limit[0]" in result.notes[0]


def test_a_small_limit_beside_a_large_demand_is_kept():
    m = pyo.ConcreteModel()
    m.bulk, m.trace = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.cost, m.least = pyo.Objective(expr=m.bulk + 2 * m.trace), pyo.Constraint(expr=m.trace >= 1e-4)
    m.service = sn.ChanceConstraint(supply=m.bulk + m.trace, demand=stats.norm(1e9, 1e8), p=0.9)
    assert sn.solve(m).status == "optimal"
    assert m.trace.value == pytest.approx(1e-4)


def random_program(rng):
    matrix, low, cost = rng.uniform(-1, 2, (4, 3)), rng.uniform(-2, 6, 4), rng.uniform(0.5, 2, 3)
    rows, columns = 10 ** rng.uniform(-6, 9, 4), 10 ** rng.uniform(-6, 9, 3)
    program = LinearProgram()
    program.add_columns(cost / columns, 0, 4 * columns)
    program.add_rows(rows[:, None] * matrix / columns, rows * low, strict=True)
    return program, optimize.linprog(cost, -matrix, -low, bounds=(0, 4))


@given(st.integers(0, 10**6))
def test_a_program_in_any_units_has_the_same_checked_answer(seed):
    program, right = random_program(np.random.default_rng(seed))
    found = program.solve()
    assert (found.status, found.doubt) == ("optimal" if right.success else "infeasible", "")
    if right.success:
        assert found.bound == pytest.approx(right.fun, rel=1e-7, abs=1e-9)


@given(st.integers(0, 10**6))
def test_no_multipliers_prove_more_than_is_true(seed):
    rng = np.random.default_rng(seed)
    program, right = random_program(rng)
    if right.success:
        duals = rng.normal(size=4) / np.abs(program.row_lower)
        assert checks.dual_bound(program, program.cost, duals, 0 * program.cost)[0] <= right.fun + 1e-9
        assert checks.farkas_certificate(program, duals) is None


def test_an_answer_that_cannot_be_checked_gets_the_weaker_status(covering, monkeypatch):
    honest = ScaledHighs.solve_linear

    def without_duals(self, *limits):
        found = honest(self, *limits)
        return found if found.duals is None else Solved("optimal", found.point, duals=0 * found.duals)

    monkeypatch.setattr(ScaledHighs, "solve_linear", without_duals)
    result = sn.solve(covering([1], 5))
    assert (result.status, result.cost, result.lower_bound.value) == ("feasible", 5, 0)
    assert "did not hold" in result.notes[0]

    monkeypatch.setattr(ScaledHighs, "solve_linear", lambda *_: Solved("infeasible"))
    result = sn.solve(covering([1], 5))
    assert result.status == "no_design"
    assert "did not hold" in result.message
