"""From a gauge file, in any of its layouts, to a size; and synthetic records fitted to one."""

import json

import numpy as np
import pandas as pd
import pytest
from problems.reservoirs.plain_river import Case
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app

DAYS = pd.date_range("2001-01-01", "2002-12-31")
DAILY = np.round(6 + 5 * np.sin(np.arange(len(DAYS)) / 58), 2)


def sequent_peak(lacks):
    total = np.append(0, np.cumsum(lacks))
    return (total - np.minimum.accumulate(total)).max()


def imported(folder, text, *options):
    (folder / "gauge.txt").write_text(text)
    words = ["import", "flows", str(folder / "gauge.txt"), "--p", "1", "--yield", "5", *options]
    return CliRunner().invoke(app, [*words, "-o", str(folder / "dam.dat")], catch_exceptions=False)


def size_of(folder, text, *options):
    run = imported(folder, text, *options)
    assert run.exit_code == 0, run.output
    run = CliRunner().invoke(app, ["solve", str(folder / "dam.dat"), "--json", "-"], catch_exceptions=False)
    return json.loads(run.stdout)["cost"]


def lines(head, form, flows=DAILY):
    return head + "".join(form.format(day=day, flow=flow) for day, flow in zip(DAYS, flows, strict=True))


DAILY_LAYOUTS = {
    "plain": lines("date,flow (m3/s)\n", "{day:%Y-%m-%d},{flow}\n"),
    "day first": lines("Datum;Q [m3/s]\n", "{day:%d.%m.%Y};{flow}\n"),
    "usgs": lines(
        "# U.S. Geological Survey\n#\nagency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\n",
        "USGS\t01234500\t{day:%Y-%m-%d}\t{flow}\tA\n",
    ),
    "grdc": lines(
        "# Title: GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n# Unit of measure: m3/s\n"
        "# DATA\nYYYY-MM-DD;hh:mm; Value\n",
        "{day:%Y-%m-%d};--:--;   {flow:.3f}\n",
    ),
}


@pytest.mark.parametrize("layout", DAILY_LAYOUTS)
def test_daily_rates_in_each_layout(tmp_path, layout):
    assert size_of(tmp_path, DAILY_LAYOUTS[layout]) == pytest.approx(86_400 * sequent_peak(5 - DAILY), rel=1e-6)


@pytest.mark.parametrize("months", ["Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", "1 2 3 4 5 6 7 8 9 10 11 12"])
def test_years_by_months(tmp_path, months):
    flows = np.random.default_rng(0).integers(0, 14, (6, 12))
    text = pd.DataFrame(flows, pd.Index(range(1990, 1996), name="Year"), months.split()).to_csv()
    assert size_of(tmp_path, text) == pytest.approx(sequent_peak(5 - flows.ravel()), rel=1e-6)


def test_a_code_for_a_missing_value_is_refused_or_bridged_on_request(tmp_path):
    flows = DAILY.copy()
    flows[100] = -999
    text = lines("date,flow\n", "{day:%Y-%m-%d},{flow}\n", flows)
    with pytest.raises(sn.InputError, match=r"gauge\.txt, line 102.*--fill-gaps"):
        imported(tmp_path, text)
    assert not (tmp_path / "dam.dat").exists()
    assert size_of(tmp_path, text, "--fill-gaps", "1", "--volumes") == pytest.approx(sequent_peak(5 - DAILY), rel=1e-4)


def test_synthetic_records_keep_seasons_sites_and_long_droughts():
    rng, years = np.random.default_rng(1), 90
    wetness = np.zeros(years)
    for year in range(1, years):
        wetness[year] = 0.7 * wetness[year - 1] + rng.normal(0, 0.2)
    yearly = np.exp(wetness[:, None] + rng.normal(0, 0.08, (years, 2)))
    flows = np.repeat(yearly, 12, axis=0) * np.tile(6 + 4 * np.sin(np.arange(12) * np.pi / 6), years)[:, None]
    record = pd.DataFrame(flows, pd.period_range("1920-01", periods=12 * years, freq="M"), ["a", "b"])
    options = {"policy": "standard", "criterion": "time", "p": 0.9, "sampling": "synthetic", "downstream": {"a": "b"}}
    m = Case(record, {"a": 4, "b": 4}, {"a": 1, "b": 1}, options).model()
    found = sn.evaluate(m, {"capacity": {"a": 30, "b": 30}}, samples=200).to_dict()["record_statistics"]["a"]
    assert found["year_to_year_correlation"]["synthetic"] > 0.4
    assert found["correlation_with_other_sites"]["synthetic"] > 0.8
    assert found["seasons"]["synthetic"] == pytest.approx(found["seasons"]["record"], rel=0.03)
    assert found["driest_5_years"]["low"] <= found["driest_5_years"]["record"] <= found["driest_5_years"]["high"]


def usgs(site, columns):
    head = f"# Data provided for site {site}\n#\nagency_cd\tsite_no\tdatetime"
    head += "".join(f"\t{name}\t{name}_cd" for name in columns) + "\n5s\t15s\t20d" + "\t14n\t10s" * len(columns) + "\n"
    rows = zip(DAYS[:60], *columns.values(), strict=True)
    return head + "".join(
        f"USGS\t{site}\t{day:%Y-%m-%d}" + "".join(f"\t{own}\tA" for own in values) + "\n" for day, *values in rows
    )


NEWER_USGS = "monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,approval_status\n"
STATED_LAYOUTS = {
    "with a temperature": lines(
        "datetime,00010_Mean,00010_Mean_cd,site_no,00060_Mean,00060_Mean_cd\n",
        "{day:%Y-%m-%d} 00:00:00+00:00,12.5,A,01234567,{flow},A\n",
    ),
    "newer usgs": lines(NEWER_USGS, "USGS-01234567,00060,00003,{day:%Y-%m-%d},{flow},ft^3/s,Approved\n"),
    "stacked parameters": lines(
        NEWER_USGS,
        "USGS-01,00065,00003,{day:%Y-%m-%d},1.5,ft,Approved\nUSGS-01,00060,00003,{day:%Y-%m-%d},{flow},ft^3/s,Approved\n",
    ),
    "cdec": lines(
        "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n",
        "ABC,D,76,INFLOW,{day:%Y%m%d} 0000,{day:%Y%m%d} 0000,{flow}, ,CFS\n",
    ),
    "group names": lines("When,Measured\ndate,flow (cfs)\n", "{day:%Y-%m-%d},{flow}\n"),
}


@pytest.mark.parametrize("layout", STATED_LAYOUTS)
def test_the_flow_and_its_unit_are_found_among_other_columns(tmp_path, layout):
    assert size_of(tmp_path, STATED_LAYOUTS[layout]) == pytest.approx(86_400 * sequent_peak(5 - DAILY), rel=1e-4)


def test_one_of_several_stations_in_a_long_table(tmp_path):
    text = STATED_LAYOUTS["newer usgs"] + lines("", "USGS-01234999,00060,00003,{day:%Y-%m-%d},1,ft^3/s,Approved\n")
    size = size_of(tmp_path, text, "--column", "USGS-01234567")
    assert size == pytest.approx(86_400 * sequent_peak(5 - DAILY), rel=1e-4)


def test_a_second_site_has_a_header_of_its_own(tmp_path):
    text = usgs("01000100", {"11_00060_00003": [3] * 60, "12_00065_00003": [1.5] * 60})
    text += usgs("01000200", {"21_00010_00003": [14.5] * 60, "22_00060_00003": [1] * 60})
    assert size_of(tmp_path, text) == pytest.approx(86_400 * 60 * (5 - 3 - 1), rel=1e-3)


def test_only_a_discharge_is_a_flow(tmp_path):
    assert "m3/s" in imported(tmp_path, usgs("01", {"11_30208_00003": [8] * 60})).stderr
    for code, meaning in (("00065", "gauge height"), ("00010", "water temperature")):
        with pytest.raises(sn.InputError, match=f"holds no flow.*{meaning}"):
            imported(tmp_path, usgs("01", {f"11_{code}_00003": [8] * 60}))


def test_zero_flow_is_no_gap(tmp_path):
    text = usgs("01000100", {"11_00060_00003": [8] * 25 + ["ZFl"] * 10 + [8] * 25})
    assert size_of(tmp_path, text, "--fill-gaps", "10") == pytest.approx(86_400 * 10 * 5, rel=1e-3)


@pytest.mark.parametrize("code", [-999_999 * 0.028316847, -999 * 35.314667])
def test_a_missing_code_that_was_converted_with_the_flows(tmp_path, code):
    flows = np.where(abs(np.arange(len(DAYS)) - 400) < 2, round(code, 3), DAILY)
    text = lines("date,flow (m3/s)\n", "{day:%Y-%m-%d},{flow}\n", flows)
    assert size_of(tmp_path, text, "--fill-gaps", "5") == pytest.approx(86_400 * sequent_peak(5 - DAILY), rel=1e-3)


def test_the_two_columns_of_a_grdc_file_complete_each_other(tmp_path):
    rows = [(1 if at == 3 else 8, -999, -999) if at < 10 else (-999, 8, 100) for at in range(24)]
    text = "# Title: GRDC STATION DATA FILE\n# DATA\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
    for month, row in zip(pd.date_range("2001-01", periods=24, freq="MS"), rows, strict=True):
        text += f"{month:%Y-%m-%d};--:--;" + "{:11.3f};{:11.3f};{:5d}\n".format(*row)
    assert size_of(tmp_path, text) == pytest.approx(86_400 * 30 * (5 - 1), rel=1e-3)
