"""The rows of cells in a delimited text file or a sheet, before any is known to be the header."""

from __future__ import annotations

import csv
import io
import re
import shlex
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.archives import members, plain_name
from stochnet_pyomo.files.cells import Rows
from stochnet_pyomo.files.text import decode, read_bytes, read_unpacked
from stochnet_pyomo.files.workbook import filled_sheets, sheet_rows

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(,\d+)?\s*")
_COMMENT = re.compile(r"(?m)^#+[ \t{].*")
_SAMPLE_LINES = 200


def read_rows(path: Path, sheet: str | int | None, encoding: str | None = None) -> Rows:
    """Read the rows of a text file or a workbook. `sheet` may also name the member of a zip archive."""
    content, member = read_unpacked(path, None if sheet is None else str(sheet))
    if content.startswith(_WORKBOOK_SIGNATURES):
        return sheet_rows(content, None if member else sheet, path)
    if sheet is not None and member is None:
        raise InputError(f"this is no workbook, so it has no sheet '{sheet}'. Leave the sheet out.", file=path)
    rows = _text_rows(decode(content, path, encoding), path, plain_name(member or path).suffix.lower())
    return replace(rows, sheet=member)


def sheet_names(path: Path) -> list[str]:
    """List a workbook's non-empty sheets or an archive's files. A text file has none."""
    content = read_bytes(path)
    if (files := members(content)) is not None:
        return files
    return filled_sheets(content, path) if content.startswith(_WORKBOOK_SIGNATURES) else []


def _text_rows(text: str, path: Path, suffix: str) -> Rows:
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text, suffix)
    if delimiter == " ":
        cells = [_words(line) for line in text.split("\n")]
        return Rows(cells, list(range(1, len(cells) + 1)), delimiter)
    text = _COMMENT.sub(partial(_as_one_cell, delimiter=delimiter), text) if "#" in text else text
    text = re.sub(r"(?m)^[ \t]+$", "", text) if " \n" in text or "\t\n" in text else text
    text = re.sub(r'"[ ]+(?=[,;\t|\n]|\Z)', '"', text) if '" ' in text else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    cells, lines = [], [1]
    try:
        for row in reader:
            cells.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        message = f"a quoted cell is malformed ({error}). Close its quote, and double any quote inside it."
        raise InputError(message, file=path, line=lines[-1]) from None
    return Rows(cells, lines[:-1], delimiter)


def _as_one_cell(comment: re.Match[str], delimiter: str) -> str:
    """Quote as one cell a comment that is no valid row or holds JSON. Any other may yet prove to be a header."""
    line = comment[0]
    try:
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        pass
    else:
        if "{" not in line:
            return line
    return '"# {}"'.format(line.strip("# \t").replace('"', '""'))


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.quotes, lexer.escape = True, "", '"', ""
    try:
        return list(lexer)
    except ValueError:
        return line.split()


def _delimiter(text: str, suffix: str) -> str:
    """Return the mark that splits most lines into the same number of cells. Ties go against the comma."""
    lines = re.sub(r'(?m)^#.*|"[^"]*"', lambda found: found[0][0], text[:1_000_000]).split("\n", _SAMPLE_LINES)[
        :_SAMPLE_LINES
    ]
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    if suffix == ".tab" and len({len(line.split()) for line in lines}) == 1:
        return " "

    def agreement(mark: str) -> int:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return max(counts.values(), default=0)

    best = max("\t;|,", key=agreement)
    if best == "," and "," not in lines[0] and all(map(_DECIMAL_COMMA.fullmatch, lines[1:])):
        return "\t"  # one column of numbers with decimal commas
    if 2 * agreement(best) >= len(lines) or (lines and best in lines[0]):
        return best
    if suffix in (".tab", ".txt", ".prn", ".dat"):
        return " "
    return best if agreement(best) > 1 else ","
