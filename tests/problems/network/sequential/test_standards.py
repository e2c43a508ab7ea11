"""A standard is judged by its own index, and the reliability is one less LOLP whatever the standard."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.sequential.small_systems import DAY, carried_forward, holds, store, system, two_days, units

import stochnet_pyomo as sn
from stochnet_pyomo.grid.sequential.annual import Measure, annual
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years, over_years
from stochnet_pyomo.grid.sequential.stretches import Screen
from stochnet_pyomo.probability.sampling import Sampler

EXACT = carried_forward(2 * DAY)


def limited(folder, name, share, **changes):
    return two_days(folder, extra=f"param periods_per_year := 48; param {name} := {share * EXACT[name]};", **changes)


@pytest.mark.parametrize("name", ["lole", "lole_days", "eue"])
@pytest.mark.parametrize(("share", "verdict"), [(1.2, "meets"), (1, "undecided"), (0.8, "misses")])
def test_an_evaluation_sets_the_index_against_its_limit(tmp_path, name, share, verdict):
    found = sn.evaluate(limited(tmp_path, name, share), samples=8000)
    assert (found.verdicts, found.meets_p) == ({"chance_constraint": verdict}, verdict == "meets")
    assert holds(found.reliability, 1 - EXACT["lole"] / 48)
    assert found.p == pytest.approx(1 - share * EXACT["lole"] / 48 if name == "lole" else 0)


@pytest.mark.parametrize("name", ["lole_days", "eue"])
def test_a_solve_reports_the_index_and_one_less_lolp(tmp_path, name):
    result = sn.solve(limited(tmp_path, name, 1.2))
    (standard,) = result.details["standards"]
    assert result.meets_p and standard["limit"] == pytest.approx(1.2 * EXACT[name])
    assert holds(sn.Estimate(**standard["reached"]), EXACT[name])
    assert holds(result.reliability, 1 - EXACT["lole"] / 48)


def test_an_index_out_of_reach_is_named_with_its_limit(tmp_path):
    result = sn.solve(limited(tmp_path, "eue", 0.5))
    assert result.status == "infeasible"
    assert "eue is 4" in result.message and f"the limit is {EXACT['eue'] / 2:g}" in result.message


@settings(max_examples=6)
@given(st.integers(0, 1000))
def test_the_kept_stretches_lose_what_whole_years_do(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    new = {"candidate_node": "b", "candidate_unit_size": 10, "candidate_outage_rate": 0.1, "candidate_repair_time": 6}
    model = system(
        tmp_path_factory.mktemp("case"),
        {"a": np.tile(DAY, 30) * 0.7, "b": np.tile(DAY, 30) * 0.3},
        NODES={"a": {"node_max": 0}, "b": {"node_max": 0}},
        ARCS={
            "tie": {"arc_from": "a", "arc_to": "b", "arc_existing": 60, "arc_outage_rate": 0.002, "arc_repair_time": 4}
        },
        UNITS=units([(40, 0.03, 8)] * 3),
        CANDIDATES={"gas": new},
        STORAGES={"battery": store(10, 30, charge_efficiency=0.9, outage_rate=0.02, repair_time=5)},
    )
    grid = model.chance_constraint.problem().system
    centre, fixed = np.array([0, 0, 60, 20, 10, 30.0]), FixedInputs(grid)
    screen = Screen(SimulationInputs(fixed, centre), 10.0, Sampler(seed), "test", 200)
    near = SimulationInputs(fixed, centre + rng.uniform([0, 0, 0, -2, -1, -3], [0, 0, 9, 15, 5, 10]))
    assert screen.covers(near) and not screen.covers(SimulationInputs(fixed, centre - [0, 0, 0, 11, 0, 0]))
    assert 0 < sum(len(part.period) for part in screen.parts) < 0.1 * 200 * 720
    measures = [Measure("lole"), Measure("lole_days"), Measure("eue"), Measure("lole", 1)]
    years = over_years(lambda block: Years.drawn(block, grid.calendar), grid, Sampler(seed), "test", 200)
    whole = sum(annual(near, some, measures).values.sum(axis=0) for some in years)
    assert sum(part.totals(near, measures, 0.0) for part in screen.parts) == pytest.approx(whole, rel=0.01)
