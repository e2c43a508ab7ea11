"""Dates as people spell them. A column must settle by itself whether the day or the month comes first."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

from stochnet_pyomo.files.rows import SheetNumber

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_TIME = re.compile(r"[T ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d\d(:?\d\d)?)?$", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.I)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def parse_dates(cells: Sequence[str], fault: Callable[[int, str], Exception]) -> list[date]:
    """A date a cell; a month stands for its first day. `fault(row, cause)` makes the error to raise."""
    day_first = [_parse(cell, day_first=True) for cell in cells]
    month_first = [_parse(cell, day_first=False) for cell in cells]
    complete = [[day for day in days if day] for days in (day_first, month_first) if None not in days]
    if not complete:
        row = max(day_first.index(None), month_first.index(None))
        raise fault(row, f"'{cells[row]}' is not a date like the others. Write dates as 2024-01-31.")
    for row, (one, other) in enumerate(zip(complete[0], complete[-1], strict=True)):
        if one != other:
            raise fault(row, f"'{cells[row]}' could be {one} or {other}. Write dates as year-month-day.")
    return complete[0]


def _parse(cell: str, *, day_first: bool) -> date | None:
    if isinstance(cell, SheetNumber) and 10_000 <= float(cell) < 100_000:
        return _SPREADSHEET_EPOCH + timedelta(int(float(cell)))
    text = _WEEKDAY.sub("", _TIME.sub("", cell.strip())).lower()
    if compact := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)?", text):
        text = "-".join(filter(None, compact.groups()))
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    years = [at for at, part in enumerate(parts) if len(part) == 4 and part.isdecimal()]
    if len(parts) not in (2, 3) or years not in ([0], [len(parts) - 1]):
        return None
    year = parts.pop(years[0])
    named = [at for at, part in enumerate(parts) if part in _MONTH_NUMBERS]
    if named:
        month = str(_MONTH_NUMBERS[parts.pop(named[0])])
    else:
        # With dots the day always comes first.
        month = parts.pop(-1 if years != [0] and (day_first or text.count(".") == 2) else 0)
    try:
        return date(int(year), int(month), int(parts[0]) if parts else 1)
    except (ValueError, OverflowError):
        return None
