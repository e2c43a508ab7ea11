"""`load`: sets and params from a CSV, .tab or xlsx file."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from stochnet_pyomo.errors import InputError, listing, nearest, suggest, warn
from stochnet_pyomo.files.names import folded
from stochnet_pyomo.files.numbers import is_missing, looks_numeric, missing_codes
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.io.dat.clause import Clause, beside, named_by
from stochnet_pyomo.io.dat.statements.contract import Entries, Shape, Statement, Target
from stochnet_pyomo.io.dat.tokens import NO_VALUE, as_number, as_text

_FORM = "load costs.csv : SET=[index_column] param=column;"
_FORMATS = ("table", "param", "set", "array", "transposed_array", "set_array")
_DATABASE_OPTIONS = ("using", "driver", "query", "table", "user", "password", "database")


class LoadStatement(Statement):
    def __init__(self, clause: Clause) -> None:
        super().__init__(clause)
        if not clause.is_word(1):
            raise clause.fault(0, f"'load' needs a file name. The form is: {_FORM}")
        self._path = beside(clause.source.path, as_text(clause.tokens[1]))
        self._options: dict[str, str] = {}
        self.used_columns: set[str] = set()
        at = 2
        while clause.is_word(at) and clause.token(at + 1) == "=" and clause.is_word(at + 2):
            self._read_option(at)
            at += 3
        if self._path.suffix.lower() in (".json", ".yaml", ".yml", ".xml", ".db", ".sqlite", ".mdb"):
            raise clause.fault(1, "'load' reads tables in CSV, .tab and xlsx files. Export the data as CSV.")
        self._format = self._options.get("format", "table").lower()
        if self._format not in _FORMATS:
            raise clause.fault(0, f"unknown format '{self._format}'.{suggest(self._format, _FORMATS)}")
        self._read_targets(self._expect(at, ":", _FORM))

    def _read_option(self, at: int) -> None:
        option = as_text(self.clause.tokens[at]).lower()
        if option in _DATABASE_OPTIONS:
            message = f"'{option}=' is refused, since a data file must not run queries. Load a CSV file without it."
            raise self.clause.fault(at, message)
        if option not in ("format", "sheet", "encoding"):
            message = f"'load' has no option '{option}'. It takes format=, encoding=, and sheet= for a workbook."
            raise self.clause.fault(at, message)
        self._options[option] = as_text(self.clause.tokens[at + 2])

    def _read_targets(self, at: int) -> None:
        clause = self.clause
        self.targets = []
        self._index_columns: list[str] = []
        self._columns: dict[Target, str] = {}
        if clause.token(at + 1) == "=" and at + 2 in clause.groups:
            index_set = self._target(at, "set")
            if "array" not in self._format:  # as in Pyomo, an array does not fill its index set
                self.targets.append(index_set)
            at += 2
        if at in clause.groups:
            self._index_columns, at = list(map(as_text, clause.groups[at])), at + 1
        while at < len(clause.tokens) or not self.targets:
            is_renamed = clause.token(at + 1) == "=" and clause.is_word(at + 2)
            if self._format.startswith("set"):
                target = self._target(at, "set")
            else:
                target = self._target(at, None if self._format == "table" and not self._index_columns else "param")
            self.targets.append(target)
            self._columns[target] = as_text(clause.tokens[at + 2 * is_renamed])
            at += 3 if is_renamed else 1
        if self._format not in ("table", "param") and len(self.targets) > 1:
            raise clause.fault(0, f"format={self._format} fills one set or param. Name only one.")

    @cached_property
    def table(self) -> Table:
        try:
            encoding = self._options.get("encoding", self.clause.source.encoding)
            return read_table(self._path, sheet=self._options.get("sheet"), encoding=encoding)
        except InputError as error:
            raise named_by(self.clause, error) from None

    def entries(self, target: Target, shape: Shape) -> Iterator[Entries]:
        table = self.table
        index = self._index_columns or table.columns
        if self._format == "set_array":
            found = [self._pairs()]
        elif "array" in self._format:
            found = [self._array_column(column, shape) for column in table.columns[1:]]
        elif shape.kind == "set":
            found = [self._entries(list(map(table.texts, index)), None)]
        elif shape.dimension == 0 and not len(table) and len(table.columns) == 1:
            found = [Entries([], table.columns, lambda _: table.header_line, str(table.path))]
        else:
            index = self._index_columns or table.columns[: 1 if shape.dimension is None else shape.dimension]
            found = [self._entries(list(map(table.texts, index)), self._values(self._columns[target], shape))]
        self.used_columns |= set(map(folded, [*index, self._columns.get(target, index[0])]))
        if not len(table) and not any(map(len, found)):
            warn("it has a header but no rows.", file=table.path)
        for entries in found:
            if shape.dimension not in (None, len(entries.index)):
                message = f"{target.name} needs {shape.dimension} index columns, but gets {len(entries.index)}."
                raise self.clause.fault(target.position, f"{message} The form is: {_FORM}")
            yield entries

    def _entries(self, index: list[list[str]], values: list[str] | None) -> Entries:
        return Entries(index, values, self.table.line, str(self.table.path))

    def _array_column(self, column: str, shape: Shape) -> Entries:
        index = [self.table.texts(self.table.columns[0]), [column] * len(self.table)]
        return self._entries(index if self._format == "array" else index[::-1], self._values(column, shape))

    def _pairs(self) -> Entries:
        table = self.table
        signs = {column: table.texts(column) for column in table.columns[1:]}
        for column, cells in signs.items():
            for row, sign in enumerate(cells):
                if sign not in ("+", "-"):
                    raise table.fault(column, row, f"'{sign}' stands in a set's matrix. Write + or -.")
        names = table.texts(table.columns[0])
        chosen = [(column, row) for row in range(len(table)) for column in signs if signs[column][row] == "+"]
        index = [[column for column, _ in chosen], [names[row] for _, row in chosen]]
        return Entries(index, None, lambda at: table.line(chosen[at][1]), str(table.path))

    def _values(self, column: str, shape: Shape) -> list[str]:
        """Return a column's cells as tokens, with numbers freed of the table's locale."""
        table = self.table
        cells = table.texts(column, optional=True)
        is_numeric = shape.takes_numbers and all(is_missing(cell) or looks_numeric(cell) for cell in set(cells))
        numbers = table.numbers(column, optional=True).tolist() if is_numeric else []
        for row in np.flatnonzero(missing_codes(np.minimum(numbers, 0)))[:1]:
            warn(
                str(table.fault(column, int(row), f"{cells[row]} looks like a code for a missing value, but is used."))
            )
        for row, cell in enumerate(cells):
            if not cell or (is_numeric and math.isnan(numbers[row]) and cell != NO_VALUE):
                raise table.fault(column, row, "the value is missing. Fill it in, or write . for the default.")
            if is_numeric and cell != NO_VALUE and as_number(cell) != numbers[row]:
                cells[row] = repr(numbers[row])
        return cells


def warn_of_unused_columns(statements: Iterable[Statement], known: list[str]) -> None:
    """Warn of columns that no statement loads. Call once the model is built, since statements may share a table."""
    tables: dict[tuple[object, ...], tuple[Table, set[str]]] = {}
    for statement in statements:
        if isinstance(statement, LoadStatement) and statement.used_columns:
            table = statement.table
            tables.setdefault((table.path, table.sheet), (table, set()))[1].update(statement.used_columns)
    for table, used in tables.values():
        if unused := [f"'{column}'{nearest(column, known)}" for column in table.columns if folded(column) not in used]:
            warn(f"no statement loads these columns: {listing(unused, len(unused))}.", file=table.path)
