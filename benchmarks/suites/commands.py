"""Section `reporting`: the time of a report, and of a sweep against separate solves."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bench import Bench
from inside import after_imports
from processes import run_function, run_stochnet
from records import BenchmarkError, Findings, Record, Target

import stochnet_pyomo as sn

VALUES = [f"0.9{digit}" for digit in range(10)]


def write_report(file: str, limit: float | None) -> Record:
    page, seconds = after_imports(sn.solve(sn.load(file), time_limit=limit).to_html)
    return {"work_seconds": seconds, "kilobytes": len(page.encode()) / 1000}


def _sweep(file: Path, limit: float | None) -> Record:
    limited = [] if limit is None else ["--time-limit", limit]
    runs = [run_stochnet("sweep", file, ",".join(VALUES), *limited)]
    runs += [run_stochnet("solve", file, "--set", f"p={p}", *limited) for p in VALUES]
    if any(run["killed"] for run in runs):
        raise BenchmarkError(f"a run on {file.name} did not finish and was stopped. Give --solve-limit.")
    return {"swept": runs[0]["seconds"], "apart": sum(run["seconds"] for run in runs[1:])}


def measure(bench: Bench) -> list[Record]:
    limit = bench.options.solve_limit
    jobs = [("report", case, partial(run_function, write_report)) for case in bench.chosen(["ieee118"])]
    jobs += [("sweep", case, _sweep) for case in bench.chosen(["eight_node", "ieee30"])]
    return [
        bench.keep(partial(run, bench.file(case), limit), job=job, case=case, limit=limit) for job, case, run in jobs
    ]


def _target(record: Record) -> Target:
    if record["job"] == "report":
        return Target(
            f"a report for {record['case']} in 5 s",
            f"{record['work_seconds']:.1f} s, {record['kilobytes']:,.0f} kB",
            record["work_seconds"] <= 5,
            "`to_html` after a solve, with the import of the plotting libraries",
        )
    swept, apart = record["swept"], record["apart"]
    return Target(
        f"a sweep of {record['case']} in half the time of ten solves",
        f"{swept / apart:.2f}: {swept:.1f} s against {apart:.1f} s",
        swept <= apart / 2,
        f"whole processes, p from {VALUES[0]} to {VALUES[-1]}",
    )


def present(records: Sequence[Record]) -> Findings:
    return Findings([_target(record) for record in records])
