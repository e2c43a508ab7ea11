"""Section `reading`: the .dat reader against Pyomo's, and as a file grows tenfold."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import dat_reader
from bench import Bench
from processes import run_function
from records import Findings, Record, Target

VALUES = 1_000_000
ABOUT_TEN = 12


def read(reader: str, path: str) -> Record:
    return dict(zip(("time", "memory", "fingerprint"), dat_reader.load(reader, Path(path)), strict=True))


def _compare(layout: str, scratch: Path) -> Record:
    small = dat_reader.write(scratch / "small.dat", layout, VALUES // 10)
    large = dat_reader.write(scratch / "large.dat", layout, VALUES)
    runs = {"small": ("ours", small), "ours": ("ours", large), "pyomo": ("pyomo", large)}
    return {name: run_function(read, *arguments) for name, arguments in runs.items()}


def measure(bench: Bench) -> list[Record]:
    return [
        bench.keep(partial(_compare, layout, bench.scratch), layout=layout, values=VALUES)
        for layout in dat_reader.LAYOUTS
    ]


def present(records: Sequence[Record]) -> Findings:
    targets = []
    for record in records:
        small, ours, theirs = record["small"], record["ours"], record["pyomo"]
        same = ours["fingerprint"] == theirs["fingerprint"]
        time, memory = ours["time"] / small["time"], ours["memory"] / max(small["memory"], 1)
        targets += [
            Target(
                f"{record['layout']}: {record['values']:,} values 3 times faster than Pyomo's reader",
                f"{theirs['time'] / ours['time']:.1f} times: {ours['time']:.1f} s against {theirs['time']:.1f} s",
                same and theirs["time"] >= 3 * ours["time"],
                f"processor time to read and build; the instances are {'equal' if same else 'unequal'}",
            ),
            Target(
                f"{record['layout']}: ten times the values take about ten times the time and memory",
                f"{time:.1f} and {memory:.1f} times",
                max(time, memory) <= ABOUT_TEN,
                f"from a tenth of the size; memory is the growth of the peak; met up to {ABOUT_TEN}",
            ),
        ]
    return Findings(targets)
