"""Section `startup`: how soon the command answers."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from bench import Bench
from processes import run_stochnet
from records import Findings, Record, Target, spread

REPEATS = 11


def measure(bench: Bench) -> list[Record]:
    return [bench.keep(lambda: {"times": [run_stochnet("--help")["seconds"] for _ in range(REPEATS)]}, runs=REPEATS)]


def present(records: Sequence[Record]) -> Findings:
    times = records[0]["times"]
    method = f"whole process, median of {len(times)} runs that took {spread(times, '.2f')} s"
    return Findings([Target("`stochnet --help` in 0.3 s", f"{median(times):.2f} s", median(times) <= 0.3, method)])
