"""Tables in CSV, TSV, .tab and xlsx files, as people save them."""

from __future__ import annotations

import re
import unicodedata
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.files.dates import parse_dates
from stochnet_pyomo.files.layout import header_and_body
from stochnet_pyomo.files.numbers import is_missing, parse_number, shown_decimal_mark
from stochnet_pyomo.files.rows import read_rows

_NOT_PLAIN_NUMBERS = re.compile(r"[^0-9.eE+\- ]")


def read_table(path: str | PathLike[str], *, sheet: str | int | None = None, encoding: str | None = None) -> Table:
    """Read a table with a header row. `book.xlsx#load` names a sheet where only a path can be given."""
    file = Path(path)
    if sheet is None and (named := re.fullmatch(r"(.+\.(?:xls[xmb]?|ods))#(.+)", str(path), re.IGNORECASE)):
        file, sheet = Path(named[1]), named[2]
    rows = read_rows(file, sheet, encoding)
    (header_line, header), body = header_and_body(rows, file)
    columns = list(zip(*(cells for _, cells in body), strict=False))[: len(header)] or [()] * len(header)
    return Table(file, header, columns, [line for line, _ in body], header_line, rows.delimiter)


class Table:
    """Columns by name, without regard to case or outer spaces. Rows count from 0."""

    def __init__(
        self,
        path: Path,
        columns: list[str],
        cells: list[tuple[str, ...]],
        lines: list[int],
        header_line: int,
        delimiter: str | None,
    ) -> None:
        self.path = path
        self.columns = columns
        self.header_line = header_line
        self._cells = cells
        self._lines = lines
        self._delimiter = delimiter
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(columns):
            self._positions.setdefault(_folded(name), []).append(position)

    def __len__(self) -> int:
        return len(self._lines)

    def has(self, name: object) -> bool:
        return _folded(name) in self._positions

    def line(self, row: int) -> int:
        """The line of the file, or the row of the sheet, on which a row starts."""
        return self._lines[row]

    def numbers(self, name: object, *, optional: bool = False) -> NDArray[np.float64]:
        """Finite numbers. With `optional`, a missing value is NaN and infinity is allowed."""
        cells = self._cells[self._position(name)]
        if self._delimiter in (",", " ") and not _NOT_PLAIN_NUMBERS.search(" ".join(cells)):
            try:
                values = np.array(cells, dtype=np.float64)
            except ValueError:
                pass
            else:
                if np.isfinite(values).all():
                    return values
        mark = shown_decimal_mark(cells) or self._decimal_mark
        known: dict[tuple[type, str], float] = {}
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            key = (type(cell), cell)
            if key not in known:
                known[key] = self._number(cell, mark, name, row, optional)
            values[row] = known[key]
        return values

    def texts(self, name: object, *, optional: bool = False) -> list[str]:
        """Cells without outer spaces. An empty one is an error, unless `optional`."""
        texts = [unicodedata.normalize("NFC", cell.strip()) for cell in self._cells[self._position(name)]]
        if not optional and "" in texts:
            raise self.fault(name, texts.index(""), "the value is missing. Fill it in or remove the row.")
        return texts

    def dates(self, name: object) -> NDArray[np.datetime64]:
        """Days; a month such as 1905-10 stands for its first day, and a time of day is dropped."""
        self.texts(name)
        days = parse_dates(self._cells[self._position(name)], lambda row, why: self.fault(name, row, why))
        return np.array(days, dtype="datetime64[D]")

    def select(self, rows: list[int]) -> Table:
        """The table of only these rows, which keep their lines."""
        cells = [tuple(column[row] for row in rows) for column in self._cells]
        lines = [self._lines[row] for row in rows]
        return Table(self.path, self.columns, cells, lines, self.header_line, self._delimiter)

    def fault(self, name: object, row: int, cause: str) -> InputError:
        """An error that names the file, the line and the column of a cell."""
        column = self.columns[self._position(name)]
        return InputError(f"column '{column}': {cause}", file=self.path, line=self.line(row))

    @cached_property
    def _decimal_mark(self) -> str | None:
        return shown_decimal_mark(chain.from_iterable(self._cells))

    def _number(self, cell: str, mark: str | None, name: object, row: int, optional: bool) -> float:
        if is_missing(cell):
            if optional:
                return np.nan
            shown = f" ('{cell.strip()}')" if cell.strip() else ""
            raise self.fault(name, row, f"the value is missing{shown}. Fill it in or remove the row.")
        value = parse_number(cell, mark or ".")
        if value is None:
            spelling = "1234,5" if mark == "," else "1234.5"
            raise self.fault(name, row, f"'{cell.strip()}' is not a number. Write it like {spelling}.")
        # Only where semicolons separate the cells can a lone point be a thousands mark.
        if mark is None and ("," in cell or self._delimiter == ";"):
            other = parse_number(cell, ",")
            if other is not None and other != value:
                cause = f"'{cell.strip()}' could be {value:.12g} or {other:.12g}."
                raise self.fault(name, row, f"{cause} Save as CSV with decimal points and no thousands marks.")
        if not optional and not np.isfinite(value):
            raise self.fault(name, row, f"'{cell.strip()}' is not finite. Give a finite number.")
        return value

    def _position(self, name: object) -> int:
        positions = self._positions.get(_folded(name), [])
        if len(positions) > 1:
            positions = [at for at in positions if self.columns[at] == str(name).strip()] or positions
        if len(positions) == 1:
            return positions[0]
        if positions:
            message = f"{len(positions)} columns are named '{name}'. Give each its own name."
        else:
            message = f"no column '{name}'.{suggest(name, filter(None, self.columns))}"
        raise InputError(message, file=self.path, line=self.header_line)


def _folded(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()
