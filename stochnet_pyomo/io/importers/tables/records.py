"""The rows of a table of nodes, arcs, units or storage, in the vocabulary's names and units, checked cell by cell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.files.numbers import is_missing
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import (
    HOURS,
    MEGAWATT_HOURS,
    MEGAWATTS,
    SHARES,
    stated_unit,
)
from stochnet_pyomo.io.dat.clause import beside
from stochnet_pyomo.io.dat.writer import Value
from stochnet_pyomo.io.importers.network_file import Row, number, scaled
from stochnet_pyomo.io.importers.tables.columns.fields import REQUIRED, quantity
from stochnet_pyomo.io.importers.tables.columns.prices import price_in
from stochnet_pyomo.io.importers.tables.columns.status import flags

_MAY_BE_EMPTY = (
    "_max",
    "_unit_size",
    "_derated_capacity",
    "_derated_rate",
    "_time",
    "_hours",
    "_energy",
    "_power",
    "_efficiency",
    "arc_loss",
    "_reactance",
    "_tap_ratio",
    "_reverse_capacity",
    "_back_share",
    "_phase_shift",
    "_phase_shift_range",
    "_maintenance_length",
    "_maintenance_periods",
    "_power_cost",
    "_energy_cost",
)
_MAY_BE_UNNAMED = ("arc",)
_NO_LIMIT = -1  # as GenX and other planning models write it
_MISSING_CODES = (-999, -9999, -99999)  # as written, in whatever unit
_MAY_BE_NEGATIVE = (
    "demand_mean",
    "arc_reactance",
    "arc_reverse_capacity",
    "_phase_shift",
    "_marginal_cost",
    "_emission_rate",
)
_LIMITS = (
    *((f"{size}_existing", f"{size}_max") for size in ("node", "arc", "candidate", "storage_power", "storage_energy")),
    ("unit_derated_capacity", "unit_capacity"),
)
_RTS_GMLC_PERCENT = "storageroundtripefficiency"  # whose header does not say so
MAX_UNIT_COUNT = 10_000


@dataclass
class Record:
    values: Row
    table: Table
    row: int
    columns: dict[str, str]
    labels: tuple[str, ...] = ()  # its technology, type and fuel

    def number(self, field: str, default: float = 0.0) -> float:
        return number(self.values, field, default)

    def fault(self, message: str) -> InputError:
        return self.table.error(message, self.row)


def has_profile(row: Row) -> bool:
    """Tell whether the output of a unit or a candidate follows a table."""
    return any(map(row.get, ("unit_file", "candidate_availability_column", "candidate_profile_from")))


def read_records(table: Table, set_name: str, columns: dict[str, str], power_unit: str) -> list[Record]:
    """Read and check the rows, with power in `power_unit`, energy in that unit times hours, and times in hours."""
    for field in REQUIRED[set_name]:
        if field not in columns:
            raise table.error(
                f"no column for {field} among {listing(table.columns)}. Name it with --map {field}=HEADER."
            )
    cells = {field: _cells(table, field, column, power_unit) for field, column in columns.items()}
    records = [Record({field: cells[field][row] for field in cells}, table, row, columns) for row in range(len(table))]
    for record in records:
        for low, high in _LIMITS:
            if record.number(low) > record.number(high, math.inf):
                raise record.fault(f"{low} is above {high}, which is a total. Correct one of them.")
        if record.number("unit_outage_rate") + record.number("unit_derated_rate") > 1:
            raise record.fault("unit_outage_rate and unit_derated_rate add up to more than 1. Correct them.")
    return records


def by_name(records: list[Record], field: str, prefix: str) -> dict[str, Record]:
    """Index the records by name, numbering those that have none, and refuse a name that comes twice."""
    named: dict[str, Record] = {}
    for count, record in enumerate(records, 1):
        name = str(record.values.get(field) or f"{prefix}{count}")
        first = named.setdefault(name, record)
        if first is not record:
            where = f"line {first.table.line(first.row)} of {first.table.name}"
            raise record.fault(f"the {field} '{name}' is listed twice, first on {where}. Rename or remove one.")
    return named


def _cells(table: Table, field: str, column: str, power_unit: str) -> Sequence[Value]:
    kind = quantity(field)
    if kind == "name":
        return [" ".join(name.split()) for name in table.texts(column, optional=field in _MAY_BE_UNNAMED)]
    if kind == "flag":
        return flags(table, field, column)
    texts = table.texts(column, optional=True)
    if kind == "text":
        return [None if text in ("", ".") else _text(table, field, text) for text in texts]
    factor = _factor(field, column, power_unit)
    # A cell with its own percent sign is a fraction already, whatever the header says.
    factors = [
        1.0 if (kind == "share" or field.endswith("_share")) and has_sign else factor
        for has_sign in table.shows_percent(column)
    ]
    figures = table.numbers(column, optional=True)
    if field.endswith("_max") and _NO_LIMIT in figures:
        warn(f"column '{column}': {_NO_LIMIT} is read as no limit.", file=table.name)
        figures[figures == _NO_LIMIT] = math.inf
    numbers = list(map(scaled, figures.tolist(), factors))
    for row, (text, value) in enumerate(zip(texts, numbers, strict=True)):
        if figures[row] in _MISSING_CODES:
            raise table.fault(column, row, f"{text} is a code for a missing value. Fill it in.")
        if complaint := _complaint(field, text, value):
            raise table.fault(column, row, complaint)
    if field == "unit_outage_rate" and set(factors) == {0.01} and 0 < max(numbers) < 0.003:
        warn(f"column '{column}' is read as percent, though its highest is only {max(numbers):.2%}.", file=table.name)
    return [value if math.isfinite(value) else None for value in numbers]


def _factor(field: str, column: str, power_unit: str) -> float:
    kind, unit, base = quantity(field), stated_unit(column), MEGAWATTS[power_unit]
    if kind == "price":
        return price_in(column).factor(base)
    if kind in ("power", "energy"):
        return (MEGAWATTS | MEGAWATT_HOURS).get(unit, base) / base
    if kind == "share":
        return SHARES.get("%" if squeezed(column) == _RTS_GMLC_PERCENT else unit, 1.0)
    if field.endswith("_share"):  # which may be above 1
        return SHARES.get(unit, 1.0)
    return HOURS.get(unit, 1.0) if kind == "time" else 1.0


def _text(table: Table, field: str, text: str) -> str:
    if field.endswith("_file"):
        return str(beside(table.path, text))
    return text.lower() if field.endswith("_family") else text


def _complaint(field: str, text: str, value: float) -> str | None:
    if math.isnan(value):
        may_be_empty = field.endswith(_MAY_BE_EMPTY) or quantity(field) == "rate"
        is_allowed = may_be_empty or (text == "." and field != "unit_capacity")
        return None if is_allowed and is_missing(text) else "the value is missing. Fill it in, with 0 if there is none."
    if value < 0 and not field.endswith(_MAY_BE_NEGATIVE):
        return f"{field} must not be negative, but is {text}."
    if math.isinf(value) and not field.endswith("_max"):
        repair = "Correct it." if quantity(field) in ("rate", "price") else "Give a figure that no flow can reach."
        return f"{field} must be finite. {repair}"
    if quantity(field) == "share" and value > 1:
        return f"{field} is a fraction from 0 to 1, but is {text}. Write 5% or 0.05 for five in a hundred."
    if field.endswith("_count") and not (value.is_integer() and value <= MAX_UNIT_COUNT):
        return f"a count is a whole number up to {MAX_UNIT_COUNT:,}, but this is {text}."
    return None
