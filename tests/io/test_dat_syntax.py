"""Forms that Pyomo's reader misreads or rejects give the right value, or an error with line and cause."""

import math

import pyomo.environ as pyo
import pytest

from stochnet_pyomo.errors import InputError, LimitError
from stochnet_pyomo.io.dat.instance import instantiate
from stochnet_pyomo.io.dat.reader import read_dat


def small_model():
    m = pyo.AbstractModel()
    m.A = pyo.Set()
    m.B = pyo.Set()
    m.PAIRS = pyo.Set(within=m.A * m.B)
    m.LEVELS = pyo.Set(within=m.A * pyo.Reals)
    m.NEAR = pyo.Set(m.A, within=m.A)
    m.n = pyo.Param(within=pyo.Reals, default=0)
    m.label = pyo.Param(within=pyo.Any, default="")
    m.cost = pyo.Param(m.A, within=pyo.NonNegativeReals, default=0, mutable=True)
    m.size = pyo.Param(m.A, within=pyo.Reals, default=0, validate=lambda m, value, a: value != 13)
    m.home = pyo.Param(m.A, within=m.B)
    m.r = pyo.Param(m.A, m.B, within=pyo.Reals)
    m.share = pyo.Param(within=pyo.PercentFraction, default=0)
    m.count = pyo.Param(within=pyo.PositiveIntegers, default=1)
    m.load_file = pyo.Param(within=pyo.Any, default="")
    return m


@pytest.fixture
def load(tmp_path):
    def load(content, name="case.dat", model=None, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return instantiate(model or small_model(), read_dat(path), **options)

    return load


def given(param):
    return {index: pyo.value(value) for index, value in param.sparse_items()}


AB = "set A := a b; set B := x y z;\n"


@pytest.mark.parametrize(
    ("text", "members"),
    [
        ("1 01 007 7 1e3 1000 1.10 1.1 true", [1, "01", "007", 7, "1e3", 1000, "1.10", 1.1, "true"]),
        ('"New York" a/b O\'Hare', ["New York", "a/b", "O'Hare"]),
        ("a, b,c", ["a", "b", "c"]),
        ("1,2,3", [1, 2, 3]),
        ("São_Paulo Zürich 東京", ["São_Paulo", "Zürich", "東京"]),
        ("Zu\u0308rich", ["Zürich"]),
        ("a\xa0b", ["a", "b"]),
        ("\u201cNew York\u201d \u2018Big Sur\u2019", ["New York", "Big Sur"]),
        ("'it''s' \"a;b # c\" '.'", ["it's", "a;b # c", "."]),
        ("a /* b\n c */ d # e\n f", ["a", "d", "f"]),
        ("12345678901234567890 12345678901234567891", [12345678901234567890, 12345678901234567891]),
        ("north south\n east\n west", ["north", "south", "east", "west"]),
        ("", []),
    ],
)
def test_names_keep_their_spelling(load, text, members):
    found = list(load(f"set A := {text};").A)
    assert [(type(name), name) for name in found] == [(type(name), name) for name in members]


@pytest.mark.parametrize(
    ("text", "value"),
    [("Infinity", math.inf), ("inf", math.inf), ("-inf", -math.inf), ("2# two\n", 2), ("\u22123.5", -3.5),
     ("1.10", 1.1), ("1e3", 1000), ("007", 7), ("+.5", 0.5), (".", 0)],
)  # fmt: skip
def test_numbers(load, text, value):
    assert pyo.value(load(f"param n := {text};").n) == value


def test_a_part_of_a_member_is_a_number_where_the_model_says_so(load):
    m = load("set A := 1.10 1.1; set LEVELS := (1.10, 2.50) (1.1, 1e3);")
    assert list(m.LEVELS) == [("1.10", 2.5), (1.1, 1000)]


def test_without_domains_the_sets_of_the_file_tell_names_from_quantities(load):
    m = pyo.AbstractModel()
    m.VALUES, m.ARCS, m.NODES = pyo.Set(dimen=2), pyo.Set(dimen=2), pyo.Set()
    m.chance, m.root = pyo.Param(m.VALUES), pyo.Param(within=pyo.Any)
    text = "set NODES := 1.1 1.10; set ARCS := (1.1, 1.10); param root := 1.10;"
    m = load(text + "param : VALUES : chance := 1.10 2.50 .5  1.1 1e3 1;", model=m)
    assert (list(m.ARCS), pyo.value(m.root)) == ([(1.1, "1.10")], "1.10")
    assert given(m.chance) == {("1.10", 2.5): 0.5, (1.1, 1000): 1}


@pytest.mark.parametrize(
    ("last", "cause"), [("z 1 2", None), ("z 1 -2", "negative"), ("z 1 x", "number"), ("y 1 2", "not in A")]
)
@pytest.mark.parametrize("mutable", [False, True])
def test_large_params_are_checked_like_small_ones(load, mutable, last, cause):
    m = pyo.AbstractModel()
    m.A, m.B = pyo.Set(), pyo.RangeSet(1500)
    m.r = pyo.Param(m.A, m.B, within=pyo.NonNegativeReals, mutable=mutable)
    text = "set A := a z; param r :=\n" + "".join(f"a {k} {k / 4}\n" for k in range(1, 1501)) + f"{last};"
    if cause:
        with pytest.raises(InputError, match=f"line 1502: .*{cause}"):
            load(text, model=m)
    else:
        r = load(text, model=m).clone().r
        assert given(r) == {("a", k): k / 4 for k in range(1, 1501)} | {("z", 1): 2}
        assert not mutable or r["z", 1].name == "r[z,1]"


def test_values_that_are_names_keep_their_spelling(load):
    m = load("set A := a b; set B := 1 01; param home := a 01 b 1; param label := 007;")
    assert (given(m.home), pyo.value(m.label)) == ({"a": "01", "b": 1}, "007")


def test_fractions_that_the_model_lists_match_in_any_spelling(load):
    m = pyo.AbstractModel()
    m.weight = pyo.Param([0.5, 1.0], within=[0.25, 0.75])
    assert given(load("param weight := .50 0.250 1 .75;", model=m).weight) == {0.5: 0.25, 1: 0.75}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_line_ends_and_letter_case(load, encoding, line_end):
    text = "# café\nSET A := Évora b;\nPARAM Cost :=\n Évora 2\n b 3\n;\nEND;\n".replace("\n", line_end)
    assert given(load(text.encode(encoding), name="CASE.DAT").cost) == {"Évora": 2, "b": 3}


@pytest.mark.parametrize(
    "text",
    [
        "param r := a x 1  a y 2  a z 3\n b x 4  b y 5;",
        "param r := [a, *] x 1 y 2 z 3 [b, *] x 4 y 5;",
        "param r := (a,x) 1 (a,y) 2 [a,z] 3 [b,x] 4 [b,y] 5;",
        "param r : x y z :=\n a 1 2 3\n b 4 5 .;",
        "param r : x y :=\n a 1 2\n b 4 5\n : z :=\n a 3\n b .;",
        "param r (tr) : a b :=\n x 1 4\n y 2 5\n z 3 .;",
        "param r (TR) : a :=\n x 1\n y 2\n z 3\n : b :=\n x 4\n y 5;",
        "param r : x y z :=\n a 1\n    2 3\n b 4\n    5 .;",
        "param r := a x 1, a y 2, a z 3;\nparam r := b x 4, b y 5;",
        "table r(I,J) : I J r := a x 1 a y 2 a z 3 b x 4 b y 5;",
    ],
)
def test_every_layout_of_a_matrix(load, text):
    expected = {("a", "x"): 1, ("a", "y"): 2, ("a", "z"): 3, ("b", "x"): 4, ("b", "y"): 5}
    assert given(load(AB + text).r) == expected


def test_a_default_needs_no_data(load):
    m = load(AB + "param r default 0.5; param n default 3;")
    assert (m.r["b", "z"], pyo.value(m.n)) == (0.5, 3)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("param n := 1 000;", 2, "takes one value, but has '1 000'"),
        ("param n := 1\xa0000;", 2, "takes one value"),
        ("param n := 1,5;", 2, "'1,5' has a comma"),
        ("param n := ;", 2, "has none"),
        ("param n := nan;", 2, "must be a number"),
        ("param n := 1e999;", 2, "must be a number"),
        ("param n := '3';", 2, "Remove the quotes"),
        ("param : cost size :=\n a 1\n b 2 3;", 3, "has 2 entries but needs 3"),
        ("param : cost size :=\n a 1 2 3\n b 2;", 3, "has 4 entries but needs 3"),
        ("param : cost size :=\n a 1\n b 2 3 4;", 3, "has 2 entries but needs 3"),
        ("param r : x y z :=\n a 1\n b 2;", 3, "has 2 entries but needs 4"),
        ("param cost :=\n a 1\n New York 2;", 4, "in quotes"),
        ("set NEAR[a] :=\n Boston\n New York\n Denver;", 4, 'Write "New York"'),
        ("set NEAR[a] := Boston, New York;", 2, 'Write "New York"'),
        ("set PAIR := (a,x);", 2, "Did you mean 'PAIRS'"),
        ("param rr : x := a 1;", 2, "no param 'rr'. Did you mean 'r'"),
        ("param :\n cost\n sise := a 1 2;", 4, "Did you mean 'size'"),
        ("set cost := a;", 2, "is a param of the model"),
        ("param cost :=\n a 1\n b 2\n a 3;", 5, "cost[a] is given twice, first on line 3"),
        ("param n := 1;\nparam n := 2;", 3, "n is given twice, first on line 2"),
        ("set PAIRS := (a,x)\n (a,x);", 3, "(a, x) is listed twice"),
        ("set A := c;", 2, "on line 1 already"),
        ("end;\nparam n := 1;", 3, "follows 'end;'"),
        ("param cost :=\n a 1\n aa 2;", 4, "'aa' is not in A. Did you mean 'a'"),
        ("param r :=\n a x 1\n a w 2;", 4, "'w' is not in B"),
        ("param cost :=\n a 1\n b -2;", 4, "cost[b] must not be negative, but is -2"),
        ("param cost default -1;", 2, "must not be negative"),
        ("param share := 1.5;", 2, "must be between 0 and 1"),
        ("param count := 1.5;", 2, "must be a whole number"),
        ("param home :=\n a x\n b yy;", 4, "'yy' is not in B. Did you mean 'y'"),
        ("param size :=\n a 1\n b 13;", 4, "size[b] = 13 fails the model's check"),
        ("set PAIRS :=\n (a,x)\n (c,y);", 4, "'c' is not in A"),
        ("set PAIRS := (a,x,1);", 2, "has 3 parts"),
        ("set NEAR[a] := b;\nset NEAR[c] := a;", 3, "'c' is not in A"),
        ("set NEAR[a] := c;", 2, "'c' is not in A"),
        ("set NEAR := a;", 2, "has an index"),
        ("param n := 1\nparam share := 0;", 2, "no ';' at its end"),
        ("set NEAR[a] := b\nend;", 2, "no ';' at its end"),
        ("param cost := a 1", 2, "no ';' at its end"),
        ("param n = 1;", 2, "expected ':='"),
        ("parm n := 1;", 2, "Did you mean 'param'"),
        ("param label := 'a;\n", 2, "quote ' is not closed"),
        ("/* a\nb", 2, "never ends"),
        ("set PAIRS := (a,x\n;", 2, "'(' is not closed"),
        ("param : cost r := a 1 2;", 2, "cannot share a table"),
        ("namespace one {\n param n := 1;", 2, "never ends"),
        ("load a.db using=sqlite3 query='DROP TABLE t' : cost;", 2, "must not run queries"),
        ("store out.csv : cost;", 2, "must not write"),
        ("include absent.dat;", 2, "no such file"),
        ("load absent.csv : [A] cost;", 2, "no such file"),
        ("include case.dat;", 2, "would include itself"),
    ],
)
def test_faults_name_file_line_and_cause(load, caplog, capsys, text, line, cause):
    with pytest.raises(InputError) as caught:
        load(AB + text)
    assert (caught.value.file.name, caught.value.line) == ("case.dat", line)
    assert cause in caught.value.message
    assert not caplog.records
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("mutable", [False, True])
def test_a_missing_value_that_the_model_needs(load, mutable):
    m = pyo.AbstractModel()
    m.A = pyo.Set()
    m.unused = pyo.Param(mutable=True)
    m.cost = pyo.Param(m.A, mutable=mutable)
    m.x = pyo.Var(m.A)
    m.total = pyo.Objective(rule=lambda m: sum(m.cost[a] * m.x[a] for a in m.A))
    with pytest.raises(InputError, match=r"line 3: cost\[2\] has no value, but the model needs it for total"):
        load("param : A : cost :=\n 1 5\n 2 .;", model=m)
    assert pyo.value(load("param : A : cost := 1 5;", model=m).cost[1]) == 5


def test_a_check_of_the_model_gets_its_line(load):
    def check(m):
        raise InputError("these do not sum to 1.", component="r", index="b")

    m = small_model()
    m.check = pyo.BuildAction(rule=check)
    with pytest.raises(InputError, match=r"case\.dat, line 4: these do not sum to 1"):
        load(AB + "param r :=\n a x 1\n b x 2\n b y 3;", model=m)


def test_an_empty_file_is_refused(load):
    with pytest.raises(InputError, match="holds no data"):
        load("# nothing\n")


def test_scalars_and_places(tmp_path):
    path = tmp_path / "case.dat"
    path.write_text(AB + "param label := network_design;\nparam cost :=\n a 1\n b 2;")
    dat = read_dat(path)
    assert [dat.scalar(name) for name in ("label", "cost", "n")] == ["network_design", None, None]
    instantiate(small_model(), dat)
    places = [dat.place("cost", "b"), dat.place("cost", "c"), dat.place("cost"), dat.place("n")]
    assert places == [(path, 5), (path, 3), (path, 3), None]


def test_paths_are_relative_to_the_file_that_names_them(load, tmp_path):
    (tmp_path / "part").mkdir()
    (tmp_path / "part" / "costs.csv").write_text("node,price\na,1.5\nb,2\n")
    (tmp_path / "part" / "base.dat").write_text("load costs.csv : A=[node] cost=price; param load_file := x.csv;")
    m = load("include part/base.dat; param cost := b 7;")
    assert given(m.cost) == {"a": 1.5, "b": 7}
    assert pyo.value(m.load_file) == str(tmp_path.resolve() / "part" / "x.csv")


def test_lines_count_within_each_file(load, tmp_path):
    (tmp_path / "base.dat").write_text("\n\nparam cost := a -1;")
    with pytest.raises(InputError, match=r"base\.dat, line 3"):
        load(AB + "\n\n\n\ninclude base.dat;")


def test_include_depth_is_limited(load, tmp_path):
    for depth in range(40):
        (tmp_path / f"{depth}.dat").write_text(f"include {depth + 1}.dat;")
    with pytest.raises(LimitError, match="depth of 32"):
        load("include 0.dat;")


def test_load_reads_tables_as_people_save_them(load, tmp_path):
    from openpyxl import Workbook

    (tmp_path / "a.csv").write_bytes("Costs\r\n\r\nNode;Cost\r\n01;1,5\r\n\r\n1;2\r\nc;.\r\n".encode("utf-16"))
    book = Workbook()
    for row in (["node", "cost"], ["01", 1.5], [1, 2], ["c", "."]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for name in ("a.csv", "a.xlsx"):
        m = load(f"load {name} : A=[node] cost;")
        assert (list(m.A), given(m.cost)) == (["01", 1, "c"], {"01": 1.5, 1: 2})


@pytest.mark.parametrize(("row", "cause"), [("a,1,5", "has 3 cells"), ("a,", "missing"), ("a,-1", "negative")])
def test_a_fault_in_a_loaded_table_names_the_table(load, tmp_path, row, cause):
    (tmp_path / "a.csv").write_text(f"node,cost\nb,2\n{row}\n")
    with pytest.raises(InputError, match=rf"a\.csv, line 3: .*{cause}"):
        load("load a.csv : A=[node] cost;")


def test_overrides(load):
    changes = {"n": "1e3", "cost[1]": 4.5, "cost[01]": ".", "r[1, x]": "\u22122", "label": "New York"}
    m = load("set A := 1 01; set B := x; param n := 2; param cost := 1 1  01 2;", overrides=changes)
    assert [pyo.value(p) for p in (m.n, m.cost[1], m.cost["01"], m.r[1, "x"])] == [1000, 4.5, 0, -2]
    assert pyo.value(m.label) == "New York"


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [("cots[a]", 1, "Did you mean 'cost'"), ("cost[c]", 1, "not in A"), ("cost[a]", "-1", "negative"),
     ("cost", 1, "cost[NAME]"), ("n", "much", "must be a number"), ("n", "", "NAME=VALUE"), ("n", [1], "number")],
)  # fmt: skip
def test_a_bad_override_is_named_instead_of_the_file(load, key, value, cause):
    with pytest.raises(InputError) as caught:
        load(AB + "param cost := a 1; param n := 1;", overrides={key: value})
    assert str(caught.value).startswith(f"--set {key}={value}: ")
    assert cause in caught.value.message
