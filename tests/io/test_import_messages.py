"""The units of measure that an import names, and the order of its warnings."""

import pras_files
import pytest

import stochnet_pyomo as sn
from stochnet_pyomo.io.importers.unused import topic_of
from stochnet_pyomo.modelling.unit_labels import read_labels

LOAD = "time,A\n2031-06-01 00:00,5\n2031-06-01 01:00,6\n"
TABLES = "tables --units units.csv --candidates new.csv --load load.csv"


@pytest.fixture
def tables(study, tmp_path):
    def tables(options="", units="unit,area,size,FOR\ng,A,9,0.1\n", cost="cost"):
        for name, text in {"units": units, "new": f"name,area,{cost}\nc,A,1\n", "load": LOAD}.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return study(tmp_path, f"{TABLES} {options}")

    return tables


@pytest.mark.parametrize(
    ("size", "cost", "options", "labels"),
    [
        ("size", "cost", "", {}),
        ("size (MW)", "cost ($/kW-yr)", "", {"power_unit": "MW", "currency": "$"}),
        ("size (kW)", "cost (k€/MW)", "", {"power_unit": "kW", "currency": "€"}),
        ("size", "cost", "--power-unit mw --currency kEUR", {"power_unit": "MW", "currency": "kEUR"}),
        ("size", "cost ($/kW-yr)", "--currency CAD", {"currency": "CAD"}),
    ],
)
def test_tables_name_only_the_units_that_are_stated(tables, size, cost, options, labels):
    model, said = tables(options, f"unit,area,{size},FOR\ng,A,9,0.1\n", cost)
    assert read_labels(model) == labels
    assert f"9 {labels.get('power_unit', 'installed')}" in said


@pytest.mark.parametrize(
    "units",
    [
        "unit,area,size\uff08GW\uff09,FOR\uff08%\uff09\ng,A,0.009,10\n",
        "unit,area,size,FOR,book value\n,-,GW,%,$\ng,A,0.009,10,3\n",
    ],
)
def test_units_in_full_width_brackets_or_in_a_row_with_a_currency(tables, units):
    model, _ = tables("--power-unit MW", units)
    assert (model.unit_capacity["g"].value, model.unit_outage_rate["g"].value) == (9, 0.1)


@pytest.mark.parametrize("currency", ["EUR", "k$"])
def test_a_currency_that_would_mislabel_the_costs_is_refused(tables, currency):
    with pytest.raises(sn.InputError, match="converts nothing"):
        tables(f"--currency {currency}", cost="cost (k$/MW-yr)")


def test_running_costs_and_emissions_name_their_units(tables):
    units = "unit,area,size (MW),FOR,marginal cost (£/MWh),CO2 (kg/MWh)\ng,A,9,0.1,30,400\n"
    assert read_labels(tables("--dispatch", units)[0]) == {"power_unit": "MW", "currency": "£", "emission_unit": "t"}


def test_pras_gives_megawatts_and_says_that_its_default_is_not_a_day_in_ten_years(tmp_path):
    path = pras_files.write(tmp_path / "a.pras", {"regions": [("A", {"load": 5000})]}, power_unit="kW")
    model, said = pras_files.run(path, "--currency", "kEUR")
    assert read_labels(model) == {"power_unit": "MW", "currency": "kEUR"}
    assert "peak 5 MW" in said
    assert "--lole-days 0.1" in said
    assert "--lole-days 0.1" not in pras_files.run(path, "--lole", "1")[1]


@pytest.mark.parametrize(
    ("header", "days", "options", "unit"),
    [
        ("flow (m3/s)", 1, "", "m3"),
        ("flow (m3/s)", 1, "--volumes", None),
        ("flow (hm3)", 7, "", "million m3"),
        ("flow (hm3)", 7, "--rates", None),
        ("flow (ML/d)", 1, "", "ML"),
        ("flow (ML/d)", 7, "", None),
        ("flow", 1, "", None),
    ],
)
def test_a_river_names_its_volumes_only_if_they_are_true_ones(study, tmp_path, header, days, options, unit):
    rows = "".join(f"2031-01-{1 + days * row:02},{3 + row}\n" for row in range(5))
    (tmp_path / "river.csv").write_text(f"date,{header}\n{rows}")
    assert read_labels(study(tmp_path, f"flows river.csv {options}")[0]).get("volume_unit") == unit


def test_what_changes_the_answer_comes_first_and_idle_columns_share_the_last_line(tables, tmp_path):
    idle = ["owner", "lat", "lon", "colour", "county"]
    units = f"unit,area,size,{','.join(idle)},Retirement year,VOM\ng,A,9,us,1,2,red,x,2030,3\n"
    lines = [line for line in tables(units=units)[1].splitlines() if line.startswith(("warning", "note"))]
    assert [line.split(":")[0] for line in lines] == ["warning"] * 3 + ["note"] * 2
    assert "'Retirement year' (perhaps the time in service)" in lines[0]
    assert "never fail" in lines[1]
    assert "--dispatch" in lines[2]
    assert lines[-1].startswith("note: not used: 'owner', 'lat', 'lon' and 2 more in ")
    assert all(f"'{column}'" in (tmp_path / "study.dat").read_text() for column in idle)


@pytest.mark.parametrize(
    ("names", "matter"),
    [
        ("Summer FOR|xEFORd (%)|WEFOR|Derate MW|planned_outage_rate|Availability|COD|Winter rating|Line losses", True),
        ("Energy (MWh)|MTTR Line Hours|ForcedOutageRate|Online date", True),
        ("Owner|lat|Reason for entry|Maintenance cost ($/kW)|Fuel price $/MMBTU|BaseKV|Ramp MW/min|Code", False),
    ],
)
def test_columns_that_may_matter_are_told_from_the_rest(names, matter):
    assert [name for name in names.split("|") if (topic_of(name) is not None) != matter] == []
