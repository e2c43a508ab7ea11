"""Stores, repair times, reactances and units of measure in tables, and what an import says it leaves out."""

import pandas as pd
import pytest
from openpyxl import Workbook

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")


def load_table(step="h", header="A", value=90):
    times = pd.date_range("2023-06-14", "2023-06-16", freq=step, inclusive="left")
    return f"time,{header}\n" + "".join(f"{time},{value}\n" for time in times)


TABLES = {"units": "unit,area,size,FOR\ng,A,100,0.1\n", "load": load_table()}


@pytest.fixture
def run(imported, tmp_path):
    def run(*options, **changed):
        files = []
        for role, text in (TABLES | changed).items():
            if text is not None:
                (tmp_path / f"{role}.csv").write_text(text, encoding="utf-8")
                files += [f"--{role}", tmp_path / f"{role}.csv"]
        return imported("tables", *files, *options)

    return run


@pytest.mark.parametrize(
    ("columns", "cells", "step", "rate", "periods"),
    [
        ("FOR,MTTR", "0.1,50", "h", 0.1, 50),
        ("FOR,Repair time (days)", "0.1,2", "15min", 0.1, 192),
        ("FOR,unit_repair_time", "0.1,8", "15min", 0.1, 8),
        ("MTTF Hr,MTTR Hr", "450,50", "h", 0.1, 50),
        ("FOR,MTTR", "0.1,2", "3h", 0.1, None),
    ],
)
def test_repair_times_are_written_in_periods(run, columns, cells, step, rate, periods):
    grid = run(units=f"unit,size,{columns}\ng,100,{cells}\n", load=load_table(step))
    assert (grid["unit_outage_rate"]["g"], grid["unit_repair_time"].get("g")) == (rate, periods)


def test_a_storage_table(run):
    header = "name,zone,Capacity (MW),Capacity (GWh),Round-trip efficiency (%),Max charge,Self discharge,Initial SoC"
    grid = run(storage=f"{header}\nb,a,50,0.2,81,25,0.01,50%\n")
    names = "node power_existing energy_existing charge_efficiency discharge_efficiency charge_share retention"
    assert [grid[f"storage_{name}"]["b"] for name in names.split()] == ["A", 50, 200, 0.9, 0.9, 0.5, 0.99]
    assert grid["storage_initial_fill"] == {"b": 0.5}
    assert "storage   1, with 50 MW and 200 MWh" in grid["warnings"]
    assert "split evenly" in grid["warnings"]


def test_a_store_that_may_be_built(run):
    grid = run("--node-cost", "100", storage="name,Cost ($/kW),Cost (k$/MWh)\nb,15,6\n")
    assert (grid["storage_power_cost"], grid["storage_energy_cost"]) == ({"b": 15_000}, {"b": 6000})


def test_stores_among_the_units_are_not_firm_capacity(run):
    units = "GEN UID,Unit Type,PMax MW,FOR,Pump Load MW,Storage Roundtrip Efficiency\ng,CT,100,0.1,0,0\n"
    units += "b,STORAGE,50,0,50,81\ndam,HYDRO,9,0,0,0\n"
    basins = "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
    basins += "b,b_head,0.15,0.075,head\nb,b_tail,0.15,0.075,tail\ndam,dam_lake,1,0.5,head\n"
    grid = run(units=units, storage=basins)
    assert (grid["UNITS"], grid["storage_energy_existing"]) == (["g", "dam"], {"b": 150})
    assert (grid["storage_initial_fill"], grid["storage_charge_efficiency"]) == ({"b": 0.5}, {"b": 0.9})
    assert "are not storage, and are left out: dam" in grid["warnings"]
    assert run("--storage-hours", "4", units=units)["storage_energy_existing"] == {"b": 200}
    assert "they hold none" in run(units=units)["warnings"]
    assert "left out without one: b" in run(units=units, load=None)["warnings"]


def test_candidates_and_their_profiles(run):
    options = "name,area,capex,unit size,FOR,count\ngas,A,90,50,0.05,3\nsolar,A,40,,0,0\n"
    grid = run(candidates=options.replace(",0,0", ",0,."), profile=load_table(header="Solar (%)", value=30))
    assert (grid["candidate_max"], grid["candidate_availability_column"]) == ({"gas": 150}, {"solar": "Solar (%)"})
    assert (grid["node_max"], grid["node_cost"]) == ({"A": 0}, {})


def test_a_triangle_serves_less_under_dc_flow(run):
    tables = {"units": "bus,size\na,500\n", "load": None, "nodes": "bus,load\na,0\nb,0\nc,100\n"}
    arcs = "from,to,X,Tap,rating\na,b,0.1,0,100\nb,c,0.05,2,100\na,c,0.1,1,50\n"
    transport = run(arcs=arcs, **tables)
    assert "may fail under DC flow" in transport["warnings"]
    assert sn.evaluate(sn.load(transport["path"])).reliability.estimate == 1
    grid = run("--flow-model", "dc", arcs=arcs, **tables)
    assert (set(grid["arc_reactance"].values()), "may fail" in grid["warnings"]) == ({0.1}, False)
    assert sn.evaluate(sn.load(grid["path"])).reliability.estimate == 0


def test_outages_a_year_and_their_duration(run):
    arcs = "from,to,rating,Perm OutRate,Duration\nA,B,10,2,20\n"
    assert '--map "arc_outage_frequency=Perm OutRate"' in run(arcs=arcs)["warnings"]
    grid = run("--map", "arc_outage_frequency=Perm OutRate", "--map", "arc_repair_time=Duration", arcs=arcs)
    assert (grid["arc_outage_rate"], grid["arc_repair_time"]) == ({"L1": pytest.approx(20 / 4400)}, {"L1": 20})


@pytest.mark.parametrize(
    ("size", "load", "unit", "capacity"),
    [
        (("size (kW)", 100_000), ("h", "A", 90), "MW", 100),
        (("size", 100), ("h", "A [GW]", 0.09), "MW", 100),
        (("size", 100), ("15min", "A (MWh)", 22.5), "MW", 100),
        (("size", 100), ("h", "load_kw", 90), "kW", 100),  # the unmarked column is in kW too
    ],
)
def test_units_of_measure(run, size, load, unit, capacity):
    grid = run(units=f"area,{size[0]},FOR\nA,{size[1]},0.1\n", load=load_table(*load))
    assert (grid["power_unit"], grid["unit_capacity"]) == (unit, {"G1": capacity})
    assert f"peak 90 {unit}" in grid["warnings"]
    assert sn.evaluate(sn.load(grid["path"])).reliability.estimate == pytest.approx(0.9)


def test_percent_in_a_header_and_in_a_format_count_once(imported, tmp_path):
    book = Workbook()
    book.active.title = "Generators"
    for row in (["size", "FOR (%)"], [10, 0.05], [10, 5]):
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    book.create_sheet("Lodas").append(["hour", "A"])
    book.save(tmp_path / "grid.xlsx")
    grid = imported("tables", tmp_path / "grid.xlsx")
    assert grid["unit_outage_rate"] == {"G1": 0.05, "G2": 0.05}
    assert "these sheets are not used: 'Lodas' (nearest: loads)" in grid["warnings"]


def test_sheets_of_other_names_are_known_by_their_headers(imported, tmp_path):
    sheets = {
        "Fleet": [["zone", "MW", "EFORd"], ["A", 10, 0.1]],
        "Grid": [["From area", "To area", "A to B (MW)", "B to A (MW)"], ["A", "B", 5, 3]],
        "Demand 2030": [["hour", "Zone A load", "Zone B load"], [1, 4, 2]],
    }
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "grid.xlsx")
    grid = imported("tables", tmp_path / "grid.xlsx")
    assert (grid["unit_capacity"], grid["arc_existing"]) == ({"G1": 10}, {"L1": 5, "L1_back": 3})
    assert sn.evaluate(sn.load(grid["path"])).reliability.estimate == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"units": "unit,size,FOR,Owner\ng,9,0.1,us\n"}, "not used: 'Owner'"),
        ({"units": "unit,size,FOR,Type,Fuel\nw,9,0,WT,Wind\n"}, "have no profile.*: w"),
        ({"units": "unit,size,FOR,Cost\ng,9,0.1,30\n"}, "'Cost' is not used: these units count as existing"),
        ({"units": "unit,size,FOR,count\ng,9,0.1,0\nh,9,0.1,1\n"}, "count of 0 are left out: g"),
        ({"units": "unit,size,Status\ng,9,(OP) Operating\nh,,Planned\n"}, r"left out: h \(Planned\)"),
        ({"units": "unit,size,FOR,Energy (GWh)\ng,9,0.1,40\n"}, "their energy is not limited: g"),
        ({"units": "unit,size,FOR (%)\ng,9,0.05\n"}, "read as percent"),
        ({"units": "unit,size,FOR,MTTF,MTTR\ng,9,0.2,450,50\n"}, "give another: g"),
        ({"units": "unit,size,FOR,MTTR\ng,9,0.2,50\n", "load": None}, r"repair times \(MTTR\) are not used"),
        ({"arcs": "from,to,rating\n"}, "a header but no rows"),
        ({"arcs": "id,from,to,rating\n1,A,B,5\n2,B,A,5\n3,B,C,5\n"}, "parallel lines.*direction"),
        ({"arcs": "from,to,rating,FOR\nA,B,5,0.1\nB,A,3,0.2\n"}, "fails, grows and is paid for on its own"),
        ({"arcs": "from,to,rating,reverse,FOR,cost\nA,B,5,3,0.1,9\n"}, "reverse limits keep their ratio"),
        ({"units": "unit,size,type,Maint weeks\ng,9,gas,0\nb,9,battery,1\n"}, "that of these is left out: b"),
        ({"nodes": "node,load\nA,70\n"}, "take the place of the mean demand"),
        ({"profile": load_table(header="g,G2", value="5,5")}, r"not used: 'G2'"),
        ({"profile": load_table(header="g", value=150)}, "above its capacity of 100"),
        ({"load": "90\n80\n"}, "'90', is read as a header"),
    ],
)
def test_nothing_is_dropped_in_silence(run, changed, words):
    assert pd.Series([run(**changed)["warnings"]]).str.contains(words).all()


def test_plain_tables_draw_no_warning(run):
    both = load_table(header="A,g", value="90,50")
    grid = run("--profile", run(load=both)["demand_file"], load=both)
    assert "warning" not in grid["warnings"]
    assert sn.load(grid["path"]).input_warnings == []


@pytest.mark.parametrize(
    ("options", "changed", "message"),
    [
        ("", {"storage": "power,hours,efficiency\n5,4,1.2\n"}, "line 2: column 'efficiency': .*from 0 to 1"),
        ("", {"storage": "power,energy,hours\n5,30,4\n"}, "line 2: .*not its power times its hours"),
        ("", {"units": "size,FOR,MTTR\n5,0.9,2\n"}, "line 2: .*must be 9 or more"),
        ("", {"units": "size,status\n5,Retird\n"}, "line 2: .*Did you mean 'retired'"),
        ("", {"units": "size,FOR\n5,-999\n"}, "line 2: .*code for a missing value"),
        ("", {"units": "unit,size,count\ng,50,2\n", "profile": load_table(header="g")}, "output of one of its 2"),
        ("", {"load": "2023-06-14 00:00,5\n2023-06-14 01:00,5\n"}, "line 1: the first row holds data"),
        ("", {"load": "time,A\n"}, "a header but no rows"),
        ("--flow-model dc", {"arcs": "id,from,to,rating,x\nab,A,B,5,0\n"}, "line 2: the arc ab has no reactance"),
        ("--flow-model ac", {}, "transport or dc"),
    ],
)
def test_faults(run, options, changed, message):
    with pytest.raises(InputError, match=message):
        run(*options.split(), **changed)


def test_rts_79_from_its_public_files(study, third_party, tmp_path):
    command = "tables --units units.csv --load hourly_load_mw.csv --lole 2.4"
    model, said = study(third_party / "public" / "rts79", command, tmp_path / "rts.dat")
    assert "32 units, 3,405 MW installed" in said
    assert 8736 * (1 - sn.evaluate(model).reliability.estimate) == pytest.approx(9.39418, abs=1e-5)
    assert 8736 * (1 - sn.solve(model).reliability.estimate) == pytest.approx(2.39, abs=0.01)
