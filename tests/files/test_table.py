import csv
import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.csv_text import csv_text
from stochnet_pyomo.files.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")


@pytest.fixture
def table(tmp_path):
    def table(content, name="t.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / name)

    return table


@pytest.mark.parametrize(
    "content",
    [
        "site,load\nÉvora,1234.5\n01,-2\n",
        "\ufeffSite , LOAD \r\nÉvora, 1234.5\r\n01, \u22122",
        "site;load\nÉvora;1.234,5\n01;-2\n".encode("cp1252"),
        "site\tload\rÉvora\t1\xa0234,5\r01\t-2\r".encode("utf-16"),
        'sep=|\nsite|load\nÉvora|"1,234.5"\n01|-2\n',
        "Load by site,\n,\nsite,load\nÉvora,1234.5\n,\n  \n\n01,-2\n,\n",
        "# from the meter\n,site,load,\n,Évora,1234.5,\n,01,-2,\n\nSource: our own\n",
        "site,load\nÉvora,1234.5\nsite,load\n01,-2\nTotal,1232.5\n",
        "Where,,What\nsite,kind,load\n,,-\nÉvora,a,1234.5\n01,b,-2\n",
    ],
)
def test_tables_as_people_save_them(table, content):
    t = table(content)
    assert (t.texts("site"), t.numbers(" Load").tolist()) == (["Évora", "01"], [1234.5, -2])


@pytest.mark.parametrize(
    ("content", "name", "values"),
    [
        ("x\n1,5\n2\n", "t.csv", [1.5, 2]),
        ("Report\n\nx\n1.5\n2\n", "t.csv", [1.5, 2]),
        ('Report\n""\nx\n1.5\n  \n2\n', "t.csv", [1.5, 2]),
        ("a  x\nu  1.500\nv 2\n", "t.tab", [1.5, 2]),
        ("a;x\n0,5;1.500\n1;2\n", "t.csv", [1500, 2]),
        ("a;x\n0.5;1.500\n1;2\n", "t.csv", [1.5, 2]),
        ('a,x\nu,"1,234"\nv,950\n', "t.csv", [1234, 950]),
        ('a,x\nu,"1,234"\nv,"0,5"\n', "t.csv", [1.234, 0.5]),
        ("a;x\nu;1.234\nv;950\n", "t.csv", [1234, 950]),
        ("# USGS\n#\na\tx\n5s\t14n\nu\t2\n", "t.txt", [2]),
        ("a,x\nu,5%\nTotal,2\n", "t.csv", [0.05, 2]),
    ],
)
def test_numbers(table, content, name, values):
    assert table(content, name).numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,x\nu,1\n\nv,\n", "line 4: column 'x': the value is missing"),
        ('x\n1\n""\n2\n', "line 3: column 'x': the value is missing"),
        ("a,x\nu,1_0\n", "line 2: .*not a number"),
        ("a,x\nu,1e999\n", "line 2: .*not finite"),
        ("a;x\nu;1.234\n", "line 2: .*could be 1.234 or 1234"),
        ('a,x\nu,"1,234"\n', "line 2: .*could be 1234 or 1.234"),
        ("a;x\nu;1,5\nv;2.5\n", "line 3: .*not a number"),
        ("a,x\nu,1,5\nv,2,5\n", "line 2: this row has 3 cells"),
        ("a,x,y\nu,1,2\nv,2\n", "line 3: this row has 2 cells"),
        ('a,x\n"u,1\nv,2\n', "line 2: a quoted cell"),
        ("a,xx\nu,1\n", "line 1: no column 'x'. Did you mean 'xx'"),
        ("x,x\n1,2\n", "2 columns are named 'x'"),
        ("\n", "empty"),
        (b"PK\x03\x04 cut short", "workbook cannot be opened"),
    ],
)
def test_faults(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content).numbers("x")


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-01", "2024-02-13T06:00:00Z"),
        ("1/2/2024", "13/2/2024"),
        ("2/1/2024 1:00 PM", "2/13/2024 2:00 PM"),
        ("01.02.2024", "13.02.2024"),
        ("1 Feb 2024", "February 13th 2024"),
        ("2024-02", "20240213"),
        ("Feb-2024", "2024/2/13"),
    ],
)
def test_dates(table, cells):
    days = table("day,x\n" + "".join(f"{cell},1\n" for cell in cells)).dates("day")
    assert days.tolist() == [datetime.date(2024, 2, 1), datetime.date(2024, 2, 13)]


@pytest.mark.parametrize("form", ["01/{month:02}/{year}", "{month}/1/{year}"])
def test_even_spacing_settles_whether_the_day_comes_first(table, form):
    cells = [form.format(year=year, month=month) for year in (1990, 1991) for month in range(1, 13)]
    days = table("day,x\n" + "".join(f"{cell},1\n" for cell in cells)).dates("day")
    assert (days == np.arange("1990-01", "1992-01", dtype="datetime64[M]")).all()


@pytest.mark.parametrize(("cell", "cause"), [("01/02/2024", "could be"), ("2023-02-29", "not a date")])
def test_doubtful_dates_are_refused(table, cell, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        table(f"day,x\n{cell},1\n").dates("day")


def test_workbooks(tmp_path):
    book = Workbook()
    for row in (["Flows"], [], [None, "day", 7], [None, datetime.date(2024, 2, 1), 1.234]):
        book.active.append(row)
    book.save(tmp_path / "b.xlsx")
    t = read_table(tmp_path / "b.xlsx")
    assert (t.columns, t.numbers(7)[0], t.dates("day")[0], t.line(0)) == (
        ["day", "7"], 1.234, np.datetime64("2024-02-01"), 4
    )  # fmt: skip
    other = book.create_sheet("Wind")
    for row in (["x"], [3]):
        other.append(row)
    book.save(tmp_path / "b.xlsx")
    assert read_table(tmp_path / "b.xlsx", sheet="wind").numbers("x").tolist() == [3]
    assert read_table(tmp_path / "b.xlsx#Wind").numbers("x").tolist() == [3]
    with pytest.raises(InputError, match="several sheets"):
        read_table(tmp_path / "b.xlsx")


finite = st.floats(allow_nan=False, allow_infinity=False)


@given(rows=st.lists(st.tuples(st.text('ab,;"é\n', max_size=5), finite), min_size=1, max_size=6))
def test_written_tables_are_read_back(table, rows):
    rows = [(f"n{name}n", value) for name, value in rows]
    t = table(csv_text(["name", "x"], rows))
    assert list(zip(t.texts("name"), t.numbers("x").tolist(), strict=True)) == rows


def test_written_text_is_no_formula_and_numbers_stay_numbers():
    text = csv_text(["=a"], [["=1+1"], [" @x"], ["-2"], [-2], [np.float64(-0.5)], [np.int64(-3)]])
    assert text.split("\n") == ["'=a", "'=1+1", "' @x", "'-2", "-2", "-0.5", "-3", ""]


def test_brazil_four_regions(third_party):
    files = sorted((third_party / "public" / "brazil_4region").glob("*.csv"))
    assert len(files) == 13
    for path in files:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        header, *rows = csv.reader(lines, delimiter=";" if path.name.startswith("hist") else ",")
        t = read_table(path)
        assert t.columns == header
        for at, column in list(enumerate(header))[1:]:
            expected = [float(row[at].replace("NA", "nan")) for row in rows]
            np.testing.assert_array_equal(t.numbers(column, optional=True), expected)
    with pytest.raises(InputError, match=r"hist_1\.csv, line 54: column 'JAN': the value is missing"):
        read_table(files[0].with_name("hist_1.csv")).numbers("jan")
