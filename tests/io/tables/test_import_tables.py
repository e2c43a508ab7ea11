import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from stochnet_pyomo.errors import InputError

TABLES = {
    "nodes": "Name,Zone,Load (MW),sd,Existing\nNew York,E,10,3,1\n01,E,20,4,2\n1,W,30,0,0\n",
    "arcs": "id,From,To,Capacity,in service\na,New York,01,5,yes\nb,01,1,6,1\nc,1,01,7,1\nd,1,New York,8,no\n",
    "units": "unit,bus,Pmax,FOR,count\ngas,01,50,5%,2\nwind,1,40,0,1\n",
}


@pytest.fixture
def run(imported, tmp_path):
    def run(*options, **changed):
        files = []
        for role, text in (TABLES | changed).items():
            if text is not None:
                (tmp_path / f"{role}.csv").write_text(text)
                files += [f"--{role}", tmp_path / f"{role}.csv"]
        return imported("tables", *files, *options)

    return run


def test_short_headers(run):
    grid = run()
    assert grid["demand_mean"] == {"New York": 10, "01": 20, 1: 30}
    assert grid["arc_existing"] == grid["arc_max"] == {"a": 5, "b": 6, "c": 7}
    assert (grid["arc_from"]["b"], grid["arc_to"]["b"]) == ("01", 1)
    assert grid["unit_outage_rate"] == {"gas_1": 0.05, "gas_2": 0.05, "wind": 0}
    assert (grid["p"], set(grid["node_cost"].values())) == (0.95, {1})


def test_a_workbook_gives_what_its_sheets_give_as_csv(run, imported, tmp_path):
    book = Workbook()
    for role, text in TABLES.items():
        sheet = book.create_sheet(role.title())
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdigit() and cell != "01" else cell for cell in line.split(",")])
    book.save(tmp_path / "grid.xlsx")
    assert imported("tables", tmp_path / "grid.xlsx") | {"warnings": ""} == run() | {"warnings": ""}


def test_areas_add_up_their_buses(run):
    grid = run("--area-column", "zone")
    assert [grid[name]["E"] for name in ("demand_mean", "demand_sd", "node_existing")] == [30, 5, 3]
    assert (grid["arc_from"], grid["unit_node"]["gas_1"]) == ({"b": "E", "c": "W"}, "E")


def test_load_and_profiles(run, tmp_path):
    options = "--area-column Zone --lole 1 --periods-per-year 100 --load-scale 1.2"
    grid = run(*options.split(), load="hour,E,W\n1,5,6\n2,7,8\n", profile="hour,wind\n1,3\n2,9\n")
    assert (grid["lole"], grid["p"], grid["demand_scale"], grid["demand_mean"]) == (1, None, 1.2, {})
    assert (grid["demand_file"], grid["unit_file"]) == (tmp_path / "load.csv", {"wind": tmp_path / "profile.csv"})
    assert 'demand_file := "load.csv"' in grid["path"].read_text()


def test_units_and_a_load_alone_make_one_node(run):
    grid = run(nodes=None, arcs=None, units="size_mw,forced_outage_rate\n12,0.02\n", load="hour,load_mw\n1,5\n")
    assert (grid["demand_column"], grid["unit_node"]) == ({"system": "load_mw"}, {"G1": "system"})


def test_a_misspelled_header_is_pointed_out_and_can_be_mapped(run):
    units = "unit,bus,size,outage rte\ngas,1,50,0.1\n"
    assert '--map "unit_outage_rate=outage rte"' in run(units=units)["warnings"]
    assert run("--map", "unit_outage_rate=outage rte", units=units)["unit_outage_rate"] == {"gas": 0.1}


def test_a_figure_that_converts_to_a_missing_value_code_is_kept(run):
    grid = run("--power-unit", "MW", arcs="id,from,to,capacity (GW),reverse (GW)\na,1,01,1,-0.999\n")
    assert grid["arc_existing"] == {"a": 1000, "a_back": 999}


def test_storage_that_loses_everything_each_hour_keeps_next_to_nothing(run):
    grid = run(storage="name,bus,power,energy,self_discharge\ns,1,1,2,100%\n", load="hour,1\n1,5\n2,6\n")
    assert 0 < grid["storage_retention"]["s"] < 1e-6


@pytest.mark.parametrize(
    ("options", "changed", "message"),
    [
        ("", {"arcs": "from,to,rating\n1,New Yrok,5\n"}, r"arcs\.csv, line 2: .*Did you mean 'New York'"),
        ("", {"arcs": "from,to,rating\n1,01,\n"}, "line 2: column 'rating': the value is missing"),
        ("", {"arcs": "from,to,rating,max\n1,01,5,4\n"}, "line 2: arc_existing is above arc_max"),
        ("", {"arcs": "from,to,rating,capacity\n1,01,5,4\n"}, "could each be arc_existing"),
        ("", {"arcs": "from,to,thermal\n1,01,5\n"}, "no column for arc_existing"),
        ("", {"arcs": "from,to,rating (MW),reverse (kW)\n1,01,5,-999\n"}, "line 2: .*-999 is a code for a missing"),
        ("", {"nodes": "name,load (GW),capacity (MW)\n1,-9999,5\n"}, "line 2: .*-9999 is a code for a missing"),
        ("", {"units": "bus,size,for\n1,5,4\n"}, "line 2: .*a fraction from 0 to 1"),
        ("", {"units": "id,bus,size\ng,1,5\ng,1,6\n"}, "line 3: the unit 'g' is listed twice"),
        ("", {"load": "hour,E,W\n1,5,6\n"}, "--area-column"),
        ("", {"load": "hour,1\n1,5\n", "profile": "wind\n1\n2\n"}, "has 2 rows"),
        ("", {"profile": "sun\n1\n"}, "no column is named after a unit"),
        ("--lole 2.4", {}, "--periods-per-year"),
        ("--map arc_existing=Capacty", {}, "Did you mean 'Capacity'"),
        ("--exclude unit=coal", {}, "no row"),
        ("--area-column zone --correlation 0.5", {}, "normal and independent"),
    ],
)
def test_faults(run, options, changed, message):
    with pytest.raises(InputError, match=message):
        run(*options.split(), **changed)


def documented(start, end):
    manual = (Path(__file__).parents[3] / "docs" / "how-to" / "importing.md").read_text(encoding="utf-8")
    return manual[manual.index(start) :].split(end)[0].replace("\\\n", " ")


def test_the_documented_study_of_rts_gmlc(study, third_party, tmp_path):
    folder, new = third_party / "public" / "rts_gmlc", tmp_path / "new.csv"
    new.write_text(documented("name,area,technology,Cost", "```"))
    command = documented("tables --nodes bus.csv", " -o ").replace("new.csv", shlex.quote(str(new)))
    model, _ = study(folder, command, tmp_path / "rts.dat")
    assert "Coal" not in {technology.value for technology in model.unit_technology.values()}
    assert (model.lole_days.value, model.storage_hours["battery_1"].value) == (0.1, 4)
    units = pd.read_csv(folder / "gen.csv", index_col=0).query("Category == 'Solar PV' and `Bus ID` > 300")
    shape = pd.read_csv(folder / "DAY_AHEAD_pv.csv")[units.index].sum(axis=1) / units["PMax MW"].sum()
    written = pd.read_csv(tmp_path / "rts.series.csv")[model.candidate_capacity_factor_column["solar_3"].value]
    assert np.allclose(written, shape, atol=1e-6, rtol=0)


def test_rts_gmlc_with_its_coal_and_more_load(imported, third_party, monkeypatch):
    command = documented("tables --nodes bus.csv", " --candidates ").replace("--exclude Fuel=Coal", "")
    monkeypatch.chdir(third_party / "public" / "rts_gmlc")
    words = shlex.split(f"{command} --load-scale 1.2 --lole 2.4")
    periods = imported(*words)["unit_maintenance_periods"]
    assert (len(periods), periods["121_NUCLEAR_1"], periods["107_CC_1"]) == (93, 6 * 168, 180)
    grid = imported(*words, "--no-maintenance")
    assert not grid["unit_maintenance_periods"]
    assert (grid["NODES"], grid["lole"], grid["periods_per_year"]) == ([1, 2, 3], 2.4, 8784)
    assert sorted(grid["arc_existing"].values()) == [100, 175, 500, 500, 500, 500]

    assert (grid["storage_energy_existing"], grid["unit_repair_time"]["101_CT_1"]) == ({"313_STORAGE_1": 150}, 50)

    # As one node without the store, by convolution, with the units that follow a profile never failing.
    net_load = pd.read_csv(grid["demand_file"])[["1", "2", "3"]].sum(axis=1) * grid["demand_scale"]
    profiles = {file: pd.read_csv(file) for file in set(grid["unit_file"].values())}
    chances = np.ones(1)
    for unit in grid["UNITS"]:
        if unit in grid["unit_file"]:
            net_load -= profiles[grid["unit_file"][unit]][unit]
        else:
            rate, gap = grid["unit_outage_rate"][unit], np.zeros(grid["unit_capacity"][unit])
            chances = np.r_[rate * chances, gap] + np.r_[gap, (1 - rate) * chances]
    below = np.r_[0, chances.cumsum()]
    assert below[np.ceil(net_load).astype(int).clip(0, len(chances))].sum() == pytest.approx(9.5, abs=0.05)
