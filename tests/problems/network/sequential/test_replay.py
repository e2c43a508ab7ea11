"""Years that are drawn once and replayed must give what a whole simulation of each system gives."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from problems.network.sequential.small_systems import DAY, store, system, units
from problems.network.varying.mixed_systems import Mixed

from stochnet_pyomo.grid.credit.case import Case
from stochnet_pyomo.grid.credit.resources import Portfolio
from stochnet_pyomo.grid.credit.shared_years import SharedYears
from stochnet_pyomo.grid.sequential.annual import Measure, annual
from stochnet_pyomo.grid.sequential.simulation import Years, over_years
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.probability.sampling import Sampler

YEARS = 60
MEASURES = [Measure(name) for name in ("eue", "lole", "lole_days")]


def portfolio_of(model, names):
    (problem,) = read_problems(model)
    return Portfolio(Case(problem.study.system, problem.current()), names)


def simulated(case):
    def run(block):
        return annual(case.inputs(), Years.drawn(block, case.system.calendar), MEASURES).values

    return np.vstack(list(over_years(run, case.system, Sampler(), "test", YEARS)))


def compare(portfolio, sizes, most, room=1e4):
    """Return the shared years, once every size at three loads agrees year by year with its own simulation."""
    cases = [portfolio.at_size(size) for size in (0, *sizes)]
    shares, years = cases[0].load_shares(), SharedYears(cases[0], Sampler(), "test", YEARS, room, lambda _: None)
    years.record(dict.fromkeys(cases, most * shares))
    for case in cases:
        for load, firm in ((most, 0), (most / 3, 0), (0, most / 2), (1.5 * most, 0)):
            found = np.column_stack([years(measure, case, load * shares, firm * shares) for measure in MEASURES])
            assert found == pytest.approx(simulated(case.plus(load * shares, firm * shares)), abs=1e-7)
    return years


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from(["g0", "tie", "battery", "*"]))
def test_systems_that_mix_every_feature(tmp_path, seed, stored, wraps, resource):
    mixed = Mixed(seed, length=48, failing=5, stored=stored or resource == "battery", wraps=wraps)
    compare(portfolio_of(mixed.model(tmp_path), [resource]), [7.3, 31.7], 6.1)


@pytest.mark.parametrize("resource", ["battery", "g0", "new", "spur"])
def test_random_demand_and_new_units_that_fail(tmp_path, resource):
    new = {"candidate_node": "b", "candidate_unit_size": 8, "candidate_outage_rate": 0.2, "candidate_repair_time": 5}
    model = system(
        tmp_path,
        {"a": 5 * DAY},
        NODES={"a": {"demand_sd": 4}, "b": {"demand_mean": 3, "demand_sd": 1}},
        UNITS=units(),
        CANDIDATES={"new": new | {"candidate_existing": 12}},
        ARCS={
            "spur": {"arc_from": "a", "arc_to": "b", "arc_existing": 10, "arc_outage_rate": 0.1, "arc_repair_time": 3}
        },
        STORAGES={"battery": store(retention=0.99, fails_with="g0")},
    )
    kept = compare(portfolio_of(model, [resource]), [5, 30], 8).kept.values()
    assert all(0 < len(own.replay.period) < YEARS * 120 and not any(map(len, own.whole_years)) for own in kept)


def test_years_for_which_there_is_no_room_are_run_whole(tmp_path):
    model = system(tmp_path, {"a": 5 * DAY}, UNITS=units(), STORAGES={"battery": store()})
    kept = compare(portfolio_of(model, ["battery"]), [20], 8, room=20).kept.values()
    assert all(len(own.replay.period) and any(map(len, own.whole_years)) for own in kept)


def test_less_of_one_resource_leaves_the_outages_of_the_others_alone(tmp_path):
    """Node b cannot be reached, so whatever is done at a, the years of b's losses stay the same."""
    fleet = {"far": {"unit_node": "b", "unit_capacity": 9, "unit_outage_rate": 0.3, "unit_repair_time": 6}}
    nodes = {"a": {"node_existing": 200}, "b": {"demand_mean": 5}}
    portfolio = portfolio_of(system(tmp_path, {"a": 2 * DAY}, NODES=nodes, UNITS=units() | fleet), ["g0"])
    first, *others = (
        simulated(portfolio.at_size(size).plus(np.zeros(2), np.array([firm, 0])))
        for size, firm in ((50, 0), (0, 0), (0, 9), (70, 0))
    )
    assert len(np.unique(first[:, 0])) > 10 and all(np.array_equal(first, own) for own in others)
