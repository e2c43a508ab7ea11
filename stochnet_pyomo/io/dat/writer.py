"""Writes .dat statements that this reader and Pyomo's read alike."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

Value = str | float | None

_BARE = re.compile(r"[A-Za-z_][A-Za-z0-9_]*|0|[1-9][0-9]{0,14}")
_RESERVED = frozenset(
    "data set param end store load table include namespace default true false inf infinity".split()  # noqa: SIM905
)
_WIDEST_PADDING = 32


def token(value: Value) -> str:
    """Spell a value: None as `.`, and text in quotes unless it is a plain word or an integer without leading zeros."""
    if value is None:
        return "."
    if not isinstance(value, str):
        return f"{value:.15g}"
    if _BARE.fullmatch(value) and value.lower() not in _RESERVED:
        return value
    return '"' + _one_line(value).replace('"', '""') + '"'


def comment(text: str) -> str:
    return f"# {_one_line(text)}"


def scalar_statement(name: str, value: Value) -> str:
    return f"param {name} := {token(value)};"


def table_statement(
    set_name: str, params: Sequence[str], rows: Mapping[str, Mapping[str, Value]], remarks: Mapping[str, str]
) -> str:
    """Return a set and its params in aligned columns, with a comment after each row that has a remark."""
    cells = [[token(name), *(token(row.get(param)) for param in params)] for name, row in rows.items()]
    widths = [min(max(map(len, column)), _WIDEST_PADDING) for column in zip(*cells, strict=True)]
    lines = [f"param : {set_name} : {' '.join(params)} :=" if params else f"set {set_name} :="]
    for name, row in zip(rows, cells, strict=True):
        line = "  " + "  ".join(map(str.ljust, row, widths))
        lines.append(f"{line}  {comment(remarks[name])}" if name in remarks else line.rstrip())
    return "\n".join([*lines, ";"])


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f]+", " ", text)
