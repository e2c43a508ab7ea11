"""Brings days by hours to a row a period, and cuts a long table into one table for each of its series."""

from __future__ import annotations

import re
from collections.abc import Set

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.files.dates import time_of_day
from stochnet_pyomo.files.names import folded, squeezed, words
from stochnet_pyomo.files.numbers import is_missing, looks_numeric
from stochnet_pyomo.files.periods.quantities import FORECAST_WORDS, unit_column
from stochnet_pyomo.files.periods.time_columns import ORDERED_KINDS, TimeColumns
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import split_unit

_HOUR_LABEL = re.compile(r"(hour ?(?:ending|beginning)?|h[reb]?|period|sp|interval)?[ _]*(\d{1,3}) ?([abxd*]|dst)?")
_KEY_WORDS = {"zone", "area", "node", "region", "bus", "unit", "generator", "gen", "plant", "site", "name", "id"}
_KEY_WORDS |= {"uid", "country", "location", "resource", "series", "variable", "asset", "code", "project", "respondent"}
_VALUE_WORDS = {"load", "demand", "value", "output", "generation", "power", "mw", "gw", "kw", "mwh", "cf", "factor"}
_FEWEST_HOURS = 23


def by_period(table: Table, columns: TimeColumns, names: Set[str]) -> Table | None:
    """Reshape a table with a row a day and a column an hour to a row a period. Return None for any other layout."""
    labels = {at: label for at, column in enumerate(table.columns) if (label := _hour_label(column))}
    is_named = sum(folded(table.columns[at]) in names for at in labels) > len(labels) / 2  # buses 1 to 24
    is_bare = all(table.columns[at].isdecimal() for at in labels)
    has_days = not {"stamp", "day", "month"}.isdisjoint(columns)
    has_hours = any(column not in map(table.columns.__getitem__, labels) for column in columns.get("hour", []))
    if len(labels) < _FEWEST_HOURS or is_named or has_hours or (is_bare and not _are_hours(labels, has_days)):
        return None
    of_time = {column for kind in columns.values() for column in kind}
    others = [at for at in range(len(table.columns)) if at not in labels]
    kept = [at for at in others if table.columns[at] in of_time or _may_be_key(table, at)]
    if unused := [table.columns[at] for at in others if at not in kept]:
        warn(f"it is read as days by hours, and these columns are not used: {listing(unused, 99)}.", file=table.path)
    pairs = [(row, at) for row in range(len(table)) for at in _hours_of_day(table, row, labels)]
    first = folded(table.columns[min(labels)])
    header = "hour ending" if first.startswith(("he", "hour e", "houre")) else "hour" if len(labels) < 26 else "period"
    unit = split_unit(table.columns[min(labels)])[1]
    series = table.title + (f" ({unit})" if unit else "")
    headers = [table.columns[at] for at in kept] + [header, series]
    cells = [tuple(table.column_at(at)[row] for row, _ in pairs) for at in kept]
    cells += [tuple(labels[at] for _, at in pairs), tuple(table.column_at(at)[row] for row, at in pairs)]
    if not has_days:
        headers, cells = ["day", *headers], [tuple(str(row) for row, _ in pairs), *cells]
    return table.rearranged(headers, cells, [table.line(row) for row, _ in pairs])


def _hour_label(header: str) -> str | None:
    text = folded(split_unit(header)[0])
    if found := _HOUR_LABEL.fullmatch(text):
        return found[2] + ("" if found[3] is None else "*")
    text = re.sub(r"^(he|hb|hour ending|hour)\s*", "", text)
    return text if time_of_day(text) is not None else None


def _are_hours(labels: dict[int, str], has_days: bool) -> bool:
    numbers = sorted(map(int, labels.values()))
    is_run = numbers == list(range(numbers[0], numbers[0] + len(numbers))) and numbers[0] <= 1
    return has_days and is_run and len(numbers) in (24, 25, 48, 50, 96, 100)


def _hours_of_day(table: Table, row: int, labels: dict[int, str]) -> list[int]:
    """Return a day's hour columns, without those that a clock change leaves empty. Other empty cells fail later."""
    an_hour = max(len(labels) // 24, 1)
    regular = [at for at in labels if not labels[at].endswith("*")][: 24 * an_hour]
    empty = {at for at in labels if is_missing(table.column_at(at)[row])}
    skipped = empty.intersection(regular)
    is_short_day = len(skipped) == an_hour and skipped <= {*regular[an_hour : 4 * an_hour], *regular[-an_hour:]}
    return [at for at in labels if at not in empty or (at in skipped and not is_short_day)]


def by_series(table: Table, columns: TimeColumns, names: Set[str]) -> tuple[str, dict[str, Table]] | None:
    """Split a long table, which names its series in a column. Return the column of values and each series' rows."""
    of_time = {column for kind in columns.values() for column in kind}
    units = unit_column(table)
    others = [at for at, column in enumerate(table.columns) if column not in of_time and column != units]
    keys = [at for at in others if _may_be_key(table, at)]
    when = [table.cells(columns[kind][0]) for kind in ORDERED_KINDS if kind in columns]
    if not keys or not when or any(folded(table.columns[at]) in names for at in others):
        return None
    known = set(map(squeezed, names))
    members = {at: {squeezed(cell) for cell in set(table.column_at(at))} for at in keys}
    key = max(keys, key=lambda at: (len(members[at] & known), len(members[at])))
    if not members[key] & known and (len(members[key]) == 1 or len(set(zip(*when, strict=True))) > 0.9 * len(table)):
        return None
    values = _value_column(table, [at for at in others if at not in keys], table.columns[key])
    if unused := [table.columns[at] for at in others if at != key and table.columns[at] != values]:
        warn(f"it is read as a long table, and these columns are not used: {listing(unused, 99)}.", file=table.path)
    rows: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, name in enumerate(table.texts(table.columns[key])):
        usual = spellings.setdefault(folded(name), name)
        rows.setdefault(usual, []).append(row)
    kept = [column for column in table.columns if column in of_time or column in (values, units)]
    narrow = table.rearranged(kept, list(map(table.cells, kept)), list(map(table.line, range(len(table)))))
    return values, {name: narrow.select(its_rows) for name, its_rows in rows.items()}


def _may_be_key(table: Table, at: int) -> bool:
    header = set(words(table.columns[at]))
    if header & _KEY_WORDS and header <= _KEY_WORDS | {"load", "bidding", "weather", "generation"}:
        return True
    return not any(looks_numeric(cell) or is_missing(cell) for cell in table.column_at(at)[:50])


def _value_column(table: Table, positions: list[int], key: str) -> str:
    columns = [table.columns[at] for at in positions]
    likely = columns if len(columns) == 1 else [column for column in columns if _VALUE_WORDS & set(words(column))]
    likely = [column for column in likely if FORECAST_WORDS.isdisjoint(words(column))] or likely
    if len(likely) != 1:
        cause = f"column '{key}' makes this a long table, which needs one column of values"
        raise table.error(f"{cause}, but it has {listing(likely or columns) or 'none'}. Keep one.")
    return likely[0]
