"""What was read comes first, then what to build, its cost and the standard reached."""

import json
import re
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app
from stochnet_pyomo.probability.estimates import exactly
from stochnet_pyomo.problems.network.report.network_plot import HALO
from stochnet_pyomo.report.terminal import print_result

# The town is short in 1 hour of 100, unless the line grows from 10 to 30. The spur leads nowhere.
TOWN = """param problem := network_design; param lole := 8.76; param periods_per_year := 8760;
param : NODES : node_cost node_existing node_max := plant 1 50 50  town 1 0 0  end 1 0 0;
param : ARCS : arc_from arc_to arc_cost arc_existing := line plant town 2 10  spur town end 1 5;
param : DEMAND_VALUES : demand_probability := town 10 0.99  town 30 0.01;"""


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.dat").write_text(TOWN)
    return tmp_path / "town.dat"


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def in_order(text, *patterns):
    return re.search("(?s:.*)".join(patterns), text) is not None


def test_a_solve_leads_with_the_system_and_what_to_build(town):
    text = run("solve", town)
    assert text.startswith("system") and text.count("3 nodes, 2 arcs") == 1
    build, reached = r"arc line +10 +20 +30\n", r"LOLE +0 hours a year \(exact\); the standard is 8.76\n"
    assert in_order(text, "installed +capacity 50", "What to build", build, "cost +40\n", reached, "lower bound"), text
    assert "meets the standard (LOLE at most 8.76 hours a year)" in text
    assert "spur" not in text
    assert json.loads(run("solve", town, "--json", "-"))["cost"] == 40


def test_an_evaluation_names_only_the_arc_that_would_help(town):
    text = run("evaluate", town)
    assert in_order(text, "3 nodes", "misses p", "LOLE +87.6 hours a year", "Bottlenecks", r"line +0.01 "), text
    assert "spur" not in text and "What to build" not in text
    drawn = [lines for lines in sn.evaluate(sn.load(town)).plot().collections if isinstance(lines, LineCollection)]
    assert [len(lines.get_segments()) for lines in drawn if to_hex(lines.get_colors()[0]) == HALO] == [1]


def test_a_system_that_is_enough_says_so(town):
    assert "Nothing: what exists is enough." in run("solve", town, "--set", "lole=100")


def test_a_design_that_misses_p_is_not_advice(results, capsys):
    short = exactly(0.5)
    print_result(replace(results["network"], status="below_target", reliabilities={"chance_constraint": short}))
    text = capsys.readouterr().out
    assert "Design" in text and "What to build" not in text


def test_only_a_design_of_the_same_variables_is_shown_once(capsys):
    m, days = pyo.ConcreteModel(), np.arange(1.0, 11.0)
    m.size = pyo.Var(["north", "south", "east"], bounds=(0, 50))
    m.cost = pyo.Objective(expr=sum(m.size.values()))
    m.north = sn.ChanceConstraint(supply={"water": m.size["north"]}, demand=days[:, None], p=0.9)
    m.south = sn.ChanceConstraint(supply={"water": m.size["south"]}, demand=days[:, None], p=0.9)
    m.demand, m.later = sn.RandomParam(law=days), pyo.Block()
    m.later.short = pyo.Var(bounds=(0, None))
    m.later.met = pyo.Constraint(expr=m.size["east"] + m.later.short >= m.demand)
    m.mean, m.again = sn.Expectation(m.later, m.later.short), sn.Expectation(m.later, 2 * m.later.short)
    m.cost.expr += m.mean + m.again
    print_result(sn.solve(m))
    assert re.findall(r"Design: (\w+)", capsys.readouterr().out) == ["north", "south", "mean"]


def test_periods_and_reservoirs_are_echoed(results, capsys):
    for kind, words in (("consecutive", "56 periods"), ("reservoirs", "2 sites: hill, plain")):
        print_result(results[kind])
        assert words in capsys.readouterr().out.partition("\n\n")[0]


def test_a_result_that_names_no_parts_is_shown_alike(results):
    """So it is with one that an earlier release pickled."""
    for result in results.values():
        assert replace(result, part_types=None)._repr_html_() == result._repr_html_()
