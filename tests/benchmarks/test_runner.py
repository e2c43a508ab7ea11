"""The runner reports what it measured, on the checkout that it names. Nothing here is timed."""

import re
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

SECTIONS = "".join(
    f"about {name}\n<!-- begin {name} -->\n<!-- end {name} -->\n" for name in ("machine", "toy", "other")
)


@pytest.fixture
def run_toy(benchmarks, tmp_path, monkeypatch):
    """Runs a suite whose cases give these values, and returns the exit code and its rows in the page."""
    page, run = tmp_path / "page.md", benchmarks("run")
    page.write_text(SECTIONS)

    def go(values, *arguments):
        def measure(bench):
            for case in bench.chosen(values, slow=["huge"]):
                if values[case] is None:
                    raise benchmarks("runner.processes").BenchmarkError("it broke")
                yield {"case": case, "value": values[case]}

        monkeypatch.setitem(sys.modules, "toy", SimpleNamespace(measure=measure))
        monkeypatch.setitem(run.SUITES, "toy", "toy")
        code = run.main(["toy", "--page", str(page), *arguments])
        return code, {row["case"]: row["value"] for row in benchmarks("runner.page").rows_in(page.read_text())}

    return go


def test_a_run_rewrites_the_rows_that_it_measured(run_toy, capsys):
    assert run_toy({"a": "1"}) == (0, {})
    assert "| a | 1 |" in capsys.readouterr().out
    assert run_toy({"a": "1", "b": "2", "huge": "3"}, "--write") == (0, {"a": "1", "b": "2"})
    assert run_toy({"a": "4", "b": "5", "huge": "6"}, "--write", "--cases", "h*") == (
        0,
        {"a": "1", "b": "2", "huge": "6"},
    )
    assert run_toy({"a": "7", "b": None}, "--write") == (1, {"a": "7", "b": "2", "huge": "6"})
    assert "toy: it broke" in capsys.readouterr().err
    assert run_toy({"a": "8", "huge": "9"}, "--write", "--slow") == (0, {"a": "8", "huge": "9"})
    assert run_toy({"a": "0"}, "--write", "--cases", "z") == (1, {"a": "8", "huge": "9"})
    assert "The cases are: a." in capsys.readouterr().err


def test_figures_of_two_machines_never_share_the_page(benchmarks, tmp_path):
    path, page = tmp_path / "page.md", benchmarks("runner.page").Page
    path.write_text(SECTIONS)
    page(path, "2 cores; numpy 1").put("other", [{"case": "old"}])
    page(path, "2 cores; numpy 2").put("toy", [{"case": "a"}])
    assert "| old |" in path.read_text()
    page(path, "64 cores; numpy 2").put("toy", [{"case": "b"}])
    text = path.read_text()
    assert re.findall(r"\| (\w+) \|", text) == ["case", "b"]
    assert text.count("cores") == 1
    assert all(f"about {name}\n" in text for name in ("machine", "toy", "other"))


@given(st.lists(st.text("a|`*1 ", min_size=1).map(lambda cell: " ".join(cell.split()) or "x"), min_size=1, max_size=4))
def test_a_table_reads_back(benchmarks, cells):
    page, rows = benchmarks("runner.page"), [{"case": cell, f"only {at}": cell} for at, cell in enumerate(cells)]
    assert page.rows_in(page.table(rows)) == rows


def test_the_second_checkout_runs_its_own_code(benchmarks, tmp_path):
    package = tmp_path / "stochnet_pyomo"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text("import sys; open(sys.argv[-1], 'w').write('\"theirs\"')")
    options = benchmarks("run").parse(["--against", str(tmp_path)])
    assert benchmarks("runner.bench").Bench(options, tmp_path).other.command("solve").result == "theirs"


def test_a_comparison_with_another_checkout_stays_out_of_the_manual(benchmarks, tmp_path, capsys):
    run = benchmarks("run")
    arguments = ["--against", str(run.ROOT), "--write"]
    with pytest.raises(SystemExit):
        run.parse(arguments)
    assert "give --page FILE" in capsys.readouterr().err
    assert run.parse([*arguments, "--page", str(tmp_path / "own.md")]).write


def test_a_command_that_fails_or_overruns_is_not_a_measurement(benchmarks):
    processes = benchmarks("runner.processes")
    with pytest.raises(processes.BenchmarkError, match="the reason"):
        processes.run_process([sys.executable, "-c", "raise SystemExit('the ' + 'reason')"])
    with pytest.raises(processes.BenchmarkError, match="was stopped"):
        processes.run_process([sys.executable, "-c", "import time; time.sleep(60)"], kill_after=0.05)


def test_only_like_is_compared_and_only_a_proof_is_a_proved_gap(benchmarks):
    figures = benchmarks("runner.figures")

    def run(seconds, cost, status="feasible", proved=True):
        result = {"status": status, "stop_reason": "", "cost": cost, "lower_bound": {"value": 90, "proved": proved}}
        return benchmarks("runner.processes").Run(seconds, 0, 0, result)

    assert figures.against_cells("x", [run(1, 101)], [run(3, 100)]) == {"against x": "3.0 times as fast, cost +1.00%"}
    assert "below target" in figures.against_cells("x", [run(1, 101)], [run(3, 50, "below_target")])["against x"]
    gaps = [figures.solve_cells([one])["proved gap"] for one in (run(1, 100), run(1, 100, proved=False))]
    assert gaps == ["10.0%", "none"]


def test_every_suite_imports_and_has_its_place_in_a_short_page(benchmarks):
    run = benchmarks("run")
    for name, module in run.SUITES.items():
        assert callable(benchmarks(module).measure)
        text = run.page_of(name).read_text(encoding="utf-8")
        assert f"<!-- begin {name} -->" in text
        assert len(text.splitlines()) <= 200
