import re

import numpy as np
import pyomo.environ as pyo
import pytest
from pras_files import run, write

import stochnet_pyomo as sn
from stochnet_pyomo.io.importers.pras.system_file import GROUPS

SURE = {"failureprobability": 0.0, "repairprobability": 1.0}
CHAIN = {"failureprobability": 0.1, "repairprobability": 0.9}
STORE = dict.fromkeys(["chargecapacity", "dischargecapacity", "energycapacity"], 10) | dict.fromkeys(
    ["chargeefficiency", "dischargeefficiency", "carryoverefficiency"], 1.0
)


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
        (("A", "B", limits(99, 99)), [("L", "A", "B", limits([6, 2], [6, 2]))], 5),
        (("A", "B", limits([9, 3], 0)), [("L", "A", "B", limits(9, 9))], 4),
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


def plant(inflow, power, energy, injection, chain=SURE):
    sizes = {"chargecapacity": power, "dischargecapacity": power, "energycapacity": energy}
    return STORE | sizes | chain | {"inflow": inflow, "gridinjectioncapacity": injection, "gridwithdrawalcapacity": 0}


def one_region(folder, load, attributes=(), **assets):
    groups = {"regions": [("A", {"load": load})]} | {group: [("X", "A", own)] for group, own in assets.items()}
    return run(write(folder / "case.pras", groups, len(load), **dict(attributes)))[0]


def test_a_generator_storage_takes_no_inflow_while_it_is_out(tmp_path):
    dam = plant([10, 0], 10, 10, 10, dict.fromkeys(CHAIN, 0.5))
    found = sn.evaluate(one_region(tmp_path, [0, 10], generatorstorages=dam))
    assert covers(found, "eue", 10 * (1 - 0.5 * 0.5))  # It must work in both hours.


@pytest.mark.parametrize(
    ("inflow", "load", "unserved"), [([100, 100], [90, 90], 0), ([100, 0, 0, 0, 0], [0, 25, 25, 25, 25], 75)]
)
def test_a_small_battery_limits_what_is_stored_and_not_what_is_passed_on(tmp_path, inflow, load, unserved):
    model = one_region(tmp_path, load, generatorstorages=plant(inflow, 25, 100, 100))
    assert sn.evaluate(model).eue.estimate == pytest.approx(unserved)


COLD = np.arange(100) >= 90


@pytest.mark.parametrize(
    ("failure", "repair"),
    [
        (np.where(COLD, 0.1, 0.001), 0.5),
        (np.where(COLD, 1, 0), np.where(COLD, 0, 1)),  # A planned outage.
        (np.where(COLD, 0.1, 0.01), np.where(COLD, 0.2, 0)),
        (np.append(0, np.full(99, 0.01)), 0),
        (1, 1e-5),
        (1, np.linspace(1e-4, 1, 100)),
    ],
)
def test_a_generator_follows_its_chain(tmp_path, failure, repair):
    failure, repair = np.broadcast_arrays(failure, repair, COLD)[:2]
    out = [failure[0] and failure[0] / (failure[0] + repair[0])]
    for hour in range(1, 100):
        out.append(out[-1] * (1 - repair[hour]) + (1 - out[-1]) * failure[hour])
    unit = {"capacity": 20, "failureprobability": failure, "repairprobability": repair}
    found = sn.evaluate(one_region(tmp_path, 10 * COLD, generators=unit), precision=0.02).lole
    assert found.low - 1e-4 <= COLD @ out <= found.high + 1e-4
    assert found.estimate == pytest.approx(COLD @ out, rel=0.03)


def test_both_directions_of_a_line_fail_together(tmp_path):
    groups = two_regions(regions=[("A", {"load": [0, 3]}), ("B", {"load": [5, 0]})])
    groups["generators"] = [("G", "A", {"capacity": [9, 0]} | SURE), ("H", "B", {"capacity": [0, 9]} | SURE)]
    groups["lines"] = [("L", "A", "B", limits(5, 3) | {"failureprobability": 1e-6, "repairprobability": 1e-6})]
    del groups["storages"]
    found = sn.evaluate(run(write(tmp_path / "case.pras", groups))[0], samples=2000)
    assert covers(found, "eue", 0.5 * 8)
    assert covers(found, "years_with_loss", 0.5)  # Were they to fail apart, 0.75.


def test_storage_keeps_its_level_over_the_new_year(tmp_path):
    generator, load = {"capacity": 10 * (np.arange(730) == 364)} | SURE, 10 * (np.arange(730) == 365)
    store = STORE | SURE | {"energycapacity": 180}
    model = one_region(tmp_path, load, {"timestep_unit": "d"}, generators=generator, storages=store)
    assert sn.evaluate(model).eue.estimate == pytest.approx((240 - 180) / 2)


def test_equal_factors_share_a_column_and_constant_data_needs_none(tmp_path):
    cold = {"failureprobability": [0.1, 0.3], "repairprobability": 0.5}
    groups = two_regions(generators=[(f"G{size}", "A", {"capacity": size} | cold) for size in (10, 20)])
    groups["lines"] = [(f"L{size}", "A", "B", limits([size, 3 * size], [size, 3 * size]) | SURE) for size in (1, 3)]
    run(write(tmp_path / "case.pras", groups, power_unit="kW"))
    assert (tmp_path / "case.series.csv").read_text().count("_factor_") == 2
    run(write(tmp_path / "case.pras", two_regions(lines=[("L", "A", "B", limits(5, 3) | SURE)])))
    assert not re.search("factor|back_share|carry_over|fails_with", (tmp_path / "case.dat").read_text())


RESPONSE = dict.fromkeys(["borrowcapacity", "paybackcapacity", "energycapacity"], 10) | CHAIN
RESPONSE |= {"allowablepaybackperiod": 2, "borrowefficiency": 1.0, "paybackefficiency": 1.0}


@pytest.mark.parametrize("interest", ["borrowedenergyinterest", "borrowed_energy_interest"])
def test_demand_response_in_the_case_of_the_tests_of_pras(tmp_path, interest):
    assets = {"generators": {"capacity": 57} | CHAIN, "demandresponses": RESPONSE | {interest: 0.0}}
    found = sn.evaluate(one_region(tmp_path, [56, 58, 60, 61, 59, 53], **assets), precision=0.01)
    assert covers(found, "lole", 2.11706)  # Exact. From samples, PRAS has 2.118 and 42.14.
    assert covers(found, "eue", 42.0816)


def test_options_and_what_is_not_read(tmp_path):
    varying = {"capacity": 25, "failureprobability": 0.2, "repairprobability": 0.5, "heatrate": 1}
    lost = {"borrowedenergyinterest": -0.1, "borrowefficiency": 0.9}
    groups = two_regions(generators=[("G", "A", varying)], demandresponses=[("flex", "A", RESPONSE | lost)])
    costs = ["--arc-cost", "2", "--storage-power-cost", "3", "--storage-energy-cost", "4"]
    model, said = run(write(tmp_path / "case.pras", groups), "--add-load", "1", "--load-scale", "2", *costs)
    assert (model.unit_outage_rate["G"].value, model.unit_repair_time["G"].value) == pytest.approx((2 / 7, 2))
    assert (pyo.value(model.arc_cost["new A-B"]), pyo.value(model.storage_energy_cost["new B"])) == (2, 4)
    unread = "not read: generators/heatrate, demandresponses/borrowefficiency."
    for words in ("understates reliability: flex", unread, "peak 34 MW"):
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
