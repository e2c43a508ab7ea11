"""Damaged files end in an instance or in our own error, and what the writer writes is read back."""

import random
import re

import pyomo.environ as pyo
from hypothesis import given
from hypothesis import strategies as st

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.instance import instantiate
from stochnet_pyomo.io.dat.reader import read_dat
from stochnet_pyomo.io.dat.writer import table_statement

STATEMENTS = [
    "param : A : cost size :=\n a 1 2\n b 3 .\n 'c d' 4 5\n;",
    "set B := x, y, 01;",
    "set PAIRS := (a,x) (b,*) x y;",
    "set LINKS : a b :=\n x + -\n y + +;",
    "set NEAR[a] := b;",
    "param r default 0 := [a,*] x 1 y 2;",
    "param s (tr) : a b :=\n x 1 2\n y 3 4;",
    "param n := 2; /* note */ # note",
    "table K={I,J} t(I,J) : I J t := a x 1 b y 2;",
    "table columns=2 u(1)={2} := a 1;",
    "load t.csv : [node] v=price;",
    "load t.csv format=array : w;",
    "include part.dat;",
    "namespace other { param n := 3; }",
]
PIECES = [*":;=,()[]{}*#.'\"+-\n\t\\/\x00\u2212\u201c\xa0é", ":=", "(tr)", "/*", "default", "param", "set", "end"]
PIECES += ["table", "load", "include", "namespace", "format=set", "1e999", "-1", "0", "9" * 5000, "A", "n", "r", "''"]


def model():
    m = pyo.AbstractModel()
    m.A, m.B, m.K, m.LINKS = pyo.Set(), pyo.Set(), pyo.Set(dimen=2), pyo.Set(dimen=2)
    m.PAIRS, m.NEAR = pyo.Set(within=m.A * m.B), pyo.Set(m.A, within=m.A)
    m.n, m.some_file = pyo.Param(within=pyo.PositiveIntegers, default=1), pyo.Param(within=pyo.Any)
    for name in ("cost", "size", "u", "v"):
        m.add_component(name, pyo.Param(m.A, within=pyo.NonNegativeReals, default=0, mutable=True))
    m.r, m.s, m.t, m.w = pyo.Param(m.A, m.B), pyo.Param(m.A, m.B), pyo.Param(m.K), pyo.Param(m.A, ["price"])
    return m


def damaged(text, rng):
    parts = re.findall(r"\w+|\s+|:=|.", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(parts))
        parts[at] = rng.choice(["", parts[at] * 2, rng.choice(parts), rng.choice(PIECES), f" {rng.choice(PIECES)} "])
    return "".join(parts)


def fuzz(folder, seed, runs):
    """How many damaged files loaded. Any other end than that or an InputError with a file fails."""
    rng, abstract, path, loaded = random.Random(seed), model(), folder / "case.dat", 0
    (folder / "part.dat").write_text("param some_file := t.csv;")
    for run in range(runs):
        statements = [*STATEMENTS[:2], *rng.sample(STATEMENTS[2:], 3)]
        table = "node,price\na,1\nb,2.5\n"
        if run:
            at = rng.randrange(len(statements))
            statements[at] = damaged(statements[at], rng)
            table = damaged(table, rng) if rng.random() < 0.3 else table
        (folder / "t.csv").write_text(table, encoding="utf-8")
        path.write_text("\n".join(statements if run else STATEMENTS), encoding="utf-8")
        try:
            instantiate(abstract, read_dat(path))
            loaded += 1
        except InputError as error:
            assert run, f"the undamaged file must load: {error}"
            assert error.file is not None
    return loaded


def test_damaged_files_end_in_a_result_or_our_own_error(tmp_path, caplog):
    assert 50 < fuzz(tmp_path, seed=0, runs=1000) < 700
    assert not caplog.records


names = st.text("ab01.e-+ é'\"#;,()[/", min_size=1, max_size=6) | st.sampled_from(["end", "true", "inf", "param"])
figures = st.none() | st.floats(-1e30, 1e30).map(lambda value: float(f"{value:.15g}"))


@given(rows=st.dictionaries(names, figures, min_size=1, max_size=8))
def test_written_tables_are_read_back(tmp_path, rows):
    path = tmp_path / "case.dat"
    text = table_statement("A", ["x"], {name: {"x": value} for name, value in rows.items()}, {})
    path.write_text(text, encoding="utf-8")
    m = pyo.AbstractModel()
    m.A = pyo.Set()
    m.x = pyo.Param(m.A, within=pyo.Reals)
    instance = instantiate(m, read_dat(path))
    assert [str(name) for name in instance.A] == list(rows)
    assert {str(name): value for name, value in instance.x.items()} == {
        name: value for name, value in rows.items() if value is not None
    }
