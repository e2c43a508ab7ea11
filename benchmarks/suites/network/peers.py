"""Section `peers`: the other methods, as whole processes. It needs no result of ours."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from bench import Bench
from judging import design_columns, grouped, judge
from peer_methods import design_by
from processes import ONE_THREAD, run_function
from records import Findings, Record, spread

CASES = ("eight_node", "ieee30", "ieee118")
INTEGER_SCENARIOS = (200, 500)
LINEAR_SCENARIOS = {"eight_node": 500, "ieee30": 500, "ieee118": 200}
WITH_SCENARIOS = ("big-M", "mpi-sppy", "CVaR", "cover all")
WITHOUT_SCENARIOS = ("Bonferroni", "dpr")
ALLOWANCE = 1e-4  # HiGHS lets a binary be off by 1e-6, which an M of about 100 turns into this much capacity.


def _timed(bench: Bench, job: Record) -> Record:
    def run() -> Record:
        call = (job["method"], bench.file(job["case"]), job["scenarios"], job["seed"], job["limit"])
        threads = ONE_THREAD if job["scenarios"] else None
        figures = run_function(design_by, *call, may_overrun=True, kill_after=job["limit"] + 180, environment=threads)
        return {"design": None, "stop_reason": "killed", **figures}

    return bench.keep(run, **job)


def measure(bench: Bench) -> list[Record]:
    options, jobs = bench.options, []
    for case in bench.chosen(CASES):
        bench.file(case)  # Written before two threads ask for it.
        common = {"case": case, "limit": options.peer_limit}
        for method in WITH_SCENARIOS:
            counts = INTEGER_SCENARIOS if method in ("big-M", "mpi-sppy") else [LINEAR_SCENARIOS[case]]
            seeds = range(options.sppy_seeds if method == "mpi-sppy" else options.peer_seeds)
            jobs += [{**common, "method": method, "scenarios": n, "seed": seed} for n in counts for seed in seeds]
        jobs += [{**common, "method": method, "scenarios": 0, "seed": 0} for method in WITHOUT_SCENARIOS]
    pool = ThreadPoolExecutor(options.peer_jobs)
    try:
        # The largest come first, so that both cores are busy until the end.
        list(pool.map(partial(_timed, bench), [job for job in reversed(jobs) if job["scenarios"]]))
    finally:
        pool.shutdown(cancel_futures=True)
    records = []
    for job in jobs:
        run = _timed(bench, job)
        judged = bench.keep(partial(judge, bench.file(job["case"]), run["design"], ALLOWANCE), **job, step="judge")
        records.append({**judged, **run, "design": None})
    return records


def label(record: Record) -> str:
    return record["method"] + (f", {record['scenarios']} scenarios" if record["scenarios"] else "")


def present(records: Sequence[Record]) -> Findings:
    rows = []
    for runs in grouped(records, "case", "method", "scenarios").values():
        inside = [run["solver_seconds"] for run in runs if "solver_seconds" in run]
        highs = f"{spread(inside, '.1f')} of {runs[0]['limit']:g}" if inside else ""
        rows.append({"case": runs[0]["case"], "method": label(runs[0]), **design_columns(runs), "HiGHS seconds": highs})
    return Findings(rows=rows)
