import pytest
from matpowercaseframes import CaseFrames
from typer.testing import CliRunner

from stochnet_pyomo.cli.import_ import app
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.load import load

CASE = """function mpc = made_up
mpc.version = '2';
mpc.bus = [
  1 3 0;
  2 1 100;  % a comment with ]; in it
  3 1 -20;
  4 4 7;
  5 1 5;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 80 0;
  1 0 0 0 0 1 100 1 40 0;
  2 0 0 0 0 1 100 0 99 0;
  4 0 0 0 0 1 100 1 99 0;
];
mpc.branch = [
  1 2 0 0.1 0 50 55 60 0 0 1;
  1 2 0 0.1 0 30 35 40 0 0 1;
  2 3 0 0.1 0 0 0 0 0 0 1;
  2 5 0 0.1 0 10 10 10 0 0 0;
  3 4 0 0.1 0 10 10 10 0 0 1;
];
mpc.dcline = [1 3 1 0 0 0 0 1 1 -5 15];
"""


@pytest.fixture
def case(tmp_path):
    def case(text=CASE, encoding="utf-8"):
        (tmp_path / "case.m").write_bytes(text.encode(encoding))
        return tmp_path / "case.m"

    return case


def test_the_grid_as_it_exists(imported, case):
    grid = imported("matpower", case())
    assert grid["node_existing"] == {1: 120, 2: 0, 3: 0, 5: 0}
    assert grid["demand_mean"] == {1: 0, 2: 100, 3: -20, 5: 5}
    assert grid["demand_sd"] == {1: 0, 2: 10, 3: 0, 5: 0.5}
    assert grid["arc_max"] == grid["arc_existing"]
    assert grid["arc_existing"].pop("L3") > 10 * 105
    assert grid["arc_existing"] == {"L1": 50, "L2": 30, "DC1": 15, "DC1_back": 5}
    assert (grid["arc_one_way"], grid["arc_from"]["DC1_back"]) == ({"DC1": 1, "DC1_back": 1}, 3)
    for warning in ("with 7 MW of load: 4.", "stand alone: 5.", "mpc.gen that are out of service are left out: 3, 4."):
        assert warning in grid["warnings"]


def test_options(imported, case):
    options = "--p 0.99 --spread 0.2 --correlation 0.3 --arc-cost 2 --unit-outage-rate 0.05 --arc-outage-rate 0.01"
    grid = imported("matpower", case(), *options.split(), "--rating", "c", "--generator-buses-only")
    assert (grid["p"], grid["demand_sd"][2], grid["demand_common_correlation"]) == (0.99, 20, 0.3)
    assert (grid["unit_capacity"], grid["node_existing"][1]) == ({"G1": 80, "G2": 40}, 0)
    assert grid["node_max"] == {2: 0, 3: 0, 5: 0}
    assert (grid["arc_existing"]["L1"], grid["arc_cost"]["L1"], grid["arc_outage_rate"]["L1"]) == (60, 2, 0.01)
    assert "L1" not in grid["arc_max"]
    with pytest.raises(InputError, match="--p must be"):
        imported("matpower", case(), "--p", "95")


def test_other_matlab_layouts_and_standard_output(case):
    plain = CliRunner().invoke(app, ["matpower", str(case())]).stdout
    other = CASE.replace("1 3 0;\n  2 1 100;", "1, 3, 0; 2, 1, ... more\n 100").replace("\n", "\r\n")
    other += "%{\r\nmpc.bus = [9 9 9];\r\n%}\r\nmpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 2;"
    assert "param : NODES" in plain
    assert CliRunner().invoke(app, ["matpower", str(case(CASE + "% Москва", "cp1251"))]).stdout == plain
    assert CliRunner().invoke(app, ["matpower", str(case(other, "utf-16"))]).stdout == plain


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 1 -20;", "3 1;", "line 6: .*has 2 values"),
        ("3 1 -20;", "3 1 20/3;", "line 6: PD is '20/3'"),
        ("3 1 -20;", "2 1 -20;", "line 6: bus 2 is listed twice"),
        ("2 3 0 0.1", "2 9 0 0.1", "line 19: T_BUS is 9"),
        ("mpc.dcline", "mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3;\nmpc.dcline", "line 23: code"),
        ("];\nmpc.gen", "] / 1e3;\nmpc.gen", "line 3: code"),
        ("];\nmpc.gen", "mpc.gen", "line 3: mpc.bus never ends"),
        ("mpc.gen", "gen", "no matrix mpc.gen"),
    ],
)
def test_faults(imported, case, old, new, message):
    with pytest.raises(InputError, match=message):
        imported("matpower", case(CASE.replace(old, new)))


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_pglib_totals(imported, third_party):
    paths = sorted((third_party / "public" / "pglib_opf").glob("*.m"))
    assert len(paths) == 10
    for path in paths:
        grid, frames = imported("matpower", path), CaseFrames(str(path))
        assert list(load(grid["path"]).NODES) == frames.bus.BUS_I.tolist()
        assert sum(grid["demand_mean"].values()) == pytest.approx(frames.bus.PD.sum())
        assert sum(grid["node_existing"].values()) == pytest.approx(frames.gen.query("GEN_STATUS > 0").PMAX.sum())
        assert list(grid["arc_existing"].values()) == frames.branch.query("BR_STATUS > 0").RATE_A.tolist()
