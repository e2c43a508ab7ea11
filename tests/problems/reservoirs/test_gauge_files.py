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
