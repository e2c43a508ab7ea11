"""Subclasses of str that keep what a workbook knows about a cell besides its text."""

from __future__ import annotations

import re
from dataclasses import dataclass

# As Excel shows errors in several languages, and as LibreOffice does.
_ERROR = re.compile(r"#[^\W\d_a-z]{3}[^\Wa-z]*(/0)?[!?]|#(N/A|N/D|NV|N/B)|#{3,}|Err:\d{3}")


class SheetNumber(str):
    """The text of a cell that a workbook stores as a number, so that no locale applies to it."""


class SheetPercent(SheetNumber):
    """A fraction that the workbook shows with a percent sign."""


class UnstoredFormula(str):
    """A formula that no spreadsheet has computed."""


class DoubtfulBlank(str):
    """An empty cell in a format whose error cells look the same to us."""


@dataclass(frozen=True)
class Rows:
    cells: list[list[str]]
    lines: list[int]
    delimiter: str | None = None
    sheet: str | None = None  # or the member of an archive


def defect(cell: str) -> str | None:
    """Return why a non-empty cell holds no value, with the repair, or None if nothing is wrong with it."""
    if isinstance(cell, UnstoredFormula):
        return f"the formula {cell} has no stored value. Open the workbook in a spreadsheet and save it."
    if cell[:1] in "#E" and _ERROR.fullmatch(cell.strip()):
        return f"the cell holds the error {cell.strip()}. Repair its formula, or write the value."
    return None
