"""Time and memory of the .dat reader: against Pyomo's, and as a file grows tenfold.

    python benchmarks/dat_reader.py [--values 1000000]

Each figure covers reading a file and building its instance, in a process of its own. Time is processor time;
memory is the growth of the process's peak. Needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import random
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pyomo.environ as pyo

from stochnet_pyomo.io.dat import instantiate, read_dat

NODES = 100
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


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def load(reader: str, path: Path) -> tuple[float, float, int]:
    """Seconds, megabytes, and a fingerprint of what was read."""
    model = scenario_model()
    memory, start = peak_megabytes(), time.process_time()
    instance = instantiate(model, read_dat(path)) if reader == "ours" else model.create_instance(str(path))
    seconds, megabytes = time.process_time() - start, peak_megabytes() - memory
    entries = (
        hash((position, scenario, int(node[1:]), value))
        for position, param in enumerate(instance.component_objects(pyo.Param))
        for (scenario, node), value in param.sparse_items()
    )
    return seconds, megabytes, sum(entries)


def measure(reader: str, path: Path) -> tuple[float, float, int]:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(load, reader, path).result()


def write(path: Path, layout: str, values: int) -> Path:
    with path.open("w") as stream:
        stream.writelines(f"{line}\n" for line in lines(layout, values))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the .dat reader with Pyomo's.")
    parser.add_argument("--values", type=int, default=1_000_000)
    parser.add_argument("--layout", choices=LAYOUTS, action="append")
    arguments = parser.parse_args()
    print(f"{arguments.values:,} values; growth is from a tenth of that")
    print("layout   Pyomo s  ours s  speed-up  Pyomo MB  ours MB  time growth  memory growth")
    with tempfile.TemporaryDirectory() as folder:
        for layout in arguments.layout or LAYOUTS:
            small = measure("ours", write(Path(folder, "small.dat"), layout, arguments.values // 10))
            path = write(Path(folder, "large.dat"), layout, arguments.values)
            ours, theirs = measure("ours", path), measure("pyomo", path)
            if ours[2] != theirs[2]:
                sys.exit(f"the two readers disagree on the {layout} file")
            print(
                f"{layout:8} {theirs[0]:7.1f} {ours[0]:7.1f} {theirs[0] / ours[0]:9.1f} {theirs[1]:9.0f} "
                f"{ours[1]:8.0f} {ours[0] / small[0]:12.1f} {ours[1] / max(small[1], 1):14.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
