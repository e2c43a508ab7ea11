import json
import re

import numpy as np
import pytest
from problems.network.sequential.small_systems import DAY, UNITS, carried_forward, holds, store, system, two_days, units
from scipy.optimize import brentq
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app

LOAD = np.array(2 * DAY)


def index(metric, load=0.0, fleet=UNITS, power=0, energy=0):
    return carried_forward((LOAD + load).tolist(), fleet, power, energy)[metric]


def solved(gap, most):
    return brentq(gap, 0, most, xtol=1e-5)


@pytest.fixture(scope="module")
def battery():
    """Its exact ELCC and EFC by EUE."""
    with_it, without = index("eue", power=20, energy=60), index("eue")
    elcc = solved(lambda load: index("eue", load, power=20, energy=60) - without, 20)
    return {"elcc": elcc, "efc": solved(lambda firm: index("eue", -firm) - with_it, 20)}


@pytest.mark.parametrize("metric", ["eue", "lole"])
@pytest.mark.parametrize(("names", "rest"), [("g0", UNITS[1:]), (["g1", "unit:g2"], UNITS[:1]), ("g[12]", UNITS[:1])])
def test_units_have_exact_credits(tmp_path, metric, names, rest):
    found = sn.credit(two_days(tmp_path, STORAGES={}), names, metric=metric)
    with_it, without = index(metric), index(metric, fleet=rest)
    assert found.elcc.exact and found.efc.exact
    assert [found.index_with.estimate, found.index_without.estimate] == pytest.approx([with_it, without])
    # LOLE moves in steps: ELCC is the last load that keeps it, and EFC the first capacity that reaches it.
    assert index(metric, found.elcc.estimate - 1e-4) <= without < index(metric, found.elcc.estimate + 1e-4)
    assert index(metric, -found.efc.estimate - 1e-4, rest) <= with_it < index(metric, 1e-4 - found.efc.estimate, rest)


def test_a_store_has_its_credits_within_the_precision(tmp_path, battery):
    found = sn.credit(two_days(tmp_path), "battery")
    for key, value in battery.items():
        own = getattr(found, key)
        assert holds(own, value) and own.high - own.low <= 0.06 * own.estimate
    assert found.rating == 20 and not found.notes


def test_the_intervals_cover_the_exact_credits(tmp_path, battery):
    model = two_days(tmp_path)
    runs = [sn.credit(model, "battery", rng=seed, samples=200) for seed in range(40)]
    for key, value in battery.items():
        assert sum(not getattr(run, key).low <= value <= getattr(run, key).high for run in runs) <= 2
        assert np.mean([getattr(run, key).high - getattr(run, key).low for run in runs]) < 10


def test_load_is_added_where_the_load_is_unless_a_node_is_named(tmp_path):
    """Only b is ever short, and it has a tenth of the load."""
    nodes, fleet = {"a": {"node_existing": 999}, "b": {}}, {"local": {"unit_node": "b", "unit_capacity": 4}}
    model = system(tmp_path, {"a": [45, 45], "b": [3, 7]}, extra="param p := 0.9;", NODES=nodes, UNITS=fleet)
    found = sn.credit(model, "local")
    assert [found.elcc.estimate, found.efc.estimate, found.node] == pytest.approx([40, 4, None])
    assert sn.credit(model, "local", node="b").elcc.estimate == pytest.approx(4)
    assert sn.credit(model, "local", node="a").elcc.estimate == pytest.approx(999 - 45 + (10 - 3) / 2)
    with pytest.raises(sn.InputError, match=r"no node 'B' to add load at\. Did you mean 'b'"):
        sn.credit(model, "local", node="B")


def test_a_plant_behind_a_weak_line_is_worth_the_line(tmp_path):
    nodes, fleet = {"a": {}, "site": {"demand_mean": 0}}, units() | {"far": {"unit_node": "site", "unit_capacity": 50}}
    spur = {"spur": {"arc_from": "site", "arc_to": "a", "arc_existing": 10}}
    model = system(tmp_path, {"a": 2 * DAY}, NODES=nodes, UNITS=fleet, ARCS=spur)
    assert sn.credit(model, "far").elcc.estimate == pytest.approx(10, abs=0.01)
    model = system(tmp_path, {"a": 2 * DAY}, NODES=nodes, UNITS=fleet, ARCS=spur, STORAGES={"cell": store(1, 1)})
    assert holds(sn.credit(model, "far", samples=500).elcc, 10, slack=0)


def test_the_rating_is_the_nameplate_and_not_the_best_hour(tmp_path):
    table = {"a": 2 * DAY, "solar": [0, 0.8] * 24, "roofs": [0, 16] * 24}
    fleet = units() | {"roofs": {"unit_node": "a", "unit_capacity": 30, "unit_file": "table.csv"}}
    solar = {"solar": {"candidate_node": "a", "candidate_existing": 50}}
    extra = "param lole := 1; param candidate_availability_file := table.csv;"
    model = system(tmp_path, table, extra=extra, UNITS=fleet, CANDIDATES=solar)
    assert [sn.credit(model, name).rating for name in ("solar", "roofs", "solar,roofs")] == [50, 30, 80]


def test_a_sample_that_loses_nothing_gives_only_a_bound_on_the_efc(tmp_path):
    model = two_days(tmp_path, STORAGES={"big": store(400, 9000, initial_fill=1)})
    found = sn.credit(model, "big", samples=2000)
    assert found.efc_is_lower_bound and 50 < found.efc.estimate == found.efc.low <= max(DAY)
    assert "no load was lost in 2,000 simulated years" in found.notes[0]
    run = CliRunner().invoke(app, ["credit", str(tmp_path / "case.dat"), "--resource", "big", "--samples", "2000"])
    assert re.search(r"EFC +at least \d", run.stdout)


def test_the_command_credits_a_store_of_a_stored_design(tmp_path):
    model = two_days(tmp_path, STORAGES={"new": store(0, 0, power_cost=1, energy_cost=1)})
    with pytest.raises(sn.InputError, match="no capacity in this design"):
        sn.credit(model, "new")
    model.storage_power["new"], model.storage_energy["new"] = 20, 60
    sn.evaluate(model, samples=10).to_json(tmp_path / "design.json")
    words = ["credit", str(tmp_path / "case.dat"), "--resource", "new", "--design", str(tmp_path / "design.json")]
    run = CliRunner().invoke(app, [*words, "--samples", "2000", "--json", str(tmp_path / "out.json")])
    expected = sn.credit(model, "new", samples=2000)
    assert json.loads((tmp_path / "out.json").read_text())["efc"] == expected.efc.to_dict()
    assert "Capacity credit of new (3-hour storage), rated 20" in run.stdout and "2,000 simulated years" in run.stdout


def test_what_has_no_credit_is_refused(tmp_path, data):
    model = two_days(tmp_path, STORAGES={"g0": store()})
    for resource, options, message in (
        ("g00", {}, "Did you mean 'g0'"),
        ("g0", {}, "unit:g0 or storage:g0"),
        ("g1", {"metric": "lolf"}, "Did you mean 'lole'"),
    ):
        with pytest.raises(sn.InputError, match=message):
            sn.credit(model, resource, **options)
    with pytest.raises(sn.InputError, match="no load is lost"):
        sn.credit(two_days(tmp_path, NODES={"a": {"node_existing": 95}}), "battery")
    with pytest.raises(sn.InputError, match="network_design"):
        sn.credit(sn.load(data / "k_out_of_n.dat"), "pump")
