"""The .dat reader against Pyomo's, and as a file grows tenfold."""

from __future__ import annotations

import random
import time
from collections.abc import Iterator

import pyomo.environ as pyo

from runner.bench import Bench, Row
from runner.processes import BenchmarkError
from stochnet_pyomo.io.dat.instance import instantiate
from stochnet_pyomo.io.dat.reader import read_dat

NODES, VALUES = 100, 1_000_000
LAYOUTS = ("list", "matrix", "table")


def scenario_model() -> pyo.AbstractModel:
    model = pyo.AbstractModel()
    model.SCENARIOS = pyo.Set()
    model.NODES = pyo.Set()
    for name in ("demand", "wind", "solar", "hydro"):
        model.add_component(name, pyo.Param(model.SCENARIOS, model.NODES, within=pyo.NonNegativeReals))
    return model


def lines(layout: str, values: int) -> Iterator[str]:
    rng = random.Random(0)
    per_entry = 4 if layout == "table" else 1
    scenarios = range(1, values // (NODES * per_entry) + 1)
    nodes = [f"n{node}" for node in range(NODES)]

    def numbers(count: int) -> str:
        return " ".join(f"{rng.uniform(0, 1000):.4f}" for _ in range(count))

    yield f"set SCENARIOS := {' '.join(map(str, scenarios))};"
    yield f"set NODES := {' '.join(nodes)};"
    if layout == "matrix":
        yield f"param demand : {' '.join(nodes)} :="
        yield from (f"{scenario} {numbers(NODES)}" for scenario in scenarios)
    else:
        yield "param : demand wind solar hydro :=" if layout == "table" else "param demand :="
        yield from (f"{scenario} {node} {numbers(per_entry)}" for scenario in scenarios for node in nodes)
    yield ";"


def read(reader: str, path: str) -> tuple[float, int]:
    """Processor seconds to read the file and build its instance, and a fingerprint of what was read."""
    model, start = scenario_model(), time.process_time()
    instance = instantiate(model, read_dat(path)) if reader == "ours" else model.create_instance(path)
    seconds = time.process_time() - start
    entries = (
        hash((position, scenario, int(node[1:]), value))
        for position, param in enumerate(instance.component_objects(pyo.Param))
        for (scenario, node), value in param.sparse_items()
    )
    return seconds, sum(entries)


def measure(bench: Bench) -> Iterator[Row]:
    for layout in bench.chosen(LAYOUTS):
        small, large = bench.scratch / "small.dat", bench.scratch / "large.dat"
        for path, values in ((small, VALUES // 10), (large, VALUES)):
            path.write_text("\n".join(lines(layout, values)) + "\n", encoding="utf-8")
        runs = (bench.call(read, *job) for job in (("ours", small), ("ours", large), ("pyomo", large)))
        (tenth, _), (ours, fingerprint), (theirs, expected) = (run.result for run in runs)
        if fingerprint != expected:
            raise BenchmarkError(f"the two readers disagree on the {layout} file.")
        yield {
            f"{VALUES:,} values as a": layout,
            "ours": f"{ours:.1f} s",
            "Pyomo's reader": f"{theirs:.1f} s ({theirs / ours:.1f} times)",
            "growth from a tenth": f"{ours / tenth:.1f} times",
        }
