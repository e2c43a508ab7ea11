"""Named series over the same periods."""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import InputError, suggest, warn
from stochnet_pyomo.files.clock import Positions, Timeline
from stochnet_pyomo.files.dates import looks_like_date
from stochnet_pyomo.files.names import folded, squeezed
from stochnet_pyomo.files.numbers import looks_numeric
from stochnet_pyomo.files.periods.joining import matching_periods
from stochnet_pyomo.files.periods.layouts import by_period, by_series
from stochnet_pyomo.files.periods.ordering import read_timeline
from stochnet_pyomo.files.periods.outliers import warn_of_outliers
from stochnet_pyomo.files.periods.quantities import one_quantity, unit_column, unit_of
from stochnet_pyomo.files.periods.time_columns import TimeColumns, time_columns
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.files.units_of_measure import MEGAWATT_HOURS, MEGAWATTS, SHARES, is_unit, split_unit

Floats = NDArray[np.float64]

_HIGHEST_SHARE = 2  # A plant may pass its rating, but not by so much.


def read_periods(
    path: str | PathLike[str],
    names: Iterable[object] = (),
    encoding: str | None = None,
    year_column: str | None = None,
) -> PeriodTable:
    """Read a table of series by period.

    `names` are those that series may have. They settle the layout where a header such as `1 ... 24` does not.
    `year_column` names each row's weather year, so that a time may come once in each.
    """
    table, known = read_table(path, encoding=encoding), frozenset(map(folded, names))
    is_dated = not looks_numeric(table.columns[0]) and looks_like_date(table.columns[0])
    if is_dated and all(map(looks_numeric, table.columns[1:])) and known.isdisjoint(map(folded, table.columns)):
        raise table.error("the first row holds data. Put a header above it that names each column.")
    columns = time_columns(table, known, year_column)
    table = one_quantity(table, columns, known) if len(table) else table
    if len(table) and (unstacked := by_period(table, columns, known)) is not None:
        table, columns = unstacked, time_columns(unstacked, known | {folded(unstacked.columns[-1])}, year_column)
        long = by_series(table, columns, known - {folded(table.columns[-1])})
    else:
        long = by_series(table, columns, known) if len(table) else None
    if long is None:
        timeline = read_timeline(table, columns, table.name)
        of_time = {column for kind in columns.values() for column in kind}
        beside = unit_column(table)
        series = [name for name in table.columns if name not in of_time and name != beside]
        # Among several series, MW may be the Midwest.
        is_name = {name: len(series) > 1 and bare_name(name) == name and len(name) < 4 for name in series}
        units = {name: unit_of(table, name, "" if is_name[name] else name, beside) for name in series}
        sources = {name: _Source(table, name, timeline.rows[:, None], unit) for name, unit in units.items()}
        return PeriodTable(table, timeline, sources, known, _Source(table, "", timeline.rows[:, None]))
    values, parts = long
    timelines = _timelines(parts, columns)
    longest, sources = max(timelines.values(), key=len), {}
    for name, timeline in timelines.items():
        rows = timeline.rows[matching_periods(longest, timeline, table.error)]
        sources[name] = _Source(
            parts[name], values, rows, unit_of(parts[name], values, values, unit_column(parts[name]))
        )
    in_order = replace(longest, name=table.name, rows=np.arange(len(longest)))
    part = next(parts[name] for name, timeline in timelines.items() if timeline is longest)
    return PeriodTable(table, in_order, sources, known, _Source(part, "", longest.rows[:, None]))


def _timelines(parts: dict[str, Table], columns: TimeColumns) -> dict[str, Timeline]:
    """Return the timeline of each series of a long table. Stamps that several series share are read only once."""
    timelines: dict[str, Timeline] = {}
    by_stamps: dict[tuple[tuple[str, ...], ...], Timeline] = {}
    for name, part in parts.items():
        stamps = tuple(part.cells(column) for kind in columns.values() for column in kind)
        known = by_stamps.get(stamps)
        is_reusable = known is not None and len(set(zip(*stamps, strict=True))) == len(part)  # repeats depend on values
        by_stamps[stamps] = known if known is not None and is_reusable else read_timeline(part, columns, "")
        timelines[name] = replace(by_stamps[stamps], name=f"{name} in {part.name}")
    return timelines


@dataclass(frozen=True)
class _Source:
    table: Table
    column: str
    rows: Positions  # for each period, the rows whose mean it takes
    unit: str = ""

    def at(self, periods: Positions) -> _Source:
        return replace(self, rows=self.rows[periods].reshape(len(periods), -1))


@dataclass
class PeriodTable:
    """Series by period, found by name whatever the case, the header's unit or, with a warning, the punctuation."""

    table: Table
    timeline: Timeline
    sources: dict[str, _Source]
    names: Set[str]
    labelled: _Source  # the rows whose columns of time describe the periods
    power_unit: str | None = None  # into which `numbers` converts the units that headers state
    own_step_hours: float | None = None  # of the rows as they were written
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.own_step_hours = self.own_step_hours or self.timeline.step_hours
        self._by_name: dict[str, list[str]] = {}
        self._by_likeness: dict[str, list[str]] = {}
        self._first_asked: dict[str, str] = {}
        for column in self.sources:
            self._by_name.setdefault(folded(column), []).append(column)
            if folded(column) not in self.names:
                self._by_likeness.setdefault(squeezed(bare_name(column)), []).append(column)

    def __len__(self) -> int:
        return len(self.timeline)

    @property
    def path(self) -> Path:
        return self.table.path

    @property
    def columns(self) -> list[str]:
        return list(self.sources)

    @property
    def unused(self) -> list[str]:
        return [column for column in self.sources if column not in self.used]

    def joined_to(self, reference: Timeline, power_unit: str | None = None) -> PeriodTable:
        """Return the series over the periods of `reference`, which may be the table's own timeline."""
        sources, labelled = self.sources, self.labelled
        if reference is not self.timeline:
            periods = matching_periods(reference, self.timeline, self.table.error)
            sources, labelled = {name: source.at(periods) for name, source in sources.items()}, labelled.at(periods)
        return replace(self, timeline=reference, sources=sources, labelled=labelled, power_unit=power_unit, used=set())

    def find(self, name: object) -> str | None:
        """Return the column that holds the series of that name, or None."""
        if exact := self._by_name.get(folded(name)):
            return str(name) if str(name) in exact else exact[0]
        alike = self._by_likeness.get(squeezed(name), [])
        bare = folded(bare_name(alike[0])) if len(alike) == 1 else None
        return alike[0] if bare is not None and (bare == folded(name) or bare not in self.names) else None

    def has(self, name: object) -> bool:
        return self.find(name) is not None

    def is_numeric(self, column: str) -> bool:
        """Tell whether the column holds any figures, as against only names or remarks."""
        source = self.sources[column]
        return any(map(looks_numeric, source.table.column_at(source.table.columns.index(source.column))))

    def unit(self, name: object) -> str:
        return self._source(name).unit

    def numbers(self, name: object, *, flag_spikes: bool = True) -> Floats:
        source = self._source(name)
        values = self._values(source, flag_spikes).mean(axis=1)
        if self.power_unit is None:
            return values
        if source.unit in MEGAWATT_HOURS:
            if self.own_step_hours is None:
                warn(f"column '{source.column}' holds energy, and each row is taken to last an hour.", file=self.path)
            megawatts = MEGAWATT_HOURS[source.unit] / (self.own_step_hours or 1)
        else:
            megawatts = MEGAWATTS.get(source.unit, MEGAWATTS[self.power_unit])
        factor = megawatts / MEGAWATTS[self.power_unit]
        # 0.127 GW must be 127 MW exactly, since a load equal to the capacity is served.
        return values if factor == 1 else np.array([float(f"{value:.14g}") for value in values * factor])

    def load(self, name: object) -> Floats:
        """Return a series in units of power, and refuse one whose unit is a share."""
        if self.unit(name) in SHARES:
            column, repair = (
                self._source(name).column,
                "Give the load in units of power, or take that out of the header.",
            )
            raise self.table.error(f"the column '{column}' holds shares ({self.unit(name)}), and not load. {repair}")
        return self.numbers(name)

    def texts(self, name: object) -> list[str]:
        """Return the text in each period of any column, including a column of time."""
        source = self._any_source(name)
        texts = source.table.texts(source.column)
        return [texts[row] for row in source.rows[:, 0]]

    def shares(self, name: object) -> Floats | None:
        """Return the series as fractions, or None unless its header or cells say that it is in percent or per unit."""
        source = self._source(name)
        has_sign = source.table.shows_percent(source.column)[source.rows]
        if source.unit not in SHARES and not has_sign.any():
            return None
        values, factor = self._values(source, True), SHARES.get(source.unit, 1.0)
        if factor < 1 and not has_sign.any() and 0 < values.max() <= 1:
            warn(f"column '{source.column}' never exceeds 1, so it is read as fractions, not percent.", file=self.path)
            factor = 1.0
        if factor == 1 and not has_sign.any() and values.max() > _HIGHEST_SHARE:
            cause = f"{values.max():g} cannot be a share of the capacity. If it is in percent, end the header in (%)."
            raise self.fault(name, int(values.max(axis=1).argmax()), cause)
        return (values / np.where(has_sign, 1, round(1 / factor))).mean(axis=1)

    def fault(self, name: object, period: int, cause: str) -> InputError:
        source = self._any_source(name)
        return source.table.fault(source.column, int(source.rows[period, 0]), cause)

    def _any_source(self, name: object) -> _Source:
        return self._source(name) if self.has(name) else replace(self.labelled, column=str(name))

    def _source(self, name: object) -> _Source:
        column = self.find(name)
        if column is None:
            raise self.table.error(f"no column '{name}'.{suggest(name, filter(None, self.columns))}")
        if folded(name) not in (folded(column), folded(bare_name(column))):
            warn(f"the column '{column}' is taken for '{name}'. They differ only in punctuation.", file=self.path)
        first = self._first_asked.setdefault(column, str(name))
        if first != str(name) and folded(first) == folded(name):
            warn(
                f"the column '{column}' serves both '{first}' and '{name}', which differ only in case.", file=self.path
            )
        self.used.add(column)
        return self.sources[column]

    def _values(self, source: _Source, flag_spikes: bool) -> Floats:
        wanted = np.unique(source.rows)
        table = source.table if len(wanted) == len(source.table) else source.table.select(wanted.tolist())
        values = table.measurements(source.column)
        if flag_spikes:
            warn_of_outliers(table, source.column, values)
        return values[np.searchsorted(wanted, source.rows)]


def bare_name(column: str) -> str:
    """Return the header without its unit, if that is a known one."""
    name, unit = split_unit(column)
    return name if is_unit(unit) else column
