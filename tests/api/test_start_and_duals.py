"""`start=`, and the Suffix `dual`."""

import numpy as np
import pyomo.environ as pyo
import pytest
from problems.block import cases
from problems.block.two_stage import farmer, three_harvests
from scipy import stats

import stochnet_pyomo as sn

DAYS = np.random.default_rng(0).normal(100, 20, (60, 3))


def test_with_no_time_the_start_is_the_answer(covering, data, tmp_path):
    models = [covering([1, 2, 3], DAYS, within=pyo.Integers), farmer(three_harvests()), cases.cattle_feed()]
    for m in [*models, sn.load(data / "five_node.dat")]:
        fresh, earlier = m.clone(), sn.solve(m)
        earlier.to_json(tmp_path / "earlier.json")
        for start in (earlier, tmp_path / "earlier.json"):
            again = sn.solve(fresh.clone(), start=start, time_limit=0)
            assert again.meets_p and again.history[0].cost == pytest.approx(earlier.cost)


def test_a_start_that_no_longer_passes_is_not_trusted(covering):
    earlier = sn.solve(covering([1, 2, 3], DAYS))
    for changed in (covering([1, 2, 3], DAYS + 5), covering([3, 2, 1], DAYS, p=0.5, most=125)):
        assert sn.solve(changed.clone(), start=earlier).cost == pytest.approx(sn.solve(changed).cost, rel=2e-4)


def test_a_start_serves_a_model_that_has_gained_a_constraint_but_not_another_model(covering):
    m = farmer(three_harvests())
    earlier = sn.solve(m)
    m.tail = sn.CVaR(m.later, m.later.cost, level=0.5)
    assert sn.solve(m, start=earlier).history[0].cost == pytest.approx(earlier.cost)
    for start, message in ((earlier, "another kind of problem"), (5, "start must be an earlier result")):
        with pytest.raises(sn.InputError, match=message):
            sn.solve(covering([1, 2, 3], DAYS), start=start)


def two_sources(demand, count=1):
    """A cheap source with a limit, and a dear one. The limit saves 2 a unit, and the forced third costs 4 more."""
    m = pyo.ConcreteModel()
    m.cheap, m.dear, m.forced = (pyo.Var(range(count), within=pyo.NonNegativeReals) for _ in range(3))
    m.cost = pyo.Objective(expr=sum(m.cheap[at] + 3 * m.dear[at] + 7 * m.forced[at] for at in range(count)))
    m.limit, m.floor = pyo.Constraint(expr=m.cheap[0] <= 50), pyo.Constraint(expr=m.forced[0] >= 5)
    m.loose = pyo.Constraint(expr=m.dear[0] <= 1e4)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m, [m.cheap[at] + m.dear[at] + m.forced[at] for at in range(count)]


@pytest.mark.parametrize(
    ("demand", "count"),
    [
        (stats.norm(100, 20), 1),
        (stats.poisson(100), 2),
        (stats.multivariate_normal([100, 100], [[400, 100], [100, 400]]), 2),
        (DAYS, 3),
        (np.random.default_rng(0).normal(100, 20, (2000, 3)), 3),
    ],
)
def test_duals_beside_a_chance_constraint(demand, count):
    m, supply = two_sources(demand, count)
    m.service = sn.ChanceConstraint(supply=supply, demand=demand, p=0.9)
    pyo.SolverFactory("stochnet").solve(m)
    assert [m.dual[row] for row in (m.limit, m.floor, m.loose)] == pytest.approx([-2, 4, 0], abs=0.05)
    if count == 1:
        assert m.dual[m.service] == pytest.approx(3 / demand.pdf(demand.ppf(0.9)), rel=1e-2)


@pytest.mark.parametrize("law", [stats.gamma(25, scale=4), DAYS[:, :2]])
def test_duals_beside_a_block_with_recourse(law):
    m, supply = two_sources(law, 2)
    m.demand, m.later = sn.RandomParam(range(2), law=law), pyo.Block()
    m.later.used = pyo.Var(range(2), bounds=(0, None))
    m.later.rows = pyo.ConstraintList(
        rule=[row for at, own in m.later.used.items() for row in (own <= supply[at], own >= m.demand[at])]
    )
    m.service = sn.ChanceBlock(m.later, p=0.9)
    sn.solve(m)
    assert [m.dual[row] for row in (m.limit, m.floor, m.loose)] == pytest.approx([-2, 4, 0], abs=0.05)


def test_duals_of_a_maximum_match_the_extensive_form_and_do_not_outlive_their_solve():
    m = farmer(three_harvests())
    m.total.expr, m.total.sense, m.dual = -m.total.expr, pyo.maximize, pyo.Suffix(direction=pyo.Suffix.IMPORT)
    sn.solve(m)
    assert dict(m.dual) == {m.land: pytest.approx(275)}
    m.dual.clear()
    found = pyo.SolverFactory("stochnet").solve(m, load_solutions=False)
    assert not m.dual
    m.solutions.load_from(found)
    assert m.dual[m.land] == pytest.approx(275)
    m.impossible = pyo.Constraint(expr=m.acres["corn"] >= 600)
    assert sn.solve(m).status == "infeasible" and not m.dual
