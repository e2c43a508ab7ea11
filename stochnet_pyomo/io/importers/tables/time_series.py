"""Attaches load to nodes, and profiles to units and candidates, by the names of their columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.errors import InputError, Note, listing, nearest, warn
from stochnet_pyomo.files.clock import Timeline, span_text, step_text
from stochnet_pyomo.files.names import folded, squeezed, words
from stochnet_pyomo.files.numbers import looks_numeric
from stochnet_pyomo.files.periods.period_table import Floats, PeriodTable, bare_name, read_periods
from stochnet_pyomo.files.periods.year_columns import YEAR
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row, number
from stochnet_pyomo.io.importers.tables.options import TableOptions
from stochnet_pyomo.io.importers.tables.subjects import subject
from stochnet_pyomo.io.importers.tables.weather_years import (
    YearColumns,
    dated_years,
    labelled_years,
    shared_years,
    weighted,
)

_HOURS_OF_A_YEAR = (8736, 8784)  # at least and at most


class TimeSeries:
    """The load and profile tables of an import. The first sets the periods, as it will when the file is loaded."""

    def __init__(self, network: NetworkFile, options: TableOptions, power_unit: str) -> None:
        self.network, self.options, self.power_unit = network, options, power_unit
        self.timeline: Timeline | None = None
        self.stated_units: set[str] = set()
        self.column_years: list[str] = []  # the weather years, where each has columns of its own
        self._tables: dict[str, PeriodTable] = {}
        self._outputs: dict[tuple[str, str], dict[str, str]] = {}  # a profile's column in each year, by file and series
        self._groups: dict[str, list[str]] = {}  # the units that a column of each name is for
        self._years_of: dict[str, set[str]] = {}  # of each series that has a column for each weather year
        self._guessed: set[tuple[str, str]] = set()  # names, with the series of that kind that each was given
        self._loads: list[dict[str, Floats]] = []  # of each node by weather year, or under "" for all

    @property
    def step_hours(self) -> float | None:
        """The length of a period in hours: 1 for rows that do not say, and None without a table."""
        return None if self.timeline is None else self.timeline.step_hours or 1.0

    @property
    def periods_of_a_year(self) -> int | None:
        """The number of periods in a year, or None unless the table holds whole years in steps of under a day."""
        if self.timeline is None or self.step_hours is None or self.step_hours >= 24:
            return None
        hours = len(self.timeline) * self.step_hours
        years = round(hours / 8760)
        is_whole = years and _HOURS_OF_A_YEAR[0] <= hours / years <= _HOURS_OF_A_YEAR[1]
        return round(len(self.timeline) / years) if is_whole else None

    @property
    def is_weighted(self) -> bool:
        """True if the first table has a column of weights, which shows that its rows are a sample."""
        columns = next((table.unused for table in self._tables.values()), [])
        return any(not {"weight", "weights", "weighting", "probability"}.isdisjoint(words(one)) for one in columns)

    def attach(
        self, load: Sequence[str], profiles: Sequence[str], counted: dict[str, list[str]], places: Sequence[str]
    ) -> None:
        """Attach the load and profile tables. `counted` lists the copies of each unit that has a count."""
        network = self.network
        self._groups = {name: [name] for name in network.units}
        self._groups |= {name: copies for name, copies in counted.items() if name not in network.units}
        for file in load:
            self._attach_load(file, places)
        for file in profiles:
            self._attach_profiles(file)
        for name, unit in network.units.items():
            if unit.get("unit_column") and not unit.get("unit_file"):
                message = f"no --profile table has the column '{unit['unit_column']}' of the unit {name}. Add it."
                raise InputError(message)
        self._settle_years()
        taken = {column for table in self._tables.values() for column in table.used}
        idle = [name for name in (*network.nodes, *self._groups, *network.candidates) if name not in taken]
        for table in self._tables.values():
            if unused := [f"'{column}'{nearest(column, idle)}" for column in table.unused]:
                shown = listing(unused, len(unused))
                warn(f"these columns match no node or unit, and are not used: {shown}.", file=table.path)

    def output(self, unit: Row, year: str) -> Floats:
        """Return the output of a unit that has a profile, up to its capacity, in one of the `column_years` or ""."""
        file, capacity = str(unit["unit_file"]), number(unit, "unit_capacity")
        columns = self._outputs[file, str(unit["unit_column"] or unit["unit"])]
        return np.minimum(self._read_output(self._tables[file], columns.get(year) or columns[""], capacity), capacity)

    def _read_output(self, table: PeriodTable, column: str, capacity: float) -> Floats:
        shares = table.shares(column)
        return self._numbers(table, column) if shares is None else capacity * shares

    def _settle_years(self) -> None:
        """Set the weather years and their weights, and the peak load in those years."""
        network, pairs = self.network, self.options.year_weights
        self.column_years = years = shared_years(self._years_of) if self._years_of else []
        if years and self.timeline is not None:
            if len(self.timeline) * (self.timeline.step_hours or 0) > 1.02 * _HOURS_OF_A_YEAR[1]:
                cause = (
                    f"the rows of {self.timeline.name} run through several years, yet there is a column for each year"
                )
                raise InputError(f"{cause} of {listing(self._years_of)}. Give the years as rows or as columns in all.")
            network.time_span = f"{network.time_span}, in each of {len(years)} weather years ({listing(years)})"
        in_rows, load = dated_years(self.timeline), self._tables.get(str(network.scalars.get("demand_file")))
        if pairs and not years and load is not None and (labelled := labelled_years(load)):
            network.scalars["weather_year_column"], in_rows = labelled
        if years or pairs:
            network.weather_years = weighted(years or in_rows, pairs)
        if self._loads:
            totals = (sum(own.get(year, own.get("", 0)) for own in self._loads) for year in years or [""])
            network.peak_load = max(float(np.max(total)) for total in totals) * self.options.load_scale

    def _attach_load(self, file: str, places: Sequence[str]) -> None:
        """Give each node its column of the load table. A node that has none keeps its demand_mean."""
        nodes, table = self.network.nodes, self._open(file)
        self.network.scalars["demand_file"] = file
        series = [column for column in table.columns if table.is_numeric(column)]
        yearly = YearColumns(table, [*places, *_named(nodes, "demand_column")])
        if len(nodes) == 1 and (whole := yearly.covering(series)):
            (only,) = nodes.values()
            only["demand_column"] = only.get("demand_column") or whole
        elif len(nodes) == len(series) == 1:
            ((name, only),) = nodes.items()
            only["demand_column"] = only.get("demand_column") or series[0]
            if looks_numeric(series[0]) and not table.has(name):
                warn(f"its first row, '{series[0]}', is read as a header. If it is data, add one.", file=table.path)
        without, replaced = [], []
        for name, node in nodes.items():
            column = node.get("demand_column") or self._column_for(name, yearly)
            if column is None:
                without.append(name)
                continue
            columns = self._by_year(str(column), yearly)
            self.stated_units.update(map(table.unit, columns.values()))
            self._loads.append({year: table.load(own) for year, own in columns.items()})
            if number(node, "demand_mean") or node.get("demand_family") not in (None, "normal"):
                replaced.append(name)
            is_plain = not node.get("demand_column") and folded(column) == folded(name)
            node.update(demand_mean=None, demand_family=None, demand_column=None if is_plain else column)
            node["demand_sd"] = node.get("demand_sd") or None
        self._settle_nodes_without_load(table, without)
        if replaced:
            reading = f"its columns take the place of the mean demand of these nodes: {listing(replaced)}."
            warn(Note(reading), file=table.path)
        if spread := [name for name, node in nodes.items() if name not in without and node["demand_sd"]]:
            self.network.heading.append(f"At {listing(spread)}, demand_sd is a normal spread around each row's load.")

    def _attach_profiles(self, file: str) -> None:
        network, table = self.network, self._open(file)
        used_before = len(table.used)
        named_columns = (
            *_named(network.units, "unit_column"),
            *_named(network.candidates, "candidate_availability_column"),
        )
        yearly = YearColumns(table, [*self._groups, *network.candidates, *named_columns])
        for name, members in self._groups.items():
            units = {member: network.units[member] for member in members}
            named = units[members[0]].get("unit_column")
            named = None if (members[0], named) in self._guessed else named
            column = yearly.find(named) if named else self._column_for(name, yearly)
            if column is not None and (name in network.units or not named):
                self._attach_output(name, units, yearly, column, file)
                self._guessed.update((member, column) for member in members if not named and YEAR in column)
        self._attach_availability("candidate", network.candidates, yearly, file)
        self._attach_availability("node", network.nodes, yearly, file)
        if len(table.used) == used_before:
            hints = listing(f"{column}{nearest(column, self._groups)}" for column in table.columns)
            raise table.table.error(
                f"no column is named after a unit: {hints}. Rename them, or give units a unit_column."
            )

    def _open(self, file: str) -> PeriodTable:
        if file in self._tables:
            return self._tables[file]
        network = self.network
        sets = (network.nodes, network.units, network.candidates)
        rows = [row for members in sets for row in members.values()]
        names = [value for row in rows for field, value in row.items() if value and field.endswith("_column")]
        names += [*self._groups, *(name for members in sets for name in members)]
        table = read_periods(file, names, self.options.encoding)
        if not len(table):
            raise table.table.error("the table has a header but no rows. Add one for each period.")
        if self.timeline is None:
            self.timeline = table.timeline
            network.time_span = _span(table.timeline)
        self._tables[file] = table.joined_to(self.timeline, self.power_unit)
        return self._tables[file]

    def _numbers(self, table: PeriodTable, column: object) -> np.ndarray:
        self.stated_units.add(table.unit(column))
        return table.numbers(column)

    def _by_year(self, series: str, yearly: YearColumns) -> dict[str, str]:
        """Return a series' column for each weather year, or its one column under "", and note its years."""
        if columns := yearly.years(series):
            self._years_of[f"'{series}' in {yearly.table.table.name}"] = set(columns)
        return columns or {"": series}

    def _column_for(self, name: str, yearly: YearColumns) -> str | None:
        """Return the column for a name, even under a header such as `Zone A load` or `A 2007`, or else None."""
        table = yearly.table
        column = table.find(name)
        if column is None:
            wanted = squeezed(name)
            alike = [other for other in table.columns if subject(other) == wanted and folded(other) not in table.names]
            column = alike[0] if len(alike) == 1 else None
        if column is not None and folded(bare_name(column)) != folded(name):
            warn(Note(f"the column '{column}' is taken for '{name}'."), file=table.path)
        return yearly.named_after(name) if column is None else column

    def _settle_nodes_without_load(self, table: PeriodTable, without: list[str]) -> None:
        nodes = self.network.nodes
        lacking = [name for name in without if nodes[name].get("demand_mean") is None]
        unused = [f"{column}{nearest(column, without)}" for column in table.unused if table.is_numeric(column)]
        if not table.used or (unused and lacking):
            raise table.table.error(
                f"no column for the nodes {listing(lacking or without)}, and no node for the columns "
                f"{listing(unused) or '(none)'}. Name the columns after the nodes (as in north, or north_2007 for a "
                "weather year), give the nodes a demand_column or a demand_mean, or merge buses with --area-column."
            )
        for name in lacking:
            nodes[name]["demand_mean"] = 0
        if without:
            warn(
                f"it has no column for {listing(without)}, whose demand is its demand_mean or else 0.", file=table.path
            )

    def _attach_output(self, name: str, units: dict[str, Row], yearly: YearColumns, column: str, file: str) -> None:
        first, table = next(iter(units.values())), yearly.table
        if first.get("unit_file"):
            raise table.table.error(f"the unit {name} has a profile in {first['unit_file']} already. Keep only one.")
        columns = self._by_year(column, yearly)
        for own in columns.values():
            self._check_output(name, number(first, "unit_capacity"), len(units), table, own)
        for member, unit in units.items():
            is_plain = not unit.get("unit_column") and folded(column) == folded(member)
            unit.update(unit_file=file, unit_column=None if is_plain else column)
            self._outputs[file, member if is_plain else column] = columns

    def _check_output(self, name: str, capacity: float, copies: int, table: PeriodTable, column: str) -> None:
        shares, output = table.shares(column), self._read_output(table, column, capacity)
        if (output < 0).any():
            raise table.fault(column, int((output < 0).argmax()), "a unit's output must not be negative.")
        if 0 < output.max() <= 1 < capacity / 2:
            warn(f"the profile of {name} never exceeds 1. It is read as output; for shares, end its header in (p.u.).")
        if shares is None and 0 <= 1.05 * capacity < output.max():
            peak = f"the profile of {name} reaches {output.max():g}, above its capacity of {capacity:g}"
            if copies > 1:
                raise table.fault(column, int(output.argmax()), f"{peak}. Give the output of one of its {copies}.")
            warn(f"{peak}, and is cut to that. Raise the capacity to use it all.", file=table.path)

    def _attach_availability(self, thing: str, rows: dict[str, Row], yearly: YearColumns, file: str) -> None:
        field, scalars, table = f"{thing}_availability_column", self.network.scalars, yearly.table
        for name, row in rows.items():
            named = None if (name, row.get(field)) in self._guessed else row.get(field)
            if named is None and thing == "node":
                continue
            column = yearly.find(named) if named else self._column_for(name, yearly)
            if column is None:
                continue
            for own in self._by_year(column, yearly).values():
                _check_shares(thing, table, own)
            if not named and YEAR in column:
                self._guessed.add((name, column))
            if scalars.setdefault(f"{thing}_availability_file", file) != file:
                raise table.table.error(f"the profiles of {thing}s must be in one table. Move '{column}' there.")
            row[field] = column


def _named(rows: dict[str, Row], field: str) -> list[str]:
    return [str(row[field]) for row in rows.values() if row.get(field)]


def _check_shares(thing: str, table: PeriodTable, column: str) -> None:
    shares = table.shares(column)
    shares = table.numbers(column) if shares is None else shares
    for period in np.flatnonzero((shares < 0) | (shares > 1))[:1]:
        cause = f"the profile of a {thing} is a share of its capacity, from 0 to 1. Divide it by the capacity."
        raise table.fault(column, int(period), cause)


def _span(timeline: Timeline) -> str:
    if timeline.stamps is not None:
        return span_text(timeline.stamps, timeline.step_hours)
    length = f"of {step_text(timeline.step_hours)}" if timeline.step_hours else "taken as hours"
    return f"{len(timeline):,} rows {length}, without dates"
