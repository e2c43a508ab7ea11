"""Section `growth`: time and memory with ten times the nodes, the samples and the periods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bench import Bench
from chapters_3_and_4 import cascade
from generated import hourly_supply, meshed_network
from inside import after_imports
from judging import grouped
from processes import run_function
from records import Findings, Record

import stochnet_pyomo as sn

LIMIT = 45.0


def _solved(model: Any, limit: float) -> str:
    result = sn.solve(model, time_limit=limit)
    return result.status + (", cut off" if result.stop_reason == "time_limit" else "")


def _evaluated(nodes: int, samples: int) -> str:
    return f"reliability {sn.evaluate(meshed_network(nodes, built=True), samples=samples).reliability.estimate:.2f}"


# The smaller size, and the work for a size and a time limit.
STUDIES: dict[str, tuple[int, Callable[[int, float], str]]] = {
    "nodes: solve a network": (15, lambda size, limit: _solved(meshed_network(size, built=False), limit)),
    "nodes: evaluate on 200,000 samples": (100, lambda size, _: _evaluated(size, 200_000)),
    "samples: evaluate 100 nodes": (200_000, lambda size, _: _evaluated(100, size)),
    "periods: solve k-out-of-n": (876, lambda size, limit: _solved(hourly_supply(size), limit)),
    "periods: solve 3 reservoirs": (12, lambda size, limit: _solved(cascade(1, sites=3, periods=size), limit)),
}


def run_study(study: str, size: int, limit: float) -> Record:
    outcome, seconds = after_imports(partial(STUDIES[study][1], size, limit))
    return {"outcome": outcome, "work_seconds": seconds}


def measure(bench: Bench) -> list[Record]:
    limit = bench.options.solve_limit or LIMIT
    return [
        bench.keep(partial(run_function, run_study, study, size, limit), study=study, size=size, limit=limit)
        for study, (least, _) in STUDIES.items()
        for size in (least, 10 * least)
    ]


def present(records: Sequence[Record]) -> Findings:
    rows = []
    for small, large in grouped(records, "study").values():
        times, peaks = ((small[field], large[field]) for field in ("work_seconds", "megabytes"))
        cut_off = any(run["outcome"].endswith("cut off") for run in (small, large))
        rows.append(
            {
                "ten times the": small["study"],
                "size": f"{small['size']:,} → {large['size']:,}",
                "seconds": f"{times[0]:.2f} → {times[1]:.2f}",
                "time grows": f"unknown: cut off at {large['limit']:g} s" if cut_off else f"{times[1] / times[0]:.1f}",
                "peak MB": f"{peaks[0]:,.0f} → {peaks[1]:,.0f}",
                "memory grows": f"{peaks[1] / peaks[0]:.2f}",
                "outcome": f"{small['outcome']} → {large['outcome']}",
            }
        )
    return Findings(rows=rows)
