"""A sweep of p, against a separate solve at each of its points."""

from __future__ import annotations

from collections.abc import Iterator

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from suites.network.cases import case_file

CASES, LEVELS = ("eight_node_expansion", "ieee30", "ieee118"), (0.8, 0.9, 0.95, 0.98, 0.99)


def compare(file: str) -> Row:
    swept, together = timed(lambda: sn.sweep(sn.load(file), "p", LEVELS).results)
    alone, apart = timed(lambda: [sn.solve(sn.load(file, overrides={"p": p})) for p in LEVELS])
    dearest = max(point.cost / single.cost - 1 for point, single in zip(swept, alone, strict=True))
    return {"sweep": f"{together:.1f} s", "separate solves": f"{apart:.1f} s", "largest extra cost": f"{dearest:+.2%}"}


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES):
        yield {"case": case, **bench.call(compare, case_file(bench, case)).result}
