"""What a suite is handed: its cases, its data, and ways to time them."""

from __future__ import annotations

import json
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import Any

from runner.processes import PYTHON, ROOT, Run, run_process

Row = dict[str, str]


class Skipped(Exception):
    """Data or a library is absent. The message says how to get it."""


@dataclass(frozen=True)
class Bench:
    options: Namespace
    scratch: Path  # An empty folder, removed after the suite.
    checkout: Path = ROOT
    left_out: list[str] = field(default_factory=list)

    def chosen(self, cases: Iterable[str], slow: Iterable[str] = ()) -> list[str]:
        """Those of `cases` to run. One that is also in `slow` runs only with --slow, or when --cases names it."""
        patterns, resting, found = self.options.cases, set() if self.options.slow else set(slow), []
        for case in cases:
            wanted = any(fnmatchcase(case, pattern) for pattern in patterns) if patterns else case not in resting
            (found if wanted else self.left_out).append(case)
        return found

    @property
    def seeds(self) -> range:
        return range(self.options.seeds)

    @property
    def other(self) -> Bench | None:
        """The same bench on the second checkout, if there is one."""
        return self.options.against and replace(self, checkout=self.options.against)

    @property
    def label(self) -> str:
        """The name of the second checkout."""
        return self.options.label or self.options.against.name

    def data(self, relative: str) -> Path:
        """A file or folder under --data, such as "public/rts79" or "instances/ieee30_dc.dat"."""
        if self.options.data is None or not (self.options.data / relative).exists():
            raise Skipped(f"It needs {relative}. Give --data DIR, a folder that holds it.")
        return (self.options.data / relative).resolve()

    def needs(self, library: str) -> None:
        try:
            import_module(library)
        except ImportError:
            raise Skipped(f'It needs {library}: pip install ".[benchmarks]"') from None

    def command(self, *arguments: object, json_out: bool = True, **limits: Any) -> Run:
        """`stochnet ARGUMENTS`, whose JSON is the result. `limits` are those of `run_process`, such as threads=1."""
        command = [*PYTHON, "-m", "stochnet_pyomo", *arguments]
        if not json_out:
            return run_process(command, self.checkout, **limits)
        return self._answered(lambda out: [*command, "--json", out], codes=(0, 3, 4), **limits)

    def call(self, function: Callable[..., Any], *arguments: Any, **limits: Any) -> Run:
        """A module's own function, in a new process. Its arguments and its result travel as JSON, paths as text."""
        call = [function.__module__, function.__name__, json.dumps(arguments, default=str)]
        return self._answered(lambda out: [*PYTHON, "-m", "runner.processes", out, *call], **limits)

    def _answered(self, command: Callable[[Path], Sequence[object]], **limits: Any) -> Run:
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "out.json")
            run = run_process(command(out), self.checkout, **limits)
            return replace(run, result=json.loads(out.read_text(encoding="utf-8")))
