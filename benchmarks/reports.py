"""Times reports and sweeps: python benchmarks/reports.py [--no-sweep] [--values LIST] FILE.dat ...

A report is `explain` and `to_html` after a solve; the first file's includes importing matplotlib and jinja2.
A sweep over p is set against a separate solve for each value, as whole commands and in one process. Its points
start warm and search less, so the most that one of them costs above its separate solve is shown too.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import stochnet_pyomo as sn
from stochnet_pyomo.api.sweep_values import read_values

DATA = Path(__file__).resolve().parent.parent / "data"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    outcome = work()
    return time.perf_counter() - started, outcome


def command(*arguments: object) -> None:
    run = subprocess.run([sys.executable, "-m", "stochnet_pyomo", *map(str, arguments)], capture_output=True, text=True)
    if run.returncode not in (0, 3, 4):
        raise SystemExit(run.stderr)


def time_report(file: Path) -> None:
    result = sn.solve(sn.load(file))
    sn.evaluate(sn.load(file), result, samples=200)  # Compiles the kernels, once for a machine.
    processor = time.process_time()
    seconds, page = timed(result.to_html)
    processor = time.process_time() - processor
    print(f"{file.stem}: report {seconds:.1f} s (CPU {processor:.1f} s), {len(page) / 1000:.0f} kB", flush=True)


def time_sweep(file: Path, values: list[float]) -> None:
    def show(how: str, swept: float, apart: float) -> None:
        figures = f"sweep {swept:.1f} s, separate solves {apart:.1f} s, ratio {swept / apart:.2f}"
        print(f"{file.stem}, {len(values)} points, {how}: {figures}", flush=True)

    swept, found = timed(lambda: sn.sweep(sn.load(file), "p", values))
    apart, alone = timed(lambda: [sn.solve(sn.load(file, overrides={"p": p})) for p in values])
    show("in one process", swept, apart)
    pairs = list(zip(found.results, alone, strict=True))
    excess = [warm.cost / cold.cost - 1 for warm, cold in pairs if warm.meets_p and cold.meets_p and cold.cost]
    same = sum(warm.status == cold.status for warm, cold in pairs)
    print(f"  the same status at {same} points; cost at most {max(excess, default=0):+.2%} against a separate solve")
    swept, _ = timed(lambda: command("sweep", file, ",".join(map(str, values))))
    apart, _ = timed(lambda: [command("solve", file, "--set", f"p={p}") for p in values])
    show("as commands", swept, apart)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=[DATA / "eight_node.dat"])
    parser.add_argument("--values", default="0.9:0.99:10", help="of p")
    parser.add_argument("--no-sweep", action="store_true", help="time only the reports")
    arguments = parser.parse_args()
    for file in arguments.files:
        time_report(file)
        if not arguments.no_sweep:
            time_sweep(file, read_values(arguments.values))


if __name__ == "__main__":
    main()
