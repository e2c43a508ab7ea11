from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import stochnet_pyomo as sn
from stochnet_pyomo.problems.reservoirs.runs.schedules import (
    count_minimal_schedules,
    keeps_rule,
    made_minimal,
    minimal_schedules,
)


@pytest.mark.parametrize(("n", "k", "count"), [(6, 3, 6), (10, 3, 24), (12, 4, 40), (24, 8, 456)])
def test_counts(n, k, count):
    assert count_minimal_schedules(n, k) == len(set(minimal_schedules(n, k))) == count


@given(st.integers(1, 9), st.integers(1, 9))
def test_minimal_schedules_match_brute_force(n, k):
    k, subsets = min(k, n), [own for size in range(n + 1) for own in combinations(range(n), size)]
    valid = {own for own in subsets if all(set(own) & set(range(at, at + k)) for at in range(n - k + 1))}
    minimal = {own for own in valid if not valid & set(combinations(own, len(own) - 1))}
    assert sorted(minimal_schedules(n, k)) == sorted(minimal)
    assert {own for own in subsets if keeps_rule(own, n, k)} == valid
    assert {tuple(made_minimal(own, n, k)) for own in valid} == minimal


def cheapest_by_flows(costs, inflows, demands):
    """Two sites as a flow LP: storage after inflows fits, and water may be passed down at any time."""
    scenarios, periods, _ = inflows.shape
    held = 2 + np.arange(inflows.size).reshape(inflows.shape)  # In sites 0..j together, before the demands.
    rows, sides = [], []

    def at_most(side, *terms):
        rows.append(np.zeros(2 + inflows.size))
        for column, value in terms:
            rows[-1][column] += value
        sides.append(side)

    gained, drawn = inflows.cumsum(axis=2), demands.cumsum(axis=2)
    for s, t, j in product(range(scenarios), range(periods), range(2)):
        at_most(0, (held[s, t, j], 1), (j, -1), *([(held[s, t, 0], -1)] if j else []))
        at_most(-drawn[s, t, j], (held[s, t, j], -1))
        for below in range(j, 2):
            before = [(held[s, t - 1, below], -1)] if t else []
            at_most(gained[s, t, j] - (drawn[s, t - 1, below] if t else 0), (held[s, t, j], 1), *before)
    found = linprog(np.append(costs, np.zeros(inflows.size)), rows, sides)
    return found.fun if found.success else np.inf


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_cheapest_pair_of_schedules(seed):
    rng, costs = np.random.default_rng(seed), [1.5, 1.0]
    inflows, demands = rng.uniform(1, 5, (3, 6, 2)), rng.uniform(1, 9, (1, 6, 2)) * rng.uniform(0.9, 1.1, (3, 6, 2))
    masks = [np.isin(range(6), own) for own in minimal_schedules(6, 3)]
    best = min(cheapest_by_flows(costs, inflows, demands * np.column_stack(pair)) for pair in product(masks, repeat=2))
    m = pyo.ConcreteModel()
    m.size = pyo.Var([0, 1], bounds=(0, None))
    m.cost = pyo.Objective(expr=costs[0] * m.size[0] + costs[1] * m.size[1])
    m.service = sn.ReservoirConstraint(capacity=m.size, inflow=inflows, demand=demands, k=3, p=1)
    result = sn.solve(m, method="schedule")
    assert result.meets_p == (best < np.inf)
    if best == np.inf:
        return
    assert result.details["all_schedules_bounded"]
    assert result.cost == pytest.approx(best, rel=3e-3)
    served = np.column_stack([np.isin(list("012345"), result.design["schedule"][site]) for site in "01"])
    assert cheapest_by_flows(costs, inflows, demands * served) <= result.cost + 1e-6
    assert sn.evaluate(m, result).estimate == 1
    with pytest.raises(sn.InputError, match="leaves k = 3 periods running unserved"):
        sn.evaluate(m, {**result.design, "schedule": {"0": ["0"], "1": ["2", "5"]}})
