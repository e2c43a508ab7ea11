"""The dissertation's problems and methods, and a model of one's own. These use only public names."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import against_cells, confidence_cells, solve_cells
from runner.processes import ROOT
from suites.generated import cascade, covering_model, hourly_supply, planar_network


def two_reservoirs(k: int) -> Any:
    return sn.load(ROOT / "data" / "two_reservoirs.dat", overrides={"k": k})


# For each case, what builds it and its method.
CASES: dict[str, tuple[Callable[[], Any], str]] = {
    "dpr, 118 nodes, arcs given": (partial(planar_network, 118, 186, "fixed"), "dpr"),
    "dpr, 118 nodes, arcs cheap": (partial(planar_network, 118, 186, "free"), "dpr"),
    "dpr, 118 nodes, arcs costly": (partial(planar_network, 118, 186, "tight"), "dpr"),
    "8,760 hours, no 7 short in a row": (partial(hourly_supply, "consecutive_k_out_of_n_model", 7), "auto"),
    "8,760 hours, at most 500 short": (partial(hourly_supply, "k_out_of_n_model", 500), "auto"),
    "2 reservoirs, k = 1": (partial(two_reservoirs, 1), "auto"),
    "2 reservoirs, k = 8": (partial(two_reservoirs, 8), "auto"),
    "2 reservoirs, k = 3, schedule": (partial(two_reservoirs, 3), "schedule"),
    "10 reservoirs, 120 months, k = 3": (partial(cascade, 3), "auto"),
    "50 correlated normal rows, 200 variables": (partial(covering_model, 50, 200), "auto"),
    "200 correlated normal rows, 800 variables": (partial(covering_model, 200, 800), "auto"),
}


def solved(case: str) -> dict[str, Any]:
    build, method = CASES[case]
    return sn.solve(build(), method=method).to_dict()


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES):
        ours = [bench.call(solved, case)]
        against = against_cells(bench.label, ours, [bench.other.call(solved, case)]) if bench.other else {}
        yield {"case": case, **solve_cells(ours), **confidence_cells(ours), **against}
