"""Timing within a process, and the cells that suites share."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import median
from typing import Any

from runner.bench import Row
from runner.processes import Run

MEETS_P = ("optimal", "feasible")


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """What `work` returns, and its wall seconds, without the import of the solver."""
    import stochnet_pyomo as sn

    for name in ("load", "solve", "evaluate", "network_design_model", "k_out_of_n_model", "serial_reservoirs_model"):
        getattr(sn, name)
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def spread(values: Iterable[float], form: str) -> str:
    """The least and the greatest, or one figure if they print alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(end, form) for end in ordered[:1] + ordered[-1:])) or "none"


def gap(result: Mapping[str, Any], bound: str = "lower_bound") -> float | None:
    """From a result JSON, the share of its cost that the bound leaves open. A lower bound must be proved."""
    found = result.get(bound)
    if result["status"] not in MEETS_P or not found or not found.get("proved", True):
        return None
    return abs(result["cost"] - found["value"]) / max(abs(result["cost"]), abs(found["value"]), 1e-300)


def solve_cells(runs: Sequence[Run]) -> Row:
    """For runs whose results are the JSON of a solve."""
    results = [run.result for run in runs]
    words = [one["status"].replace("_", " ") + ", cut off" * (one["stop_reason"] == "time_limit") for one in results]
    return {
        "seconds": spread((run.seconds for run in runs), ".1f"),
        "MB": f"{max(run.megabytes for run in runs):,.0f}",
        "status": " or ".join(dict.fromkeys(words)),
        "cost": spread((one["cost"] for one in results if one["cost"] is not None), ",.6g"),
        "proved gap": spread((found for found in map(gap, results) if found is not None), ".1%"),
    }


def confidence_cells(runs: Sequence[Run]) -> Row:
    gaps = [found for run in runs if (found := gap(run.result, "confidence_bound")) is not None]
    return {"gap at 99%": spread(gaps, ".1%")} if gaps else {}


def against_cells(label: str, ours: Sequence[Run], theirs: Sequence[Run]) -> Row:
    """Two checkouts' solves of one case, seed by seed: the ratio of the median times, and the worst ratio of costs."""
    faster = median(run.seconds for run in theirs) / median(run.seconds for run in ours)
    pairs = [(one.result, other.result) for one, other in zip(ours, theirs, strict=True)]
    alike = all((one["status"] in MEETS_P) == (other["status"] in MEETS_P) for one, other in pairs)
    if alike and all(one["cost"] is not None and other["cost"] for one, other in pairs):
        cost = f"cost {max(one['cost'] / other['cost'] - 1 for one, other in pairs):+.2%}"
    else:
        cost = "it ends " + " or ".join(dict.fromkeys(other["status"].replace("_", " ") for _, other in pairs))
    return {f"against {label}": f"{faster:.1f} times as fast, {cost}"}
