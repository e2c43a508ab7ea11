"""Blocks over scenarios end at the optimum, with a bound that is never above it, or are proved infeasible."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.block.listed_cases import Listed, carry, opening, roads, roads_with_chance
from seams import solve_adjusted, without

import stochnet_pyomo as sn
from stochnet_pyomo.methods.bounds.outcome_mip import OutcomeMip
from stochnet_pyomo.problems.block.listed.neighbourhood_search import NeighbourhoodSearch
from stochnet_pyomo.problems.block.listed.quantile_cuts import tightened

SEEDS, KINDS = st.integers(0, 10**6), st.sampled_from(["h", "h", "Th", "TWh", "Th plain"])


def check(result, best):
    if best == np.inf:
        assert result.status == "infeasible"
        assert "run.need" in result.message
    else:
        assert (result.status, result.cost) == ("optimal", pytest.approx(best, rel=2e-4))
        assert result.lower_bound.value <= best + 1e-6 * abs(best)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(SEEDS, KINDS)
def test_the_optimum_is_that_of_the_best_set_of_scenarios(seed, kind):
    case = Listed.drawn(seed, kind, count=6)
    check(sn.solve(case.model()), case.optimum())


@settings(max_examples=15, deadline=None, derandomize=True)
@given(SEEDS, KINDS)
def test_a_lazy_row_of_the_user_changes_nothing(seed, kind):
    case = Listed.drawn(seed, kind, count=6)
    m = case.model(with_budget=False)

    def budget(view):
        return [sn.Row("budget", m.spent <= 6)] if view.value(m.spent) > 6 + 1e-7 else []

    check(sn.solve(m, generators=[budget]), case.optimum())


@settings(max_examples=15, deadline=None, derandomize=True)
@given(SEEDS, KINDS)
def test_the_bounds_hold_without_the_exact_mip(seed, kind):
    case = Listed.drawn(seed, kind, count=6)
    result, best = solve_adjusted(case.model(), change=without(OutcomeMip)), case.optimum()
    if best < np.inf:
        assert result.lower_bound.proved
        assert result.lower_bound.value <= best + 1e-6 * abs(best)
    else:
        assert result.cost is None


@settings(max_examples=60, deadline=None, derandomize=True)
@given(SEEDS)
def test_tightening_keeps_exactly_the_same_integer_points(seed):
    rng = np.random.default_rng(seed)
    direction, floor, lower = rng.integers(-9, 10, 3) * 1.0, rng.integers(-20, 9) + 0.5, rng.integers(-2, 2, 3) * 1.0
    smaller, side = tightened(direction, floor, (lower, lower + 2), np.array([True, True, False]))
    points = lower + np.array(list(itertools.product(range(3), range(3), np.linspace(0, 2, 8))))
    assert np.array_equal(points @ smaller >= side - 1e-9, points @ direction >= floor - 1e-9)
    assert (np.abs(smaller) <= np.abs(direction)).all()


def test_a_block_with_recourse_has_the_bound_of_its_lightest_day():
    towns, arcs, trips, days = roads(7, 4, 10, seed=1)
    easy = opening(arcs)
    easy.day = pyo.Block()
    carry(easy.day, easy.open, towns, arcs, trips, days.min(axis=0).tolist())
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(easy)
    pyo.SolverFactory("highs").solve(easy)
    result = sn.solve(roads_with_chance(towns, arcs, trips, pd.DataFrame(days)), time_limit=1, rng=0, threads=1)
    assert result.lower_bound.value >= pyo.value(easy.cost) - 1e-6


def cheapest_roads(towns, arcs, trips, days):
    """All days but one must be served."""
    costs = []
    for spared in range(len(days)):
        m = opening(arcs)
        m.day = pyo.Block(range(len(days) - 1))
        for block, demand in zip(m.day.values(), np.delete(days, spared, axis=0).tolist(), strict=True):
            carry(block, m.open, towns, arcs, trips, demand)
        pyo.SolverFactory("highs").solve(m)
        costs.append(pyo.value(m.cost))
    return min(costs)


def test_roads_cost_what_the_extensive_form_does_and_the_search_alone_comes_near(tmp_path):
    towns, arcs, trips, days = roads(5, 3, 5, seed=2)
    best, m = cheapest_roads(towns, arcs, trips, days), roads_with_chance(towns, arcs, trips, pd.DataFrame(days), 0.8)
    for _ in ("afresh", "resumed"):
        check(sn.solve(m, checkpoint=tmp_path / "roads.json"), best)
    alone = solve_adjusted(m, change=lambda all_: [own for own in all_ if isinstance(own, NeighbourhoodSearch)][:1])
    assert best - 1e-6 <= alone.cost <= 1.1 * best


def test_draws_that_repeat_get_the_verdicts_of_their_scenarios():
    towns, arcs, trips, days = roads(7, 4, 10, seed=1)
    oracle = roads_with_chance(towns, arcs, trips, pd.DataFrame(days)).service.problem().oracle
    subproblem, drawn = oracle.subproblem(np.full(len(arcs), 0.2)), np.random.default_rng(0).integers(10, size=50)
    failing = oracle.listed_violations(subproblem) > 0
    assert oracle.program.recourse.tableau is None
    assert 0 < failing.sum() < 10
    assert np.array_equal(subproblem.fails(oracle.listed.features[:, drawn]), failing[drawn])


def yields(table, most=None):
    m = pyo.ConcreteModel()
    m.area = pyo.Var(range(2), bounds=(0, most))
    m.cost = pyo.Objective(expr=m.area[0] + 2 * m.area[1])
    m.crop = sn.RandomParam(range(2), law=pd.DataFrame(table))
    m.enough = pyo.Constraint(expr=m.crop[0] * m.area[0] + m.crop[1] * m.area[1] >= 10)
    m.service = sn.ChanceBlock(m.enough, p=0.9)
    return m


def test_random_coefficients_in_many_scenarios_have_the_quantile_of_their_own_optima():
    table = np.random.default_rng(0).uniform([1, 1], [2, 5], (6000, 2))
    result = solve_adjusted(yields(table), change=lambda all_: [own for own in all_ if own.stage < 20])
    optima = np.sort(10 * (np.array([1, 2]) / table).min(axis=1))
    assert (result.lower_bound.value, result.lower_bound.proved) == (pytest.approx(optima[5399]), True)


def test_too_many_hopeless_scenarios_are_a_proof():
    table = np.random.default_rng(0).uniform([1, 1], [2, 5], (6000, 2))
    edge = 10 / np.sort(table.sum(axis=1))[600]
    result = sn.solve(yields(table, most=0.999 * edge))
    assert result.status == "infeasible"
    assert "enough" in result.message
    assert sn.solve(yields(table, most=1.001 * edge)).status != "infeasible"
