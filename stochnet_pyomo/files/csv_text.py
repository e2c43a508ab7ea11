"""CSV output that a spreadsheet opens without running any of it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from numbers import Number

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def csv_text(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """Return CSV with numbers in full, None as an empty cell, and a ' before text that looks like a formula."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return ""
    text = str(value)
    if isinstance(value, Number):
        return text
    return ("'" + text if _FORMULA.match(text) else text).replace("\r\n", "\n").replace("\r", "\n")
