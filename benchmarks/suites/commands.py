"""The waits around a solve: starting, compiling and a report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from statistics import median

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from suites.network.cases import case_file

Measured = tuple[float, str]  # Seconds, and what else there is to say.


def _help(bench: Bench) -> Measured:
    return median(bench.command("--help", json_out=False).seconds for _ in range(11)), "median of 11"


def _first_solve(bench: Bench) -> Measured:
    return bench.command("solve", case_file(bench, "eight_node"), cold=True).seconds, "compiles the kernels"


def report_of(file: str) -> tuple[float, float]:
    page, seconds = timed(sn.solve(sn.load(file)).to_html)
    return seconds, len(page.encode()) / 1000


def _report(bench: Bench) -> Measured:
    seconds, kilobytes = bench.call(report_of, case_file(bench, "ieee118")).result
    return seconds, f"`to_html` alone, with its imports; {kilobytes:,.0f} kB"


JOBS: dict[str, Callable[[Bench], Measured]] = {
    "`stochnet --help`": _help,
    "first solve of eight_node": _first_solve,
    "report of ieee118": _report,
}


def measure(bench: Bench) -> Iterator[Row]:
    for job in bench.chosen(JOBS):
        seconds, note = JOBS[job](bench)
        row = {"wait": job, "seconds": f"{seconds:.3g}", "note": note}
        if bench.other:
            row[f"against {bench.label}"] = f"{JOBS[job](bench.other)[0] / seconds:.1f} times as fast"
        yield row
