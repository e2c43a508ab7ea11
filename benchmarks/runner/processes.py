"""Runs a command, or a function of this folder, as a whole process with its kernels already compiled."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from records import BenchmarkError, Record

HERE = Path(__file__).resolve().parent
KILL_AFTER = 900.0
ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def run_command(
    command: Sequence[object],
    *,
    kill_after: float = KILL_AFTER,
    codes: Sequence[int] = (0,),
    environment: Mapping[str, str] | None = None,
) -> Record:
    """`seconds`, `megabytes` and `killed`. A run that had to compile kernels is made again."""
    words = [str(word) for word in command]
    with tempfile.TemporaryDirectory() as folder:
        figures = Path(folder, "figures.json")
        for _ in range(2):
            finished = subprocess.run(
                [sys.executable, "-I", "-S", HERE / "stopwatch.py", figures, str(kill_after), *words],
                capture_output=True,
                text=True,
                env={**os.environ, **(environment or {})},
            )
            run = json.loads(figures.read_text()) if finished.returncode == 0 else None
            if run is None or not (run["killed"] or run["code"] in codes):
                raise BenchmarkError(f"{' '.join(words)} failed:\n{finished.stderr[-3000:]}")
            if "Compiling kernels" not in finished.stderr:
                break
    return run


def run_stochnet(*arguments: object, **options: Any) -> Record:
    script = shutil.which("stochnet", path=Path(sys.executable).parent)
    return run_command([*([script] if script else [sys.executable, "-m", "stochnet_pyomo"]), *arguments], **options)


def run_for_json(*arguments: object) -> tuple[Record, Record]:
    """The figures of a `stochnet` command, and its result JSON, which is empty if the command was killed."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result.json")
        run = run_stochnet(*arguments, "--json", out, codes=(0, 3, 4))
        return run, {} if run["killed"] else json.loads(out.read_text(encoding="utf-8"))


def run_function(function: Callable[..., Record], *arguments: Any, may_overrun: bool = False, **options: Any) -> Record:
    """What the function returns, with the figures of its process. Arguments travel as JSON, paths as text."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "returned.json")
        call = [function.__module__, function.__name__, json.dumps(arguments, default=str)]
        run = run_command([sys.executable, HERE / "processes.py", out, *call], **options)
        if run["killed"] and not may_overrun:
            raise BenchmarkError(f"{' '.join(call)} was stopped after {run['seconds']:.0f} s. Profile it.")
        return run if run["killed"] else {**run, **json.loads(out.read_text())}


def _call(out: str, module: str, function: str, arguments: str) -> None:
    from stochnet_pyomo.cli.options import compile_notice

    with compile_notice():
        returned = getattr(import_module(module), function)(*json.loads(arguments))
    Path(out).write_text(json.dumps(returned))


if __name__ == "__main__":
    _call(*sys.argv[1:])
