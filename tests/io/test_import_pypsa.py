import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.import_ import app

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def town(load, hours=1):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2031-03-01", periods=len(load), freq=f"{hours}h"))
    network.snapshot_weightings.loc[:, :] = float(hours)
    network.add("Bus", "town", v_nom=110)
    network.add("Load", "homes", bus="town", p_set=pd.Series(load, network.snapshots, dtype=float))
    return network


def run(source, output, *options):
    result = CliRunner().invoke(app, ["pypsa", str(source), "-o", str(output), *options], catch_exceptions=False)
    return result.stderr


@pytest.fixture
def converted(tmp_path):
    def converted(network, *options, outages=None):
        network.export_to_csv_folder(tmp_path / "network")
        if outages is not None:
            (tmp_path / "outages.csv").write_text(outages)
            options = (*options, "--outages", str(tmp_path / "outages.csv"))
        said = run(tmp_path / "network", tmp_path / "case.dat", *options)
        return sn.load(tmp_path / "case.dat"), said

    return converted


def unserved(model):
    return sn.evaluate(model).indices["eue"]["estimate"]


@pytest.mark.parametrize("flow_model", ["transport", "dc"])
def test_without_outages_the_cost_is_that_of_pypsas_own_optimum(converted, flow_model):
    network, growing = town([40, 90, 70]), {"p_nom_extendable": True}
    network.add("Bus", ["hill", "port"], v_nom=110)
    network.add("Generator", "wind", bus="hill", p_max_pu=[0.2, 0.9, 0.3], capital_cost=3, p_nom_max=80, **growing)
    network.add("Generator", "gas", bus="port", p_max_pu=0.8, capital_cost=10, **growing)
    network.add("Generator", "old", bus="town", p_nom=10, p_max_pu=[1, 0.5, 1])
    network.add("Link", "cable", bus0="port", bus1="town", p_min_pu=-0.9, p_max_pu=0.9, capital_cost=2, **growing)
    network.add("Line", "a", bus0="hill", bus1="town", x=1, s_nom=50, s_max_pu=0.7)
    if flow_model == "dc":
        network.add("Line", "b", bus0="hill", bus1="town", x=3, s_nom=50)
    model, said = converted(network, "--lole", "0", "--flow-model", flow_model)
    network.optimize(log_to_console=False)
    result = sn.solve(model)
    assert result.meets_p
    assert result.cost == pytest.approx(network.objective, rel=2e-3)
    assert "nothing ever fails" in said


def test_a_storage_unit_in_periods_of_three_hours(converted):
    network = town([0, 20], hours=3)
    network.add("Generator", "sun", bus="town", p_nom=50, p_max_pu=[1, 0])
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.01}
    network.add("StorageUnit", "battery", bus="town", p_nom=20, p_min_pu=-0.5, max_hours=4, **losses)
    assert unserved(converted(network)[0]) == pytest.approx(60 - 30 * 0.9 * 0.99**3 * 0.8)


def test_a_store_with_its_links_is_one_store_and_lost_load_is_no_supply(converted):
    network = town([0, 20, 20])
    network.add("Generator", ["sun", "backup"], bus="town", p_nom=[50, 99], carrier=["solar", "load_shedding"])
    network.generators_t.p_max_pu["sun"] = [1.0, 0, 0]
    network.add("Bus", "cave", carrier="H2")
    network.add("Store", "hydrogen", bus="cave", e_nom=100, e_initial=4)
    network.add("Link", "in", bus0="town", bus1="cave", p_nom=30, efficiency=0.6)
    network.add("Link", "out", bus0="cave", bus1="town", p_nom=16, efficiency=0.5)
    model, said = converted(network)
    assert unserved(model) == pytest.approx(40 - 0.5 * (4 + 0.6 * 30))
    assert "stand for lost load, and are left out: backup" in said


def test_snapshots_of_unequal_length_and_a_negative_load(converted):
    network = town([10, 30, -5])
    network.snapshot_weightings.loc[:, :] = np.array([[2.0], [4.0], [6.0]])
    network.add("Generator", ["on", "off"], bus="town", p_nom=[8, 99], active=[True, False])
    assert unserved(converted(network)[0]) == pytest.approx(2 * 2 + 22 * 4)


def test_outages_go_by_name_and_then_by_carrier(converted):
    network = town([10, 10], hours=2)
    network.add("Generator", ["big", "small", "sure"], bus="town", p_nom=[12, 5, 1], carrier=["gas", "gas", "oil"])
    network.add("Generator", "new", bus="town", p_nom_extendable=True, p_nom_mod=3, capital_cost=7, carrier="gas")
    table = "carrier,name,FOR (%),MTTR (days),unit_size\ngas,,10,2,\n,big,20,,6\ncoal,,5,1,\n"
    model, said = converted(network, outages=table)
    rates = {unit: pyo.value(model.unit_outage_rate[unit]) for unit in model.UNITS}
    assert rates == pytest.approx({"big 1": 0.2, "big 2": 0.2, "small": 0.1, "sure": 0})
    assert pyo.value(model.unit_repair_time["small"]) == pyo.value(model.candidate_repair_time["new"]) == 24
    assert "never fail: sure" in said
    assert "carriers of the outage table: coal" in said


@pytest.mark.parametrize(("existing", "right"), [("min", 2), ("nominal", 5), ("optimal", 9)])
def test_where_an_extendable_asset_starts(converted, existing, right):
    network = town([10])
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, p_nom=5, p_nom_min=2, p_nom_opt=9)
    assert pyo.value(converted(network, "--existing", existing)[0].candidate_existing["gas"]) == right


def test_one_investment_period_is_chosen(converted):
    network = town([10])
    network.investment_periods = [2030, 2040]
    network.add("Generator", ["old", "new"], bus="town", p_nom=5, build_year=[2000, 2035], lifetime=35)
    with pytest.raises(sn.InputError, match=r"2030, 2040\. Choose one with --period"):
        converted(network)
    assert list(converted(network, "--period", "2040")[0].UNITS) == ["new"]


@pytest.mark.parametrize(
    ("asset", "outages", "words"),
    [
        ({"efficiency_store": 1.1}, None, "network: efficiency_store of storage_units 'x' is 1.1"),
        ({"bus": "Town"}, None, "is 'Town', which is not a bus. Did you mean 'town'"),
        ({"p_nom_extendable": True, "p_nom_min": 3, "p_nom_max": 2}, None, "p_nom_max of storage_units 'x' is 2"),
        ({}, "name,outage_rate,repair_time\nx,0.9,2\n", "outages.csv, line 2.*no chain.*at least 9 hours"),
        ({}, "name,outage_rate\nx,5\n", "line 2.*from 0 to 1"),
        ({}, "name,outage_rate\nxx,0.1\n", "no asset has the name 'xx'. Did you mean 'x'"),
        ({}, "name,rate\nx,0.1\n", "carrier or name, and outage_rate"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(converted, tmp_path, asset, outages, words):
    network = town([1])
    network.add("StorageUnit", "x", **{"bus": "town", "p_nom": 1, **asset})
    with pytest.raises(sn.InputError, match=words):
        converted(network, outages=outages)
    assert not list(tmp_path.glob("case*"))


@pytest.mark.parametrize(("installed", "words"), [(True, "PyPSA cannot read it"), (False, r"stochnet-pyomo\[pypsa\]")])
def test_a_broken_file_and_a_missing_extra(tmp_path, monkeypatch, installed, words):
    (tmp_path / "broken.nc").write_text("not netCDF")
    if not installed:
        monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(sn.InputError, match=words):
        run(tmp_path / "broken.nc", tmp_path / "case.dat")


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_series_that_pypsa_would_ignore_for_its_separator(tmp_path, separator):
    sunny_town([5, 5], [1, 0]).export_to_csv_folder(tmp_path / "network")
    table = tmp_path / "network/generators-p_max_pu.csv"
    table.write_text(table.read_text().replace(",", separator))
    with pytest.raises(sn.InputError, match=r"generators-p_max_pu\.csv: .*Save it with commas"):
        run(tmp_path / "network", tmp_path / "case.dat")


@pytest.mark.parametrize("name", ["ac-dc-meshed", "model-energy", "storage-hvdc"])
def test_both_forms_of_pypsas_examples_agree(third_party, tmp_path, name):
    texts = []
    for form in (name, f"{name}.nc"):
        run(third_party / "public/pypsa" / name / form, tmp_path / "case.dat")
        texts.append([(tmp_path / file).read_text().partition("\n")[2] for file in ("case.dat", "case.series.csv")])
    assert texts[0] == texts[1]
    assert len(sn.load(tmp_path / "case.dat").CANDIDATES) >= 2


def with_cavern(network, **store):
    network.add("Bus", "cave", carrier="H2")
    network.add("Store", "tank", bus="cave", **store)
    network.add("Link", ["in", "out"], bus0=["town", "cave"], bus1=["cave", "town"], p_nom=50)
    return network


def sunny_town(load, sun):
    network = town(load)
    network.add("Generator", "sun", bus="town", p_nom=50, p_max_pu=sun)
    return network


def least_cost(converted, network):
    return sn.solve(converted(network, "--lole", "0")[0]).cost


@pytest.mark.parametrize("size", [{"e_nom": 6}, {"e_nom_extendable": True, "e_nom_min": 6, "capital_cost": 1}])
def test_a_store_without_links(converted, size):
    network = sunny_town([0, 10], [1, 0])
    network.add("Store", "tank", bus="town", **size)
    assert unserved(converted(network)[0]) == pytest.approx(10 - 6)


def test_initial_energy_does_not_grow_with_the_store(converted):
    network, growing = town([10] * 4), {"p_nom_extendable": True, "p_nom_min": 1, "capital_cost": 10}
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, capital_cost=100)
    network.add("StorageUnit", "battery", bus="town", max_hours=4, state_of_charge_initial=4, **growing)
    assert least_cost(converted, network) == pytest.approx(100 * (40 - 4) / 4, rel=0.01)


def test_initial_energy_is_given_once_and_has_no_standing_loss(converted):
    network = town([10] + [0] * 364 + [10] + [0] * 364, hours=24)
    network.add(
        "StorageUnit", "heat", bus="town", p_nom=10, max_hours=24, state_of_charge_initial=240, standing_loss=0.01
    )
    assert unserved(converted(network)[0]) == pytest.approx((0 + 240) / 2)


@pytest.mark.parametrize(("days", "lost"), [(365, 365), (500, 230)])
def test_storage_keeps_its_level_over_the_new_year_and_is_not_refilled(converted, days, lost):
    network = town([10] * 730, hours=24)
    dam = {"p_nom": 10, "p_min_pu": 0, "max_hours": 24 * days, "state_of_charge_initial": 240 * days}
    network.add("StorageUnit", "dam", bus="town", **dam)
    assert unserved(converted(network)[0]) == pytest.approx(240 * lost / 2)


@pytest.mark.parametrize(("power", "lost"), [(10, 0), (4, 6)])
def test_cyclic_storage_starts_with_its_last_level(converted, power, lost):
    network = sunny_town([10, 0], [0, 1])
    network.add("StorageUnit", "battery", bus="town", p_nom=power, cyclic_state_of_charge=True)
    assert unserved(converted(network)[0]) == pytest.approx(lost)


@pytest.mark.parametrize("kind", ["Link", "Line", "Transformer"])
def test_a_planned_outage_of_a_tie(converted, kind):
    network, available = town([80] * 8), [1, 1, 0, 0, 0, 1, 1, 0.5]
    network.add("Bus", "hill", v_nom=110)
    network.add("Generator", "steam", bus="hill", p_nom=100)
    sizes = {"p_nom": 100, "p_max_pu": available} if kind == "Link" else {"s_nom": 100, "x": 0.1, "s_max_pu": available}
    network.add(kind, "tie", bus0="hill", bus1="town", **sizes)
    assert unserved(converted(network)[0]) == pytest.approx(3 * 80 + 30)


@pytest.mark.parametrize(
    ("weights", "battery"), [((0.7, 0.3), 0), ((0.7, 0.3), 1), ((1, 3), 1), ((0.25, 0.25, 0.5), 1)]
)
def test_years_of_unequal_weight_are_written_once(converted, tmp_path, weights, battery):
    """Each year lacks as many MW as its number, on every day."""
    lengths = [365, 366, 365][: len(weights)]
    network = town(10 + np.repeat(np.arange(len(weights)) + 1, lengths), hours=24)
    network.add("Generator", "steam", bus="town", p_nom=10)
    if battery:
        network.add("StorageUnit", "battery", bus="town", p_nom=battery)
    model, _ = converted(standing_for(network, 24.0 * np.repeat(weights, lengths)))
    assert len(pd.read_csv(tmp_path / "case.series.csv")) == sum(lengths)
    lacking = np.multiply(weights, lengths) @ (np.arange(len(weights)) + 1)
    assert unserved(model) == pytest.approx(24 * lacking / sum(weights))


def test_a_store_whose_levels_run_below_zero_starts_full(converted):
    network = town([10, 10])
    network.add("Store", "fuel", bus="town", e_nom_extendable=True, e_min_pu=-1, e_max_pu=0, capital_cost=1)
    network.add("Generator", "diesel", bus="town", p_nom_extendable=True, capital_cost=100)
    assert least_cost(converted, network) == pytest.approx(20, rel=0.01)


def test_the_least_level_of_one_hour_does_not_hold_in_all(converted):
    model, said = converted(with_cavern(sunny_town([0, 10, 0, 0], [1, 0, 1, 1]), e_nom=10, e_min_pu=[0, 0, 0, 1]))
    assert unserved(model) == 0
    assert "e_min_pu of these stores varies in time" in said


@pytest.mark.parametrize(
    ("most", "lost", "is_named"),
    [
        ([1, 1, 0, 0], 4, False),
        ([1, 0.5, 0.5, 0], 3, False),
        ([0.2, 1, 1, 1], 8, False),
        ([1, 0.2, 1, 1], 8, True),
        ([1, 0.2, 0.3, 0.3], 6, True),
    ],
)
def test_the_highest_level_holds_as_each_period_closes(converted, most, lost, is_named):
    """Where the limit dips to 0.2 and returns to 1, PyPSA gives 2 MWh more."""
    network = sunny_town([0, 2, 4, 4], [1, 0, 0, 0])
    network.add("Store", "tank", bus="town", e_nom=10, e_max_pu=most)
    model, said = converted(network)
    assert unserved(model) == pytest.approx(lost)
    assert ("where e_max_pu of these stores falls" in said) == is_named


@pytest.mark.parametrize(
    ("shift", "angle", "served"), [(0, np.inf, 100), (2, np.inf, 100 - 1000 * np.radians(2)), (-1, 1, None)]
)
def test_a_phase_shift_moves_the_flow(converted, shift, angle, served):
    """Two equal transformers of 50 MW, on which a radian drives 1000 MW."""
    network = town([120])
    network.add("Bus", "hill", v_nom=110)
    network.add("Generator", "steam", bus="hill", p_nom=200)
    ends = {"bus0": "hill", "bus1": "town", "s_nom": 50, "x": 0.05}
    network.add("Transformer", ["plain", "shifter"], **ends, phase_shift=[0, shift], v_ang_max=[np.inf, angle])
    served = served or 1000 * np.radians(2 * angle - shift)
    assert unserved(converted(network, "--flow-model", "dc")[0]) == pytest.approx(120 - served)


@pytest.mark.parametrize(("rates", "lost"), [((0, 0.2), 0.2), ((0.5, 0.2), 1 - 0.5 * 0.8)])
def test_the_links_of_a_store_fail_apart(converted, rates, lost):
    network = with_cavern(sunny_town([0, 10], [1, 0]), e_nom=100)
    found = sn.evaluate(converted(network, outages="name,outage_rate\nin,{}\nout,{}\n".format(*rates))[0]).eue
    assert found.low <= 10 * lost <= found.high < 12 * lost


def test_the_total_size_is_a_multiple_of_the_module(converted):
    network = town([120])
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, p_nom_mod=100, p_nom_min=30, capital_cost=1)
    result = sn.solve(converted(network, "--lole", "0")[0])
    assert result.to_dict()["design"]["candidate_capacity"]["gas"] == pytest.approx(200)


def test_the_modules_of_a_fixed_generator_fail_apart(converted):
    network = town([40])
    network.add("Generator", "gas", bus="town", p_nom=100, p_nom_mod=50)
    assert unserved(converted(network, outages="name,outage_rate\ngas,0.1\n")[0]) == pytest.approx(40 * 0.1**2)


def test_a_size_that_is_set_does_not_grow(converted):
    network = town([10])
    network.add("Bus", "hill", v_nom=110)
    network.add("Generator", "old", bus="hill", p_nom=20)
    network.add("Generator", "new", bus="town", p_nom_extendable=True, capital_cost=100)
    network.add("Line", "tie", bus0="hill", bus1="town", x=1, s_nom_extendable=True, s_nom_set=4, capital_cost=1)
    model, said = converted(network, "--lole", "0")
    assert sn.solve(model).cost == pytest.approx(600, rel=0.01)
    assert "s_nom_set fixes the size" in said


def test_negative_output_is_load(converted):
    network = town([50, 50])
    network.add("Generator", "steam", bus="town", p_nom=60)
    network.add("Generator", "exchange", bus="town", p_nom=30, p_max_pu=[1, -1], p_min_pu=[1, -1])
    assert unserved(converted(network)[0]) == pytest.approx(50 + 30 - 60)


def test_snapshots_keep_their_order(converted):
    network = sunny_town([0, 10], [1, 0])
    network.set_snapshots(pd.to_datetime(["2031-07-01", "2031-01-01"]))
    network.loads_t.p_set["homes"], network.generators_t.p_max_pu["sun"] = [0.0, 10.0], [1.0, 0.0]
    network.add("StorageUnit", "battery", bus="town", p_nom=20)
    assert unserved(converted(network)[0]) == 0


def test_a_plan_must_have_been_optimised_and_its_plants_fail(converted):
    network = town([80] * 4)
    network.add("Generator", ["gas", "unbuilt"], bus="town", carrier="gas", p_nom_extendable=True, capital_cost=1)
    with pytest.raises(sn.InputError, match="p_nom_opt is 0 everywhere"):
        converted(network, "--existing", "optimal")
    network.generators["p_nom_opt"] = [100, -1e-10]
    model, _ = converted(network, "--existing", "optimal", outages="carrier,outage_rate\ngas,0.1\n")
    assert sn.evaluate(model).lole.estimate == pytest.approx(4 * 0.1)


@pytest.mark.parametrize(
    ("name", "given", "options", "is_supply"),
    [
        ("Slack", {"carrier": "coal", "marginal_cost": 30}, [], True),
        ("Wool Shed", {}, [], True),
        ("backup", {"marginal_cost": 9000}, [], True),
        ("load shedding", {"marginal_cost": 3000}, [], False),
        ("load shedding", {"marginal_cost": 3000}, ["--keep", "load shedding"], True),
        ("town load", {"marginal_cost": 100, "sign": 1e-3, "p_nom": 1e9}, [], False),
    ],
)
def test_no_plant_is_dropped_for_its_name_alone(converted, name, given, options, is_supply):
    network = town([10])
    network.add("Generator", name, bus="town", **{"p_nom": 15} | given)
    model, said = converted(network, *options)
    assert unserved(model) == (0 if is_supply else 10)
    assert (f"with --exclude: {name}" in said) == (is_supply and not options)


def test_what_is_lost_is_named_with_its_assets(converted):
    network = with_cavern(town([10, 10]), e_nom=5)
    network.add("Generator", "steam", bus="town", p_nom=20, p_min_pu=0.3, ramp_limit_up=[0.1, 0.2], colour="red")
    network.add("Generator", "plain", bus="town", p_nom=20, efficiency=0.4, marginal_cost=[0, 0])
    network.add("Generator", "gone", bus="town", p_nom=20, committable=True, active=False)
    network.links.loc["in", "p_min_pu"] = 0.1
    network.add("GlobalConstraint", "cap", constant=5)
    said = converted(network)[1]
    assert "attributes of generators are not used: ramp_limit_up (steam).\n" in said
    assert "note: not used: 'colour' in generators.\n" in said
    for words in ("less than their p_min_pu: steam.", "least flow that their p_min_pu", "are left out: cap."):
        assert words in said


def test_a_name_is_not_taken_for_a_unit(converted):
    network = town([30, 30])
    for name in ("Solar (%)", "Wind kW"):
        network.add("Generator", name, bus="town", p_nom=20, p_max_pu=[0.5, 0.25])
    model, _ = converted(network)
    assert (unserved(model), model.input_warnings) == (pytest.approx(10 + 20), [])
    assert pyo.value(model.unit_capacity["Solar (%)"]) == 20


def test_fuel_passes_through_the_efficiency_of_its_link(converted):
    network = town([10])
    network.add("Bus", "gas", carrier="gas")
    network.add("Generator", "well", bus="gas", p_nom=10)
    network.add("Link", "turbine", bus0="gas", bus1="town", p_nom=100, efficiency=0.4)
    assert unserved(converted(network)[0]) == pytest.approx(10 - 4)


def standing_for(network, occurrences):
    network.snapshot_weightings["objective"] = network.snapshot_weightings["generators"] = occurrences
    return network


def test_a_typical_day_counts_for_its_weighting(converted):
    network = standing_for(town([10] * 23 + [20]), 365.0)
    network.add("Generator", "steam", bus="town", p_nom=15)
    assert sn.evaluate(converted(network, "--lole", "2.4")[0]).lole.estimate == pytest.approx(365)


@pytest.mark.filterwarnings("ignore:a weather year has")
@pytest.mark.parametrize(
    ("dull", "bright", "battery", "options"),
    [(65.5, 299.5, 0, []), (65, 300, 0, ["--lole-days", "1"]), (65, 300, 4, ["--dispatch"]), (0.25, 0.5, 4, [])],
)
def test_typical_days_of_unequal_weight(converted, dull, bright, battery, options):
    """Each day has two periods of 12 hours. Only a bright one leaves a surplus, of 3 MW, for its night."""
    network = standing_for(town([10, 15, 7, 14], hours=12), 12.0 * np.repeat([dull, bright], 2))
    network.add("Generator", "steam", bus="town", p_nom=10)
    if battery:
        network.add("StorageUnit", "battery", bus="town", p_nom=battery, max_hours=12)
    model, _ = converted(network, *options)
    assert unserved(model) == pytest.approx(12 * (5 * dull + (1 if battery else 4) * bright))


def test_snapshots_with_weights_of_their_own_keep_their_length(converted):
    network = standing_for(sunny_town([0, 10], [1, 0]), [3.0, 5.0])
    network.add("StorageUnit", "battery", bus="town", p_nom=10)
    assert unserved(converted(network)[0]) == pytest.approx(10 * (5 - 3))  # Each sunny hour serves one dark one.


def test_what_a_dispatch_cannot_carry_is_named_and_its_costs_point_to_the_flag(converted):
    network = town([10, 10])
    network.add("Carrier", "gas", co2_emissions=0.2)
    steam = {"carrier": "gas", "efficiency": 0.4, "marginal_cost": [30, 50], "ramp_limit_up": 0.1, "committable": True}
    network.add("Generator", "steam", bus="town", p_nom=20, **steam)
    network.add("Generator", "lost", bus="town", p_nom=3, carrier="load shedding", marginal_cost=900)
    network.add("GlobalConstraint", ["cap", "floor"], sense=["<=", ">="], constant=[7, 1])
    network.add("StorageUnit", "battery", bus="town", p_nom=1)
    said = converted(network, "--existing", "optimal")[1]
    assert "count only with --dispatch" in said
    assert "storage has no foresight" in said
    model, said = converted(network, "--dispatch", "--eue", "1")
    carried = model.unit_marginal_cost["steam"], model.unit_emission_rate["steam"], model.emission_limit, model.eue
    assert list(map(pyo.value, carried)) == [40, 0.5, 7, 1]
    assert "are not used: committable (steam); ramp_limit_up (steam).\n" in said
    for words in ("its mean is used: steam", "are left out: floor.", "may shed any load at 900 a MWh"):
        assert words in said
    assert "--dispatch" not in said
    assert "foresight" not in said
