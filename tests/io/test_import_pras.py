import re

import h5py
import numpy as np
import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.import_ import app
from stochnet_pyomo.io.importers.pras.system_file import GROUPS

SURE = {"failureprobability": 0.0, "repairprobability": 1.0}
CHAIN = {"failureprobability": 0.1, "repairprobability": 0.9}
STORE = dict.fromkeys(["chargecapacity", "dischargecapacity", "energycapacity"], 10) | dict.fromkeys(
    ["chargeefficiency", "dischargeefficiency", "carryoverefficiency"], 1.0
)


def write(path, groups, length=2, **attributes):
    """`groups` maps a group to its entities: the fields of _core, and then the datasets."""
    usual = {"pras_dataversion": "v0.8.0", "start_timestamp": "2031-01-01T00:00:00-07:00", "timestep_unit": "h"}
    usual |= {"timestep_count": length, "timestep_length": 1, "power_unit": "MW", "energy_unit": "MWh"}
    fields = {"regions": "name", "interfaces": "region_from region_to", "lines": "name region_from region_to"}
    with h5py.File(path, "w") as file:
        file.attrs.update(usual | attributes)
        for title, entities in groups.items():
            kind = [(field, "S128") for field in fields.get(title, "name region").split()]
            file[f"{title}/_core"] = np.array([tuple(map(str.encode, own[:-1])) for own in entities], dtype=kind)
            for name in entities[0][-1]:
                file[f"{title}/{name}"] = np.array([np.broadcast_to(own[-1][name], length) for own in entities]).T
    return path


def run(path, *options):
    output = path.with_suffix(".dat")
    result = CliRunner().invoke(app, ["pras", str(path), "-o", str(output), *options], catch_exceptions=False)
    return sn.load(output), result.stderr


def limits(forward, backward):
    return {"forwardcapacity": forward, "backwardcapacity": backward}


def covers(found, key, right):
    return found.indices[key]["low"] - 1e-9 <= right <= found.indices[key]["high"] + 1e-9


def two_regions(**changes):
    return {
        "regions": [("A", {"load": [8, 9]}), ("B", {"load": [6, 7]})],
        "generators": [("G", "A", {"capacity": 25} | CHAIN)],
        "storages": [("S", "B", STORE | CHAIN)],
        "interfaces": [("A", "B", limits(15, 15))],
        "lines": [("L", "A", "B", limits(15, 15) | CHAIN)],
    } | changes


def test_two_regions_with_a_store_give_the_figures_that_pras_publishes(tmp_path):
    found = sn.evaluate(run(write(tmp_path / "case.pras", two_regions()))[0], precision=0.01)
    assert covers(found, "lole", 0.320951)
    assert covers(found, "eue", 3.179289)


def test_units_of_time_power_and_energy_are_converted(tmp_path):
    groups = {
        "regions": [("=A (kW)", {"load": [1000, 9000, 9000, 9000]})],
        "generators": [("Year", "=A (kW)", {"capacity": [9000, 5000, 5000, 5000]} | SURE)],
        "storages": [("S", "=A (kW)", STORE | SURE | {"chargecapacity": 6000, "dischargecapacity": 4000})],
    }
    units = {"power_unit": "kW", "timestep_length": 15, "timestep_unit": "min"}
    model = run(write(tmp_path / "case.pras", groups, 4, **units))[0]
    assert not model.input_warnings
    found = sn.evaluate(model)
    # It stores 1.5 MWh in the first quarter, and then 3 MWh are short.
    assert (found.indices["lole"]["estimate"], found.indices["eue"]["estimate"]) == pytest.approx((0.5, 1.5))


@pytest.mark.parametrize(
    ("interface", "lines", "unserved"),
    [
        (("A", "B", limits(99, 99)), [("L", "B", "A", limits(1, 5))], 3),
        (("B", "A", limits(99, 4)), [("L", "A", "B", limits(3, 3)), ("M", "B", "A", limits(3, 3))], 5),
        (("A", "B", limits(99, 99)), [("L", "A", "B", limits([6, 2], [6, 2]))], 9),
    ],
)
def test_limits_of_lines_and_interfaces_hold_in_their_own_directions(tmp_path, interface, lines, unserved):
    groups = two_regions(interfaces=[interface], lines=[(*line[:-1], line[-1] | SURE) for line in lines])
    groups["generators"] = [("G", "A", {"capacity": 25} | SURE)]
    del groups["storages"]
    assert covers(sn.evaluate(run(write(tmp_path / "case.pras", groups))[0]), "eue", unserved)


@pytest.mark.parametrize(("charge", "unserved"), [(0, 7), (10, 1)])
def test_a_generator_storage_keeps_its_inflow_only_if_it_can_charge(tmp_path, charge, unserved):
    grid = {"inflow": [8, 0], "gridwithdrawalcapacity": 0, "gridinjectioncapacity": 10, "chargecapacity": charge}
    groups = {"regions": [("A", {"load": [2, 7]})], "generatorstorages": [("dam", "A", STORE | SURE | grid)]}
    assert covers(sn.evaluate(run(write(tmp_path / "case.pras", groups))[0]), "eue", unserved)


def test_options_and_all_that_is_approximated(tmp_path):
    varying = {"capacity": 25, "failureprobability": [0.1, 0.3], "repairprobability": 0.5, "heatrate": 1}
    groups = two_regions(generators=[("G", "A", varying)], demandresponses=[("flex", "A", {})])
    costs = ["--arc-cost", "2", "--storage-power-cost", "3", "--storage-energy-cost", "4"]
    model, said = run(write(tmp_path / "case.pras", groups), "--add-load", "1", "--load-scale", "2", *costs)
    assert (model.unit_outage_rate["G"].value, model.unit_repair_time["G"].value) == pytest.approx((2 / 7, 2))
    assert (pyo.value(model.arc_cost["new A-B"]), pyo.value(model.storage_energy_cost["new B"])) == (2, 4)
    for words in ("its mean is used: G", "understates reliability: flex", "generators/heatrate", "peak 34 MW"):
        assert words in said


@pytest.mark.parametrize(
    ("changes", "attributes", "words"),
    [
        ({}, {"pras_dataversion": "v0.9.1"}, "v0.9.1, and the known format versions are v0.5 to v0.8"),
        ({}, {"power_unit": "mW"}, "Did you mean 'MW'"),
        ({}, {"timestep_count": 3}, r"regions/load has shape \(2, 2\)"),
        ({}, {"start_timestamp": "noon"}, "start_timestamp is 'noon'"),
        ({"storages": [("S", "B", STORE | CHAIN | {"chargeefficiency": [1, 1.2]})]}, {}, "1.2 for S in period 2"),
        ({"storages": [("S", "B", STORE | CHAIN | {"repairprobability": 4})]}, {}, "repairprobability is 4 for S"),
        ({"storages": [("S", "B", STORE)]}, {}, "storages/failureprobability is missing"),
        ({"storages": [("S", "b", STORE | CHAIN)]}, {}, "region 'b', which regions lacks. Did you mean 'B'"),
        ({"storages": [("S", "B", STORE | CHAIN)] * 2}, {}, "2 entries with the name 'S'"),
        ({"interfaces": [("A", "B", limits(9, 9)), ("B", "A", limits(9, 9))]}, {}, "listed from both ends"),
    ],
)
def test_a_bad_file_is_refused_and_nothing_is_written(tmp_path, changes, attributes, words):
    with pytest.raises(sn.InputError, match=f"case.pras: .*{words}"):
        run(write(tmp_path / "case.pras", two_regions(**changes), **attributes))
    assert [path.name for path in tmp_path.iterdir()] == ["case.pras"]


def test_a_file_that_is_cut_short(tmp_path):
    path = write(tmp_path / "case.pras", two_regions())
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(sn.InputError, match=r"not a whole \.pras file"):
        run(path)


def test_rts_with_more_load_agrees_with_pras(third_party, tmp_path):
    (tmp_path / "rts.pras").symlink_to(third_party / "public/pras_files/rts.pras")
    found = sn.evaluate(run(tmp_path / "rts.pras", "--add-load", "700")[0], samples=300)
    assert covers(found, "lole", 86.5)
    assert covers(found, "eue", 26_250)


def test_a_store_that_carries_nothing_over(tmp_path):
    groups = {
        "regions": [("A", {"load": [0, 7]})],
        "generators": [("G", "A", {"capacity": [9, 0]} | SURE)],
        "storages": [("S", "A", STORE | SURE | {"carryoverefficiency": 0.0})],
    }
    assert sn.evaluate(run(write(tmp_path / "case.pras", groups))[0]).eue.estimate == pytest.approx(7)


def test_every_dataset_of_the_specification_is_classed(third_party):
    sections = re.split(r"#### `(\w+)` group", (third_party / "public/pras_files/FORMAT.md").read_text())[1:]
    listed = {
        group: set(re.findall(r"(?m)^ *(?:-|\d\.) +`(\w+)`", text))
        for group, text in zip(sections[::2], sections[1::2], strict=True)
    }
    assert listed == {group: set(attributes.classed) for group, attributes in GROUPS.items()}


@pytest.mark.parametrize(
    ("options", "right"),
    [(["--eue", "3"], {"eue": 3}), (["--lole-days", "0.1", "--lole", "1"], {"lole": 1, "lole_days": 0.1})],
)
def test_another_standard_replaces_the_usual_one(tmp_path, options, right):
    groups = {"regions": [("A", {"load": 8})], "generators": [("G", "A", {"capacity": 25} | SURE)]}
    model = run(write(tmp_path / "case.pras", groups, 24), *options)[0]
    assert sn.evaluate(model).layout["standards"] == right
