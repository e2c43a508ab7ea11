"""Attaches load to nodes, and profiles to units and candidates, by the names of their columns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stochnet_pyomo.errors import InputError, listing, nearest, warn
from stochnet_pyomo.files.clock import Timeline, span_text, step_text
from stochnet_pyomo.files.names import folded, squeezed, words
from stochnet_pyomo.files.numbers import looks_numeric
from stochnet_pyomo.files.periods.period_table import PeriodTable, bare_name, read_periods
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row, number
from stochnet_pyomo.io.importers.tables.options import TableOptions

_HOURS_OF_A_YEAR = (8736, 8784)  # at least and at most
_ABOUT_A_SERIES = {"load", "demand", "output", "generation", "profile", "actual"}
_ABOUT_A_SERIES |= {"area", "zone", "region", "node", "bus"}


class TimeSeries:
    """The load and profile tables of an import. The first sets the periods, as it will when the file is loaded."""

    def __init__(self, network: NetworkFile, options: TableOptions, power_unit: str) -> None:
        self.network, self.options, self.power_unit = network, options, power_unit
        self.timeline: Timeline | None = None
        self.stated_units: set[str] = set()
        self._tables: dict[str, PeriodTable] = {}
        self._groups: dict[str, list[str]] = {}  # the units that a column of each name is for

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

    def attach(self, load: Sequence[str], profiles: Sequence[str], counted: dict[str, list[str]]) -> None:
        """Attach the load and profile tables. `counted` lists the copies of each unit that has a count."""
        network = self.network
        self._groups = {name: [name] for name in network.units}
        self._groups |= {name: copies for name, copies in counted.items() if name not in network.units}
        for file in load:
            self._attach_load(file)
        for file in profiles:
            self._attach_profiles(file)
        for name, unit in network.units.items():
            if unit.get("unit_column") and not unit.get("unit_file"):
                message = f"no --profile table has the column '{unit['unit_column']}' of the unit {name}. Add it."
                raise InputError(message)
        taken = {column for table in self._tables.values() for column in table.used}
        idle = [name for name in (*network.nodes, *self._groups, *network.candidates) if name not in taken]
        for table in self._tables.values():
            if unused := [f"'{column}'{nearest(column, idle)}" for column in table.unused]:
                shown = listing(unused, len(unused))
                warn(f"these columns match no node or unit, and are not used: {shown}.", file=table.path)

    def _attach_load(self, file: str) -> None:
        """Give each node its column of the load table. A node that has none keeps its demand_mean."""
        nodes, table = self.network.nodes, self._open(file)
        self.network.scalars["demand_file"] = file
        series = [column for column in table.columns if table.is_numeric(column)]
        if len(nodes) == len(series) == 1:
            ((name, only),) = nodes.items()
            only["demand_column"] = only.get("demand_column") or series[0]
            if looks_numeric(series[0]) and not table.has(name):
                warn(f"its first row, '{series[0]}', is read as a header. If it is data, add one.", file=table.path)
        load, without, replaced = np.zeros(len(table)), [], []
        for name, node in nodes.items():
            column = node.get("demand_column") or self._column_for(name, table)
            if column is None:
                without.append(name)
                continue
            self.stated_units.add(table.unit(column))
            load += table.load(column)
            if number(node, "demand_mean") or node.get("demand_family") not in (None, "normal"):
                replaced.append(name)
            is_plain = not node.get("demand_column") and folded(column) == folded(name)
            node.update(demand_mean=None, demand_family=None, demand_column=None if is_plain else column)
            node["demand_sd"] = node.get("demand_sd") or None
        self._settle_nodes_without_load(table, without)
        self.network.peak_load = float(load.max()) * self.options.load_scale
        if replaced:
            warn(f"its columns take the place of the mean demand of these nodes: {listing(replaced)}.", file=table.path)
        if spread := [name for name, node in nodes.items() if name not in without and node["demand_sd"]]:
            self.network.heading.append(f"At {listing(spread)}, demand_sd is a normal spread around each row's load.")

    def _attach_profiles(self, file: str) -> None:
        network, table = self.network, self._open(file)
        used_before = len(table.used)
        for name, members in self._groups.items():
            units = {member: network.units[member] for member in members}
            named = units[members[0]].get("unit_column")
            column = table.find(named) if named else self._column_for(name, table)
            if column is not None and (name in network.units or not named):
                self._attach_output(name, units, table, column, file)
        self._attach_availability("candidate", network.candidates, table, file)
        self._attach_availability("node", network.nodes, table, file)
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

    def _column_for(self, name: str, table: PeriodTable) -> str | None:
        """Return the column for a name, even under a header such as `Zone A load`, or else None."""
        column = table.find(name)
        if column is None:
            wanted = squeezed(name)
            alike = [other for other in table.columns if _subject(other) == wanted and folded(other) not in table.names]
            column = alike[0] if len(alike) == 1 else None
        if column is not None and folded(bare_name(column)) != folded(name):
            warn(f"the column '{column}' is taken for '{name}'.", file=table.path)
        return column

    def _settle_nodes_without_load(self, table: PeriodTable, without: list[str]) -> None:
        nodes = self.network.nodes
        lacking = [name for name in without if nodes[name].get("demand_mean") is None]
        unused = [f"{column}{nearest(column, without)}" for column in table.unused if table.is_numeric(column)]
        if not table.used or (unused and lacking):
            raise table.table.error(
                f"no column for the nodes {listing(lacking or without)}, and no node for the columns "
                f"{listing(unused) or '(none)'}. Name the columns after the nodes, give the nodes a demand_column or a "
                "demand_mean, or merge buses with --area-column."
            )
        for name in lacking:
            nodes[name]["demand_mean"] = 0
        if without:
            warn(
                f"it has no column for {listing(without)}, whose demand is its demand_mean or else 0.", file=table.path
            )

    def _attach_output(self, name: str, units: dict[str, Row], table: PeriodTable, column: str, file: str) -> None:
        first = next(iter(units.values()))
        if first.get("unit_file"):
            raise table.table.error(f"the unit {name} has a profile in {first['unit_file']} already. Keep only one.")
        capacity, shares = number(first, "unit_capacity"), table.shares(column)
        output = self._numbers(table, column) if shares is None else capacity * shares
        if (output < 0).any():
            raise table.fault(column, int((output < 0).argmax()), "a unit's output must not be negative.")
        if 0 < output.max() <= 1 < capacity / 2:
            warn(f"the profile of {name} never exceeds 1. It is read as output; for shares, end its header in (p.u.).")
        if shares is None and 0 <= 1.05 * capacity < output.max():
            peak = f"the profile of {name} reaches {output.max():g}, above its capacity of {capacity:g}"
            if len(units) > 1:
                raise table.fault(column, int(output.argmax()), f"{peak}. Give the output of one of its {len(units)}.")
            warn(f"{peak}, and is cut to that. Raise the capacity to use it all.", file=table.path)
        for member, unit in units.items():
            is_plain = not unit.get("unit_column") and folded(column) == folded(member)
            unit.update(unit_file=file, unit_column=None if is_plain else column)

    def _attach_availability(self, thing: str, rows: dict[str, Row], table: PeriodTable, file: str) -> None:
        field, scalars = f"{thing}_availability_column", self.network.scalars
        for name, row in rows.items():
            named = row.get(field)
            if named is None and thing == "node":
                continue
            column = table.find(named) if named else self._column_for(name, table)
            if column is None:
                continue
            shares = table.shares(column)
            shares = table.numbers(column) if shares is None else shares
            for period in np.flatnonzero((shares < 0) | (shares > 1))[:1]:
                cause = f"the profile of a {thing} is a share of its capacity, from 0 to 1. Divide it by the capacity."
                raise table.fault(column, int(period), cause)
            if scalars.setdefault(f"{thing}_availability_file", file) != file:
                raise table.table.error(f"the profiles of {thing}s must be in one table. Move '{column}' there.")
            row[field] = column


@lru_cache(maxsize=2**14)
def _subject(header: str) -> str:
    return squeezed(" ".join(word for word in words(bare_name(header)) if word not in _ABOUT_A_SERIES))


def _span(timeline: Timeline) -> str:
    if timeline.stamps is not None:
        return span_text(timeline.stamps, timeline.step_hours)
    length = f"of {step_text(timeline.step_hours)}" if timeline.step_hours else "taken as hours"
    return f"{len(timeline):,} rows {length}, without dates"
