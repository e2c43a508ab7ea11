"""Simulated indices against exact values, and their intervals over many seeds."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems.network.sequential.small_systems import (
    DAY,
    UNITS,
    carried_forward,
    holds,
    store,
    system,
    two_days,
    units,
)

import stochnet_pyomo as sn
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.probability.sampling import Sampler

EXACT = carried_forward(2 * DAY)
EXACT |= {"event_hours": EXACT["lole"] / EXACT["lolf"], "event_energy": EXACT["eue"] / EXACT["lolf"]}


def fails(prefix):
    return {f"{prefix}outage_rate": 0.1, f"{prefix}repair_time": 1 / 0.9}


def test_two_days_have_the_exact_indices_to_the_precision_asked(tmp_path):
    assert [EXACT[key] for key in ("lole", "eue", "lolf")] == pytest.approx([1.884528, 44.93808, 0.462844], rel=1e-6)
    drawn = []
    found = sn.evaluate(two_days(tmp_path), precision=0.02, progress=lambda *counts: drawn.append(counts))
    assert all(holds(getattr(found, key), value) for key, value in EXACT.items())
    assert all(index.high - index.estimate <= 0.02 * index.estimate for index in (found.lole, found.eue))
    assert drawn[-1] == (found.years, found.years)
    assert found.eue_share.estimate == pytest.approx(found.eue.estimate / sum(2 * DAY))
    assert sum(own["lolf"]["estimate"] for own in found.events_by_length) == pytest.approx(found.lolf.estimate)
    assert np.sum(found.lole_by_month_and_hour) == pytest.approx(found.lole.estimate)


def test_the_small_systems_of_pras(tmp_path):
    """From PRASCore.jl's TestData.jl (MIT)."""
    unit, battery = {"unit_node": "a", **fails("unit_")}, store(10, 10, **fails(""))
    one = system(tmp_path, {"a": [8, 9]}, UNITS={"g": unit | {"unit_capacity": 10}}, STORAGES={"s": battery})
    two = system(
        tmp_path.joinpath("two").mkdir() or tmp_path / "two",
        {"a": [8, 9], "b": [6, 7]},
        NODES={node: {"node_max": 0} for node in "ab"},
        ARCS={"line": {"arc_from": "a", "arc_to": "b", "arc_existing": 15, **fails("arc_")}},
        UNITS={"g": unit | {"unit_capacity": 25}},
        STORAGES={"s": battery | {"storage_node": "b"}},
    )
    for model, lole, eue in ((one, 0.2, 1.5542), (two, 0.320951, 3.179289)):
        found = sn.evaluate(model, samples=200_000)
        assert holds(found.lole, lole) and holds(found.eue, eue)
        assert sum(own["eue"]["estimate"] for own in found.nodes.values()) == pytest.approx(found.eue.estimate)


@pytest.mark.parametrize("years", [12, 400])
def test_the_intervals_cover_the_exact_values(tmp_path, years):
    model, misses = two_days(tmp_path), dict.fromkeys(EXACT, 0)
    (problem,) = read_problems(model)
    for seed in range(100):
        found = problem.indices(problem.current(), Sampler(seed, workers=1), years)
        for key in EXACT.keys() & found.keys():
            misses[key] += not found[key]["low"] <= EXACT[key] <= found[key]["high"]
    assert max(misses.values()) <= 4  # At a true 1%, 5 or more has a chance of 0.3%.


def test_control_variates_narrow_the_intervals_and_still_cover(tmp_path):
    (problem,) = read_problems(two_days(tmp_path))
    measures, design = [Measure("lole"), Measure("eue")], problem.current()
    runs = [
        problem.simulator.estimator.measure(measures, design, Sampler(seed, workers=1), "", 1500, 0.1)
        for seed in range(150)
    ]
    for measure, found in zip(measures, zip(*runs, strict=True), strict=True):
        assert sum(not one.low <= EXACT[measure.name] <= one.high for one in found) <= 24
    plain = problem.indices(design, Sampler(), 1500)["eue"]
    assert runs[0][1].high - runs[0][1].low < (plain["high"] - plain["low"]) / 3


def test_repair_times_alone_keep_the_exact_means_and_add_days_and_events(tmp_path):
    found, exact = sn.evaluate(two_days(tmp_path, STORAGES={})), carried_forward(2 * DAY, power=0, energy=0)
    assert found.lole.exact and found.eue.exact
    assert [found.lole.estimate, found.eue.estimate] == pytest.approx([exact["lole"], exact["eue"]])
    assert holds(found.lolf, exact["lolf"]) and holds(found.lole_days, exact["lole_days"])
    assert "lole_days_is_lower_bound" not in found.indices


def test_a_unit_without_a_repair_time_is_drawn_anew_with_a_warning(tmp_path):
    with pytest.warns(sn.InputWarning, match="no repair time.*g0, g1, g2"):
        found = sn.evaluate(two_days(tmp_path, UNITS=units([(size, rate, ".") for size, rate, _ in UNITS])))
    exact = carried_forward(2 * DAY, [(size, rate, 1 / (1 - rate)) for size, rate, _ in UNITS])
    assert holds(found.eue, exact["eue"]) and holds(found.lolf, exact["lolf"])


def test_kilowatts_and_quarter_hours_give_hours_and_kilowatt_hours(tmp_path):
    quarters, fleet = np.repeat(2 * DAY, 4), [(size, rate, 4 * time) for size, rate, time in UNITS]
    stamps = np.datetime64("2030-07-01T00:00") + np.timedelta64(15, "m") * np.arange(len(quarters))
    table = {"time": stamps, "a": 1000 * quarters}
    found = sn.evaluate(system(tmp_path, table, UNITS=units(fleet, 1000), STORAGES={"s": store(20e3, 60e3)}))
    exact = carried_forward(quarters.tolist(), fleet, 20, 4 * 60)
    assert holds(found.lole, exact["lole"] / 4) and holds(found.eue, 1000 * exact["eue"] / 4)
    assert holds(found.lolf, exact["lolf"])
    assert found.lole_by_month[6]["estimate"] == pytest.approx(found.lole.estimate)


def test_each_weather_year_starts_afresh(tmp_path):
    years = [DAY, DAY[::-1], [load + 10 for load in DAY]]
    table = {"weather": np.repeat([1998, 2003, 2011], 24), "a": np.concatenate(years)}
    extra = "param lole := 1; param weather_year_column := weather;"
    found = sn.evaluate(system(tmp_path, table, extra=extra, UNITS=units(), STORAGES={"s": store()}))
    for key in ("lole", "eue", "lolf", "lole_days"):
        assert holds(getattr(found, key), np.mean([carried_forward(load)[key] for load in years]))


def test_derated_states_profiles_and_new_units_keep_their_long_run_shares(tmp_path):
    """A store that can never charge makes the years be simulated, and the convolution knows the answer."""
    sun = np.tile(np.sin(np.pi * np.arange(24) / 24) ** 2, 2).round(3)
    fleet = units()
    fleet["g0"] |= {"unit_derated_capacity": 35, "unit_derated_rate": 0.2}
    fleet["g1"] |= {"unit_file": "table.csv"}
    outages = {"candidate_unit_size": 8, "candidate_outage_rate": 0.3, "candidate_repair_time": 5}
    parts = {"UNITS": fleet, "CANDIDATES": {"pv": {"candidate_node": "a", "candidate_existing": 24, **outages}}}
    table = {"a": 2 * DAY, "g1": 30 * sun[::-1], "pv": sun}
    extra = "param lole := 1; param candidate_availability_file := table.csv;"
    exact = sn.evaluate(system(tmp_path, table, extra=extra, **parts), samples=10)
    found = sn.evaluate(system(tmp_path, table, extra=extra, STORAGES={"s": store(charge_share=0)}, **parts))
    assert exact.eue.exact and not found.eue.exact
    assert holds(found.lole, exact.lole.estimate) and holds(found.eue, exact.eue.estimate)


def test_threads_and_dask_give_the_same_indices(tmp_path):
    distributed = pytest.importorskip("distributed")
    model = two_days(tmp_path)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(3) as three:
        alone, shared = (sn.evaluate(model, precision=0.05, executor=pool).indices for pool in (one, three))
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        assert alone == shared == sn.evaluate(model, precision=0.05, executor=client).indices


def test_days_without_repair_times_count_the_riskiest_hour_not_the_peak(tmp_path):
    fleet = {"g": {"unit_node": "a", "unit_capacity": 100, "unit_outage_rate": 0.01}}
    fleet["h"] = {"unit_node": "a", "unit_capacity": 50, "unit_outage_rate": 0.2}
    fleet["sun"] = {"unit_node": "a", "unit_file": "table.csv"}
    table = {"a": [40] * 12 + [140] + [110] + [40] * 10, "sun": [0] * 12 + [100] + [0] * 11}
    found = sn.evaluate(system(tmp_path, table, extra="param lole := 1; param periods_per_year := 8760;", UNITS=fleet))
    assert found.lole_days.estimate == pytest.approx(365 * (1 - 0.99 * 0.8))
    assert found.lole_days_is_lower_bound and "lolf" not in found.indices


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"STORAGES": {"s": store(charge_efficiency=92)}}, r"storage_charge_efficiency\[s\] is 92.*at most 1"),
        ({"STORAGES": {"s": store(hours=4)}}, "storage_hours times storage_power_existing is 80"),
        ({"STORAGES": {"s": store(node="b")}}, r"storage_node\[s\]"),
        ({"UNITS": units([(50, 0.9, 2)])}, "No chain.*Give 9 periods or more"),
        ({"UNITS": units([(50, 0.1, 0.5)])}, "lasts a period at least"),
    ],
)
def test_impossible_data_is_refused_with_its_place(tmp_path, changes, message):
    with pytest.raises(sn.InputError, match=message) as caught:
        two_days(tmp_path, **changes)
    assert caught.value.file and caught.value.line


def test_the_reliability_test_system_with_a_battery(third_party):
    found = sn.evaluate(sn.load(third_party / "instances" / "rts79_battery.dat"), samples=20_000)
    assert holds(found.lole, 3.253) and holds(found.eue, 595.9) and holds(found.lolf, 0.513)
