import csv
import json
import sys

import pytest

from stochnet_pyomo.cli.main import main

ODD_NAMES = """param problem := network_design; param p := 0.9;
set NODES := "[bold]x" "=1+1";
param : ARCS : arc_from arc_to := L "[bold]x" "=1+1";
param : DEMAND_VALUES : demand_probability := "[bold]x" 0 0.9 "[bold]x" 10 0.1 "=1+1" 0 0.9 "=1+1" 10 0.1;
"""


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["stochnet", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_inequalities_as_json(run, data):
    code, out, _ = run("inequalities", data / "five_node.dat", "--json", "-")
    found = json.loads(out)
    assert (code, found["total"], found["after_topology"]) == (0, 31, 21)
    assert found["remaining"] == len(found["inequalities"]) == 31 - sum(found["removed"].values())
    assert {"nodes": ["4", "5"], "arcs": ["L2", "L4"]} in found["inequalities"]


def test_points_as_json(run, data):
    found = json.loads(run("points", data / "five_node.dat", "--sums", "lifted", "--json", "-")[1])
    assert found["points"] == [[10, 9, 12, 9, 15], [15, 9, 8, 9, 15], [15, 9, 12, 6, 10]]
    assert [sums[-1] for sums in found["sums"]] == [55, 56, 52]
    # The third has F = 0.81 and a probability of its own of 0.00576.
    assert found["lifting_condition"] == [True, True, False]


def test_the_complete_set_pools_demand(run, tmp_path):
    """Both nodes peak together with probability 0.01 only, so a sum of 10 reaches p = 0.95."""
    file = tmp_path / "pair.dat"
    file.write_text(ODD_NAMES)
    for sums, expected in {"lifted": 20, "tightened": 10, "complete": 10}.items():
        found = json.loads(run("points", file, "--set", "p=0.95", "--sums", sums, "--json", "-")[1])
        assert (found["points"], found["sums"]) == ([[10, 10]], [[expected]])


def test_names_stay_text(run, tmp_path):
    file, table = tmp_path / "odd.dat", tmp_path / "points.csv"
    file.write_text(ODD_NAMES)
    assert "[bold]x" in run("points", file, "--csv", table)[1]
    assert "demand([bold]x) <= capacity([bold]x) + arcs(L)" in run("inequalities", file)[1]
    assert list(csv.reader(table.read_text().splitlines())) == [["[bold]x", "'=1+1"], ["0.0", "10.0"], ["10.0", "0.0"]]


@pytest.mark.parametrize("command", ["points", "inequalities"])
def test_refusals_name_the_file_and_the_way_out(run, data, command):
    code, out, error = run(command, data / "eight_node.dat", "--limit", 20)
    assert (code, out) == (2, "")
    assert all(word in error for word in ("eight_node.dat", "20", "limit", "dpr"))
    code, _, error = run(command, data / "irrigation.dat")
    assert code == 2
    assert "network_design" in error
