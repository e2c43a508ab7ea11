"""Finds the header and the data among titles, empty rows and footnotes."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.files.cells import Rows
from stochnet_pyomo.files.numbers import is_missing, looks_numeric, parse_number
from stochnet_pyomo.files.units_of_measure import flow_unit, is_unit, unit_named

_MOST_TITLE_ROWS = 30
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_FIGURE = re.compile(r"\s*[-+\u2212]?[.,]?\d")
_TELLING_UNIT = re.compile(r"(.*/)?[kmg]wh?(\W.*)?|%|p\.u\.")
_TIME_FORMAT = re.compile(r"(?i)utc|local|(?=.*(yy|hh))[ymdhst:./\- ]+")
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # the row under the header of a USGS file

Row = tuple[int, list[str]]  # its line and its cells


def sections(rows: Rows) -> list[Rows]:
    """Split the rows before each header, other than the first, that has a row of field formats under it."""
    formats = [at for at, cells in enumerate(rows.cells) if len(cells) > 1 and all(map(_FIELD_FORMAT.fullmatch, cells))]
    cuts = pairwise([0, *(at - 1 for at in formats[1:]), len(rows.cells)])
    return [replace(rows, cells=rows.cells[start:end], lines=rows.lines[start:end]) for start, end in cuts]


def header_and_body(rows: Rows, path: Path) -> tuple[Row, list[Row], str]:
    """Return the header, the data rows (each at least as long as the header), and the text above the header."""
    filled = [row for row in zip(rows.lines, rows.cells, strict=True) if _holds_data(row[1], rows.delimiter)]
    if not filled:
        raise InputError("the table is empty. It needs a header row and rows of data.", file=path)
    start = _header_position(filled)
    start += _heads_groups([cells for _, cells in filled[start : start + 4]])
    start += _rows_about_the_table([cells for _, cells in filled[start : start + 200]])
    (header_line, header), body = filled[start], filled[start + 1 :]
    header = [name.strip() for name in header[: _extent(header)]]
    if body and _states_units(body[0][1], header):
        units = [unit.strip(" ()[]") for unit in body.pop(0)[1]] + [""] * len(header)
        header = [_with_unit(name, unit) for name, unit in zip(header, units, strict=False)]
    body = [row for row in body if row[1] != filled[start][1] or all(map(looks_numeric, header))]
    if len(header) != 1:
        body = [row for row in body if row[1] != [""]]
    if not header:
        raise InputError("the header is empty. Name each column in it.", file=path, line=header_line)
    last_rows = body[-_MOST_TITLE_ROWS:]
    _drop_footer(body, len(header))
    _warn_of_left_out([*filled[:start], *(row for row in last_rows if row[0] > body[-1][0])], rows, path)
    for line, cells in body:
        if len(cells) < len(header) or (len(cells) > len(header) and _extent(cells) > len(header)):
            raise InputError(_ragged(cells, header, header_line, rows.delimiter), file=path, line=line)
    margin = 0
    while not header[margin] and not any(cells[margin].strip() for _, cells in body):
        margin += 1
    if margin:
        body = [(line, cells[margin:]) for line, cells in body]
    return (header_line, header[margin:]), body, _preamble(rows.cells[: rows.lines.index(header_line)], rows.delimiter)


def _preamble(above: list[list[str]], delimiter: str | None) -> str:
    """Join the rows above the header into text, adding `name: value` for a row of names over a row of values."""
    pairs = (
        pair for names, values in pairwise(above) if _count(names) > 2 for pair in zip(names, values, strict=False)
    )
    return "\n".join([*map((" " if delimiter == " " else ",").join, above), *map(": ".join, pairs)])


def _rows_about_the_table(rows: list[list[str]]) -> int:
    """Count the rows before the true header, where the first rows describe a site or name groups of columns.

    The header is then the row of words right above the figures, and no row above it looks like data.
    """
    width = _extent(rows[-1])
    figures = [at for at in range(width) if all(_is_figure(cells, at) for cells in rows[-3:])]

    def is_data(cells: list[str]) -> bool:
        return _extent(cells) <= width and all(_is_figure(cells, at) for at in figures)

    at = next(at for at, cells in enumerate(rows) if is_data(cells) or cells is rows[-1]) - 1
    at -= at > 0 and _states_units(rows[at], rows[at - 1][: _extent(rows[at - 1])])
    if not 0 < at < _MOST_TITLE_ROWS or len(figures) < 2 or not is_data(rows[at + 2 if at + 2 < len(rows) else -1]):
        return 0
    names = [cell.strip() for cell in rows[at][:width]]
    is_words = len(set(names)) == width and not any(is_missing(name) or _is_figure([name], 0) for name in names)
    return at if is_words and (len(figures) == width or _extent(rows[0]) != _extent(rows[at])) else 0


def _is_figure(cells: list[str], at: int) -> bool:
    """Tell whether the cell at `at` starts like a number, a date or a time."""
    return at < len(cells) and _FIGURE.match(cells[at]) is not None


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if is_unit(unit) or flow_unit(unit) or unit.lower() == "utc" else name


def _heads_groups(rows: list[list[str]]) -> bool:
    """Tell whether the first row only names groups of columns, as `Plant,,Output` does, above the real header."""
    if (
        len(rows) < 3
        or _count(rows[1]) < max(_extent(rows[0]), _extent(rows[2]))
        or _count(rows[0][1:]) >= _count(rows[1][1:])
    ):
        return False
    return not any(map(looks_numeric, rows[0] + rows[1])) and any(map(looks_numeric, rows[2] + rows[-1]))


def _states_units(cells: list[str], header: list[str]) -> bool:
    """Tell whether a row under the header gives the columns' units or formats, in place of data."""
    stated = [cell.strip(" ()[]") for cell in cells if cell.strip(" ()[]-")]
    if len(header) > 1 and len(stated) == len(header) and all(map(_FIELD_FORMAT.fullmatch, stated)):
        return True
    if not stated:  # dashes under the figures, and nothing under the names
        return not cells[0].strip() and len(header) > 1
    stated = [unit for unit in stated if not _TIME_FORMAT.fullmatch(unit) and unit not in ("$", "€", "£")]
    is_telling = any(_TELLING_UNIT.fullmatch(unit_named(unit)) or flow_unit(unit) for unit in stated)
    return is_telling and all(is_unit(unit) or flow_unit(unit) for unit in stated)


def _warn_of_left_out(left_out: list[Row], rows: Rows, path: Path) -> None:
    texts = [(line, " ".join(" ".join(cells).split())) for line, cells in left_out]
    shown = [f"{line} ('{text[:40]}')" for line, text in texts if text]
    if shown:
        where = f"sheet '{rows.sheet}': " if rows.sheet else ""
        warn(f"{where}these lines are left out as titles, notes or totals: {listing(shown)}.", file=path)


def _holds_data(cells: list[str], delimiter: str | None) -> bool:
    if cells == [""] and delimiter == ",":
        return True  # "" is how a table of one column writes a missing value
    first = next((cell for cell in cells if cell.strip()), None)
    if first is None:
        return False
    is_comment = first.startswith("# ") or (first == "#" and (delimiter == " " or len(cells) == 1))
    return not (is_comment and (delimiter == " " or _count(cells) == 1 or len(first.split()) > 3))


def _extent(cells: list[str]) -> int:
    extent = len(cells)
    while extent and not cells[extent - 1].strip():
        extent -= 1
    return extent


def _count(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _header_position(rows: list[Row]) -> int:
    sample = [cells for _, cells in rows[:200]]
    extents = Counter(map(_extent, sample))
    width = max(extents, key=lambda extent: (extents[extent], extent))
    if max(map(_count, sample[1:]), default=0) <= 1:
        # In a single column of numbers, only an empty row tells a title from a header.
        first = next((at for at, cells in enumerate(sample) if any(map(looks_numeric, cells))), 0)
        rest_is_numeric = all(any(map(looks_numeric, cells)) for cells in sample[first:])
        titles = [at for at in range(first - 1) if rows[at + 1][0] > rows[at][0] + 1 or not _count(sample[at])]
        if rest_is_numeric and titles and _count(sample[0]) <= 1:
            return titles[-1] + 1
        return 0
    for at, cells in enumerate(sample[:_MOST_TITLE_ROWS]):
        is_lone_cell = _count(cells) == 1 and (_extent(cells) < width or bool(cells[0].strip()))
        if _extent(cells) >= width and not is_lone_cell:
            titles_are_lone_cells = all(_count(above) <= 1 for above in sample[:at])
            if titles_are_lone_cells or not any(map(looks_numeric, cells)):
                return at
            after_gap = at and rows[at][0] > rows[at - 1][0] + 1
            return at if after_gap else next(k for k in range(at) if _count(sample[k]) > 1)
    return 0


def _drop_footer(body: list[Row], width: int) -> None:
    """Remove trailing notes (lone phrases under a wider table), and a row that is named a total and sums a column."""
    while width > 1 and len(body) > 1 and _count(body[-1][1]) == 1:
        words = " ".join(body[-1][1]).split()
        set_apart = body[-1][0] > body[-2][0] + 1
        if not (len(words) > 1 and (set_apart or words[0].endswith(":"))):
            break
        body.pop()
    if len(body) > 1 and any(_TOTAL.fullmatch(cell.strip()) for cell in body[-1][1][:2]):
        *parts, total = (cells for _, cells in body)
        columns = range(min(len(cells) for _, cells in body))
        if any(_is_sum(total[at], [cells[at] for cells in parts], mark) for at in columns for mark in ".,"):
            body.pop()


def _is_sum(total: str, parts: list[str], decimal_mark: str) -> bool:
    expected = parse_number(total, decimal_mark)
    if not expected:
        return False
    return math.isclose(sum(parse_number(part, decimal_mark) or 0 for part in parts), expected, rel_tol=1e-3)


def _ragged(cells: list[str], header: list[str], header_line: int, delimiter: str | None) -> str:
    if len(cells) < len(header):
        count, repair = len(cells), "Give every column a cell, even an empty one."
    else:
        count, repair = _extent(cells), "Name every column in the header."
        if delimiter == ",":
            repair = "Write decimals with a point, quote text that holds a comma, and name every column."
    found = "1 cell" if count == 1 else f"{count} cells"
    return f"this row has {found}, but the header on line {header_line} has {len(header)}. {repair}"
