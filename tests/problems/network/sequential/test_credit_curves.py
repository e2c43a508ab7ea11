"""Curves of ELCC, the shift to a standard, and ties, against exact answers."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems.network.sequential import exact_credits
from problems.network.sequential.exact_credits import LOAD, STEP
from problems.network.sequential.small_systems import DAY, UNITS, carried_forward, holds, store, system, two_days, units
from scipy.optimize import brentq

import stochnet_pyomo as sn

SIZES = [8, 10, 20]


def rough_days(folder, standard="param lole := 1;", **changes):
    sets = {"UNITS": units(), "STORAGES": {"battery": store()}} | changes
    return system(folder, {"a": LOAD.tolist()}, extra=f"param periods_per_year := 48; {standard}", **sets)


def misses(found, value, step=STEP):
    return not found.low - step <= value <= found.high + step


def eue(load, fleet=UNITS):
    """By listing every state of the units."""
    total = 0.0
    for working in itertools.product([0, 1], repeat=len(fleet)):
        chance = np.prod([1 - rate if up else rate for up, (_, rate, _) in zip(working, fleet, strict=True)])
        total += chance * np.maximum(load - np.dot(working, [size for size, _, _ in fleet]), 0).sum()
    return total


def elcc(with_load, without):
    return brentq(lambda load: with_load(load) - without, 0, 200)


@pytest.mark.parametrize(("metric", "limit"), [("eue", None), ("lole", None), ("lole_days", 0.25)])
def test_the_intervals_of_a_curve_cover_the_exact_one(tmp_path, metric, limit):
    shift = 0.0 if limit is None else exact_credits.most_load(metric, 0, limit)
    right = [exact_credits.elcc(metric, size, shift) for size in SIZES]
    steps = np.diff([0, *SIZES])
    model, options = rough_days(tmp_path, f"param {metric} := {limit or 1};"), {"metric": metric, "samples": 500}
    runs = [
        sn.credit(model, "battery", sizes=SIZES, rng=seed, at_standard=bool(limit), **options) for seed in range(25)
    ]
    for at, slope in enumerate(np.diff([0, *right]) / steps):
        assert sum(misses(run.curve[at].elcc, right[at]) for run in runs) <= 1
        assert sum(misses(run.curve[at].marginal, slope, STEP / steps[at]) for run in runs) <= 1
    assert np.mean([run.elcc.high - run.elcc.low for run in runs]) < right[-1] / 4
    assert limit is None or sum(misses(run.load_shift, shift) for run in runs) <= 1


def test_the_interval_of_a_marginal_elcc_is_that_of_a_difference(tmp_path):
    first, second = sn.credit(rough_days(tmp_path), "battery", sizes=[19, 20], samples=4000).curve
    assert second.marginal.estimate == pytest.approx(second.elcc.estimate - first.elcc.estimate)
    assert second.marginal.high - second.marginal.low < (second.elcc.high - second.elcc.low) / 5
    assert first.marginal.estimate == pytest.approx(first.average.estimate) == first.elcc.estimate / 19


def test_every_size_reaches_the_precision_and_the_rest_is_of_the_largest(tmp_path):
    found = sn.credit(rough_days(tmp_path), "battery", sizes=[20, 8, 8.0], metric="LOLE-days", precision=0.06)
    assert [point.size for point in found.curve] == [8, 20] and found.metric == "lole_days" and not found.notes
    assert (found.rating, found.elcc) == (20, found.curve[-1].elcc)
    for point in found.curve:
        assert not misses(point.elcc, exact_credits.elcc("lole_days", point.size))
        assert point.elcc.high - point.elcc.low <= 0.12 * point.elcc.estimate


def test_a_group_of_units_is_scaled_together(tmp_path):
    load = np.array(2 * DAY)
    found = sn.credit(two_days(tmp_path, STORAGES={}), "g[01]", sizes=[40, 160])
    fleets = [[(size * 5 / 8, 0.1, 8), (size * 3 / 8, 0.05, 4), UNITS[2]] for size in (40, 160)]
    right = [elcc(lambda more, fleet=fleet: eue(load + more, fleet), eue(load, UNITS[2:])) for fleet in fleets]
    assert [point.elcc.estimate for point in found.curve] == pytest.approx(right)
    assert found.curve[1].marginal.exact
    assert found.curve[1].marginal.estimate == pytest.approx((right[1] - right[0]) / 120)


def test_candidates_with_nothing_built_share_a_size_evenly_and_come_in_units(tmp_path):
    load, sun = np.array(2 * DAY), np.tile([0] * 6 + [0.5] * 12 + [0] * 6, 2)
    gas = {"candidate_unit_size": 10, "candidate_outage_rate": 0.2, "candidate_repair_time": 5}
    own = {"candidate_node": "a", "candidate_cost": 1}
    new = {"sun": own, "gas": own | gas | {"candidate_availability_column": "flat"}}
    extra = "param lole := 1; param candidate_availability_file := table.csv;"
    model = system(tmp_path, {"a": load, "sun": sun, "flat": [1] * 48}, extra=extra, UNITS=units(), CANDIDATES=new)
    fleet = [*UNITS, (10, 0.2, 5), (5, 0.2, 5)]
    right = elcc(lambda more: eue(load + more - 15 * sun, fleet), eue(load))
    assert sn.credit(model, ["sun", "gas"], sizes=[30]).elcc.estimate == pytest.approx(right)
    with pytest.raises(sn.InputError, match=r"no capacity in this design\. Give the sizes"):
        sn.credit(model, "sun")


@pytest.mark.filterwarnings("ignore:.*will do nothing")
def test_storage_keeps_its_duration_however_that_is_given(tmp_path):
    def found(battery, **options):
        return sn.credit(rough_days(tmp_path, STORAGES={"b": battery}), "b", sizes=[20], samples=300, **options)

    right, unsized = found(store(20, 60)), {"storage_node": "a", "storage_power_cost": 1}
    assert right.hours == 3 and holds(right.elcc, exact_credits.elcc("eue", 20))
    for other in (
        found(store(5, 15)),
        found(unsized | {"storage_hours": 3}),
        found(store(5, 50), hours=3),
        found(unsized, hours=3),
    ):
        assert other.elcc == right.elcc
    with pytest.raises(sn.InputError, match=r"no duration.*--hours 4"):
        found(unsized)


def test_a_response_grows_with_its_budget(tmp_path):
    def found(power, energy):
        flex = {"response_node": "a", "response_power_existing": power, "response_energy": energy}
        return sn.credit(
            rough_days(tmp_path, STORAGES={}, RESPONSES={"flex": flex}), "flex", sizes=[10], samples=300
        ).elcc

    assert found(5, 10) == found(10, 20) != found(10, 10)


def test_the_shift_meets_the_standard_that_binds_and_sets_the_metric(tmp_path):
    model = rough_days(tmp_path, "param eue := 10; param lole := 40; param node_lole := a 30;")
    shift = brentq(lambda more: eue(LOAD + more) - 10, -90, 0)
    found = sn.credit(model, "battery", at_standard=True)
    assert found.load_shift.exact and found.load_shift.estimate == pytest.approx(shift)
    assert (found.metric, found.standard) == ("eue", {"metric": "eue", "limit": 10}) and "node_lole" in found.notes[0]
    assert holds(found.index_without, 10) and holds(found.elcc, exact_credits.elcc("eue", 20, shift))
    other = sn.credit(model, "battery", at_standard=True, metric="lole", samples=100)
    assert (other.metric, other.load_shift, other.standard) == ("lole", found.load_shift, found.standard)


def test_the_error_of_a_shift_does_not_make_a_credit_negative(tmp_path):
    model = rough_days(tmp_path, "param lole_days := 0.15;")
    runs = [sn.credit(model, "battery", at_standard=True, samples=100, rng=seed) for seed in range(4)]
    assert min(min(run.elcc.low, run.efc.low) for run in runs) == 0


def test_a_system_that_loses_nothing_is_loaded_until_it_does(tmp_path):
    model = rough_days(tmp_path, "param eue := 10;", NODES={"a": {"node_existing": 500}}, STORAGES={})
    with pytest.raises(sn.InputError, match=r"no load is lost.*--at-standard"):
        sn.credit(model, "g0")
    right = brentq(lambda more: eue(LOAD + more - 500, UNITS[1:]) - 10, 0, 600)
    assert sn.credit(model, "g0", at_standard=True).load_shift.estimate == pytest.approx(right)


def test_days_in_no_order_count_at_their_riskiest_hour(tmp_path):
    fleet = [*UNITS, (30, 0.05, 0)]
    plain = {name: {key: own[key] for key in list(own)[:3]} for name, own in units(fleet).items()}
    found = sn.credit(rough_days(tmp_path, UNITS=plain, STORAGES={}), "g1", metric="lole_days")
    peaks = LOAD.reshape(2, 24).max(axis=1)

    def days(more, fleet):
        return (eue(peaks + more + 1e-6, fleet) - eue(peaks + more, fleet)) / 1e-6

    without = days(0, UNITS)
    assert found.index_without.estimate == pytest.approx(without)
    assert days(found.elcc.estimate - 1e-3, fleet) <= without + 1e-6 < days(found.elcc.estimate + 1e-3, fleet)


def test_a_count_that_cannot_rise_is_said_to_give_no_credit(tmp_path):
    model = rough_days(tmp_path, STORAGES={})
    assert "loses load in every day" in sn.credit(model, "g0", metric="lole_days", samples=50).notes[0]
    assert not sn.credit(model, "g0", metric="lole").notes


def two_areas(folder, **changes):
    """Each area has 10 to spare while the other lacks 10."""
    nodes, tie = {name: {"node_existing": 20} for name in "ab"}, {"arc_from": "a", "arc_to": "b", "arc_existing": 4}
    return system(
        folder,
        {"a": [10, 30], "b": [30, 10]},
        extra="param p := 0.9;",
        **{"NODES": nodes, "ARCS": {"link": tie}} | changes,
    )


def test_a_tie_helps_both_ends_until_their_surplus_is_spent(tmp_path):
    found = sn.credit(two_areas(tmp_path), "link", sizes=[4, 500])
    assert [point.elcc.estimate for point in found.curve] == pytest.approx([8, 10])
    assert found.efc.estimate == pytest.approx(20)
    assert sn.credit(two_areas(tmp_path), "arc:link").efc.estimate == pytest.approx(8)


def test_a_tie_that_fails_is_worth_a_unit_that_fails_as_it_does(tmp_path):
    tie = {"arc_from": "b", "arc_to": "a", "arc_existing": 30, "arc_outage_rate": 0.05, "arc_repair_time": 4}
    nodes = {"a": {}, "b": {"node_existing": 99, "demand_mean": 0}}
    model = two_days(tmp_path, NODES=nodes, UNITS=units(UNITS[:2]), ARCS={"link": tie})
    load, without = np.array(2 * DAY), carried_forward(2 * DAY, UNITS[:2])["eue"]
    found = sn.credit(model, "link", samples=3000).elcc
    low, high = (carried_forward((load + round(end)).tolist())["eue"] for end in (found.low - 0.5, found.high + 0.5))
    assert low < without < high and found.high - found.low < 3


def test_a_tie_with_which_nothing_is_lost_has_a_useful_bound_on_its_efc(tmp_path):
    nodes, tie = {"a": {}, "b": {"node_existing": 999, "demand_mean": 0}}, {"arc_from": "b", "arc_to": "a"}
    found = sn.credit(two_days(tmp_path, NODES=nodes, ARCS={"link": tie | {"arc_existing": 200}}), "link", samples=2000)
    assert found.efc_is_lower_bound and 30 < found.efc.estimate <= max(DAY) <= found.efc.high < 1000


def test_a_pattern_takes_a_tie_only_if_nothing_else_matches(tmp_path):
    model = two_areas(tmp_path, UNITS={"local": {"unit_node": "a", "unit_capacity": 1}})
    assert [sn.credit(model, name).resources for name in ("l*", "li*", "tie:*", "local,link")] == [
        ["local"],
        ["link"],
        ["link"],
        ["local", "link"],
    ]


def test_a_line_that_draws_dc_flow_has_a_negative_credit(tmp_path):
    """Without the direct line 100 reaches c. With it, two thirds of the flow take a line of 50, so only 75 does."""
    ends = {"ab": 100, "bc": 100, "ac": 50}
    arcs = {
        name: {"arc_from": name[0], "arc_to": name[1], "arc_existing": size, "arc_reactance": 1}
        for name, size in ends.items()
    }
    nodes = {"a": {"node_existing": 500, "demand_mean": 0}, "b": {"demand_mean": 0}, "c": {}}
    model = system(tmp_path, {"c": [110, 120]}, extra="param p := 0.9; param flow_model := dc;", NODES=nodes, ARCS=arcs)
    found = sn.credit(model, "ac")
    assert [found.elcc.estimate, found.efc.estimate] == pytest.approx([-25, -25])


def test_the_curve_does_not_depend_on_the_executor(tmp_path):
    model, options = (
        rough_days(tmp_path, "param lole_days := 0.3;"),
        {"sizes": SIZES, "samples": 5000, "at_standard": True},
    )
    with ThreadPoolExecutor(3) as threads:
        one, other = (sn.credit(model, "battery", executor=own, **options) for own in (None, threads))
    assert (one.curve, one.efc, one.load_shift) == (other.curve, other.efc, other.load_shift)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [10, 0]}, "each size must be a number above 0, not 0"),
        ({"sizes": [float("nan")]}, "not nan"),
        ({"sizes": "10,20"}, "not '10,20'"),
        ({"sizes": []}, "0 sizes were given"),
        ({"sizes": [2e7]}, "out of scale with the peak load"),
        ({"hours": -4}, "hours must be a number above 0"),
        ({"hours": 4, "resource": "g0"}, "there is none in g0"),
        ({"metric": "days"}, "Did you mean 'lole_days'"),
        ({"at_standard": True}, "a standard for the whole system"),
    ],
)
def test_a_wrong_request_is_refused(tmp_path, options, message):
    with pytest.raises((sn.InputError, sn.LimitError), match=message):
        sn.credit(rough_days(tmp_path, "param node_lole := a 1;"), **{"resource": "battery"} | options)


def test_days_need_rows_that_fill_them(tmp_path):
    with pytest.raises(sn.InputError, match="lole_days needs unweighted rows that fill whole days"):
        sn.credit(two_areas(tmp_path), "link", metric="lole_days")


@pytest.mark.parametrize(("metric", "right"), [("eue", 79.9), ("lole", 132.9)])
def test_the_curve_of_rts79_passes_through_the_reference(third_party, metric, right):
    model = sn.load(third_party / "instances" / "rts79_battery.dat")
    found = sn.credit(model, "battery", sizes=[100, 200, 400], metric=metric, samples=5000)
    assert not misses(found.curve[1].elcc, right, 0.3) and found.curve[1].elcc.high < 1.05 * right
