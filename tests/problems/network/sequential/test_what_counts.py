"""Every input counts, and nothing else does: not the order of rows, nor DC flow where no line binds."""

import itertools
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.sequential.small_systems import DAY, carried_forward, holds, store, system, two_days, units

import stochnet_pyomo as sn

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.InputWarning")


def ring(capacity):
    ends = ("ab", "bc", "ac")
    return {own: {"arc_from": own[0], "arc_to": own[1], "arc_reactance": 0.1, "arc_existing": capacity} for own in ends}


def figures(found):
    return [found.lole.estimate, found.eue.estimate, found.lolf.estimate]


def drawn(seed):
    """Whole numbers and few kinds of store, so that ties are common."""
    rng = np.random.default_rng(seed)
    table = {node: (5 * rng.integers(0, 5, 12)).tolist() for node in "abc"}
    nodes = {node: {"node_existing": 10} for node in "abc"}
    stores = {
        name: store(5 * rng.integers(1, 3), 10 * rng.integers(1, 3), rng.choice([*"abc"]))
        | {"storage_charge_efficiency": rng.choice([0.5, 1]), "storage_initial_fill": rng.choice([0, 1])}
        for name in ("east", "north", "west")
    }
    return table, nodes, stores


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_order_of_the_storage_table_changes_nothing(tmp_path_factory, seed):
    folder, (table, nodes, stores) = tmp_path_factory.mktemp("order"), drawn(seed)
    first, *others = (
        figures(sn.evaluate(system(folder, table, NODES=nodes, ARCS=ring(5), STORAGES=dict(rows))))
        for rows in itertools.permutations(stores.items())
    )
    assert others == [pytest.approx(first)] * 5


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_dc_flow_changes_nothing_where_no_line_binds(tmp_path_factory, seed):
    folder, (table, nodes, stores) = tmp_path_factory.mktemp("dc"), drawn(seed)
    transport, dc = (
        figures(sn.evaluate(system(folder, table, extra=extra, NODES=nodes, ARCS=ring(500), STORAGES=stores)))
        for extra in ("param lole := 1;", "param lole := 1; param flow_model := dc;")
    )
    assert dc == pytest.approx(transport, abs=1e-4)


@pytest.mark.parametrize("flow_model", ["transport", "dc"])
def test_of_two_empty_stores_the_more_efficient_charges(tmp_path, flow_model):
    """Hour 1 lacks 1. The 10 that hour 2 can spare cover hour 3 only if none of it is lost."""
    stores = {"bad": store(10, 20, "c", charge_efficiency=0.5), "good": store(10, 20, "c")}
    sets = {"NODES": {"a": {"node_existing": 10}, "b": {}, "c": {}}, "ARCS": ring(500), "STORAGES": stores}
    table, extra = {"a": [0] * 3, "b": [0] * 3, "c": [11, 0, 20]}, f"param lole := 1; param flow_model := {flow_model};"
    assert sn.evaluate(system(tmp_path, table, extra=extra, **sets)).eue.estimate == pytest.approx(1, abs=1e-4)


def test_the_short_regions_of_a_system_with_a_store(tmp_path):
    """Nothing joins the two, so the chance that each is short is that of a system of one node."""
    fleet = units() | {f"{name}b": row | {"unit_node": "b"} for name, row in units().items()}
    sets = {"NODES": {"a": {}, "b": {}}, "UNITS": fleet, "STORAGES": {"battery": store()}}
    found = sn.evaluate(system(tmp_path, {"a": 2 * DAY, "b": 2 * DAY}, **sets), samples=20_000)
    chances = {own["nodes"][0]: sn.Estimate(**own["probability"]) for own in found.failing_sets}
    assert list(found.to_frame("failing_sets")["nodes"]) == ["b", "a"]
    assert holds(chances["a"], carried_forward(2 * DAY)["lole"] / 48)
    assert holds(chances["b"], carried_forward(2 * DAY, power=0, energy=0)["lole"] / 48)


def test_a_short_region_ends_at_the_tie_that_limits_it(tmp_path):
    tie = {"tie": {"arc_from": "a", "arc_to": "b", "arc_existing": 5}}
    sets = {"NODES": {"a": {}, "b": {}}, "ARCS": tie, "STORAGES": {"far": store(9, 12, "b", initial_fill=1)}}
    found = sn.evaluate(system(tmp_path, {"a": [8, 3, 8, 0], "b": [0, 0, 1, 0]}, **sets)).failing_sets
    assert {"".join(own["nodes"]): (own["arcs"], own["probability"]["estimate"]) for own in found} == {
        "a": (["tie"], 0.25),
        "ab": ([], 0.25),
    }


def test_initial_energy_does_not_grow_with_the_store(tmp_path):
    battery = store(1, ".", hours=4, power_cost=10, initial_energy=4)
    model = system(
        tmp_path, {"a": [10] * 4}, extra="param eue := 0.01;", NODES={"a": {"node_cost": 100}}, STORAGES={"s": battery}
    )
    result = sn.solve(model)
    assert result.cost == pytest.approx(900, rel=0.002)
    assert 850 < result.lower_bound.value <= 899.76
    model.storage_initial_energy["s"] = 5
    with pytest.raises(sn.InputError, match=r"storage_initial_energy\[s\] is 5, but .* room for 4"):
        sn.evaluate(model)


def with_solar(folder, header="pv", output=(0, 40), **more):
    pv = {"pv": {"unit_node": "a", "unit_capacity": 50, "unit_file": "table.csv", **more}}
    return system(
        folder, {"a": [100, 100], header: output}, extra="param lole := 1; param periods_per_year := 2;", UNITS=pv
    )


@pytest.mark.parametrize(
    ("header", "output", "capacity", "served", "words"),
    [
        ("pv", (0, 40), 0, 0, None),
        ("pv", (0, 40), 25, 25, r"cut to it: pv \(from 40 to 25\)"),
        ("pv", (0, 40), 100, 40, "unit_capacity has changed, but the profiles of these units give their output"),
        ("pv (p.u.)", (0, 0.8), 0, 0, None),
        ("pv (p.u.)", (0, 0.8), 100, 80, None),
    ],
)
@pytest.mark.parametrize("by_override", [True, False])
def test_the_capacity_of_a_unit_with_a_profile(tmp_path, header, output, capacity, served, words, by_override):
    model = with_solar(tmp_path, header, output)
    with pytest.warns(sn.InputWarning, match=words) if words else warnings.catch_warnings(action="error"):
        if by_override:
            model = sn.load(tmp_path / "case.dat", overrides={"unit_capacity[pv]": capacity})
        model.unit_capacity["pv"] = capacity
        assert sn.evaluate(model).eue.estimate == pytest.approx(200 - served)


def test_a_unit_with_several_states_can_be_retired(tmp_path):
    states = "param : UNIT_STATES : unit_state_probability := old 0 0.5  old 60 0.5;"
    fleet = {"old": {"unit_node": "a", "unit_capacity": 0}}
    model = system(tmp_path, {"a": [50, 50]}, extra=f"param p := 0.5; {states}", UNITS=fleet)
    assert sn.evaluate(model).lolp.estimate == 1
    model = with_solar(tmp_path, unit_derated_capacity=20, unit_derated_rate=0.5)
    model.unit_capacity["pv"] = 0
    assert sn.evaluate(model).eue.estimate == 200


@pytest.mark.parametrize(("existing", "total"), [(20, 95), (0, 75), (60, 95), (120, 120)])
@pytest.mark.parametrize("from_file", [True, False])
def test_a_saved_design_stands_on_what_exists_today(tmp_path, existing, total, from_file):
    """It added 75 to 20. What has gone since is gone, and what has come is not counted twice."""
    model = system(tmp_path, {"a": DAY}, extra="param p := 1;", NODES={"a": {"node_existing": 20, "node_cost": 1}})
    result = sn.solve(model)
    result.to_json(tmp_path / "design.json")
    model.node_existing["a"] = existing
    said = pytest.warns(sn.InputWarning, match=rf"node_capacity\[a\] is {total}, not 95")
    with warnings.catch_warnings(action="error") if total == 95 else said:
        found = sn.evaluate(model, tmp_path / "design.json" if from_file else result)
    assert found.design["node_capacity"] == {"a": pytest.approx(total)}


def test_a_store_that_exists_counts_under_a_design_made_without_it(tmp_path):
    sn.evaluate(two_days(tmp_path, STORAGES={"battery": store(0, 0)}), samples=10).to_json(tmp_path / "design.json")
    model = two_days(tmp_path)
    assert figures(sn.evaluate(model, tmp_path / "design.json", samples=500)) == figures(
        sn.evaluate(model, samples=500)
    )


def test_a_bare_design_is_taken_at_its_word_with_a_warning(tmp_path):
    model = system(tmp_path, {"a": DAY}, extra="param p := 1;", NODES={"a": {"node_existing": 95}})
    with pytest.warns(sn.InputWarning, match=r"less than what exists.*node_capacity\[a\]"):
        assert sn.evaluate(model, {"node_capacity": {"a": 0}}).lolp.estimate == pytest.approx(1)
    with pytest.warns(sn.InputWarning, match=r"no place for .*storage_power\[s\]"):
        sn.evaluate(model, {"node_capacity": {"a": 95}, "storage_power": {"s": 5}})
    (tmp_path / "bad.json").write_text(json.dumps({"design": {"node_capacity": {"a": 95}}, "layout": {"nodes": [1]}}))
    with pytest.raises(sn.InputError, match=r"bad\.json: the layout beside the design is damaged"):
        sn.evaluate(model, tmp_path / "bad.json")


@pytest.mark.parametrize("name", ["k_out_of_n", "serial_reservoirs"])
def test_the_same_holds_for_pumps_and_reservoirs(data, name):
    model = sn.load(data / f"{name}.dat")
    before = sn.evaluate(model, samples=100)
    model.capacity_existing.store_values(7)
    found = sn.evaluate(model, before, samples=100).design["capacity"]
    assert set(found.values() if isinstance(found, dict) else [found]) == {7}
