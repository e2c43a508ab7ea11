"""Numbers as spreadsheets and locales spell them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.files.cells import SheetNumber

_MISSING = frozenset({"", ".", "-", "--", "?", "na", "n/a", "n.a.", "--:--", "nan", "null", "none", "\u2013"})
_MISSING_CODES = (
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -999.999,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
    -999999,
    -32768,
)
# A code may have been converted with the data: between ft3/s and m3/s, by a prefix, or from a day's flow to a volume.
_FACTORS = (0.028316847, 35.314667, 1e-3, 1e3, 1.9834711, 2.4465755, 2446.5755, 0.0864, 86.4, 86_400)
_CONVERTED_CODES = np.outer((-999, -9999, -99999, -999999), _FACTORS)
_HIGHEST_CONVERTED = -9
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def parse_number(cell: str, decimal_mark: str) -> float | None:
    """Return the cell's value under this decimal mark, or None if it is then no number."""
    if isinstance(cell, SheetNumber):
        return float(cell)
    text = cell.translate(_LOOKALIKES).strip()
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return float("-inf" if text.startswith("-") else "inf")
    if not _SPELLINGS[decimal_mark].fullmatch(text):
        return None
    digits = re.sub(rf"[^-+\deE{decimal_mark}]", "", text)
    return float(digits.replace(",", ".")) / divisor


def looks_numeric(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def shown_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that reads in only one way, as 1,5 and 0.125 do and 1,234 does not."""
    for cell in cells:
        if ("," in cell or "." in cell) and not isinstance(cell, SheetNumber):
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def shows_thousands(cells: Iterable[str]) -> bool:
    """Tell whether the longest unmarked integer has three digits, which suggests that 1,234 has a thousands mark."""
    plain = [cell.strip().lstrip("+-") for cell in cells if re.fullmatch(r"\s*[-+]?[1-9]\d*\s*", cell)]
    return bool(plain) and max(map(len, plain)) == 3


def missing_codes(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the values, such as -999 or 99999, that lie far from all the others and so stand for missing data."""
    low = np.isin(values, _MISSING_CODES)
    if len(lowest := np.unique(values[values < _HIGHEST_CONVERTED])[:2]):
        low |= np.isin(values, [own for own in lowest if np.isclose(own, _CONVERTED_CODES, rtol=2e-4).any()])
    high = np.isin(values, (9999, 9999.9, 99999, 999999, 9999999)) | (np.isfinite(values) & (np.abs(values) >= 1e30))
    others = values[~(low | high) & np.isfinite(values)]
    if not others.any():
        return low
    return (low & (values < 3 * others.min())) | (high & (np.abs(values) > 10 * np.abs(others).max()))
