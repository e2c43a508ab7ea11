import math

import pytest
from matpowercaseframes import CaseFrames
from matpowercaseframes.constants import COLUMNS
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.import_ import app
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.matpower.case import ATTRIBUTES
from stochnet_pyomo.io.importers.matpower.importer import MatpowerOptions, import_matpower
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
    other += "%{\r\nmpc.bus = [9 9 9];\r\n%{\r\n%}\r\nmpc.bus(2, PD) = 0;\r\n%}\r\nnote = 'mpc.bus = [ %';"
    assert "param : NODES" in plain
    assert CliRunner().invoke(app, ["matpower", str(case(CASE + "% Москва", "cp1251"))]).stdout == plain
    assert CliRunner().invoke(app, ["matpower", str(case(other, "utf-16"))]).stdout == plain


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 1 -20;", "3 1;", "line 6: .*has 2 values"),
        ("3 1 -20;", "3 1 load;", "line 6: .*holds more than numbers"),
        ("3 1 -20;", "2 1 -20;", "line 6: bus 2 is listed twice"),
        ("2 3 0 0.1", "2 9 0 0.1", "line 19: T_BUS is 9"),
        ("mpc.dcline", "mpc = scale_load(2, mpc);\nmpc.dcline", "line 23: this code"),
        ("mpc.dcline", "for k = 1:2\nmpc.bus(k, PD) = 1;\nend\nmpc.dcline", "line 23: this code"),
        ("mpc.dcline", "f = rand(1);\nmpc.bus(:, PD) = f;\nmpc.dcline", "line 24: this code"),
        ("mpc.dcline", "if exist('x')\nmpc.bus(:, PD) = 0;\nend\nmpc.dcline", "line 23: this code"),
        ("mpc.dcline", "eval('mpc.bus(2, 3) = 0');\nmpc.dcline", "line 23: this code"),
        ("mpc.dcline", "mpc.('bus')(2, 3) = 0;\nmpc.dcline", "line 23: this code"),
        ("mpc.dcline", "[mpc.bus, x] = deal(1, 2);\nmpc.dcline", "line 23: this code"),
        ("mpc.dcline", "mpc.bus(:, PD) = zeros(1e6, 1e6);\nmpc.dcline", "line 23: this code"),
        ("mpc.dcline", "%{\nmpc.dcline", "line 23: this block comment never ends"),
        ("];\nmpc.gen", "mpc.gen", "line 3: mpc.bus never ends"),
        ("mpc.gen", "gen", "no matrix mpc.gen"),
    ],
)
def test_faults(imported, case, old, new, message):
    with pytest.raises(InputError, match=message):
        imported("matpower", case(CASE.replace(old, new)))


@pytest.mark.parametrize(
    ("code", "load", "generation"),
    [
        ("mpc.bus(:, [PD]) = mpc.bus(:, [PD]) / 1e3;", 0.1, 120),
        ("pf = 0.8; mpc.bus(:, PD) = mpc.bus(:, PD) * sin(acos(pf));", 60, 120),
        ("define_constants;\nmpc.bus(2, PD) = 2^-1 * mpc.bus(2, 3) - -2^2;", 54, 120),
        ("mpc.bus(end - 3, 3) *= 2;", 200, 120),
        ("mpc.gen(mpc.gen(:, PMAX) < 50 & mpc.gen(:, 1) == 1, 8) = 0;", 100, 80),
        ("k = find(mpc.gen(:, 1) == 1); mpc.gen(k(end), PMAX) = 1;", 100, 81),
        ("mpc.gen(1:2, 9) = [5 -1]' + 2;", 100, 8),
        ("mpc.gen(1, :) = [];", 100, 40),
        ("mpc.gen(end + 1, :) = mpc.gen(1, :);", 100, 200),
        ("mpc.gen = [mpc.gen; 1 0 0 0 0 1 100 1 14/2 0];", 100, 127),
        ("high = 0;\nif high\n mpc.bus(2, 3) = 1;\nelseif ~high\n mpc.bus(2, 3) = 2;\nelse\n x = y;\nend", 2, 120),
        ("return\nmpc.bus(2, 3) = 1;", 100, 120),
        ("other.bus = [1 1 1];\nmpc.gencost(:, 5) = f(1);\nfunction helper\nmpc.bus(2, 3) = 1;", 100, 120),
    ],
)
def test_code_that_changes_the_tables_is_applied(imported, case, code, load, generation):
    grid = imported("matpower", case(CASE + code))
    assert (grid["demand_mean"][2], grid["node_existing"][1]) == (pytest.approx(load), generation)


def test_ohms_are_brought_to_per_unit_and_taps_count(imported, case):
    code = """mpc.baseMVA = 10; mpc.branch(2, TAP) = 1.05; mpc.branch(2, SHIFT) = 3;
    Vbase = 12.66 * 1e3; Sbase = mpc.baseMVA * 1e6;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);"""
    grid = imported("matpower", case(CASE + code), "--flow-model", "dc")
    per_unit = 0.1 / 16.02756
    assert grid["arc_reactance"] == pytest.approx({"L1": per_unit, "L2": 1.05 * per_unit, "L3": per_unit})
    assert (grid["flow_model"], grid["arc_controllable"]) == ("dc", {"DC1": 1, "DC1_back": 1})
    assert (grid["arc_phase_shift"], grid["base_power"]) == ({"L2": 3}, 10)
    assert "may fail under DC flow" not in grid["warnings"]
    assert "may fail under DC flow" in imported("matpower", case())["warnings"]
    with pytest.raises(InputError, match="line 19: the branch L3 has a reactance of 0"):
        imported("matpower", case(CASE.replace("2 3 0 0.1", "2 3 0 0")), "--flow-model", "dc")


def test_every_kind_of_load_counts_and_is_scaled(imported, case):
    text = "mpc.bus = [1 3 100 0 5]; mpc.branch = []; mpc.gencost = [2 0 0 2 1 0];\n"
    text += "mpc.gen = [1 0 0 0 0 1 100 1 0 -30; 1 0 0 0 0 1 100 1 -7 -7; 1 0 0 0 0 1 100 1 50 -50];"
    grid = imported("matpower", case(text), "--load-scale", "2")
    assert (grid["demand_mean"], grid["demand_sd"], grid["node_existing"]) == ({1: 284}, {1: 20}, {1: 50})
    for words in ("shunts (GS) add 5 MW", "dispatchable loads count as 37 MW", "negative PMIN", "mpc.gencost"):
        assert words in grid["warnings"]


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_pglib_totals(imported, third_party):
    paths = sorted((third_party / "public" / "pglib_opf").glob("*.m"))
    assert len(paths) == 10
    for path in paths:
        grid, frames = imported("matpower", path), CaseFrames(str(path))
        assert list(load(grid["path"]).NODES) == frames.bus.BUS_I.tolist()
        assert sum(grid["demand_mean"].values()) == pytest.approx(frames.bus.PD.sum() + frames.bus.GS.sum())
        assert sum(grid["node_existing"].values()) == pytest.approx(frames.gen.query("GEN_STATUS > 0").PMAX.sum())
        assert list(grid["arc_existing"].values()) == frames.branch.query("BR_STATUS > 0").RATE_A.tolist()
        lines = frames.branch.query("BR_STATUS > 0")
        assert list(grid["arc_reactance"].values()) == pytest.approx((lines.BR_X * lines.TAP.replace(0, 1)).tolist())


def test_every_column_is_classed_once():
    for name in ("bus", "gen", "branch", "dcline"):
        assert sorted(ATTRIBUTES[name].classed) == sorted(COLUMNS[name])


@pytest.mark.parametrize(
    ("angles", "limit", "words"),
    [
        ("-1 1", 50 * math.radians(1) / 0.1, "angle limits (ANGMIN, ANGMAX) limit the capacity of these branches: L1."),
        ("-360 2", 50 * math.radians(2) / 0.1, "limits both directions: L1."),
        ("0 30", 50, "limits both directions: L1."),
        ("-30 30", 50, None),
        ("0 0", 50, None),
        ("-Inf 360", 50, None),
    ],
)
def test_an_angle_limit_is_a_limit_on_the_flow(imported, case, angles, limit, words):
    text = f"{CASE}mpc.baseMVA = 50; mpc.branch = [1 2 0 0.1 0 50 55 60 0 0 1 {angles}];"
    grid = imported("matpower", case(text), "--flow-model", "dc")
    assert grid["arc_existing"]["L1"] == grid["arc_max"]["L1"] == pytest.approx(limit)
    assert words in grid["warnings"] if words else "ANGM" not in grid["warnings"]
    assert ("would bind under DC flow" in imported("matpower", case(text))["warnings"]) == (limit < 50)


def pair(load, rating, shift, angle=360):
    """Two equal lines, of which the second has a phase shifter."""
    return (
        f"mpc.version = '2'; mpc.baseMVA = 100; mpc.bus = [1 3 0; 2 1 {load}]; mpc.gen = [1 0 0 0 0 1 100 1 200 0];\n"
        f"mpc.branch = [1 2 0 0.1 0 {rating} 0 0 0 0 1 0 0; 1 2 0 0.1 0 {rating} 0 0 0 {shift} 1 -{angle} {angle}];"
    )


@pytest.mark.parametrize(
    ("load", "rating", "shift", "unserved"),
    [(90, 50, 0, 0), (90, 50, 5, 1000 * math.radians(5) - 10), (90, 50, 10, 90), (0.1, 0, 30, 0)],
)
def test_matpower_phase_shift_moves_the_flow(imported, case, load, rating, shift, unserved):
    """A shift of 5 degrees puts 89 MW on a line of 50. An unlimited line carries whatever circulates."""
    grid = imported("matpower", case(pair(load, rating, shift)), "--flow-model", "dc", "--spread", "0")
    found = sn.evaluate(sn.load(grid["path"]))
    assert found.reliability.estimate == (unserved == 0)
    assert found.expected_shortfall.estimate == pytest.approx(unserved)


def test_a_phase_shift_uses_up_part_of_an_angle_limit(imported, case):
    grid = imported("matpower", case(pair(90, 50, -2, angle=3)), "--flow-model", "dc")
    assert grid["arc_existing"] == pytest.approx({"L1": 50, "L2": 1000 * math.radians(1)})
    grid = imported("matpower", case(pair(90, 50, -3, angle=3)), "--flow-model", "dc")
    assert grid["arc_existing"]["L2"] == 50
    assert "do not exceed the phase shift are left out: L2." in grid["warnings"]


def test_least_flows_and_losses_are_named(imported, case):
    said = imported(
        "matpower", case(f"{CASE}mpc.gen(2, PMIN) = 9; mpc.dcline = [1 3 1 0 0 0 0 1 1 5 15 0 0 0 0 0 0.01];")
    )
    for words in ("less than their PMIN: 2.", "least flow that PMIN or PMAX demands: 1.", "(LOSS1)"):
        assert words in said["warnings"]
    assert "LOSS0" not in said["warnings"]


def with_costs(first, second="2 0 0 2 50 0 0 0 0 0"):
    idle = "9 9 9 9 9 9 9 9 9 9"  # Those out of service are not read.
    return f"{CASE}mpc.gencost = [\n{first};\n{second};\n{idle};\n{idle}];\n"


@pytest.mark.parametrize(
    ("row", "cost", "said"),
    [
        ("2 0 0 3 0 20 0 0 0 0", 20, []),
        ("2 0 0 1 7 0 0 0 0 0", 0, ["at no output"]),
        ("2 100 0 3 0.1 20 7 0 0 0", (0.1 * 80**2 + 20 * 80) / 80, ["not linear", "at no output", "start and"]),
        ("1 0 0 3 0 0 40 400 80 1600", 20, ["not linear"]),
        ("1 0 0 3 20 300 40 500 60 1100", (1700 - 100) / 80, ["not linear", "at no output"]),
        ("1 0 0 3 0 0 80 800 100 5000", 10, []),
    ],
)
def test_gencost_becomes_its_mean_slope_up_to_pmax(case, row, cost, said):
    network = import_matpower(case(with_costs(row)), MatpowerOptions(dispatch=True))
    assert [unit["unit_marginal_cost"] for unit in network.units.values()] == [pytest.approx(cost), 50]
    remarks = [warning for warning in network.warnings if "gencost" in warning]
    assert len(remarks) == len(said)
    assert all(words in remark for words, remark in zip(said, remarks, strict=True))
    assert {(node["demand_sd"], node["node_max"]) for node in network.nodes.values()} == {(0, 0)}


def test_an_energy_standard_takes_the_case_for_a_whole_year(case):
    done = CliRunner().invoke(app, ["matpower", str(case(with_costs("2 0 0 3 0 20 0 0 0 0"))), "--eue", "50"])
    assert "param periods_per_year := 8760;\n\nparam eue := 50;" in done.stdout
    assert "param p " not in done.stdout
    assert "unit_marginal_cost" not in done.stdout
    assert "add --dispatch" in done.stderr


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (CASE, "--lole-days 0.1", "no days"),
        (CASE, "--no-standard", "Add --dispatch"),
        (CASE, "--dispatch --no-standard --p 0.9", "beside a standard"),
        (CASE, "--dispatch --spread 0.1", "needs a known load"),
        (CASE, "--dispatch", "needs the matrix mpc.gencost"),
        (CASE + "mpc.gencost = [2 0 0 2 1 0];", "--dispatch", "1 rows and mpc.gen has 4"),
        (with_costs("3 0 0 2 1 0 0 0 0 0"), "--dispatch", "line 25: .*MODEL 3"),
        (with_costs("2 0 0 7 1 0 0 0 0 0"), "--dispatch", "line 25: .*NCOST of 7"),
        (with_costs("1 0 0 2 5 0 5 9 0 0"), "--dispatch", "line 25: .*do not rise"),
        (with_costs("2 0 0 2 1 0 0 0 0 0") + "mpc.gencost(:, 5) = f(1);", "--dispatch", "beyond what is read"),
    ],
)
def test_flags_without_a_meaning_and_broken_costs(imported, case, text, flags, message):
    with pytest.raises(InputError, match=message):
        imported("matpower", case(text), *flags.split())
