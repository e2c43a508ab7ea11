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


@pytest.mark.parametrize("name", ["ac-dc-meshed", "model-energy", "storage-hvdc"])
def test_both_forms_of_pypsas_examples_agree(third_party, tmp_path, name):
    texts = []
    for form in (name, f"{name}.nc"):
        run(third_party / "public/pypsa" / name / form, tmp_path / "case.dat")
        texts.append([(tmp_path / file).read_text().partition("\n")[2] for file in ("case.dat", "case.series.csv")])
    assert texts[0] == texts[1]
    assert len(sn.load(tmp_path / "case.dat").CANDIDATES) >= 2
