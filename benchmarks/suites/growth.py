"""Time and memory with ten times the nodes, the samples and the periods."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from runner.processes import BenchmarkError
from suites.generated import hourly_supply, meshed_network


def _solved(model: Any) -> None:
    if not (result := sn.solve(model)).meets_p:
        raise BenchmarkError(f"the solve ended as {result.status}, so its time says nothing.")


def _evaluated(nodes: int, samples: int) -> None:
    sn.evaluate(meshed_network(nodes, built=True), samples=samples)


# The smaller size, and the work for a size.
STUDIES: dict[str, tuple[int, Callable[[int], None]]] = {
    "nodes, to solve": (15, lambda size: _solved(meshed_network(size, built=False))),
    "nodes, to evaluate 200,000 samples": (100, lambda size: _evaluated(size, 200_000)),
    "samples, to evaluate 100 nodes": (200_000, lambda size: _evaluated(100, size)),
    "periods, k-out-of-n": (876, lambda size: _solved(hourly_supply("k_out_of_n_model", round(0.06 * size), size))),
}


def seconds_of(study: str, size: int) -> float:
    return timed(partial(STUDIES[study][1], size))[1]


def measure(bench: Bench) -> Iterator[Row]:
    for study in bench.chosen(STUDIES):
        size = STUDIES[study][0]
        small, large = (bench.call(seconds_of, study, count) for count in (size, 10 * size))
        yield {
            "ten times the": study,
            "size": f"{size:,} → {10 * size:,}",
            "seconds": f"{small.result:.2f} → {large.result:.2f}",
            "time grows": f"{large.result / small.result:.1f} times",
            "MB": f"{small.megabytes:,.0f} → {large.megabytes:,.0f}",
        }
