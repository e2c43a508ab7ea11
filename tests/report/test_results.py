import csv
import io
import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib import pyplot
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.engine.result import ConfidenceBound
from stochnet_pyomo.probability.estimates import exactly, proportion
from stochnet_pyomo.problems.network.report.plots.placement import place
from stochnet_pyomo.report.terminal import print_result


@pytest.fixture
def printed(capsys):
    def text(result):
        print_result(result)
        return capsys.readouterr().out

    return text


def test_every_kind_prints_its_figures(results, printed):
    expected = {
        "network": ["existing", "(proved)", "Sets of nodes that fail", "no impedances"],
        "k_out_of_n": ["133.926", "Periods that fail", "changes the cost by, k$"],
        "reservoirs": ["hill", "Service at the sites", "from 5,000 samples"],
        "rows": ["112.816", "Rows of the constraint"],
        "several": ["Design: lake", "reliability of intake", "Periods that fail: intake"],
        "infeasible": ["No design meets p = 0.95.", "Lower p"],
        "existing": ["misses p", "all 5 nodes"],
    }
    for kind, phrases in expected.items():
        text = printed(results[kind].explain())
        assert [phrase for phrase in phrases if phrase not in text] == [], text


def test_no_status_claims_more_than_it_has(results, printed):
    solved = results["rows"]
    sampled = printed(replace(solved, status="feasible", lower_bound=sn.Bound(200, False), stop_reason="time_limit"))
    assert all(
        words in sampled
        for words in ("(not proved); the lower bound is 200", "not proved to be the cheapest", "time limit")
    )
    assert "optimal" not in sampled.lower()
    near = exactly(0.9 - 1e-10)
    short = replace(
        solved, status="below_target", reliability=near, reliabilities={"service": near}, message=f"It is {near}."
    )
    assert "not shown to meet" in printed(short)
    assert "0.9 (exact)" not in printed(short) + repr(short) + short._repr_html_()
    assert "does not prove that none exists" in printed(replace(results["infeasible"], status="no_design"))
    by_samples = replace(results["infeasible"], details={"highest_reliability": proportion(50, 100, 1e-3).to_dict()})
    assert "No design meets p = 0.95, at 99.9% confidence." in printed(by_samples)
    likely = replace(solved, status="feasible", confidence_bound=ConfidenceBound(0.98 * solved.cost))
    assert "2.00% (at 99% confidence)" in printed(replace(likely, lower_bound=None))
    assert "upper bound" in printed(replace(solved, sense="maximize"))
    for hits, verdict in ((99, "meets p"), (80, "undecided"), (50, "misses p")):
        found = proportion(hits, 100)
        assert verdict in repr(
            replace(results["existing"], reliability=found, reliabilities={"chance_constraint": found})
        )


def test_a_long_design_is_cut_to_what_was_added(results, printed):
    nodes = {f"n{at}": {"existing": 5.0, "max": None, "cost": 1.0} for at in range(100)}
    design = {"node_capacity": dict.fromkeys(nodes, 5.0) | {"n42": 7.5}, "arc_capacity": {}}
    text = printed(replace(results["network"], design=design, layout={"nodes": nodes, "arcs": {}}, indices={}))
    assert re.findall(r"\nnode n.*", text)[0].split() == ["node", "n42", "5.0", "2.5", "7.5"]
    assert text.count("\nnode n") == 1
    assert "99 of 100 capacities are unchanged" in text


def test_the_design_frame_adds_up_to_the_cost(results):
    frame = results["network"].to_frame().query("kind != 'variable'")
    assert (frame.added * frame.unit_cost).sum() == pytest.approx(results["network"].cost)
    assert np.allclose(frame.existing + frame.added, frame.total)
    history = results["network"].to_frame("history")
    assert history.cost.iloc[-1] == results["network"].cost
    assert list(history.iteration) == list(range(1, results["network"].iterations + 1))
    with pytest.raises(sn.InputError, match="Did you mean 'history'"):
        results["network"].to_frame("histry")


def test_every_table_reads_back_from_csv(results, tmp_path):
    for result in results.values():
        for table in ("design", "indices", "failing_sets", "marginal_costs", "history"):
            result.to_csv(tmp_path / "out.csv", table)
            frame, read = result.to_frame(table), pd.read_csv(tmp_path / "out.csv")
            assert read.shape == frame.shape
            for column in frame.select_dtypes("number"):
                np.testing.assert_allclose(read[column], frame[column], rtol=1e-11)


def test_the_marginal_cost_and_the_indices_match_closed_forms(results):
    slope = results["rows"].to_frame("marginal_costs").set_index("name").marginal_cost["p"]
    assert slope == pytest.approx(2 * 10 / stats.norm.pdf(stats.norm.ppf(0.9)), rel=1e-3)
    periods = results["several"].to_frame("indices").query("constraint == 'intake' and kind == 'period'")
    assert list(periods.estimate) == pytest.approx(
        [stats.norm(10, 2).sf(results["several"].design["intake"]["capacity"])] * 4
    )


def test_explain_describes_the_solve_whatever_changed_since():
    scenarios = pd.DataFrame({"a": np.arange(1.0, 11), "b": np.arange(10.0, 0, -1)})
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["a", "b"], bounds=(0, 20))
    model.cost = pyo.Objective(rule=lambda m: m.x["a"] + 3 * m.x["b"])
    model.service = sn.ChanceConstraint(supply=lambda m: m.x, demand=scenarios, p=0.8)
    result = sn.solve(model)
    scenarios.iloc[:, :] = 100.0
    model.x["a"] = model.x["b"] = 0
    stored = pickle.dumps(result)
    assert b"pyomo.core" not in stored
    assert result.indices == {}
    for own in (result, pickle.loads(stored)):
        assert own.explain().indices["row_reliability"] == pytest.approx({"a": 1.0, "b": 0.8})


def test_results_of_every_kind_pickle(results):
    for result in results.values():
        assert pickle.loads(pickle.dumps(result)).explain().to_dict() == result.explain().to_dict()


def test_names_stay_text(results, awkward, printed):
    result = results["network"].explain()
    ax = result.plot_network()
    ax.figure.canvas.draw()  # Read as mathematics, $x_$ would raise here.
    cells = [row["name"] for row in csv.DictReader(io.StringIO(result.to_csv()))]
    for name in awkward:
        assert f"node {name}" in printed(result)
        assert any(text.get_text().startswith(f"{name}:") for text in ax.texts)
        assert (f"'{name}" if name.startswith("=") else name) in cells
    for page in (result.to_html(), result._repr_html_(), results["several"].to_html()):
        assert "<b>A" not in page
    assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in result._repr_html_()


def test_plots_show_the_numbers_of_the_result(results):
    _, own = pyplot.subplots()
    assert results["reservoirs"].plot_design(own) is own
    assert [bar.get_width() for bar in own.patches] == [26, 8]
    median = results["reservoirs"].plot_storage(site="plain").lines[0]
    assert list(median.get_ydata()) == results["reservoirs"].sites["plain"]["storage_quantiles"]["50"]
    bars = results["k_out_of_n"].plot_failures().patches
    assert [bar.get_height() for bar in bars] == results["k_out_of_n"].indices["failure_by_period"]
    assert results["network"].plot_convergence().lines[0].get_ydata()[-1] == results["network"].cost
    positions = {node: (node, node**2) for node in range(1, 6)}
    drawn = [c.get_offsets().tolist() for c in results["existing"].plot_network(positions=positions).collections]
    assert [list(point) for point in positions.values()] in drawn


def test_a_plot_that_does_not_apply_says_why(results):
    for call, cause in (
        (results["rows"].plot_network, "no network constraint"),
        (results["several"].plot_failures, "one of rows, intake, lake"),
        (results["infeasible"].plot_design, "no design"),
        (lambda: results["reservoirs"].plot_storage(site="hil"), "Did you mean 'hill'"),
        (lambda: results["existing"].plot_network(positions={1: (0, 0)}), "no .x, y. for 2"),
    ):
        with pytest.raises(sn.InputError, match=cause):
            call()


def test_a_path_is_laid_out_in_order_and_loose_nodes_apart():
    steps = np.diff(place(30, np.arange(29), np.arange(1, 30))[:, 0])
    assert np.abs(steps) == pytest.approx(1, abs=0.05)
    assert abs(np.sign(steps).sum()) == 29
    loose = place(6, np.zeros(0, int), np.zeros(0, int))
    assert np.sort(np.linalg.norm(loose[:, None] - loose, axis=2))[:, 1].min() > 0.3


def test_a_plain_solve_imports_no_reporting_library(data):
    script = (
        "import sys\nfrom stochnet_pyomo.cli.main import app\n"
        f"app(['solve', {str(data / 'five_node.dat')!r}, '--set', 'p=1'], standalone_mode=False)\n"
        "print('imported', [name for name in ('pandas', 'matplotlib', 'jinja2') if name in sys.modules])"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8", check=True).stdout
    assert "optimal" in output
    assert "imported []" in output
