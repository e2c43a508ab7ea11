"""Layouts that public data comes in, with made-up figures. What a file states wins over what could be inferred."""

import gzip
import zipfile

import pandas as pd
import pytest

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputError, collected_warnings

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")

TOWN = "tables --units units.csv --load load.csv"
STAMP = "%Y-%m-%d %H:%M"


def hours(start, count):
    return pd.date_range(start, periods=count, freq="h")


def sunny(time):
    return 10 <= time.hour < 16


def index(model, name):
    return sn.evaluate(model).indices[name]["estimate"]


@pytest.fixture
def write(tmp_path):
    return lambda name, *lines: (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


@pytest.fixture
def solar(tmp_path, write, study):
    """Gas covers the base and 60 MW of solar every peak, so that load is lost only if the tables do not line up."""

    def solar(times, *lines, column="pv", peaks=sunny):
        write("load.csv", "time,town", *(f"{time:{STAMP}},{100 if peaks(time) else 40}" for time in times))
        write("units.csv", "unit,area,capacity,FOR,unit_column", "gas,town,50,0,", f"pv,town,60,0,{column}")
        write("pv.csv", *lines)
        model, said = study(tmp_path, f"{TOWN} --profile pv.csv")
        return index(model, "lolp"), said

    return solar


@pytest.fixture
def evening(tmp_path, write, study):
    """Load is 20 MW above the one unit for six hours running."""
    write("load.csv", "time,town", *(f"{t:{STAMP}},{120 if t.hour >= 18 else 50}" for t in hours("2030-01-01", 24)))
    write("units.csv", "unit,area,capacity,FOR", "steam,town,100,0")
    return lambda options="": study(tmp_path, f"{TOWN} --periods-per-year 24 --lole 0.5 {options}")


@pytest.mark.parametrize("header", ["time,local_time", "time (UTC),time"])
def test_of_two_time_columns_the_local_one_meets_a_local_load(solar, header):
    times = hours("2019-06-01", 96)
    local = times - pd.Timedelta(hours=8)
    rows = (f"{utc:{STAMP}},{own:{STAMP}},{60 * sunny(own)}" for utc, own in zip(times, local, strict=True))
    assert solar(times[:72], "# Units: local_time in America/Los_Angeles", f"{header},pv", *rows)[0] == 0


@pytest.mark.parametrize(
    ("above", "header", "form"),
    [
        (['# {"units": {"time": "UTC", "pv": "MW"}, "params": {"tilt": 30}}'], "time,pv", "{t:%Y-%m-%d %H:%M},{mw}"),
        (['# a "quoted, remark'], "time,pv", "{t:%Y-%m-%d %H:%M},{mw}"),
        (
            ["Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Version", "made up,17,-,36,-119,-8,90,3"],
            "Year,Month,Day,Hour,Minute,pv,,",
            "{t.year},{t.month},{t.day},{t.hour},0,{mw},,",
        ),
        ([], "Year,Month,Day,Hour,Minute,pv", "{t.year},{t.month},{t.day},{t.hour},30,{mw}"),
        (["# Units: pv in kW"], "time,pv", "{t:%Y-%m-%d %H:%M},{mw}000"),
        ([], "project,time,capacity factor", "pv,{t:%Y-%m-%d %H:%M},{share}"),
        ([], "project,time,value,unit", "pv,{t:%Y-%m-%d %H:%M},{mw}000,kW"),
    ],
)
def test_layouts_of_a_profile(solar, above, header, form):
    times = hours("2019-06-01", 48)
    rows = (form.format(t=time, mw=60 * sunny(time), share=0.9 * sunny(time)) for time in times)
    lolp, said = solar(times, *above, header, *rows)
    assert lolp == 0
    assert "cut to" not in said


def test_a_typical_year_whose_months_come_from_different_years(solar):
    years, times = [2004, 2011, 1999, 2015, 2008, 2001, 2013, 2006, 2017, 2002, 2010, 2005], hours("2019-01-01", 8760)

    def peaks(time):
        return sunny(time) and time.month in (6, 7, 8)

    rows = (f"{years[t.month - 1]},{t.month},{t.day},{t.hour},0,{60 * peaks(t)}" for t in times)
    lolp, said = solar(times, "Year,Month,Day,Hour,Minute,pv", *rows, peaks=peaks)
    assert lolp == 0
    assert "one typical year" in said


def test_a_typical_year_serves_a_leap_year(solar):
    rows = (f"{time.month},{time.day},{time.hour},{60 * sunny(time)}" for time in hours("2019-01-01", 8760))
    lolp, said = solar(hours("2020-01-01", 8784), "Month,Day,Hour,pv", *rows)
    assert lolp == 0
    assert "29 February" in said


@pytest.mark.parametrize("kinds", [("D", "DF", "NG", "TI"), ("Actual load", "Day-ahead forecast")])
def test_forecasts_that_are_stacked_under_the_load(tmp_path, write, study, kinds):
    rows = (
        f"{time:%Y-%m-%dT%H},AAA,{kind},{2400 if sunny(time) or kind != kinds[0] else 900}"
        for time in hours("2023-07-01", 48)
        for kind in kinds
    )
    write("load.csv", "period,respondent,type,value", *rows)
    write("units.csv", "unit,area,capacity,FOR", "steam,AAA,2000,0")
    model, said = study(tmp_path, TOWN)
    assert index(model, "lolp") == pytest.approx(6 / 24)
    assert f"only the rows whose type is '{kinds[0]}'" in said


def test_a_long_table_by_timepoint(tmp_path, write, study):
    rows = (f"{zone},{at},{base + 10 * at}" for zone, base in (("North", 20), ("South", 0)) for at in range(1, 5))
    write("load.csv", "LOAD_ZONE,TIMEPOINT,zone_demand_mw", *rows)
    write("units.csv", "unit,area,capacity,FOR", "one,North,55,0", "two,South,55,0")
    assert index(study(tmp_path, TOWN)[0], "lolp") == pytest.approx(1 / 4)


def test_shares_are_no_load(write, evening):
    write("load.csv", "hour,town (p.u.)", "1,0.5", "2,0.9")
    with pytest.raises(InputError, match="holds shares"):
        evening()


@pytest.mark.parametrize("zone", ["", "+01:00"])
@pytest.mark.parametrize("options", ["", "--storage stores.csv"])
def test_days_with_lost_load_are_calendar_days(tmp_path, write, study, options, zone):
    short = {pd.Timestamp("2030-01-03 07:00"), pd.Timestamp("2030-01-03 18:00")}
    rows = (f"{time:{STAMP}}{zone},{120 if time in short else 50}" for time in hours("2030-01-01 08:00", 120))
    write("load.csv", "time,town", *rows)
    write("units.csv", "unit,area,capacity,FOR", "steam,town,100,0")
    write("stores.csv", "name,area,power,energy", "cells,town,1,1")
    assert index(study(tmp_path, f"{TOWN} --periods-per-year 120 {options}")[0], "lole_days") == pytest.approx(1)


@pytest.mark.parametrize(
    ("status", "lolp"),
    [("(SB) Standby/Backup: kept ready", 0), ("(OS) Out of service for good", 0.25), ("OA", 0.25), ("In Betrieb", 0)],
)
def test_status_codes_of_a_register(write, evening, status, lolp):
    write("units.csv", "unit,area,capacity,FOR,Status", "steam,town,100,0,(OP) Operating", f"spare,town,30,0,{status}")
    assert index(evening()[0], "lolp") == pytest.approx(lolp)


def test_a_register_that_numbers_its_generators_within_each_plant(write, evening):
    header = "Plant Name,Generator ID,Balancing Authority Code,Nameplate Capacity (MW),Summer Capacity (MW)"
    write("units.csv", header, "Ash,1,town,60,55", "Elm,1,town,70,65")
    assert evening()[0].unit_capacity.extract_values() == {"Ash 1": 60, "Elm 1": 70}


def test_a_battery_among_the_candidates_runs_empty(write, evening):
    write("options.csv", "technology,area,capex", "Gas turbine,town,900", "1-hour battery,town,300")
    model, said = evening("--candidates options.csv")
    assert model.storage_hours.extract_values() == {"1-hour battery": 1}
    assert sn.solve(model).cost == pytest.approx(20 * 900, rel=0.01)  # Six hours would take 120 MW of batteries.
    assert "candidates are read as storage" in said


def test_minus_one_for_no_maximum(write, evening):
    write("options.csv", "Resource,Zone,Inv_Cost_per_MWyr,Max_Cap_MW", "turbine,town,900,-1", "engine,town,500,5")
    assert sn.solve(evening("--candidates options.csv")[0]).cost == pytest.approx(5 * 500 + 15 * 900, rel=0.01)


@pytest.fixture
def priced(write, evening):
    def priced(unit):
        write("new_a.csv", "name,area,cost ($/kW-yr)", "peaker,town,120")
        write("new_b.csv", f"name,area,cost ({unit})", "contract,town,2")
        return evening("--candidates new_a.csv --candidates new_b.csv")[0].candidate_cost.extract_values()

    return priced


@pytest.mark.parametrize(("unit", "yearly"), [("$/MW-day", 730), ("$/kW-month", 24_000), ("kUSD/MW/a", 2000)])
def test_prices_become_prices_for_a_megawatt_and_a_year(priced, unit, yearly):
    assert priced(unit) == pytest.approx({"peaker": 120_000, "contract": yearly})


@pytest.mark.parametrize(
    ("unit", "words"), [("EUR/kW-yr", "two currencies"), ("$/kW", "paid once"), ("$/kW-fortnight", "'fortnight'")]
)
def test_prices_that_cannot_be_added_are_refused(priced, unit, words):
    with pytest.raises(InputError, match=words):
        priced(unit)


def test_a_candidate_may_stand_in_an_area(write, evening):
    write("buses.csv", "bus,area", "b1,town", "b2,town")
    write("units.csv", "unit,bus,capacity", "gas,b1,90")
    write("options.csv", "name,area,cost", "peaker,town,120")
    model, _ = evening("--nodes buses.csv --area-column area --candidates options.csv")
    assert model.candidate_node.extract_values() == {"peaker": "town"}


def test_a_column_of_names_that_is_empty(tmp_path, write, study):
    write("buses.csv", "bus,capacity,load", "0,100,0", "1,0,60")
    write("lines.csv", ",name,from_bus,to_bus,rating,in_service", "0,,0,1,40,True", "1,,0,1,30,True")
    assert index(study(tmp_path, "tables --nodes buses.csv --arcs lines.csv")[0], "lolp") == 0


def test_a_study_from_compressed_tables(tmp_path, evening, study):
    (tmp_path / "load.csv.gz").write_bytes(gzip.compress((tmp_path / "load.csv").read_bytes()))
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("load.csv", "units.csv"):
            archive.write(tmp_path / name, f"data/{name}")
            (tmp_path / name).unlink()
    for command in ("tables --units all.zip#units.csv --load load.csv.gz", "tables all.zip"):
        assert index(study(tmp_path, command)[0], "lolp") == pytest.approx(0.25)


def test_an_import_that_would_not_load_writes_nothing(tmp_path, evening, monkeypatch):
    monkeypatch.setattr("stochnet_pyomo.io.importers.network_file.scalar_statement", lambda *_: "param lole := -1;")
    (tmp_path / "study.dat").write_text("an earlier study")
    with pytest.raises(InputError, match=r"study\.dat: nothing is written, since it would be refused: "):
        evening()
    assert (tmp_path / "study.dat").read_text() == "an earlier study"


def test_the_warnings_that_led_to_an_error_are_given(write, evening):
    write("units.csv", "unit,area,capacity,status", "steam,town,100,retired", "gas,town,10,operating")
    write("load.csv", "hour,town", "1,5", "2,many")
    with collected_warnings() as said, pytest.raises(InputError, match="many"):
        evening()
    assert "retired" in " ".join(said)


def test_a_price_in_a_row_of_units_and_an_area_in_wide_letters(write, evening):
    write("options.csv", "name,area,cost", ",,$/kW-month", "peaker,\uff54\uff4f\uff57\uff4e,2")
    model, _ = evening("--candidates options.csv")
    assert (list(model.NODES), model.candidate_cost.extract_values()) == (["town"], {"peaker": 24_000})
