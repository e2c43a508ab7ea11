"""The choice of scenarios, made to run on models that are small enough to try every subset."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.engine.stopping import Clock
from stochnet_pyomo.problems.supply import scenario_choice
from stochnet_pyomo.problems.supply.level_branches import LevelBranch
from stochnet_pyomo.problems.supply.mixing_sets import MixingSet


def solve(model, most_mip_rows=20_000, extra=(), **settings):
    """Takes the route of many scenarios, with mixing sets that start as shallow as they can."""

    def shallow(generators):
        for generator in generators:
            if isinstance(generator, scenario_choice.ScenarioChoice):
                generator.first_depth = 1
        return [*generators, *extra]

    return solve_adjusted(model, {"direct_mip_rows": -1, "most_mip_rows": most_mip_rows}, shallow, **settings)


def covering(yields, costs, demand, p, weights=None, upper=None, whole=False):
    m, columns = pyo.ConcreteModel(), range(len(costs))
    m.x = pyo.Var(columns, bounds=(0, upper), within=pyo.Integers if whole else pyo.Reals)
    m.cost = pyo.Objective(expr=sum(costs[j] * m.x[j] for j in columns))
    supply = [sum(row[j] * m.x[j] for j in columns) for row in yields]
    m.service = sn.ChanceConstraint(supply=supply, demand=demand, p=p, weights=weights)
    return m


def by_every_subset(yields, costs, demand, p, weights, upper, whole):
    shares, count = weights / weights.sum(), len(demand)
    subsets = (list(kept) for size in range(1, count + 1) for kept in combinations(range(count), size))
    levels = np.unique([demand[kept].max(axis=0) for kept in subsets if shares[kept].sum() >= p - 1e-12], axis=0)
    least = [own for own in levels if (levels <= own).all(axis=1).sum() == 1]
    limits = {"bounds": (0, upper or np.inf), "integrality": int(whole)}
    found = [optimize.milp(costs, constraints=(yields, own, np.inf), **limits) for own in least]
    return min((one.fun for one in found if one.success), default=None)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.7, 0.85]), st.booleans(), st.sampled_from([1e-3, 1, 1e6]))
def test_the_optimum_is_that_of_every_subset(seed, p, whole, unit):
    rng = np.random.default_rng(seed)
    yields, costs = np.eye(4) + rng.integers(0, 2, (4, 4)) / 4, rng.integers(1, 9, 4).astype(float)
    demand, weights = rng.integers(-1, 9, (10, 4)).astype(float), rng.integers(0, 4, 10) + np.eye(10)[0]
    demand[:, 3] = demand[:, 3] if seed % 3 else 2.0
    upper = 5 if seed % 2 else None
    best = by_every_subset(yields, costs, demand, p, weights, upper, whole)
    result = solve(covering(yields * unit, costs, demand * unit, p, weights, upper, whole), gap=1e-6)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or result.cost == pytest.approx(best, rel=1e-5, abs=1e-7)


def shops(seed=0, rows=6, scenarios=300):
    rng = np.random.default_rng(seed)
    return np.eye(rows), rng.uniform(1, 3, rows), rng.lognormal(3, 0.4, (scenarios, rows))


def test_the_optimum_is_that_of_the_whole_formulation():
    chosen = solve(covering(*shops(), 0.9), gap=1e-6)
    whole = solve_adjusted(covering(*shops(), 0.9), {"direct_mip_rows": 10**6}, gap=1e-6)
    assert (chosen.status, whole.status) == ("optimal", "optimal")
    assert chosen.cost == pytest.approx(whole.cost, rel=2e-6)


def test_a_run_that_is_cut_off_has_a_design_that_meets_p():
    yields, costs, demand = shops()
    m = covering(yields, costs, demand, 0.9)
    result = solve(m, clock=Clock(0))
    assert result.status == "feasible"
    assert (demand <= np.array([m.x[j].value for j in m.x]) + 1e-9).all(axis=1).mean() >= 0.9


@pytest.mark.parametrize("other", ["scenarios", "normal"])
def test_beside_another_constraint_there_is_a_design_at_any_size(other):
    yields, costs, demand = shops()
    m = covering(yields, costs, demand, 0.9)
    alone = solve(m.clone()).cost
    m.y = pyo.Var(range(6), bounds=(0, None))
    m.cost.expr += sum(costs[j] * m.y[j] for j in m.y)
    m.second = sn.ChanceConstraint(supply=m.y, demand=demand if other == "scenarios" else stats.norm(20, 3), p=0.9)
    second = pyo.ConcreteModel()
    second.y = pyo.Var(range(6), bounds=(0, None))
    second.cost = pyo.Objective(expr=sum(costs[j] * second.y[j] for j in second.y))
    second.service = sn.ChanceConstraint(supply=second.y, demand=stats.norm(20, 3), p=0.9)
    apart = alone + (alone if other == "scenarios" else solve(second).cost)
    m.link = pyo.Constraint(expr=m.x[0] + m.y[0] <= 1000)
    result = solve(m, most_mip_rows=0)
    assert result.status in ("optimal", "feasible")
    assert result.cost == pytest.approx(apart, rel=2e-3)
    assert result.lower_bound.value <= apart * (1 + 1e-6)


def test_many_rows_whose_mixing_sets_must_be_deepened():
    data = shops(rows=20, scenarios=200)
    deepened = solve(covering(*data, 0.9))
    whole = solve_adjusted(covering(*data, 0.9), {"direct_mip_rows": 10**6})
    assert (deepened.status, whole.status) == ("optimal", "optimal")
    assert deepened.cost == pytest.approx(whole.cost, rel=2e-4)


def test_whole_numbers_with_ties_at_the_top_of_a_row(covering):
    rng = np.random.default_rng(5)
    prices, demand = rng.integers(1, 30, 20).tolist(), rng.integers(300, 500, (600, 20))
    plain = covering(prices, 0)
    plain.service.deactivate()
    plain.skip, plain.rows = pyo.Var(range(600), within=pyo.Binary), pyo.ConstraintList()
    plain.rows.add(sum(plain.skip.values()) <= 30)
    for item, column in enumerate(demand.T.tolist()):
        floor = sorted(column)[-31]
        plain.x[item].setlb(floor)
        for day in np.flatnonzero(np.greater(column, floor)).tolist():
            plain.rows.add(plain.x[item] >= column[day] - (column[day] - floor) * plain.skip[day])
    pyo.SolverFactory("highs").solve(plain)
    assert solve(covering(prices, demand, 0.95)).cost == pytest.approx(pyo.value(plain.cost), rel=2e-4)


def staircase(seed, weighted):
    """Capacity lasts for later periods, and flat demands with ties leave the LP far from integer."""
    rng = np.random.default_rng(seed)
    yields, costs = np.tril(np.ones((5, 5))) - np.tril(np.ones((5, 5)), -2), rng.integers(10, 30, 5).astype(float)
    weights = rng.integers(0, 6, 40).astype(float) if weighted else np.ones(40)
    return yields, costs, rng.integers(30, 70, (40, 5)).astype(float), weights


def by_big_m(yields, costs, demand, p, weights, upper, whole):
    count, rows = demand.shape
    skips = np.repeat(np.eye(count), rows, axis=0) * demand.reshape(-1, 1)
    cover = np.hstack([np.tile(yields, (count, 1)), skips]), demand.ravel(), np.inf
    risk = np.append(0 * costs, weights), 0, np.floor((1 - p) * weights.sum() + 1e-9)
    return optimize.milp(
        np.append(costs, np.zeros(count)),
        constraints=[cover, risk],
        bounds=(0, np.append(np.broadcast_to(upper or np.inf, len(costs)), np.ones(count))),
        integrality=np.append(np.full(len(costs), whole), np.ones(count)),
        options={"mip_rel_gap": 0},
    ).fun


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([1e-6, 0.02]), st.sampled_from([None, 36]))
def test_branching_on_levels_brackets_the_optimum_of_the_big_m_program(seed, weighted, whole, gap, upper):
    yields, costs, demand, weights = staircase(seed, weighted)
    case = (1.7 * yields, costs, demand, 0.6, weights, upper, whole)
    best, result = by_big_m(*case), solve(covering(*case), most_mip_rows=0, gap=gap)
    assert result.status == "optimal"
    assert result.lower_bound.value <= best * (1 + 1e-7)
    assert best * (1 - 1e-7) <= result.cost <= best / (1 - gap)


def test_the_parts_of_a_split_hold_each_choice_of_scenarios_at_its_own_levels():
    _, _, demand, weights = staircase(0, weighted=True)
    demand, risks, allowed = demand[:10], weights[:10] / weights[:10].sum(), 0.5
    root = LevelBranch([MixingSet.of(own, risks, 0.0) for own in demand.T], np.zeros(10, dtype=bool))

    def leaves(branch, rows):
        if (left := allowed - risks[branch.discarded].sum()) < -1e-12:
            return []
        branch = branch.propagated(risks, left)
        if not rows:
            return [branch]
        above = branch.mixing_sets[rows[0]].scenarios[:2]
        parts = branch.split(rows[0], above) if len(above) else [branch]
        return [leaf for part in parts for leaf in leaves(part, rows[1:])]

    parts = leaves(root, [0, 1, 2, 0])
    assert len(parts) > 4
    for discarded in map(np.array, product([False, True], repeat=10)):
        if risks[discarded].sum() <= allowed:
            needed = demand[~discarded & (risks > 0)].max(axis=0).tolist()
            holding = [part for part in parts if discarded[part.discarded].all()]
            assert needed in [[own.level(discarded) for own in part.mixing_sets] for part in holding]


def test_a_lazy_row_that_rejects_the_best_choice_leaves_the_optimum_to_the_fallback():
    yields, costs, demand, _ = staircase(1, weighted=False)
    free = covering(yields, costs, demand, 0.6)
    cheapest = solve(free).cost
    cap = free.x[0].value - 2

    class Capped(sn.Generator):
        def generate(self, view):
            x = view.model.x[0]
            return sn.Proposal(rows=[sn.Row("cap", [(x, -1.0)], -cap)]) if view.value(x) > cap + 1e-6 else None

    lazy = covering(yields, costs, demand, 0.6)
    result = solve(lazy, extra=[Capped()])
    best = by_big_m(yields, costs, demand, 0.6, np.ones(40), [cap] + [np.inf] * 4, False)
    assert lazy.x[0].value <= cap + 1e-6
    assert cheapest < result.cost == pytest.approx(best, rel=1e-4)
    assert result.lower_bound.value <= best * (1 + 1e-7)
