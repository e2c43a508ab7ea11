"""The data matrices of a MATPOWER case file, with the line of each row."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

from matpowercaseframes.constants import COLUMNS
from matpowercaseframes.reader import parse_file

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.text import decode, read_bytes

_USED_COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX"),
    "branch": ("F_BUS", "T_BUS", "RATE_A", "RATE_B", "RATE_C", "BR_STATUS"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX"),
}
_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|[%#][^\n]*", re.MULTILINE | re.DOTALL)
_ROW = re.compile(r"(?:\.\.\.[^\n]*\n|[^;\n])+")
_ASSIGNMENT = re.compile(r"\bmpc\.(bus|gen|branch|dcline)\s*(\([^=\n]*\))?\s*=(?!=)\s*(\[)?")
_ONLY_IMPEDANCES = re.compile(r"\(\s*:\s*,[\s\[\],]*(?:(?:BR_[RXB]|QD)[\s\[\],]*)+\)")


@dataclass(frozen=True)
class Record:
    number: int  # from 1, as MATPOWER counts the rows of a matrix
    line: int
    values: dict[str, float]

    def __getitem__(self, column: str) -> float:
        return self.values[column]


def read_case(path: Path) -> dict[str, list[Record]]:
    """The rows of bus, gen, branch and dcline. The file is read, never run."""
    if path.suffix.lower() == ".mat":
        raise InputError("a .mat file is not read. Write the case with savecase('case.m', mpc).", file=path)
    text = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), _text(path))
    matrices: dict[str, list[Record]] = {}
    for found in _ASSIGNMENT.finditer(text):
        name, subscript, line = found[1], found[2], text.count("\n", 0, found.end()) + 1
        if subscript and _ONLY_IMPEDANCES.fullmatch(subscript):
            continue
        end = text.find("]", found.end())
        if found[3] and not subscript and (end < 0 or "[" in text[found.end() : end]):
            raise InputError(f"mpc.{name} never ends. Close it with '];'.", file=path, line=line)
        if subscript or not found[3] or name in matrices or not re.match(r"\s*(;|\n|$)", text[end + 1 : end + 80]):
            message = f"code computes or changes mpc.{name} here, and no code is run. In MATPOWER, write the "
            raise InputError(f"{message}result with savecase('plain.m', loadcase(...)).", file=path, line=line)
        matrices[name] = _records(name, text[found.end() : end], line, path)
    for name in ("bus", "gen", "branch"):
        if name not in matrices:
            raise InputError(f"no matrix mpc.{name}. A MATPOWER case of version 2 is needed.", file=path)
    if not matrices["bus"]:
        raise InputError("mpc.bus is empty. A case needs a bus.", file=path)
    return {"dcline": [], **matrices}


def _text(path: Path) -> str:
    content = read_bytes(path)
    try:
        return decode(content, path).replace("\u2212", "-")
    except InputError:
        # The matrices are ASCII, so the code page of the comments does not matter.
        return decode(re.sub(rb"[\x80-\xff]", b"?", content), path)


def _records(name: str, body: str, line: int, path: Path) -> list[Record]:
    # matpowercaseframes expects one row on each line, with no commas.
    rows, lines, counted = [], [], 0
    for found in _ROW.finditer(body):
        line, counted = line + body.count("\n", counted, found.start()), found.start()
        if words := re.sub(r"\.\.\.[^\n]*|,", " ", found[0]).split():
            rows.append(" ".join(words))
            lines.append(line)
    parsed = parse_file(name, f"mpc.{name} = [\n" + "\n".join(rows) + "\n];")
    positions = {column: COLUMNS[name].index(column) for column in _USED_COLUMNS[name]}
    records = []
    for number, (row, at) in enumerate(zip(parsed, lines, strict=True), 1):
        needed = max(len(parsed[0]), max(positions.values()) + 1)
        if len(row) != needed:
            message = f"this row of mpc.{name} has {len(row)} values where {needed} are expected. Correct it."
            raise InputError(message, file=path, line=at)
        for column, position in positions.items():
            value = row[position]
            may_be_infinite = column.startswith(("RATE", "PM"))
            if isinstance(value, str) or math.isnan(value) or (math.isinf(value) and not may_be_infinite):
                raise InputError(f"{column} is '{value}'. Write a plain number.", file=path, line=at)
        records.append(Record(number, at, {column: float(row[at]) for column, at in positions.items()}))
    return records
