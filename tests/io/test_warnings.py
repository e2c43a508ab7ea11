"""What loading a .dat file says about the parts of its inputs that it does not use, and other code pages."""

import re
import warnings

import pyomo.environ as pyo
import pytest

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputError, InputWarning, collected_warnings, printed_warnings

NETWORK = "param problem := network_design; param p := 0.9; set NODES := A; param demand_file := t.csv;\n"
UNIT = "param : UNITS : unit_node unit_capacity :="


@pytest.fixture
def case(tmp_path):
    def case(text, table="A\n5\n", encoding="utf-8"):
        (tmp_path / "t.csv").write_text(table, encoding=encoding)
        (tmp_path / "case.dat").write_text(text, encoding=encoding)
        return tmp_path / "case.dat"

    return case


@pytest.mark.parametrize(
    ("more", "table", "words"),
    [
        (f"{UNIT} WindFarm2 A 5;", "A\n5\n", "have no profile.*WindFarm2"),
        (f"{UNIT} g1 A 5;", "A,G_2\n5,5\n", r"not used: 'G_2'"),
        ("", "A (GW)\n5\n", "power_unit"),
        ("namespace dry { param p := 0.5; }", "A\n5\n", "not used: dry"),
        ("load t.csv : [n] node_cost=A;", "n,A,node_mx\nA,1,2\n", r"'node_mx' \(nearest: node_max\)"),
        ("load t.csv : [n] demand_mean=c;", "n,A,c\nA,1,-999\n", "line 2: column 'c': -999 looks like a code"),
        ("", "A\n" + "5\n" * 20 + "90\n", "line 22: column 'A': 90 is a spike"),
    ],
)
def test_warnings(case, more, table, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = sn.load(case(NETWORK + more, table))
    assert [(w.category, str(w.message)) for w in caught] == [(InputWarning, text) for text in model.input_warnings]
    assert any(re.search(words, text) for text in model.input_warnings)


def test_each_load_warns_once_and_shows_no_source_line(case, capsys):
    path = case(f"{NETWORK}{UNIT} wind A 5;")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(2):
            sn.evaluate(sn.load(path))
    assert len(caught) == 2
    assert warnings.formatwarning(caught[0].message, InputWarning, caught[0].filename, 0).count("\n") == 1
    with printed_warnings():
        sn.evaluate(sn.load(path))
    assert capsys.readouterr().err == f"warning: {caught[0].message}\n"


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Север"), ("gbk", "华北电网"), ("shift_jis", "東京")])
def test_other_code_pages(case, encoding, name):
    text, table = NETWORK.replace(":= A", f":= {name}"), f"{name}\n5\n"
    with collected_warnings() as said:
        try:
            sn.load(case(text, table, encoding))
        except InputError as error:
            said.append(str(error))
    assert "the option `encoding`" in said[0]
    assert list(sn.load(case(text, table, encoding), encoding=encoding).NODES) == [name]
    assert list(sn.load(case(f"{text}param encoding := {encoding};", table, encoding)).NODES) == [name]
    with pytest.raises(InputError, match="the encoding 'klingon' is unknown"):
        sn.load(case(text, table, encoding), encoding="klingon")


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ("1..3", [1, 2, 3]),
        ("1 .. 3 7 9..10", [1, 2, 3, 7, 9, 10]),
        ("0..10 by 5, 3..1 by -2", [0, 5, 10, 3, 1]),
        ('"1..3" a..b', ["1..3", "a..b"]),
        ("3..1", "is empty"),
        ("0.5..2", "whole numbers"),
        ("1..99999999999", "limit"),
    ],
)
def test_ranges_in_sets(case, members, expected):
    model = pyo.AbstractModel()
    model.S = pyo.Set()
    if isinstance(expected, str):
        with pytest.raises(InputError, match=f"line 1: .*{expected}"):
            sn.load(case(f"set S := {members};"), model)
    else:
        assert list(sn.load(case(f"set S := {members};"), model).S) == expected
