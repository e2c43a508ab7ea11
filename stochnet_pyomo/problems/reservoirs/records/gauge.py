"""One series of a river record, with what its file says of it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import FLOW_RATES, flow_unit
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.reservoirs.records import agencies
from stochnet_pyomo.problems.reservoirs.records.agencies import Quantity
from stochnet_pyomo.problems.reservoirs.records.record import Dates


@dataclass(frozen=True, eq=False)
class Gauge:
    """One series of a river record: a column of `table`, which has a row for each of `dates`."""

    name: str
    table: Table
    column: str
    date_column: str
    dates: Dates
    quantity: Quantity = field(default_factory=Quantity)
    station: str | None = None
    backup: str | None = None  # A column that has the values which this one lacks.

    @cached_property
    def flows(self) -> Floats:
        """Return the flow on each date, with NaN where it is missing."""
        flows = self.measured(self.column)
        return flows if self.backup is None else np.where(np.isnan(flows), self.measured(self.backup), flows)

    def measured(self, column: str) -> Floats:
        cells = [cell.strip().lower() for cell in self.table.cells(column)]
        rows = [
            row for row, cell in enumerate(cells) if cell not in agencies.NO_READING and cell not in agencies.NO_FLOW
        ]
        figures, flows = self.table if len(rows) == len(cells) else self.table.select(rows), np.full(len(cells), np.nan)
        flows[rows] = figures.measurements(column, optional=True)
        for row in np.flatnonzero(~np.isfinite(flows)).tolist():
            marks = {cells[row], *(mark.lower() for mark in self._marks[row])}
            flows[row] = np.nan if marks.isdisjoint(agencies.NO_FLOW) else 0.0
        return flows

    @cached_property
    def _marks(self) -> list[set[str]]:
        """The qualifier codes of each row."""
        columns = [f"{self.column}_cd", f"{self.column}_qualifiers", *agencies.QUALIFIERS.split()]
        cells = zip([""] * len(self.table), *map(self.table.cells, filter(self.table.has, columns)), strict=True)
        return [set(re.findall(r"[A-Za-z]+", " ".join(own))) for own in cells]

    @cached_property
    def unit(self) -> str:
        """Return the flow's unit from a column of units, the header, a parameter code or a remark; "" if none says."""
        table, beside = self.table, agencies.column_for(self.table, agencies.UNITS)
        units = [] if beside is None else [flow_unit(cell) for cell in table.cells(beside)]
        stated = next(filter(None, units), "")
        for row in (row for row, unit in enumerate(units) if unit and unit != stated):
            raise table.fault(beside, row, f"the flow is in {units[row]} here and in {stated} above. Use one unit.")
        remarks = map(flow_unit, table.said_of(self.column, "unit of measure", "unit", "units"))
        usual = "m3/s" if agencies.is_grdc(table) else ""
        return next(filter(None, (stated, flow_unit(self.column), self.quantity.unit, *remarks)), usual)

    @property
    def rate_unit(self) -> str:
        """Return the flow's unit if it is a rate per second, and otherwise ""."""
        return self.unit if self.unit in FLOW_RATES else ""

    def fault(self, row: int, cause: str) -> InputError:
        return self.table.fault(self.date_column, row, cause)

    def missing(self, row: int, repair: str) -> InputError:
        cell = self.table.cells(self.column)[row].strip()
        code = f" ('{cell}' stands for that)" if cell else ""
        return self.table.fault(self.column, row, f"the value is missing{code} for {self.dates[row]}. {repair}")

    def warn_of_doubts(self) -> None:
        """Warn of what is doubtful in this series, such as provisional, estimated or negative flows."""
        doubts = []
        if self.quantity.is_flow is False:
            doubts.append(f"{self.name} holds {self.quantity.meaning}, which is no flow, and is used as one.")
        if not self.quantity.is_mean:
            doubts.append(f"{self.name} does not hold each period's mean, and is used as if it did.")
        for meaning, codes in agencies.REMARKS.items():
            if count := sum(not codes.isdisjoint(marks) for marks in self._marks):
                doubts.append(f"{count:,} flows of {self.name} are marked {meaning}, and are used.")
        if self.backup and (count := int((np.isnan(self.measured(self.column)) & ~np.isnan(self.flows)).sum())):
            doubts.append(f"{count:,} flows that '{self.column}' lacks are taken from '{self.backup}'.")
        # Losses along a reach vary. One negative figure among gains, or a huge one, is more likely a code.
        negative = np.unique(self.flows[self.flows < 0])
        if len(negative) == 1 or (len(negative) and -negative[0] > 3 * np.nanmax(self.flows) > 0):
            cause = f"{self.name} has the negative flow {negative[0]:.12g}, which counts as water taken out."
            doubts.append(f"{cause} If it stands for a missing value, empty its cells.")
        for doubt in doubts:
            warn(doubt, file=self.table.path)


def common_unit(gauges: Iterable[Gauge]) -> str:
    """Return the unit that the gauges state, or "" if none does. Flows are added up, so two units are refused."""
    stating = {gauge.unit: gauge for gauge in gauges if gauge.unit}
    if len(stating) > 1:
        units = listing(f"{unit} ({gauge.name} in {gauge.table.name})" for unit, gauge in stating.items())
        raise list(stating.values())[-1].table.error(f"the flows are in {units}. Use one unit.")
    return next(iter(stating), "")
