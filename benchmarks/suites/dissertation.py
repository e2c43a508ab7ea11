"""Section `budgets`: the dissertation's methods and problems, and a model of one's own, against their budgets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import chapter2
import chapters_3_and_4
import numpy as np
from bench import Bench
from cases import DATA
from correlated_normal import covering_model
from inside import after_imports
from processes import run_function
from records import Findings, Record, Target

import stochnet_pyomo as sn
from stochnet_pyomo.problems.network.inequalities.gale_hoffman import network_of, reduced_inequalities

MOST_MEGABYTES = 2000
Work = Callable[[float], tuple[str, bool]]  # From a time limit to the outcome, and whether the job was done.


def _solve(build: Callable[[], Any], method: str, limit: float) -> tuple[str, bool]:
    result = sn.solve(build(), method=method, time_limit=limit)
    # dpr solves a hull, whose optimum may miss p.
    done = result.cost is not None if method == "dpr" else result.meets_p
    cost = "" if result.cost is None else f" at cost {result.cost:,.6g}"
    cut_off = result.stop_reason == "time_limit"
    return result.status.replace("_", " ") + cost + ", cut off" * cut_off, done and not cut_off


def _eliminate(kind: str, limit: float) -> tuple[str, bool]:
    found = reduced_inequalities(network_of(chapter2.sparse_network(15, 21, kind)))
    return f"{min(found.left.values()):,} of {found.total:,} inequalities are left", True


def _correlated() -> Any:
    return covering_model(50, 200, np.random.default_rng(0))[0]


JOBS: dict[str, tuple[float, Work]] = {
    "dpr on eight_node": (2, partial(_solve, partial(sn.load, DATA / "eight_node.dat"), "dpr")),
    **{
        f"dpr on 118 nodes, {kind}": (60, partial(_solve, partial(chapter2.sparse_network, 118, 186, kind), "dpr"))
        for kind in chapter2.KINDS
    },
    **{f"eliminations on 15 nodes, {kind}": (10, partial(_eliminate, kind)) for kind in chapter2.KINDS},
    **{name: (case.budget, partial(_solve, case.build, case.method)) for name, case in chapters_3_and_4.CASES.items()},
    "correlated normal, 50 rows and 200 variables": (30, partial(_solve, _correlated, "auto")),
}


def run_job(name: str, limit: float) -> Record:
    (outcome, done), seconds = after_imports(partial(JOBS[name][1], limit))
    return {"outcome": outcome, "done": done, "work_seconds": seconds}


def measure(bench: Bench) -> list[Record]:
    records = []
    for name, (budget, _) in JOBS.items():
        limit = bench.options.solve_limit or max(2 * budget, 60)
        records.append(bench.keep(partial(run_function, run_job, name, limit), job=name, budget=budget, limit=limit))
    return records


def present(records: Sequence[Record]) -> Findings:
    return Findings(
        [
            Target(
                f"{record['job']}: {record['budget']:g} s and {MOST_MEGABYTES:,} MB",
                f"{record['work_seconds']:.2f} s, {record['megabytes']:,.0f} MB; {record['outcome']}",
                record["done"] and record["work_seconds"] <= record["budget"] and record["megabytes"] <= MOST_MEGABYTES,
                "one run, after imports",
            )
            for record in records
        ]
    )
