"""What every section reports, and the file that keeps finished measurements."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from machine import describe_machine

from stochnet_pyomo.files.atomic import write_atomically

Record = dict[str, Any]


class BenchmarkError(Exception):
    """A measurement could not be made. The message says what to do."""


class Target(NamedTuple):
    target: str
    measured: str
    met: bool
    method: str


class Findings(NamedTuple):
    """A section's part of the page. The keys of `rows` are the columns of its table of details."""

    targets: Sequence[Target] = ()
    rows: Sequence[dict[str, str]] = ()


def spread(values: Iterable[float], form: str) -> str:
    """The least and the greatest, or one figure if they print alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(end, form) for end in ordered[:1] + ordered[-1:])) or "none"


class Store:
    """For each section, every measurement by its key, and the records of the last run that finished."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()

    def _read(self) -> dict[str, Any]:
        try:
            return json.loads(self.path.read_text(encoding="utf-8"))
        except FileNotFoundError:
            return {}
        except ValueError as error:
            raise BenchmarkError(f"{self.path} is not JSON ({error}). Delete it, or name another --results.") from None

    def _change(self, section: str, change: Callable[[dict[str, Any]], None]) -> None:
        with self._lock:
            stored = self._read()
            change(stored.setdefault(section, {"measured": {}, "shown": []}))
            write_atomically(self.path, json.dumps(stored, indent=1) + "\n")

    def keep(self, section: str, key: Record, measure: Callable[[], Record]) -> Record:
        """The stored measurement, or else a new one. `key` holds every setting that it depends on."""
        name = ", ".join(f"{setting}={value}" for setting, value in key.items())
        record = self._read().get(section, {}).get("measured", {}).get(name)
        print(f"{section}: {name}{' (kept)' if record else ''}", flush=True)
        if record is None:
            machine = describe_machine()
            record = {**measure(), **key, "machine": machine}
            self._change(section, lambda stored: stored["measured"].update({name: record}))
        return record

    def finish(self, section: str, records: Sequence[Record]) -> None:
        self._change(section, lambda stored: stored.update(shown=list(records)))

    def shown(self, section: str) -> list[Record]:
        return self._read().get(section, {}).get("shown", [])

    def forget(self, section: str) -> None:
        self._change(section, lambda stored: stored.update(measured={}, shown=[]))
