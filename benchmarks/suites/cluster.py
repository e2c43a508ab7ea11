"""A Dask cluster of two one-thread workers on loopback, against one thread."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from suites.network.cases import case_file
from suites.network.pathways import WEST, west
from suites.network.storage import write_case

WORKERS = 2
WARM_UP = 3.0  # Seconds of a solve that make each process import and load its kernels.
# For each job, the function and the case.
JOBS = {
    "solve pegase1354": ("solve", "pegase1354"),
    "sweep ieee118, 9 points": ("sweep", "ieee118"),
    "sweep pegase1354, 9 points": ("sweep", "pegase1354"),
    "size RTS-79 with a battery": ("solve", "storage"),
    "plan west_plan": ("solve", "west"),
}


def _work(function: str, model: Any, executor: Any, limit: float | None = None) -> list[Any]:
    """What must be the same on any executor."""
    if function == "sweep":
        results = sn.sweep(model, "p", "0.9:0.98:9", executor=executor, time_limit=limit and limit / 9).results
    else:
        results = [sn.solve(model, executor=executor, time_limit=limit)]
    return [{key: one.to_dict()[key] for key in ("cost", "design", "reliability", "lower_bound")} for one in results]


def run_job(function: str, file: str, warm_up: str, workers: int) -> tuple[list[Any], float]:
    with ExitStack() as stack:
        client = None
        if workers:
            from distributed import Client, LocalCluster

            cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
            client = stack.enter_context(Client(stack.enter_context(cluster)))
        _work(function, sn.load(warm_up), client, WARM_UP)
        model = sn.load(file)
        return timed(lambda: _work(function, model, client))


def _files(bench: Bench, function: str, case: str) -> tuple[Path, Path]:
    """Return the case's file, and that of its warm-up, from which the workers keep no subproblem that it needs."""
    if case == "west":
        return bench.data(WEST), west(bench, "warm_up", slice(2 * 8760), "param demand_scale := 0.9;")
    file = write_case(bench, design=True) if case == "storage" else case_file(bench, case)
    return file, file if function == "solve" else case_file(bench, "ieee30")


def measure(bench: Bench) -> Iterator[Row]:
    for job in bench.chosen(JOBS, slow=[job for job in JOBS if "pegase" in job or "west" in job]):
        bench.needs("distributed")
        function, case = JOBS[job]
        file, warm_up = _files(bench, function, case)
        runs = (bench.call(run_job, function, file, warm_up, workers, threads=1) for workers in (0, WORKERS))
        (alone, one), (shared, two) = (run.result for run in runs)
        yield {
            "job": job,
            "one thread": f"{one:.1f} s",
            "two workers": f"{two:.1f} s",
            "speed-up": f"{one / two:.2f}",
            "results": "equal" if alone == shared else "**differ**",
        }
