"""What a section is handed: the options of the run, its cases, and its part of the store."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cases import case_file
from records import Record, Store


@dataclass(frozen=True)
class Bench:
    section: str
    options: Namespace
    store: Store
    scratch: Path

    def keep(self, measure: Callable[[], Record], **key: Any) -> Record:
        return self.store.keep(self.section, key, measure)

    def file(self, case: str) -> Path:
        return case_file(case, self.options.instances, self.scratch)

    def chosen(self, cases: Iterable[str]) -> list[str]:
        return [case for case in cases if case in self.options.cases]
