"""A Dask cluster of two one-thread workers on loopback, against one thread."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from suites.network.cases import case_file
from suites.network.storage import write_case

WORKERS = 2
WARM_UP = 3.0  # Seconds of a solve that make each process import and load its kernels.
# By default a worker hands every freed block of samples back to the system, and pays for it again.
SETTINGS = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
# For each job, the function and the case.
JOBS = {
    "solve pegase1354": ("solve", "pegase1354"),
    "sweep ieee118, 9 points": ("sweep", "ieee118"),
    "sweep pegase1354, 9 points": ("sweep", "pegase1354"),
    "size RTS-79 with a battery": ("solve", "storage"),
}


def _work(function: str, file: str, executor: Any, limit: float | None = None) -> list[Any]:
    """What must be the same on any executor."""
    model = sn.load(file)
    if function == "sweep":
        results = sn.sweep(model, "p", "0.9:0.98:9", executor=executor, time_limit=limit and limit / 9).results
    else:
        results = [sn.solve(model, executor=executor, time_limit=limit)]
    return [{key: one.to_dict()[key] for key in ("cost", "design", "reliability", "lower_bound")} for one in results]


def run_job(function: str, file: str, warm_up: str, workers: int) -> tuple[list[Any], float]:
    with ExitStack() as stack:
        client = None
        if workers:
            from dask import config
            from distributed import Client, LocalCluster

            stack.enter_context(config.set(SETTINGS))
            cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
            client = stack.enter_context(Client(stack.enter_context(cluster)))
        _work(function, warm_up, client, WARM_UP)
        return timed(lambda: _work(function, file, client))


def measure(bench: Bench) -> Iterator[Row]:
    for job in bench.chosen(JOBS, slow=[job for job in JOBS if "pegase" in job]):
        bench.needs("distributed")
        function, case = JOBS[job]
        file = write_case(bench, design=True) if case == "storage" else case_file(bench, case)
        warm_up = file if function == "solve" else case_file(bench, "ieee30")
        runs = (bench.call(run_job, function, file, warm_up, workers, threads=1) for workers in (0, WORKERS))
        (alone, one), (shared, two) = (run.result for run in runs)
        yield {
            "job": job,
            "one thread": f"{one:.1f} s",
            "two workers": f"{two:.1f} s",
            "speed-up": f"{one / two:.2f}",
            "results": "equal" if alone == shared else "**differ**",
        }
