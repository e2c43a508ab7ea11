"""Series that have one column for each weather year, and the years' weights."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.files.clock import Timeline
from stochnet_pyomo.files.names import folded, squeezed, words
from stochnet_pyomo.files.periods.period_table import PeriodTable, bare_name
from stochnet_pyomo.files.periods.time_columns import time_columns
from stochnet_pyomo.files.periods.year_columns import YEAR
from stochnet_pyomo.io.importers.tables.subjects import PLACE_WORDS, SERIES_WORDS, subject

_YEAR = re.compile(r"(?<!\d)(?<!\d\.)((?:19|20)\d\d)([/-](?:19|20)?(\d\d))?(?!\d)")
_YEAR_WORDS = frozenset({"year", "weather", "climate", "wy", "cy", "fy", "y"})


class YearColumns:
    """The columns of a table that differ only in a year. Each such series is named as in `north_{year}`."""

    def __init__(self, table: PeriodTable, taken: Iterable[str]) -> None:
        """`taken` are the names that a column may have for another reason, such as an area numbered 2007."""
        self.table = table
        self._series: dict[str, dict[str, str]] = {}  # the column of each year
        self._spellings: dict[str, str] = {}
        for column in table.columns:
            for series, year in _readings(bare_name(column)):
                years = self._series.setdefault(self._spellings.setdefault(squeezed(series), series), {})
                years.setdefault(year, column)
        names = set(map(squeezed, taken))
        self._evident = [
            series
            for series, years in self._series.items()
            if len(years) > 1
            and not _numbers_a_place(series)
            and all(names.isdisjoint((squeezed(bare_name(own)), subject(own))) for own in years.values())
        ]
        self._by_subject: dict[str, list[str]] = {}
        for series in self._evident:
            for name in self._subjects(series):
                self._by_subject.setdefault(name, []).append(series)

    def find(self, series: object) -> str | None:
        """Return the series or the plain column that a cell such as `load_{year}` names, or None."""
        return self._spellings.get(squeezed(series)) if YEAR in str(series) else self.table.find(series)

    def named_after(self, name: str) -> str | None:
        found = self._by_subject.get(squeezed(name), [])
        return found[0] if len(found) == 1 else None

    def covering(self, columns: Sequence[str]) -> str | None:
        """Return the one series that has exactly these columns, or None."""
        return next((one for one in self._evident if set(self._series[one].values()) == set(columns)), None)

    def years(self, series: object) -> dict[str, str]:
        """Return a series' column for each year, or nothing for a plain column."""
        if YEAR not in str(series):
            return {}
        if (found := self.find(series)) is None:
            raise self.table.table.error(f"no column is named '{series}' with a year in place of {YEAR}. Correct it.")
        return self._series[found]

    def _subjects(self, series: str) -> set[str]:
        """Return the names that a series may be for. Headers that are only years leave that to the table's name."""
        rest = series.replace(YEAR, " ")
        if set(words(rest)) <= _YEAR_WORDS | SERIES_WORDS:
            rest = self.table.table.title
        fillers = (frozenset[str](), _YEAR_WORDS, _YEAR_WORDS | SERIES_WORDS, _YEAR_WORDS | SERIES_WORDS | PLACE_WORDS)
        return {subject(rest, without) for without in fillers}


def _readings(header: str) -> list[tuple[str, str]]:
    """Return each way to read a header as a series and a year. 2010/11 is one year, and 2010-01 is none."""
    found = []
    for year in _YEAR.finditer(header):
        is_split = year[2] and int(year[3]) == (int(year[1]) + 1) % 100
        spans = [year.span()] if is_split else [year.span(1)]
        if not is_split and len(year[2] or "") == 5:
            spans.append((year.start(2) + 1, year.end()))
        found += [(header[:start] + YEAR + header[end:], header[start:end]) for start, end in spans]
    return found


def _numbers_a_place(series: str) -> bool:
    """Tell whether the number is that of a place, as in `Bus 2001`."""
    parts = set(words(series.replace(YEAR, " ")))
    return parts <= PLACE_WORDS | SERIES_WORDS and not parts.isdisjoint(PLACE_WORDS)


def shared_years(years_of: dict[str, set[str]]) -> list[str]:
    """Return the years that every series has, in order, and warn of the others."""
    shared, every = set.intersection(*years_of.values()), set.union(*years_of.values())
    lacking = listing(
        f"{series} has no {listing(sorted(every - years))}" for series, years in years_of.items() if years != every
    )
    if not shared:
        raise InputError(f"no weather year is in every series: {lacking}. Give them the same years.")
    if lacking:
        warn(f"only the weather years that every series has are used: {lacking}.")
    return sorted(shared)


def dated_years(timeline: Timeline | None) -> list[str]:
    """Return the years in which the weather years of a table with time stamps begin."""
    if timeline is None or timeline.stamps is None or timeline.year_starts is None:
        return []
    seconds = timeline.year_starts + 1  # The first stamp may lie just before the new year.
    return [str(year) for year in timeline.stamps[seconds[seconds < len(timeline)]].astype("datetime64[Y]")]


def labelled_years(table: PeriodTable) -> tuple[str, list[str]] | None:
    """Return the column that names the weather years of a table without dates, and those years, or None."""
    columns = time_columns(table.table, table.names, None).get("year")
    if not columns or table.timeline.clock is not None or table.timeline.year_starts is None:
        return None
    return columns[0], list(dict.fromkeys(table.texts(columns[0])))


def weighted(years: Sequence[str], pairs: Sequence[str]) -> dict[str, float | None]:
    """Return each year's weight by the pairs of `--year-weight YEAR=WEIGHT`, or None for each if there are none."""
    known, given = {folded(year): year for year in years}, dict[str, float]()
    for pair in pairs:
        year, _, text = pair.partition("=")
        try:
            weight = float(text)
        except ValueError:
            weight = math.nan
        if not 0 < weight < math.inf:
            raise InputError(f"--year-weight {pair}: write YEAR=WEIGHT with a weight above 0, as in 2007=2.")
        if len(years) < 2:
            cause = "the tables have no weather years to weigh"
            raise InputError(f"--year-weight {pair}: {cause}. Give the load a column for each year, or years of dates.")
        if folded(year) not in known:
            raise InputError(f"--year-weight {pair}: the weather years are {listing(years, 60)}. Name one of them.")
        if given.setdefault(known[folded(year)], weight) != weight:
            raise InputError(f"--year-weight {pair}: that year is given another weight too. Keep one.")
    if given and (others := [year for year in years if year not in given]):
        warn(f"the weather years without a --year-weight have a weight of 1: {listing(others)}.")
    return {year: given.get(year, 1.0) if given else None for year in years}
