import json
import subprocess
import sys
from pathlib import Path

import pytest


def stochnet(*arguments, cwd=None):
    command = [sys.executable, "-m", "stochnet_pyomo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def test_solve_then_evaluate_the_stored_design(data, tmp_path):
    solved = stochnet("solve", data / "five_node.dat", "--log", "--json", tmp_path / "out.json")
    stored = json.loads((tmp_path / "out.json").read_text())
    assert (solved.returncode, stored["status"], stored["cost"]) == (0, "optimal", 95.5)
    assert "95.5" in solved.stdout
    assert "OutcomeMip" in solved.stderr
    checked = stochnet("evaluate", data / "five_node.dat", "--design", tmp_path / "out.json", "--json", "-")
    assert json.loads(checked.stdout)["reliability"] == stored["reliability"]


@pytest.mark.parametrize(("method", "code", "status"), [("auto", 3, "infeasible"), ("dpr", 4, "below_target")])
def test_exit_codes_come_with_json(tmp_path, method, code, status):
    (tmp_path / "hull.dat").write_text(
        """param problem := network_design; param p := 0.9;
        param : NODES : node_cost node_max := a 1 6  b 1 6;
        param : DEMAND_VALUES : demand_probability := a 0 0.9  a 10 0.1  b 0 0.9  b 10 0.1;"""
    )
    run = stochnet("solve", tmp_path / "hull.dat", "--method", method, "--json", "-")
    assert (run.returncode, json.loads(run.stdout)["status"]) == (code, status)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "absent.dat"], "absent.dat"),
        (["solve", "five_node.dat", "--set", "p=2"], "--set"),
        (["solve", "five_node.dat", "--set", "p"], "NAME=VALUE"),
        (["solve", "five_node.dat", "--method", "schedule"], "dpr"),
        (["solve", "five_node.dat", "--json", "five_node.dat"], "another output"),
        (["solve", "five_node.dat", "--json", "no/folder.json"], "folder.json"),
        (["evaluate", "five_node.dat", "--design", "eight_node.dat"], "not JSON"),
        (["evaluate", "five_node.dat", "--samples", "99999999999"], "Ask for"),
    ],
)
def test_bad_input_exits_2_without_a_traceback(data, arguments, words):
    run = stochnet(*arguments, cwd=data)
    assert (run.returncode, run.stdout) == (2, "")
    assert words in run.stderr
    assert "Traceback" not in run.stderr


def test_help_loads_nothing_heavy():
    code = "import sys, stochnet_pyomo.cli.main; print(*sorted({'numpy', 'pyomo', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


needs_a_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")


@needs_a_full_device
def test_an_output_that_cannot_be_written_costs_no_other(data, tmp_path):
    run = stochnet("solve", data / "five_node.dat", "--json", "/dev/full", "--csv", tmp_path / "design.csv")
    assert (run.returncode, "95.5" in run.stdout, (tmp_path / "design.csv").exists()) == (2, True, True)
    assert "Error: /dev/full: cannot be written" in run.stderr


@needs_a_full_device
def test_standard_output_on_a_full_disk_gives_a_message(data, tmp_path):
    command = [
        sys.executable,
        "-m",
        "stochnet_pyomo",
        "evaluate",
        data / "five_node.dat",
        "--json",
        tmp_path / "out.json",
    ]
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (run.returncode, json.loads((tmp_path / "out.json").read_text())["meets_p"]) == (2, False)
    assert run.stderr.splitlines()[-1].startswith("Error: standard output cannot be written")
