"""Runs a command or a function as a process of its own, on a given checkout, and times it."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent.parent
ROOT = HERE.parent
THREAD_SETTINGS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
PYTHON = (sys.executable, "-P")  # Without -P, the working folder's package would hide the checkout's.


class BenchmarkError(Exception):
    """A measurement could not be made. The message says what to do."""


@dataclass(frozen=True)
class Run:
    """Wall time, processor time and peak memory of a whole process, and the JSON data that it gave."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    result: Any = None


def run_process(
    command: Sequence[object],
    checkout: Path = ROOT,
    *,
    threads: int | None = None,
    cold: bool = False,
    kill_after: float = 900.0,
    codes: Sequence[int] = (0,),
) -> Run:
    """A run that had to compile kernels is made again. If `cold`, it starts with none compiled, and counts."""
    words = [str(word) for word in command]
    with tempfile.TemporaryDirectory() as folder:
        figures = Path(folder, "figures.json")
        watched = [sys.executable, "-I", "-S", HERE / "runner" / "stopwatch.py", figures, str(kill_after), *words]
        environment = _environment(checkout, threads) | ({"NUMBA_CACHE_DIR": folder} if cold else {})
        for _ in range(2):
            finished = subprocess.run(watched, capture_output=True, text=True, env=environment, check=False)
            run = json.loads(figures.read_text()) if finished.returncode == 0 else None
            if run and run["killed"]:
                raise BenchmarkError(f"{' '.join(words)} was stopped after {kill_after:.0f} s. Profile it.")
            if run is None or run["code"] not in codes:
                raise BenchmarkError(f"{' '.join(words)} failed:\n{finished.stderr[-3000:]}")
            if cold or "Compiling kernels" not in finished.stderr:
                break
    return Run(run["seconds"], run["cpu_seconds"], run["megabytes"])


def _environment(checkout: Path, threads: int | None) -> Mapping[str, str]:
    """Unless `threads` is given, the process has every core, whatever the caller's shell says."""
    inherited = {name: value for name, value in os.environ.items() if name not in THREAD_SETTINGS}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    limits = dict.fromkeys(THREAD_SETTINGS, str(threads)) if threads else {}
    return {**inherited, **limits, "PYTHONPATH": os.pathsep.join([str(checkout), str(HERE)])}


def _call(out: str, module: str, function: str, arguments: str) -> None:
    from stochnet_pyomo.cli.options import compile_notice

    with compile_notice():
        returned = getattr(import_module(module), function)(*json.loads(arguments))
    Path(out).write_text(json.dumps(returned), encoding="utf-8")


if __name__ == "__main__":
    _call(*sys.argv[1:])
