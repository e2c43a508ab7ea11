"""What to build comes first, then its cost, each standard beside its index, and one gap."""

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
from stochnet_pyomo.engine.result import ConfidenceBound
from stochnet_pyomo.probability.estimates import exactly
from stochnet_pyomo.problems.network.report.plots.network import HALO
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


def test_a_solve_leads_with_what_to_build(town):
    text = run("solve", town, "--set", "power_unit=kw", "--set", "currency=EUR")
    assert text.startswith("Build 20 kW on arc line. The design meets the standard (LOLH at most 8.76 hours a year).")
    build, reached = r"arc line +kW +10 +20 +30\n", r"LOLH +0 hours a year \(exact\); the standard is 8.76 hours\n"
    gap = r"gap +0% \(proved\); the lower bound is 40 EUR\n"
    assert in_order(text, "What to build", build, "cost +40 EUR\n", reached, gap, "installed +capacity 50 kW"), text
    assert text.count("3 nodes, 2 arcs") == 1 and "reliability" not in text
    assert "spur" not in text
    assert json.loads(run("solve", town, "--json", "-"))["cost"] == 40


def test_an_evaluation_names_only_the_arc_that_would_help(town):
    text = run("evaluate", town)
    assert in_order(text, "misses the standard", "LOLH +87.6 hours a year", "3 nodes", r"\nline .*(0.01|87.6) "), text
    assert "spur" not in text and "What to build" not in text
    drawn = [lines for lines in sn.evaluate(sn.load(town)).plot().collections if isinstance(lines, LineCollection)]
    assert [len(lines.get_segments()) for lines in drawn if to_hex(lines.get_colors()[0]) == HALO] == [1]


def test_the_log_shows_the_system_before_the_search(town):
    log = CliRunner().invoke(app, ["solve", str(town), "--log"]).stderr
    assert in_order(log, "3 nodes, 2 arcs", "iter")


def test_a_standard_of_2_4_hours_is_told_from_one_day_in_ten_years(town):
    assert "lole_days := 0.1" in run("solve", town, "--set", "lole=2.4")
    assert "lole_days" not in run("solve", town)


@pytest.mark.parametrize(
    ("sense", "proved", "likely", "sampled", "gap"),
    [
        ("minimize", 20, 97, None, "3.00% (at 99% confidence); the lower bound is 97"),
        ("minimize", 98, 97, 99, "2.00% (proved); the lower bound is 98"),
        ("minimize", 98, 98, None, "2.00% (proved); the lower bound is 98"),
        ("minimize", None, None, 99, "1.00% (not proved); the lower bound is 99"),
        ("maximize", 200, 125, 101, "20.00% (at 99% confidence); the upper bound is 125"),
    ],
)
def test_there_is_one_gap_and_it_is_the_tightest_that_holds(results, capsys, sense, proved, likely, sampled, gap):
    bounds = {"lower_bound": proved and sn.Bound(proved, True), "confidence_bound": likely and ConfidenceBound(likely)}
    result = replace(
        results["rows"], status="feasible", sense=sense, cost=100, details={"sampled_bound": sampled}, **bounds
    )
    print_result(result)
    text, page = capsys.readouterr().out, result.to_html()
    assert re.findall(r"\bgap +(.*)", text) == [gap]
    assert page.count(">gap<") == 1 and gap in page.replace("</strong>", "")


def test_a_system_that_is_enough_says_so(town):
    assert run("solve", town, "--set", "lole=100").startswith("Build nothing: what exists is enough.")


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
    text = capsys.readouterr().out
    assert re.findall(r"Design: (\w+)", text) == ["north", "south", "mean"]
    assert "expected cost of again" in text and not re.search(r"^again ", text, re.MULTILINE)


def test_periods_and_reservoirs_are_echoed(results, capsys):
    for kind, words in (("consecutive", "56 periods"), ("reservoirs", "2 sites: hill, plain")):
        print_result(results[kind])
        assert words in capsys.readouterr().out


def test_a_result_that_names_no_parts_is_shown_alike(results):
    """So it is with one that an earlier release pickled."""
    for result in results.values():
        assert replace(result, part_types=None)._repr_html_() == result._repr_html_()
