"""Cuts MATLAB text into statements, without its comments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stochnet_pyomo.errors import InputError

# A quote after a name or a closing bracket transposes; any other starts a text.
_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_TEXT_OR_COMMENT = re.compile(rf"{_TEXT}|[%#].*|\.\.\..*")
_MARK = re.compile(r"\.\.\.\n|[\[\](){};,\n]")
_BRACKET = re.compile(r"[\[\](){}]")


@dataclass(frozen=True)
class Statement:
    text: str  # keeps its line ends, and "..." before those that continue it; every quoted text is ''
    line: int


def statements(text: str, path: Path) -> Iterator[Statement]:
    code = _without_comments(text, path) + "\n"
    start = at = depth = 0
    line = 1
    while found := (_BRACKET if depth else _MARK).search(code, at):
        mark, at = found[0], found.end()
        if mark in "[({":
            depth += 1
        elif mark in "])}":
            depth = max(depth - 1, 0)
        elif mark in ";,\n":
            if statement := code[start : found.start()].strip():
                yield Statement(statement, line)
            line, start = line + code.count("\n", start, at), at
    if depth:
        name = re.split(r"\s*=", code[start:].strip(), maxsplit=1)[0][:40]
        raise InputError(f"{name} never ends. Close its bracket, as in '];'.", file=path, line=line)


def _without_comments(text: str, path: Path) -> str:
    lines, opened = [], []
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        if bare in ("%{", "#{"):
            opened.append(number)
        lines.append("" if opened else _TEXT_OR_COMMENT.sub(_stand_in, line))
        if bare in ("%}", "#}") and opened:
            opened.pop()
    if opened:
        message = "this block comment never ends. Close it with %} on a line of its own."
        raise InputError(message, file=path, line=opened[-1])
    return "\n".join(lines)


def _stand_in(found: re.Match[str]) -> str:
    return {"'": "''", '"': "''", ".": "..."}.get(found[0][0], "")
