"""Running costs, emissions and losses in tables. The figures are made up, and the right values worked out apart."""

import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.tables.importer import import_tables
from stochnet_pyomo.io.importers.tables.options import TableOptions
from stochnet_pyomo.io.importers.tables.sheets import TableFiles

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")

GJ_IN_MMBTU, KG_IN_LB = 1.055056, 0.453592
LOAD = "time,town\n" + "".join(f"2030-01-01 {hour:02}:00,{60 if hour < 12 else 120}\n" for hour in range(24))
FLEET = "unit,area,capacity,FOR,type,Fuel price ($/GJ),Heat rate (GJ/MWh),CO2 (kg/GJ)\n"
FLEET += "base,town,100,0,coal,2,10,90\npeak,town,50,0,gas,5,12,50\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(tables, **options):
        files = {}
        for role, text in ({"load": LOAD} | tables).items():
            if text is not None:
                (folder / f"{role}.csv").write_text(text, encoding="utf-8")
                files[role] = [str(folder / f"{role}.csv")]
        network = import_tables(TableFiles(**files), TableOptions(**{"dispatch": True, **options}))
        return network, "\n".join(network.warnings)

    return read


def gas(headers, cells):
    return {"units": f"unit,area,capacity (MW),FOR,type,{headers}\ng,town,200,0,gas,{cells}\n"}


@pytest.mark.parametrize(
    ("headers", "cells", "cost", "rate"),
    [
        ("marginal_cost,emission_rate", "30,0.4", 30, 0.4),
        ("Cost ($/MWh),CO₂ (kg/MWh)", "-5,400", -5, 0.4),
        ("SRMC (c/kWh),Carbon intensity (gCO2eq/kWh)", "3,400", 30, 0.4),
        ("Variable cost [k€/GWh],CO2 rate lb/MWh", "30,1000", 30, KG_IN_LB),
        ("Fuel cost ($/MWh),Var. O&M (2022$/MWh),tCO2/MWh", "27,3,0.4", 30, 0.4),
        ("Heat Rate (Btu/kWh),Fuel Price ($/MMBtu),VOM,CO2 (lb/MMBtu)", "8000,4,2,100", 34, 0.8 * KG_IN_LB),
        ("heat_rate_mmbtu_per_mwh,fuel_cost_usd_mmbtu,Var_OM_Cost_per_MWh", "8,4,2", 34, None),
        ("Heat rate (MMBtu/MWh),Fuel price ($/GJ),CO2 (kg/GJ)", "8,4,50", 32 * GJ_IN_MMBTU, 0.4 * GJ_IN_MMBTU),
        ("Heat rate (kJ/kWh),Fuel cost (AUD/GJ),CO2 (short tons/MWh)", "9000,4,1", 36, 2 * KG_IN_LB),
        ("Efficiency (%),Fuel price (EUR/MWh),CO2 (t/MWh_th)", "40,20,0.2", 50, 0.5),
        ("efficiency,Fuel cost (€/GJ),VOM (€/GJ)", "36%,5,1", 53.6, None),
        ("efficiency,Fuel cost (€/MWh_el)", "0.4,50", 50, None),
        ("efficiency,Gas price (GBp/therm)", "0.36,50", 50 / GJ_IN_MMBTU, None),
        ("Fuel use (l/kWh),Diesel price ($/gal),CO2 (kg/l)", "0.25,3.785412,2.7", 250, 0.675),
        ("SFC (g/kWh),Fuel price ($/t)", "200,600", 120, None),
        ("heat_rate,fuel_price", "8,4", 32, None),
        ("heat_rate,Fuel price ($/GJ)", "8000,4", 32, None),
        ("Fuel price $/MMBTU,HR_avg_0,HR_incr_1,HR_incr_2,Output_pct_0,Output_pct_1,Output_pct_2",
         "2,12000,8000,NA,0.25,1,NA", 18, None),
    ],
)  # fmt: skip
def test_headers_and_units(read, headers, cells, cost, rate):
    for power_unit, megawatts in (("MW", 1), ("kW", 1e-3)):
        unit = read(gas(headers, cells), power_unit=power_unit)[0].units["g"]
        assert unit["unit_marginal_cost"] == pytest.approx(cost * megawatts, rel=1e-5)
        assert unit["unit_emission_rate"] == (rate and pytest.approx(rate * megawatts, rel=1e-5))
        if {"marginal_cost", "VOM"} & set(headers.split(",")):
            break  # With no unit, these follow --power-unit.


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(1, 40), st.integers(5000, 15000)), min_size=1, max_size=5))
def test_a_curve_burns_at_full_output_what_its_megawatts_burn_one_by_one(read, steps):
    each_megawatt = [rate for width, rate in steps for _ in range(width)]
    points = [sum(width for width, _ in steps[: at + 1]) / len(each_megawatt) for at in range(len(steps))]
    headers = [f"Output_pct_{at},HR_{'incr' if at else 'avg'}_{at}" for at in range(len(steps))]
    cells = [f"{point},{rate}" for point, (_, rate) in zip(points, steps, strict=True)]
    network, _ = read(gas(",".join(["Fuel price $/MMBTU", *headers]), ",".join(["1000", *cells])))
    assert network.units["g"]["unit_marginal_cost"] == pytest.approx(sum(each_megawatt) / len(each_megawatt))


@pytest.mark.parametrize(
    ("headers", "cells", "message"),
    [
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),VOM", "9,,2", "line 2: column 'Fuel price .*for free"),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),VOM", ",4,2", "line 2: .*no heat rate"),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),VOM", "0,4,2", "line 2: .*no heat rate"),
        ("Efficiency,VOM", "0.4,2", "line 2: .*no column gives its price"),
        ("Marginal cost,VOM", "NA,2", "line 2: column 'Marginal cost'.*for free"),
        ("Marginal cost ($/kWh)", "-999", "code for a missing value"),
        ("Heat rate (MMBtu/MWh),Fuel price ($/GJ)", "9000,4", "would turn 0.0379%"),
        ("Heat rate (BTU/kWh),Fuel price ($/GJ)", "9,4", "would turn 3.79e"),
        ("Efficiency,Fuel price ($/GJ)", "40,4", "a fraction from 0 to 1"),
        ("Efficiency,Fuel cost ($/MWh)", "0.4,20", "may be for the fuel burnt or for the energy given"),
        ("Efficiency,Fuel price ($/t)", "0.4,90", "measures fuel by mass"),
        ("Fuel use (l/kWh),Fuel price ($/1000 l)", "0.3,900", "is not understood"),
        ("Variable cost ($/kW-yr)", "9", "is not understood"),
        ("Fuel cost (€/MWh),VOM ($/MWh)", "20,2", "two currencies"),
        ("SRMC,Marginal cost", "20,21", "could each be unit_marginal_cost"),
        ("Fuel price $/MMBTU,HR_avg_0,HR_incr_1,Output_pct_0,Output_pct_1", "2,9000,,0.5,1", "step 1 of the heat-rate"),
        ("Fuel price $/MMBTU,HR_avg_0,HR_incr_1", "2,9000,8000", "step 1 of the heat-rate"),
    ],
)
def test_a_cost_in_doubt_is_refused(read, headers, cells, message):
    with pytest.raises(InputError, match=message):
        read(gas(headers, cells))


@pytest.mark.parametrize(
    ("headers", "cells", "words"),
    [
        ("VOM", "2", "takes it to be free: g."),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ)", "9,0", "takes it to be free: g."),
        ("Marginal cost", "0", "their marginal cost is 0: g."),
        ("Variable cost,Heat rate (GJ/MWh),Fuel price ($/GJ)", "2,9,4", "give another sum for: g."),
        ("Marginal cost,CO2 (t/MWh)", "30,", "so they emit nothing: g."),
        ("Marginal cost,Ramp up (MW/min),StartUpCost", "30,1,9", "commitment, so these columns are not used: 'Ramp"),
    ],
)
def test_what_is_assumed_or_left_out_is_named(read, headers, cells, words):
    assert words in read(gas(headers, cells))[1]


def test_a_map_settles_what_a_header_does_not(read):
    tables = gas("eta,Fuel cost ($/MWh),Brennstoff CO2 (kg/GJ)", "0.36,18,50")
    pairs = ["unit_efficiency=eta", "unit_fuel_price=Fuel cost ($/MWh)", "unit_emission_rate=Brennstoff CO2 (kg/GJ)"]
    unit = read(tables, header_map=pairs)[0].units["g"]
    assert (unit["unit_marginal_cost"], unit["unit_emission_rate"]) == (50, 0.5)
    with pytest.raises(InputError, match="Add --dispatch"):
        read(tables, header_map=pairs, dispatch=False)


def test_a_row_of_units_under_the_header(read):
    units = "unit,area,capacity,heat rate,fuel price,CO2\n,,MW,GJ/MWh,$/GJ,kg/GJ\ng,town,200,10,3,50\n"
    unit = read({"units": units})[0].units["g"]
    assert (unit["unit_marginal_cost"], unit["unit_emission_rate"]) == (30, 0.5)


def test_without_the_flag_there_is_no_dispatch_and_one_line_points_to_it(read):
    network, said = read(gas("marginal_cost,emission_rate,technology", "30,0.4,CCGT"), dispatch=False)
    assert not {"unit_marginal_cost", "unit_emission_rate"} & network.units["g"].keys()
    assert network.units["g"]["unit_technology"] == "CCGT"
    assert said.count("--dispatch") == 1
    assert "--dispatch" not in read(gas("owner", "us"), dispatch=False)[1]


def test_candidates_storage_and_plants_without_fuel(read):
    candidates = "name,area,type,Capex ($/kW-yr),Efficiency (%),Fuel price ($/GJ),VOM ($/MWh)\n"
    candidates += "ct,town,gas,80,36,5,4\nfarm,town,wind,130,,,\n4h,town,battery,90,81,,1.5\n"
    storage = "name,area,power,energy,VOM ($/kWh),type\nold,town,5,10,0.002,flow\n"
    network, said = read({"units": FLEET, "candidates": candidates, "storage": storage})
    assert [row["candidate_marginal_cost"] for row in network.candidates.values()] == [54, 0]
    assert [row["storage_marginal_cost"] for row in network.storages.values()] == [1.5, 2]
    assert [row["storage_technology"] for row in network.storages.values()] == ["battery", "flow"]
    assert network.storages["4h"]["storage_charge_efficiency"] == pytest.approx(0.9)
    assert "so they run for free: farm." in said
    assert "so they emit nothing: ct." in said


def test_building_costs_must_be_for_a_year_as_running_costs_are(read):
    def said(header):
        return read({"units": FLEET, "candidates": f"name,area,{header},marginal cost\nct,town,80,50\n"})[1]

    with pytest.raises(InputError, match="is paid once, but --dispatch"):
        said("Capex ($/kW)")
    with pytest.raises(InputError, match="two currencies"):
        said("Capex (€/kW-yr)")
    assert "read as a cost a year" in said("capital_cost")
    assert "read as a cost a year" not in said("Capex ($/kW-yr)")


def test_firm_capacity_is_never_a_source_of_free_energy(read):
    assert read({"units": FLEET})[0].nodes["town"]["node_max"] == 0
    network, said = read({"units": FLEET}, node_cost=9e4)
    assert (network.nodes["town"]["node_marginal_cost"], network.nodes["town"]["node_emission_rate"]) == (60, 0.6)
    assert "the dearest plant, peak" in said
    network, _ = read({"units": FLEET, "nodes": "node,cost,marginal cost ($/kWh)\ntown,9e4,0.2\n"})
    assert network.nodes["town"]["node_marginal_cost"] == 200


@pytest.mark.parametrize("dispatch", [False, True])
@pytest.mark.parametrize(("header", "cell"), [("Efficiency", "0.97"), ("Losses (%)", "3"), ("loss", "3%")])
def test_losses_of_ties(read, header, cell, dispatch):
    arcs = f"id,from,to,capacity,reverse,{header}\na,town,hill,9,5,{cell}\nb,town,hill,9,9,\n"
    network, _ = read({"units": FLEET, "arcs": arcs}, dispatch=dispatch)
    assert {name: arc["arc_efficiency"] for name, arc in network.arcs.items()} == {"a": 0.97, "a_back": 0.97, "b": None}


def test_under_dc_flow_only_links_keep_their_losses(read):
    arcs = "id,from,to,capacity,x,hvdc,loss\nline,town,hill,9,0.1,0,0.02\nlink,town,hill,9,,1,0.02\n"
    network, said = read({"units": FLEET, "arcs": arcs}, flow_model="dc")
    assert [arc["arc_efficiency"] for arc in network.arcs.values()] == [None, 0.98]
    assert "are left out: line." in said


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({"arcs": "from,to,capacity,loss factor\ntown,hill,9,0.97\n"}, {}, '--map "arc_efficiency=loss factor"'),
        ({"arcs": "from,to,capacity,efficiency\ntown,hill,9,0\n"}, {}, "line 2: .*an efficiency of 0"),
        ({"arcs": "from,to,capacity,efficiency,loss\ntown,hill,9,0.9,0.2\n"}, {}, "do not add up to 1"),
        ({"load": None}, {}, "by --load"),
        ({"nodes": "node,sd\ntown,5\n"}, {}, "have a demand_sd: town"),
        (gas("marginal cost", "30"), {"emission_limit": 5}, "no table has their rates"),
        ({}, {"emission_cost": 5, "dispatch": False}, "Add --dispatch"),
    ],
)
def test_faults(read, tables, options, message):
    with pytest.raises(InputError, match=message):
        read({"units": FLEET} | tables, **options)


@pytest.mark.parametrize(
    ("flags", "scalars"),
    [
        ("--eue 30", {"eue := 30"}),
        ("--lole-days 0.1 --lole 2", {"lole_days := 0.1", "lole := 2"}),
        ("--dispatch --emission-limit 9e5", {"p := 0.95", "emission_limit := 900000"}),
        ("--dispatch --no-standard --emission-cost 50", {"emission_cost := 50"}),
    ],
)
def test_the_flags_choose_the_standard(study, tmp_path, flags, scalars):
    (tmp_path / "units.csv").write_text(FLEET)
    (tmp_path / "load.csv").write_text(LOAD)
    study(tmp_path, f"tables --units units.csv --load load.csv {flags}")
    lines = (tmp_path / "study.dat").read_text().splitlines()
    written = {line.removeprefix("param ").removesuffix(";") for line in lines if line.startswith("param ")}
    assert {line for line in written if line.startswith(("p ", "lole", "eue", "emission_l", "emission_c"))} == scalars
    assert "periods_per_year := 8760" in written


def test_an_imported_fleet_costs_what_its_merit_order_does(study, tmp_path):
    flags = "--dispatch --no-standard --emission-cost 10 --power-unit GW"
    (tmp_path / "units.csv").write_text(FLEET.replace("capacity", "capacity (MW)"))
    (tmp_path / "load.csv").write_text(LOAD.replace("town", "town (MW)"))
    model, _ = study(tmp_path, f"tables --units units.csv --load load.csv {flags}")
    coal, gas = 20 + 10 * 0.9, 60 + 10 * 0.6
    assert sn.solve(model).cost == pytest.approx(4380 * ((60 + 100) * coal + 20 * gas))


def test_rts_gmlc(third_party, read):
    text = (third_party / "public" / "rts_gmlc" / "gen.csv").read_text()
    network, said = read({"units": text, "load": LOAD.replace("town", "101")})
    rows = [row for row in csv.DictReader(text.splitlines()) if float(row["Fuel Price $/MMBTU"])]
    for row in rows:
        points = [0, *(float(row[f"Output_pct_{at}"]) * float(row["PMax MW"]) for at in range(4))]
        rates = [float(row[name]) for name in ("HR_avg_0", "HR_incr_1", "HR_incr_2", "HR_incr_3")]
        mmbtu = sum(rate * (points[at + 1] - points[at]) for at, rate in enumerate(rates)) / 1000 / points[-1]
        unit = network.units[row["GEN UID"]]
        assert unit["unit_marginal_cost"] == pytest.approx(mmbtu * float(row["Fuel Price $/MMBTU"]) + float(row["VOM"]))
        assert unit["unit_emission_rate"] == pytest.approx(mmbtu * float(row["Emissions CO2 Lbs/MMBTU"]) / 2204.6226)
        assert unit["unit_technology"] == row["Category"]
    assert len(rows) == 73
    assert "may burn fuel" not in said
