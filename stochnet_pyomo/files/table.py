"""Tables in CSV, TSV, .tab and xlsx files, as people save them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import InputError, suggest, warn
from stochnet_pyomo.files.archives import plain_name
from stochnet_pyomo.files.cells import DoubtfulBlank, Rows, SheetPercent, defect
from stochnet_pyomo.files.dates import parse_stamps
from stochnet_pyomo.files.layout import header_and_body, sections
from stochnet_pyomo.files.names import folded
from stochnet_pyomo.files.numbers import is_missing, missing_codes, parse_number, shown_decimal_mark, shows_thousands
from stochnet_pyomo.files.rows import read_rows

_NOT_PLAIN_NUMBERS = re.compile(r"[^0-9.eE+\- ]")
_BEFORE_A_SUBJECT = r"""(?im)(?:^|[#:,;{])[ \t"']*"""
_WHAT_IS_SAID = r"""["']?(?:[ \t]+in[ \t]|[ \t]*[:=,(\[])[ \t"']*(?=([^\s,;"')\]}]+))"""


def read_table(path: str | PathLike[str], *, sheet: str | int | None = None, encoding: str | None = None) -> Table:
    """Read a table with a header row. `book.xlsx#load` names a sheet, and `data.zip#load.csv` a member."""
    file, sheet = split_sheet(path) if sheet is None else (Path(path), sheet)
    return _table(read_rows(file, sheet, encoding), file)


def read_sections(path: str | PathLike[str], *, encoding: str | None = None) -> list[Table]:
    """Read the tables of a USGS file, which has a header for each site, or the one table of any other file."""
    file, sheet = split_sheet(path)
    return [_table(rows, file) for rows in sections(read_rows(file, sheet, encoding))]


def _table(rows: Rows, file: Path) -> Table:
    (header_line, header), body, preamble = header_and_body(rows, file)
    columns = list(zip(*(cells for _, cells in body), strict=False))[: len(header)] or [()] * len(header)
    return Table(file, header, columns, [line for line, _ in body], header_line, rows.delimiter, rows.sheet, preamble)


def split_sheet(path: str | PathLike[str]) -> tuple[Path, str | None]:
    named = re.fullmatch(r"(.+?\.(?:xls[xmb]?|ods|zip))#(.+)", str(path), re.IGNORECASE)
    return (Path(named[1]), named[2]) if named else (Path(path), None)


class Table:
    """A table whose columns are found by name, whatever the case or outer spaces. Rows count from 0."""

    def __init__(
        self,
        path: Path,
        columns: list[str],
        cells: list[tuple[str, ...]],
        lines: list[int],
        header_line: int,
        delimiter: str | None,
        sheet: str | None = None,
        preamble: str = "",
    ) -> None:
        self.path = path
        self.sheet = sheet
        self.preamble = preamble  # the comments and titles above the header
        self.columns = columns
        self.header_line = header_line
        self._cells = cells
        self._lines = lines
        self._delimiter = delimiter
        self._whole = self
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(columns):
            self._positions.setdefault(folded(name), []).append(position)

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def name(self) -> str:
        """The file's name, with the sheet of a workbook."""
        return self.path.name if self.sheet is None else f"{self.path.name}#{self.sheet}"

    @property
    def title(self) -> str:
        """The name of the sheet, or of the file without its endings."""
        return self.sheet if self.sheet and not self._is_in_archive else plain_name(self.sheet or self.path).stem

    @property
    def _is_in_archive(self) -> bool:
        return self.path.suffix.lower() == ".zip"

    def said_of(self, *names: str) -> list[str]:
        """Return what the preamble says of these names, as in `wind in kW`, `Unit: GW` or `"time": "UTC"`."""
        subjects = "|".join(re.escape(name) for name in names if name)
        found = re.findall(f"{_BEFORE_A_SUBJECT}(?:{subjects}){_WHAT_IS_SAID}", self.preamble) if subjects else []
        return [said.lower().rstrip(".") for said in found]

    def has(self, name: object) -> bool:
        return folded(name) in self._positions

    def line(self, row: int) -> int:
        """Return the line of the file, or the row of the sheet, on which a row starts."""
        return self._lines[row]

    def cells(self, name: object) -> tuple[str, ...]:
        """Return a column's cells as they stand, unchecked."""
        return self._cells[self._position(name)]

    def column_at(self, position: int) -> tuple[str, ...]:
        return self._cells[position]

    def numbers(self, name: object, *, optional: bool = False) -> NDArray[np.float64]:
        """Return a column as finite numbers. With `optional`, a missing value is NaN and infinity is allowed."""
        cells = self._cells[self._position(name)]
        if self._delimiter in (",", " ") and not _NOT_PLAIN_NUMBERS.search(" ".join(cells)):
            try:
                values = np.array(cells, dtype=np.float64)
            except ValueError:
                pass
            else:
                if np.isfinite(values).all():
                    return values
        mark = shown_decimal_mark(cells) or self._decimal_mark or self._mark_beside_thousands(name)
        known: dict[tuple[type, str], float] = {}
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            key = (type(cell), cell)
            if key not in known:
                known[key] = self._number(cell, mark, name, row, optional)
            values[row] = known[key]
        return values

    def measurements(self, name: object, *, optional: bool = False) -> NDArray[np.float64]:
        """Return a column as numbers, treating a code such as -999 as a missing value."""
        values = self.numbers(name, optional=optional)
        coded = missing_codes(values)
        if coded.any() and not optional:
            row = int(coded.argmax())
            count = f" ({coded.sum():,} rows have one)" if coded.sum() > 1 else ""
            cause = f"{values[row]:.12g} is a code for a missing value{count}. Fill it in or remove the row."
            raise self.fault(name, row, cause)
        return np.where(coded, np.nan, values)

    def shows_percent(self, name: object) -> NDArray[np.bool_]:
        """Mark the cells that have a percent sign of their own, which `numbers` gives as fractions already."""
        return np.array([isinstance(cell, SheetPercent) or "%" in cell for cell in self.cells(name)], dtype=bool)

    def texts(self, name: object, *, optional: bool = False) -> list[str]:
        """Return a column's cells without outer spaces. An empty one is an error, unless `optional`."""
        for row, cell in enumerate(self.cells(name)):
            if cause := defect(cell):
                raise self.fault(name, row, cause)
        texts = [unicodedata.normalize("NFC", cell.strip()) for cell in self._cells[self._position(name)]]
        if not optional and "" in texts:
            raise self.fault(name, texts.index(""), "the value is missing. Fill it in or remove the row.")
        return texts

    def dates(self, name: object) -> NDArray[np.datetime64]:
        """Return a column as days. A month such as 1905-10 stands for its first day; a time of day is dropped."""
        return self.stamps(name).astype("datetime64[D]")

    def stamps(self, name: object) -> NDArray[np.datetime64]:
        """Return a column's dates and times of day, to the second and as written: no time zone is applied."""
        self.texts(name)
        stamps = parse_stamps(self.cells(name), partial(self.fault, name))
        if stamps.doubt is not None:
            raise self.fault(name, *stamps.doubt)
        return stamps.wall.astype("datetime64[s]")

    def select(self, rows: Sequence[int]) -> Table:
        """Return a table of only these rows, which keep their line numbers."""
        cells = [tuple(column[row] for row in rows) for column in self._cells]
        lines = [self._lines[row] for row in rows]
        return self.rearranged(self.columns, cells, lines)

    def rearranged(self, columns: list[str], cells: list[tuple[str, ...]], lines: list[int]) -> Table:
        """Return a table of this file's cells in another layout, which keeps the file's decimal mark."""
        table = Table(self.path, columns, cells, lines, self.header_line, self._delimiter, self.sheet, self.preamble)
        table._whole = self._whole
        return table

    def with_decimal_points(self) -> Table:
        """Return a copy that reads a point as the decimal mark, even if semicolons separate its cells."""
        return Table(
            self.path, self.columns, self._cells, self._lines, self.header_line, ",", self.sheet, self.preamble
        )

    def fault(self, name: object, row: int, cause: str) -> InputError:
        """Return an error that names the file, the line and the column of a cell."""
        column = self.columns[self._position(name)]
        return self.error(f"column '{column}': {cause}", row)

    def error(self, message: str, row: int | None = None) -> InputError:
        """Return an error located at a row, or else at the header."""
        where = "" if self.sheet is None else f"{'file' if self._is_in_archive else 'sheet'} '{self.sheet}', "
        return InputError(where + message, file=self.path, line=self.header_line if row is None else self.line(row))

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self._whole is not self:
            return self._whole._decimal_mark
        return shown_decimal_mark(chain.from_iterable(self._cells))

    def _mark_beside_thousands(self, name: object) -> str | None:
        """Return the decimal mark, if the marks in figures such as 1,234 prove to be thousands marks, or else None."""
        cells = self.cells(name)
        for thousands, decimal in (",.", ".,") if self._delimiter == ";" else (",.",):
            marked = [cell.strip() for cell in cells if thousands in cell and parse_number(cell, decimal)]
            if marked and shows_thousands(cells):
                return decimal
            # Those who write decimal commas separate by semicolons, and seldom give three decimals throughout.
            if marked and self._delimiter == "," and (len(marked) > 1 or marked[0].endswith("0")):
                warn(f"column '{name}': commas are read as thousands marks, as in '{marked[0]}'.", file=self.path)
                return decimal
        return None

    def _number(self, cell: str, mark: str | None, name: object, row: int, optional: bool) -> float:
        if cause := defect(cell):
            raise self.fault(name, row, cause)
        if is_missing(cell):
            if optional:
                if isinstance(cell, DoubtfulBlank):
                    doubt = "this format does not tell an empty cell from an error. Check it, or save as .xlsx."
                    warn(str(self.fault(name, row, doubt)))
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
        positions = self._positions.get(folded(name), [])
        if len(positions) > 1:
            positions = [at for at in positions if self.columns[at] == str(name).strip()] or positions
        if len(positions) == 1:
            return positions[0]
        if positions:
            message = f"{len(positions)} columns are named '{name}'. Give each its own name."
        else:
            message = f"no column '{name}'.{suggest(name, filter(None, self.columns))}"
        raise self.error(message)
