"""Writes rows into a page, between the lines <!-- begin SUITE --> and <!-- end SUITE -->."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from runner.bench import Row
from runner.processes import BenchmarkError
from stochnet_pyomo.files.atomic import check_writable, write_atomically

SECTION = r"(<!-- begin ({}) -->\n)(.*?)(<!-- end \2 -->)"
UNMEASURED = "Not measured on this machine.\n"


def table(rows: Sequence[Row]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [columns, *([row.get(column, "") for column in columns] for row in rows)]
    lines = ["| " + " | ".join(" ".join(cell.replace("|", "\\|").split()) for cell in line) + " |" for line in cells]
    return "\n".join([lines[0], "|" + "---|" * len(columns), *lines[1:]])


def rows_in(text: str) -> list[Row]:
    """The inverse of `table`, without the empty cells."""
    lines = [re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines() if line.startswith("|")]
    cells = [[cell.strip().replace("\\|", "|") for cell in line] for line in lines]
    return [{name: cell for name, cell in zip(cells[0], line, strict=False) if cell} for line in cells[2:]]


@dataclass(frozen=True)
class Page:
    """It states the machine once, in the section `machine`, so a run on other hardware clears every table."""

    path: Path
    machine: str  # The hardware, then a semicolon and the versions.

    def check(self, suite: str) -> None:
        check_writable(self.path)
        text = self.path.read_text(encoding="utf-8") if self.path.exists() else ""
        for name in ("machine", suite):
            _section(text, name, self.path)

    def put(self, suite: str, rows: Sequence[Row], *, alone: bool = False) -> None:
        """Each row replaces the one with the same first cell. The others stay, unless these are to stand `alone`."""
        text = self.path.read_text(encoding="utf-8")
        if _section(text, "machine", self.path)[3].partition(";")[0] != self.machine.partition(";")[0]:
            text = re.sub(SECTION.format(r"\w+"), rf"\1{UNMEASURED}\4", text, flags=re.DOTALL)
        kept = [] if alone else rows_in(_section(text, suite, self.path)[3])
        first = next(iter(rows[0]))
        by_name = {row[first]: row for row in (*kept, *rows) if first in row}
        for name, content in ((suite, table(list(by_name.values()))), ("machine", self.machine)):
            start, end = _section(text, name, self.path).span(3)
            text = f"{text[:start]}{content}\n{text[end:]}"
        write_atomically(self.path, text)


def _section(text: str, name: str, path: Path) -> re.Match[str]:
    if found := re.search(SECTION.format(re.escape(name)), text, re.DOTALL):
        return found
    raise BenchmarkError(f"{path} needs the line <!-- begin {name} --> and, after it, <!-- end {name} -->. Add them.")
