"""The rows of a table of nodes, arcs or units, in the vocabulary's names and checked cell by cell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.io.dat.paths import beside
from stochnet_pyomo.io.dat.writer import Value
from stochnet_pyomo.io.importers.network_file import Row

_NAMES = ("node", "arc", "unit", "arc_from", "arc_to", "unit_node")
_OPTIONAL_TEXTS = ("_column", "_file", "_family")
_MAY_BE_EMPTY = ("_max", "_unit_size", "_derated_capacity", "_derated_rate")
_REQUIRED = {"NODES": ("node",), "ARCS": ("arc_from", "arc_to"), "UNITS": ("unit_capacity",)}
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "on"), 1) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n", "off"), 0
)
MAX_UNIT_COUNT = 10_000


@dataclass
class Record:
    values: Row
    table: Table
    row: int

    def number(self, field: str, default: float = 0.0) -> float:
        value = self.values.get(field)
        return default if value is None else float(value)

    def fault(self, message: str) -> InputError:
        return InputError(message, file=self.table.path, line=self.table.line(self.row))


def read_records(table: Table, set_name: str, columns: dict[str, str]) -> list[Record]:
    for field in _REQUIRED[set_name]:
        if field not in columns:
            message = f"no column for {field} among {listing(table.columns)}. Name it with --map {field}=HEADER."
            raise InputError(message, file=table.path, line=table.header_line)
    cells = {field: _cells(table, field, column) for field, column in columns.items()}
    records = [Record({field: cells[field][row] for field in cells}, table, row) for row in range(len(table))]
    for record in records:
        for low, high in (
            ("node_existing", "node_max"),
            ("arc_existing", "arc_max"),
            ("unit_derated_capacity", "unit_capacity"),
        ):
            if record.number(low) > record.number(high, math.inf):
                raise record.fault(f"{low} is above {high}, which is a total. Correct one of them.")
        if record.number("unit_outage_rate") + record.number("unit_derated_rate") > 1:
            raise record.fault("unit_outage_rate and unit_derated_rate add up to more than 1. Correct them.")
    return records


def _cells(table: Table, field: str, column: str) -> Sequence[Value]:
    if field in _NAMES:
        return [" ".join(name.split()) for name in table.texts(column)]
    texts = table.texts(column, optional=True)
    if field.endswith(_OPTIONAL_TEXTS):
        return [None if text in ("", ".") else _text(table, field, text) for text in texts]
    if field.endswith(("_status", "_one_way")):
        flags = _FLAGS | ({"": 0, ".": 0} if field == "arc_one_way" else {})
        for row, text in enumerate(texts):
            if text.lower() not in flags:
                raise table.fault(column, row, f"'{text}' is neither yes nor no. Write 1 or 0.")
        return [flags[text.lower()] for text in texts]
    numbers = table.numbers(column, optional=True).tolist()
    for row, (text, number) in enumerate(zip(texts, numbers, strict=True)):
        if complaint := _complaint(field, text, number):
            raise table.fault(column, row, complaint)
    return [number if math.isfinite(number) else None for number in numbers]


def _text(table: Table, field: str, text: str) -> str:
    if field.endswith("_file"):
        return str(beside(table.path, text))
    return text.lower() if field.endswith("_family") else text


def _complaint(field: str, text: str, number: float) -> str | None:
    if math.isnan(number):
        is_allowed = field.endswith(_MAY_BE_EMPTY) or (text == "." and field != "unit_capacity")
        return None if is_allowed else "the value is missing. Fill it in, with 0 if there is none."
    if number < 0 and field != "demand_mean":
        return f"{field} must not be negative, but is {text}."
    if math.isinf(number) and not field.endswith("_max"):
        return f"{field} must be finite. Give a figure that no flow can reach."
    if field.endswith("_rate") and number > 1:
        return f"{field} is a fraction from 0 to 1, but is {text}. Write 5% or 0.05 for five in a hundred."
    if field == "unit_count" and not (number.is_integer() and number <= MAX_UNIT_COUNT):
        return f"a count is a whole number up to {MAX_UNIT_COUNT:,}, but this is {text}."
    return None
