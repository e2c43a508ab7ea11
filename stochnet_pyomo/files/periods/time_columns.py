"""Which columns of a table say when a row is."""

from __future__ import annotations

from collections.abc import Set

from stochnet_pyomo.files.dates import ZONES, looks_like_date, time_of_day
from stochnet_pyomo.files.names import folded, words
from stochnet_pyomo.files.numbers import is_missing, looks_numeric
from stochnet_pyomo.files.table import Table

TimeColumns = dict[str, list[str]]  # by kind

# From the slowest to the fastest.
ORDERED_KINDS = ("scenario", "year", "month", "week", "day", "stamp", "hour", "period", "minute")
_KINDS = {
    "scenario": "scenario sample draw realization realisation replication",
    "year": "year yr yyyy jahr",
    "month": "month mo mm monat",
    "week": "week",
    "day": "day dy dd doy date tag datum",
    "hour": "hour hours hr hh he hb stunde heure hora",
    "period": "period interval time timestep step t snapshot datetime timestamp zeit timepoint timepoints tp",
    "minute": "minute minutes",
    "zone": "timezone tz",
    "aside": "index unnamed dst dstflag weekday dayofweek dow",
}
_KIND_OF = {word: kind for kind, names in _KINDS.items() for word in names.split()}
_ENDING = {"he", "end", "ending", "ended", "hourending"}
_QUALIFIERS = _ENDING | ZONES.keys()
_QUALIFIERS |= {"beginning", "begin", "start", "starting", "of", "the", "at", "local", "ept", "flag", "stamp", "no"}
_QUALIFIERS |= {"id", "number", "weather", "climate", "settlement", "trading", "delivery", "opr", "operating", "0"}
_QUALIFIERS |= {"lst", "standard"}


def time_columns(table: Table, names: Set[str], year_column: str | None) -> TimeColumns:
    """Return the columns of time by kind. A column in `names`, the folded names of known series, is never one."""
    found: TimeColumns = {}
    for at, column in enumerate(table.columns):
        if year_column is not None and folded(column) == folded(year_column) and _named_kind(column) != "year":
            found.setdefault("scenario", []).insert(0, column)
        elif folded(column) not in names and (kind := _kind(column, table.column_at(at))):
            found.setdefault(kind, []).append(column)
    return found


def is_local(header: str) -> bool:
    return not {"local", "lst", "ept"}.isdisjoint(words(header))


def marks_the_end(header: str) -> bool:
    """Tell whether the header says that its stamps are those of the periods' ends."""
    return not _ENDING.isdisjoint(words(header))


def _kind(header: str, cells: tuple[str, ...]) -> str | None:
    named = _named_kind(header)
    if named == "year":  # 2010/11 is no month there
        return named
    sample = [cell for cell in (*cells[:2], *cells[len(cells) // 2 :][:1], *cells[-1:]) if not is_missing(cell)]
    is_numeric = all(map(looks_numeric, sample))
    may_be_serial = named in ("day", "period", "month") or (named == "hour" and marks_the_end(header))
    may_be_serial |= named == "aside" and not all(map(str.isdecimal, cells[:3]))
    # A row count may reach the size of a serial date, but it starts below it.
    needed = len(sample) if is_numeric else len(sample) / 2
    if sample and (may_be_serial or not is_numeric) and sum(map(looks_like_date, sample)) >= needed:
        return named if is_numeric and _is_count(cells) else "stamp"
    if sample and not is_numeric and named is None and all(time_of_day(cell) is not None for cell in sample):
        return "period"
    return named


def _is_count(cells: tuple[str, ...]) -> bool:
    return any(cell.isdecimal() and len(cell) < 5 for cell in cells)


def _named_kind(header: str) -> str | None:
    parts = words(header)
    if "".join(parts) in _KIND_OF or not parts:
        return _KIND_OF.get("".join(parts), "aside")
    if parts in (["day", "of", "week"], ["day", "of", "the", "week"]):
        return "aside"
    kinds = [_KIND_OF[word] for word in parts if word in _KIND_OF]
    if "hourending" in parts:
        return "hour"
    return kinds[0] if kinds and all(word in _KIND_OF or word in _QUALIFIERS for word in parts) else None
