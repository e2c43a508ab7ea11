"""The cells of a sheet, with its merged cells filled in."""

from __future__ import annotations

import datetime
import io
from pathlib import Path
from typing import Any

from stochnet_pyomo.errors import InputError, listing, suggest, warn
from stochnet_pyomo.files.cells import DoubtfulBlank, Rows, SheetNumber, SheetPercent
from stochnet_pyomo.files.numbers import looks_numeric
from stochnet_pyomo.files.xlsx_marks import cell_name, read_marks

_SAMPLE_ROWS = 200

Span = tuple[tuple[int, int], tuple[int, int]]  # the row and column of its first cell and of its last


def filled_sheets(content: bytes, path: Path) -> list[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [name for name in workbook.sheet_names if workbook.get_sheet_by_name(name).end]
    except CalamineError as error:
        raise _damaged(path, error) from None


def sheet_rows(content: bytes, wanted: str | int | None, path: Path) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _only_table(workbook, path) if wanted is None else _named(workbook, wanted, path)
        if name is None:
            return Rows([], [])
        sheet = workbook.get_sheet_by_name(name)
        values, spans = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
    except CalamineError as error:
        raise _damaged(path, error) from None
    cells = [[_cell_text(value) for value in row] for row in values]
    _apply_marks(cells, content, name)
    if filled := _fill_merged(cells, spans):
        warn(
            f"sheet '{name}': each of these merged cells counts for every cell under it: {listing(filled)}.", file=path
        )
    return Rows(cells, list(range(1, len(cells) + 1)), sheet=name if len(workbook.sheet_names) > 1 else None)


def _named(workbook: Any, wanted: str | int, path: Path) -> str:
    for name in workbook.sheet_names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return str(name)
    raise InputError(f"no sheet '{wanted}'.{suggest(wanted, workbook.sheet_names)}", file=path)


def _only_table(workbook: Any, path: Path) -> str | None:
    from python_calamine import SheetVisibleEnum

    filled = [about for about in workbook.sheets_metadata if workbook.get_sheet_by_name(about.name).end]
    names = [about.name for about in filled if about.visible == SheetVisibleEnum.Visible]
    # A cover sheet or a note is a single cell or column of text.
    names = [name for name in names if _holds_table(workbook.get_sheet_by_name(name))] or names
    if len(names) > 1:
        message = f"several sheets hold tables: {listing(names)}. Name one, as in {path.name}#{names[0]}."
        raise InputError(message, file=path)
    if names and (others := [about.name for about in filled if about.name != names[0]]):
        warn(f"only the sheet '{names[0]}' is read, and not {listing(others)}. To choose, add #SHEET.", file=path)
    return names[0] if names else None


def _holds_table(sheet: Any) -> bool:
    rows = sheet.to_python(nrows=_SAMPLE_ROWS)
    return len(rows) > 1 and (len(rows[0]) > 1 or any(not isinstance(row[0], str) for row in rows))


def _cell_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return SheetNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _apply_marks(cells: list[list[str]], content: bytes, sheet: str) -> None:
    marks = read_marks(content, sheet)
    if marks is None:
        cells[:] = [[cell or DoubtfulBlank() for cell in row] for row in cells]
        return
    if marks.defects:
        # Formulas without values may lie beyond the last cell that has one.
        height, width = (max(place[axis] for place in marks.defects) + 1 for axis in (0, 1))
        width = max(width, len(cells[0]) if cells else 0)
        cells += [[] for _ in range(height - len(cells))]
        for row in cells:
            row += [""] * (width - len(row))
    for (at, column), text in marks.defects.items():
        cells[at][column] = text
    for at, column in marks.percents:
        if at < len(cells) and column < len(cells[at]) and isinstance(cells[at][column], SheetNumber):
            cells[at][column] = SheetPercent(cells[at][column])


def _fill_merged(cells: list[list[str]], spans: list[Span]) -> list[str]:
    """Fill the merged ranges in rows of data, and return their names. A two-row header becomes one; titles stay."""
    spans = [span for span in spans if span[0][0] < len(cells) and span[0][1] < len(cells[0])]
    is_data = [any(map(looks_numeric, row)) for row in cells[:_SAMPLE_ROWS]] if spans else []
    first_data = is_data.index(True) if any(is_data) else 0
    tall_headers = {top for (top, _), (bottom, _) in spans if bottom == top + 1 < first_data}
    tall_headers = {top for top in tall_headers if sum(map(bool, cells[top])) > 1}
    is_lone = {top: sum(map(bool, cells[top])) == 1 for (top, _), _ in spans}
    filled = []
    for (top, left), (bottom, right) in spans:
        value = cells[top][left]
        if not value or is_lone[top] or (top < first_data and top not in tall_headers):
            continue
        for row in cells[top : top + 1 if top in tall_headers else bottom + 1]:
            row[left : right + 1] = [value] * len(row[left : right + 1])
        if top not in tall_headers:
            filled.append(f"{cell_name(top, left)}:{cell_name(bottom, right)}")
    for top in tall_headers:
        cells[top] = [f"{above} {below}".strip() for above, below in zip(*cells[top : top + 2], strict=True)]
        cells[top + 1] = [""] * len(cells[top])
    return filled


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"this workbook cannot be opened ({error}). Save it again as .xlsx or CSV.", file=path)
