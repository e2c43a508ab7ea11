"""The cheapest design over lossy arcs, and what refuses them."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.losses.lossy_grids import Grid, tie
from problems.network.sequential.small_systems import store
from scipy import linalg, stats
from scipy.optimize import linprog

import stochnet_pyomo as sn
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of


def cheapest(grid, costs, outcomes, served, price):
    """The least cost that serves some outcomes, with a flow for each, and pays for the mean shortfall of the rest."""
    size, count = grid.size, len(grid.arcs)
    own = np.block([[-grid.inflow, -np.eye(size)], [np.eye(count), np.eye(count), np.zeros((count, size))]])
    design = np.vstack([-np.diag(np.r_[np.ones(size), up]) for _, up, _ in outcomes])
    cost, bounds = [*costs], [(0, None)] * size + [(0, 30)] * count
    for at, (_, _, chance) in enumerate(outcomes):
        cost += [0] * (2 * count) + [price * chance] * size
        bounds += grid.limits(np.full(count, 30)) + [(0, 0 if at in served else None)] * size
    rows = np.hstack([design, linalg.block_diag(*[own] * len(outcomes))])
    return linprog(
        cost, rows, np.concatenate([np.r_[-load, np.zeros(count)] for load, _, _ in outcomes]), bounds=bounds
    ).fun


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([0.6, 1]), st.sampled_from([0, 6]))
def test_the_optimum_over_few_outcomes_is_that_of_brute_force(tmp_path_factory, seed, p, price):
    rng = np.random.default_rng(seed)
    grid, load = Grid.random(rng, 3, 4), rng.integers(0, 12, (3, 3))
    costs = np.r_[rng.permutation([2, 5, 9]), rng.integers(1, 4, 4) / 4]
    grid.arcs = [arc | {"existing": 0, "max": 30, "cost": cost} for arc, cost in zip(grid.arcs, costs[3:], strict=True)]
    grid.arcs[0]["outage_rate"] = 0.25 * (seed % 2)
    outcomes = [(row, up, chance / 3) for row in load for up, chance in grid.states()]
    chances = np.array([chance for _, _, chance in outcomes])
    covers = (own for count in range(7) for own in itertools.combinations(range(len(outcomes)), count))
    least = [own for own in covers if own and 0 <= chances[[*own]].sum() - p + 1e-9 < chances[[*own]].min()]
    nodes, extra = [{"node_cost": cost} for cost in costs[:3]], f"param p := {p}; param shortfall_cost := {price};"
    result = sn.solve(grid.model(tmp_path_factory.mktemp("design"), load, nodes, extra=extra), gap=1e-6)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(min(cheapest(grid, costs, outcomes, own, price) for own in least), rel=1e-5)


def test_normal_demand_behind_a_lossy_tie(tmp_path):
    nodes = [{"node_cost": 2}, {"node_max": 0, "demand_sd": 10}]
    result = sn.solve(tie(0.8, 0, cost=1).model(tmp_path, [[0, 50]], nodes, extra="param p := 0.9;"))
    least = 3 * stats.norm(50, 10).ppf(0.9) / 0.8
    assert result.lower_bound.value <= least * (1 + 1e-9) <= result.cost <= 1.005 * least


@pytest.mark.parametrize(("standard", "arrives"), [("eue := 15", 30), ("lole := 1", 30), ("node_lole := n1 2", 20)])
def test_a_standard_is_met_with_what_arrives(tmp_path, standard, arrives):
    candidates = {"gas": {"candidate_node": "n0", "candidate_cost": 0.02}}
    load = [[0, 10], [0, 20], [0, 30], [0, 45]]
    result = sn.solve(
        tie(0.8, 0, cost=1).model(
            tmp_path, load, extra=f"param {standard}; param periods_per_year := 4;", CANDIDATES=candidates
        )
    )
    least = 1.02 * arrives / 0.8
    assert 0.97 * least <= result.lower_bound.value <= least * (1 + 1e-9) <= result.cost * (1 + 1e-6) <= 1.005 * least


def test_a_tie_that_is_too_narrow_once_it_loses_is_infeasible(tmp_path):
    model = tie(0.8, 10, max=10).model(tmp_path, [[0, 9]], [{"node_cost": 1}, {"node_max": 0}], extra="param p := 0.9;")
    assert sn.solve(model).status == "infeasible"


def test_a_wider_lossy_tie_can_waste_storage_so_it_proves_nothing(tmp_path):
    """Across the tie the storage saves 5 in the first hour. At home it would save 10 in the second."""

    def model(width):
        options = {"extra": "param eue := 12;", "STORAGES": {"s": store(10, 10, "n0", initial_fill=1)}}
        return tie(0.5, width, max=20, cost=1).model(tmp_path, [[0, 10], [10, 0]], **options)

    assert [sn.evaluate(model(width)).eue.estimate for width in (0, 20)] == pytest.approx([10, 15])
    result = sn.solve(model(0))
    assert (result.cost, result.meets_p) == (0, True)


def test_what_rests_on_lossless_flows_refuses_by_name(tmp_path):
    model = tie().model(tmp_path, [[0, 5]], [{"node_cost": 1}] * 2, extra="param p := 0.9;")
    attempts = [lambda method=method: sn.solve(model, method=method) for method in ("dpr", "pvb", "disjunctive")]
    attempts += [lambda: network_of(model), lambda: pyo.TransformationFactory("stochnet.big_m").apply_to(model)]
    for attempt in attempts:
        with pytest.raises(sn.InputError, match="arc_efficiency is below 1 for a0"):
            attempt()
