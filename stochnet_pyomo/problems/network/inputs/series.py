"""Tables whose rows stay together as scenarios: hourly load, wind, solar."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from stochnet_pyomo.errors import collected_warnings, listing, nearest, suggest, warn
from stochnet_pyomo.files.clock import Positions, Timeline
from stochnet_pyomo.files.periods.period_table import PeriodTable, read_periods
from stochnet_pyomo.files.periods.year_columns import YEAR, YearColumns, each_year
from stochnet_pyomo.files.table import split_sheet
from stochnet_pyomo.files.units_of_measure import MEGAWATT_HOURS, MEGAWATTS
from stochnet_pyomo.modelling.parameters import built_in, fault, given, scalar, stated, text
from stochnet_pyomo.probability.arrays import Floats

_NAMED_SETS = ("NODES", "UNITS", "STORAGES", "CANDIDATES")
_YEAR_COLUMN = "weather_year_column"
_WEIGHT_COLUMNS = ("demand_weight_column", "dispatch_weight_column")


def declare_tables(model: Any) -> None:
    model.encoding = text(doc="the code page of tables that are not Unicode, such as cp1251")
    model.power_unit = text(doc="kW, MW or GW, for output. Columns that state another unit are converted into it")


@lru_cache(maxsize=8)
def _read(
    path: str, version: tuple[int, int, int], names: frozenset[str], encoding: str | None, year_column: str | None
) -> tuple[PeriodTable, list[str]]:
    """Parse a file only once until it changes, since loading and each solve read the same files."""
    with collected_warnings() as doubts:
        return read_periods(path, names, encoding, year_column), doubts


class Series:
    """A model's tables. The first one read sets the periods, in time order; the others join it by their stamps."""

    def __init__(self) -> None:
        self.timeline: Timeline | None = None
        self.weights: Floats | None = None
        self.dispatch_weights: Floats | None = None
        self.column_years: list[str] = []  # The weather years, where each has a column of its own.
        self._tables: dict[str, PeriodTable] = {}
        self._model: Any = None
        self._names: frozenset[str] = frozenset()

    @property
    def length(self) -> int:
        return 1 if self.timeline is None else len(self.timeline) * self._copies

    @property
    def _copies(self) -> int:
        return len(self.column_years) or 1

    @property
    def first(self) -> str:
        return "" if self.timeline is None else self.timeline.name

    @property
    def stamps(self) -> NDArray[np.datetime64] | None:
        """The start of each period, in local standard time."""
        stamps = None if self.timeline is None else self.timeline.stamps
        return None if stamps is None else np.tile(stamps, self._copies)

    @property
    def step_hours(self) -> float | None:
        return None if self.timeline is None else self.timeline.step_hours

    @property
    def year_starts(self) -> Positions | None:
        return None if self.timeline is None else self.timeline.year_starts

    @property
    def day_starts(self) -> Positions | None:
        if self.timeline is None or (starts := self.timeline.day_starts) is None:
            return None
        return np.add.outer(len(self.timeline) * np.arange(self._copies), starts).ravel()

    def begin(self, name: str, length: int, weights: Floats | None = None) -> None:
        self.timeline, self.weights = Timeline(name, np.arange(length)), weights

    def table(self, param: Any, index: Any = None) -> PeriodTable:
        name = str(given(param)[index])
        if name not in self._tables:
            if self._model is None:
                self._model = param.parent_block()
                self.column_years = _column_years(self._model)
                self._names = _column_names(self._model, self.column_years)
            table = self._open(name, param, index)
            self.timeline = table.timeline if self.timeline is None else self.timeline
            self._tables[name] = table.joined_to(self.timeline, self._power_unit())
        table = self._tables[name]
        return cast(PeriodTable, YearColumns(table, self.column_years)) if self.column_years else table

    def column(self, table: PeriodTable, name: object, most: float = math.inf) -> Floats:
        """Return a column of numbers from 0 to `most`. Where that is 1, they may be written in percent."""
        values = table.shares(name) if most == 1 else None
        if values is None:
            values = table.numbers(name, flag_spikes=name not in map(self._setting, _WEIGHT_COLUMNS))
        return _within(table, name, values, most)

    def factors(self, table: PeriodTable, name: object) -> Floats:
        """Return a column of factors. A few that stand far out are what it is for, so they draw no warning."""
        values = table.shares(name)
        return _within(table, name, table.numbers(name, flag_spikes=False) if values is None else values, math.inf)

    def output(self, table: PeriodTable, name: object, capacity: float | None) -> tuple[Floats, bool]:
        """Return a profile in units of power, and whether it was written as shares of the capacity."""
        shares = table.shares(name)
        if shares is None:
            return self.column(table, name), False
        if capacity is None:
            raise table.table.error(f"column '{name}' holds shares of a capacity, but none is given. Give one.")
        return capacity * _within(table, name, shares, math.inf), True

    def finish(self) -> None:
        """Warn of columns that were never read, and check the units that the headers state."""
        asked = {column for table in self._tables.values() for column in table.used}
        idle, stated = sorted(self._names - asked), dict[float, tuple[str, PeriodTable]]()
        for table in self._tables.values():
            if unused := [f"'{column}'{nearest(column, idle)}" for column in table.unused]:
                warn(f"these columns are not used: {listing(unused, 40)}.", file=table.path)
            units = {table.unit(column) for column in table.used} & {*MEGAWATTS, *MEGAWATT_HOURS}
            stated |= {(MEGAWATTS | MEGAWATT_HOURS)[unit]: (unit, table) for unit in sorted(units)}
            units -= {"mw", "mva", *(["mwh"] if table.own_step_hours in (None, 1) else [])}
            if units and table.power_unit is None:
                cause = f"a header states the unit '{min(units)}', and its figures are taken as they stand."
                warn(f"{cause} Name the unit of the capacities, as in `param power_unit := MW;`.", file=table.path)
        if len(stated) > 1 and self._power_unit() is None:
            (unit, table), (other, other_table), *_ = stated.values()
            cause = f"a column is in '{unit}', and one of {other_table.path.name} in '{other}'."
            raise table.table.error(f"{cause} Name the unit of the capacities, as in `param power_unit := MW;`.")

    def _open(self, name: str, param: Any, index: Any) -> PeriodTable:
        path, sheet = split_sheet(name)
        if not path.is_file():
            hint = "" if path.is_absolute() else " Read by create_instance, it is relative to the working directory."
            raise fault(param, index, f"names {path}, and there is no such file. Correct the path.{hint}")
        status = path.stat()
        settings = (self._setting(setting) for setting in ("encoding", _YEAR_COLUMN))
        encoding, year_column = (None if setting is None else str(setting) for setting in settings)
        version = (status.st_mtime_ns, status.st_size, status.st_ino)
        place = f"{path.resolve()}#{sheet}" if sheet else str(path.resolve())
        table, doubts = _read(place, version, self._names, encoding, year_column)
        for doubt in doubts:
            warn(doubt)
        if not len(table):
            raise fault(param, index, f"names {path.name}, which has no rows under its header.")
        return table

    def _setting(self, name: str) -> Any:
        param = self._model.component(name)  # a pickled model may be older than the Param
        return None if param is None else scalar(param)

    def _power_unit(self) -> str | None:
        unit = self._setting("power_unit")
        if unit is not None and str(unit).lower() not in MEGAWATTS:
            raise fault(self._model.power_unit, None, f"is '{unit}'.{suggest(unit, ['kW', 'MW', 'GW'])}")
        return None if unit is None else str(unit).lower()


def _named_columns(model: Any) -> Iterator[tuple[Any, Hashable, str]]:
    """Yield each Param that names a column of numbers, with the index and the name."""
    for name, param in model.component_map(pyo.Param).items():
        for index, column in stated(param).items() if name.endswith("_column") and name != _YEAR_COLUMN else ():
            yield param, index, str(column)


def _column_years(model: Any) -> list[str]:
    for param, index, _ in (entry for entry in _named_columns(model) if YEAR in entry[2]):
        if not (years := built_in(model, "WEATHER_YEARS")):
            raise fault(param, index, f"holds {YEAR}, but there are no WEATHER_YEARS. List them in that set.")
        if scalar(model.component(_YEAR_COLUMN)) is not None or len(model.SCENARIOS):
            raise fault(param, index, f"holds {YEAR}, beside a {_YEAR_COLUMN} or SCENARIOS. Keep one.")
        return [str(year) for year in years]
    return []


def _column_names(model: Any, years: list[str]) -> frozenset[str]:
    """Return every name under which the model may look for a column."""
    names = [member for name in _NAMED_SETS if (members := model.component(name)) is not None for member in members]
    names += [own for _, _, column in _named_columns(model) for own in each_year(column, years) or [column]]
    return frozenset(map(str, names))


def _within(table: PeriodTable, name: object, values: Floats, most: float) -> Floats:
    for row in np.flatnonzero((values < 0) | (values > most))[:1]:
        allowed = "must not be negative" if most == math.inf else f"must lie from 0 to {most:g}"
        raise table.fault(name, int(row), f"{values[row]:g} {allowed}.")
    return values
