"""Maintenance, weather years, limits by direction and the other inputs of an adequacy study, from tables."""

import math
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.tables import TableFiles, TableOptions, import_tables

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")


def dated(start="2023-01-01", rows=365, step="D"):
    return "time,A\n" + "".join(f"{time},90\n" for time in pd.date_range(start, periods=rows, freq=step))


def numbered(header, rows):
    return f"{header},A\n" + "".join(f"{row + 1},90\n" for row in range(rows))


DAYS = dated()
UNIT = "unit,area,size,FOR\ng,A,100,0.1\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Imports tables given as text. A name that is no role is that of a profile."""
    folder = tmp_path_factory.mktemp("tables")

    def read(options=None, **tables):
        files = {}
        for name, text in ({"units": UNIT, "load": DAYS} | tables).items():
            if text is not None:
                (folder / f"{name}.csv").write_text(text, encoding="utf-8")
                role = name if name in TableFiles.__annotations__ else "profiles"
                files.setdefault(role, []).append(str(folder / f"{name}.csv"))
        network = import_tables(TableFiles(**files), TableOptions(**options or {}))
        return network, "\n".join(network.warnings)

    return read


@pytest.fixture
def evaluated(study, tmp_path):
    def evaluated(flags="", **tables):
        for role, text in tables.items():
            (tmp_path / f"{role}.csv").write_text(text, encoding="utf-8")
        return sn.evaluate(study(tmp_path, " ".join(["tables", flags, *(f"--{r} {r}.csv" for r in tables)]))[0])

    return evaluated


def outage(network):
    return tuple(network.units["g"].get(f"unit_maintenance_{part}") for part in ("periods", "start"))


def with_columns(headers, cells):
    return f"unit,area,size,FOR,{headers}\ng,A,100,0.1,{cells}\n"


@pytest.mark.parametrize(
    ("header", "cell", "days"),
    [
        ("Scheduled Maint Weeks", 2, 14),
        ("Scheduled maintenance (weeks/year)", 1.07, 7),
        ("MaintWks", 0.79, 6),
        ("Weeks of maintenance", 3, 21),
        ("Planned outage days per year", 10, 10),
        ("Maintenance duration [d]", 10, 10),
        ("maintenance_hrs", 240, 10),
        ("Planned maintenance (h/yr)", 240, 10),
        ("Planned maintenance", 2, 14),
        ("unit_maintenance_periods", 9, 9),
        ("Maintenance weeks", "", None),
        ("Maintenance weeks", 0, None),
        ("Maintenance cost", 2, None),
        ("Maintenance", 2, None),
        ("Planned outage rate", 0.05, None),
    ],
)
def test_the_length_of_maintenance_becomes_whole_rows(read, header, cell, days):
    network, said = read(units=with_columns(header, cell))
    assert outage(network) == (days, None)
    assert (
        ("will be scheduled" in said)
        == ("unit_maintenance_periods" in network.text().split("param : UNITS")[1])
        == bool(days)
    )


@pytest.mark.parametrize(
    ("header", "cell", "load", "expected"),
    [
        ("Maintenance start week", 10, DAYS, (14, 64)),
        ("Maintenance start week", 2, dated(rows=672, step="h"), (336, 169)),
        ("Maintenance start week", 2, numbered("hour", 672), (336, 169)),
        ("Maintenance start week", 1, dated("2023-01-01 01:00", 672, "h"), (336, 1)),
        ("Maintenance start week", 1, dated("2022-07-01"), (14, 185)),
        ("Maintenance start week", 3, numbered("day", 364), (14, 15)),
        ("Maintenance start week", 3, numbered("week", 52), (2, 3)),
        ("Maintenance start week", 52, DAYS, (8, 358)),
        ("Maintenance start week", 0, DAYS, (14, None)),
        ("Maintenance start", 10, DAYS, (14, 64)),
        ("Maintenance start (day)", 10, DAYS, (14, 10)),
        ("unit_maintenance_start", 10, DAYS, (14, 10)),
        ("Maintenance start", "2030-03-01", DAYS, (14, 60)),
        ("Maintenance start", "2030-03-01", dated("2020-01-01", 366), (14, 61)),
        ("Maintenance start", "2030-03-01", dated("2021-01-01", 730), (14, 60)),
        ("Maintenance start", "20300301", numbered("day", 365), (14, 60)),
        ("Maintenance start", 45033, DAYS, (14, 107)),
        ("Maintenance start (hour)", 2017, DAYS, (14, 85)),
        ("Maintenance start date", "Mar 15", DAYS, (14, 74)),
        ("Maintenance start date", "15.03.2023", DAYS, (14, 74)),
    ],
    ids=lambda value: str(value)[:24],
)
def test_the_start_of_maintenance_becomes_a_row(read, header, cell, load, expected):
    assert outage(read(units=with_columns(f"Maintenance weeks,{header}", f"2,{cell}"), load=load)[0]) == expected


def test_a_year_may_be_given_in_hours_whatever_the_rows(read):
    units = with_columns("Maint weeks,Start week", "1,50")
    assert outage(read({"periods_per_year": 8760}, units=units, load=dated(rows=730, step="12h"))[0]) == (14, 687)


def test_a_date_in_a_workbook_starts_maintenance(tmp_path):
    book = Workbook()
    book.active.append(["unit", "size", "Maintenance (days)", "Maintenance start"])
    book.active.append(["g", 100, 5, datetime(2023, 2, 3)])
    book.save(tmp_path / "units.xlsx")
    (tmp_path / "load.csv").write_text(DAYS)
    files = TableFiles(units=[str(tmp_path / "units.xlsx")], load=[str(tmp_path / "load.csv")])
    assert outage(import_tables(files, TableOptions())) == (5, 34)


@pytest.mark.parametrize(
    ("options", "cells", "load", "words"),
    [
        ({}, "2,", None, "no table of periods"),
        ({}, "2,", dated(rows=48, step="h"), "longer than the 48 rows"),
        ({}, "0.01,", DAYS, "shorter than half a row"),
        ({}, "2,30", dated(rows=60), "starts at a time that the load table does not have"),
        ({}, ",30", DAYS, "a start of maintenance but no length"),
        ({}, "2,", "A\n" + "90\n" * 400, "does not say how long a row is"),
        ({}, "2,", DAYS.replace(",A", ",A,weight").replace(",90", ",90,2"), "are weighted"),
        ({}, "2,", dated(rows=550), "has 185 rows, and another 365"),
        ({}, "0.01,", "scenario,hour,A\n1,1,9\n1,2,9\n2,1,9\n2,2,9\n", "are scenarios"),
        ({"lole": 1}, "2,", dated(rows=672, step="h"), "only a sample of a year"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_maintenance_that_the_rows_cannot_hold_is_left_out(read, options, cells, load, words):
    network, said = read(options, units=with_columns("Maintenance weeks,Start week", cells), load=load)
    assert outage(network) == (None, None)
    assert words in said


def test_maintenance_counts_unless_it_is_left_out(evaluated):
    # Either unit serves the load, so it is lost with chance 0.01, or 0.1 while one is away.
    tables = {"units": "size,count,FOR,Maintenance weeks\n100,2,0.1,2\n", "load": DAYS}
    assert 1 - evaluated(**tables).reliability.estimate == pytest.approx((28 * 0.1 + 337 * 0.01) / 365)
    assert 1 - evaluated("--no-maintenance", **tables).reliability.estimate == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("header", "series", "years"),
    [
        ("2007,2008", "{year}", ["2007", "2008"]),
        ("Load 2008,load 2007", "Load {year}", ["2007", "2008"]),
        ("A_2007 (MW),A_2008 (MW)", "A_{year}", ["2007", "2008"]),
        ("WY1999/00,WY2000/01", "WY{year}", ["1999/00", "2000/01"]),
    ],
)
def test_columns_of_years_are_weather_years(evaluated, read, header, series, years):
    load = f"hour,{header}\n1,90,110\n2,90,90\n"
    network, said = read(load=load)
    assert (network.nodes["A"]["demand_column"], list(network.weather_years)) == (series, years)
    assert (network.peak_load, said) == (110, "")
    assert 1 - evaluated(units=UNIT, load=load).reliability.estimate == pytest.approx((3 * 0.1 + 1) / 4)


def test_areas_profiles_and_weights_by_weather_year(evaluated):
    tables = {
        "units": "unit,area,size,FOR\ng,north,100,0.1\nwind,north,50,0\nh,2001,10,0\n",
        "load": "hour,north_2007,north_2008,2001_2007,2001_2008\n1,110,110,5,5\n2,90,90,5,20\n",
        "profile": "hour,wind 2007,wind 2008\n1,0,20\n2,0,0\n",
    }
    chances = {2007: (1 + 0.1) / 2, 2008: (0.1 + 1) / 2}
    assert 1 - evaluated(**tables).reliability.estimate == pytest.approx(sum(chances.values()) / 2)
    tables["load"] = tables["load"].replace("5,20", "5,5")
    weighted = evaluated("--year-weight 2008=3", **tables)
    assert 1 - weighted.reliability.estimate == pytest.approx(chances[2007] / 4 + 0.1 * 3 / 4)


@pytest.mark.parametrize(
    "load",
    [
        dated("2021-01-01") + dated("2022-01-01").removeprefix("time,A\n").replace(",90", ",110"),
        "year,hour,A\n2021,1,90\n2021,2,90\n2022,1,110\n2022,2,110\n",
    ],
    ids=["dated", "labelled"],
)
def test_years_in_rows_take_weights(evaluated, load):
    result = evaluated("--year-weight 2021=3 --year-weight 2022=1", units=UNIT, load=load)
    assert 1 - result.reliability.estimate == pytest.approx(0.75 * 0.1 + 0.25)


def test_profiles_headed_only_by_years_go_by_the_name_of_their_table(read):
    units, years = f"{UNIT}wind,A,50,0\nsun,A,50,0\n", "hour,2007,2008,2009\n1,5,6,7\n"
    network, said = read(units=units, load="hour,2007,2008\n1,90,80\n", wind=years, sun_output=years)
    assert [network.units[name]["unit_file"][-8:] for name in ("wind", "sun")] == ["wind.csv", "tput.csv"]
    assert list(network.weather_years) == ["2007", "2008"]
    assert "load.csv has no 2009" in said


@pytest.mark.parametrize(
    "tables",
    [
        {"units": "area,size\n2001,5\n2002,5\n", "load": "hour,2001,2002\n1,3,4\n"},
        {"units": "area,size\n2001,5\n", "load": "hour,Load 2001,Load 2002\n1,3,4\n"},
        {"units": "unit,size\nPV,5\nPV 2019,5\nPV 2020,5\n", "load": "A\n1\n", "pv": "PV 2019,PV 2020\n3,4\n"},
        {"nodes": "node,demand_column\nA,2008\n", "load": "hour,2007,2008\n1,3,4\n"},
        {"load": "hour,Load 2007\n1,3\n"},
    ],
)
def test_numbers_in_names_are_no_weather_years(read, tables):
    text = read(**tables)[0].text()
    assert "WEATHER_YEARS" not in text and "{year}" not in text


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 99_999), st.integers(0, 99_999))
def test_a_back_share_never_cuts_the_reverse_limit(read, forward, reverse):
    (arc,) = read(load=None, arcs=f"from,to,rating,reverse,FOR\nA,B,{forward / 10},{reverse / 10},0.1\n")[
        0
    ].arcs.values()
    written = 0 if arc.get("arc_one_way") else float(f"{arc['arc_back_share'] or 1:.15g}")
    assert reverse / 10 * (1 - 1e-15) <= written * arc["arc_existing"] <= reverse / 10 * (1 + 1e-12)


@pytest.mark.parametrize(
    "arcs",
    [
        "from,to,rating,reverse,FOR\nA,B,30,10,0.2\n",
        "from,to,rating,reverse,FOR\nB,A,10,-30,0.2\n",
        "from,to,rating,Back share (%),FOR\nB,A,10,300,0.2\n",
        "from,to,rating,FOR\nA,B,30,0.2\nB,A,10,0.2\n",
    ],
)
def test_a_tie_is_one_arc_with_a_limit_in_each_direction(evaluated, read, arcs):
    # The tie serves the first and third hour, at its limit, and falls short in the others.
    tables = {"units": "area,size,FOR\nA,50,0\nB,50,0\n", "load": "hour,A,B\n1,0,80\n2,0,81\n3,60,0\n4,61,0\n"}
    assert len(read(arcs=arcs, **tables)[0].arcs) == 1
    assert evaluated(arcs=arcs, **tables).reliability.estimate == pytest.approx(0.8 / 2, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"arc_cost": 1}])
def test_a_tie_that_never_fails_is_an_arc_for_each_direction(read, options):
    network, _ = read(options, arcs="id,from,to,rating,reverse\na,A,B,5,3\n")
    assert {name: arc["arc_existing"] for name, arc in network.arcs.items()} == {"a": 5, "a_back": 3}


@pytest.mark.parametrize(("header", "factor"), [("Shift (deg)", 1), ("Phase shift (rad)", math.radians(1))])
def test_a_phase_shift_moves_flow_between_parallel_lines(evaluated, header, factor):
    # Unshifted, each line takes 50. A shift of d moves 100 MVA * radians(d) / (0.1 + 0.1), which is 8.73 a degree.
    tables = {"units": "bus,size,FOR\na,500,0\n", "nodes": "bus,load\na,0\nb,100\n"}
    for degrees, served in ((1.2, 1), (1.1, 0), (-1.2, 0)):
        arcs = f"from,to,x,rating,{header}\na,b,0.1,40,{degrees * factor}\na,b,0.1,100,\n"
        assert evaluated("--flow-model dc", arcs=arcs, **tables).reliability.estimate == served


def test_a_phase_shift_is_left_out_under_transport_flow(read):
    network, said = read(arcs="from,to,x,rating,shift\nA,B,0.1,40,3\n")
    assert not network.arcs["L1"]["arc_phase_shift"] and network.scalars["base_power"] is None
    assert "only for lines under DC flow" in said


def test_the_reserve_and_the_forecast_error(evaluated):
    tables = {"units": UNIT, "load": "hour,A\n1,90\n2,80\n"}
    assert evaluated("--operating-reserve 15", **tables).reliability.estimate == pytest.approx(0.45)
    # Only the three deviations above 90 pass 100, and they have a chance of 0.006.
    assert evaluated("--forecast-error 0.05", **tables).reliability.estimate == pytest.approx(0.9 * 0.997, abs=2e-4)


def test_storage_that_wraps_around_or_fails_with_a_unit(evaluated):
    tables = {"units": UNIT.replace("0.1", "0"), "load": "hour,A\n1,110\n2,50\n"}
    for wraps, reliability in (("yes", 1), ("no", 0.5)):
        storage = f"name,power,energy,initial fill,wraps around\ns,10,10,0,{wraps}\n"
        assert evaluated(storage=storage, **tables).reliability.estimate == pytest.approx(reliability)
    storage = "name,power,energy,initial fill,fails with\ns,100,1000,1,g\n"
    result = evaluated(units=UNIT, load="hour,A\n1,50\n2,50\n", storage=storage)
    assert result.reliability.estimate == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    ("options", "tables", "message"),
    [
        ({}, {"units": with_columns("Maint weeks", -2)}, "line 2: .*must not be negative"),
        ({}, {"units": with_columns("Planned maintenance", "5%")}, "line 2: .*not as a share"),
        ({}, {"units": with_columns("Maint weeks,Start week", "2,60")}, "line 2: .*from 1 to 53"),
        ({}, {"units": with_columns("Maint weeks,Maint start", "2,01/02/2023")}, "line 2: .*could be"),
        ({"year_weights": ["2007=2"]}, {}, "no weather years"),
        ({"year_weights": ["2009=2"]}, {"load": "2007,2008\n1,2\n"}, "are 2007, 2008"),
        ({"year_weights": ["2007=-1"]}, {"load": "2007,2008\n1,2\n"}, "above 0"),
        ({}, {"load": "2007,2008\n1,2\n", "g": "2009,2010\n1,2\n"}, "no weather year is in every series"),
        ({}, {"load": "2007,2008\n1,2\n", "units": "area,size\nN,1\nS,1\n"}, "north_2007"),
        ({}, {"load": "Bus 2001,Bus 2002\n1,2\n"}, "no column for the nodes"),
        ({}, {"storage": "power,hours,fails with\n5,4,h\n"}, "line 2: .*'h', which is no unit"),
        ({}, {"arcs": "from,to,rating,reverse,back share\nA,B,5,3,0.6\n"}, "line 2: .*both a reverse"),
    ],
)
def test_faults(read, options, tables, message):
    with pytest.raises(InputError, match=message):
        read(options, **tables)
