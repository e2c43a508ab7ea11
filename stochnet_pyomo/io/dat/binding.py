"""Turns the statements that name a component into the data that Pyomo builds it from."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any

from pyomo.core import Set

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.clause import beside
from stochnet_pyomo.io.dat.dat_file import DatFile, Origin
from stochnet_pyomo.io.dat.schema import Schema, names_a_file
from stochnet_pyomo.io.dat.statements.contract import Entries, Statement, Target
from stochnet_pyomo.io.dat.statements.param_statement import ParamStatement
from stochnet_pyomo.io.dat.statements.set_statement import SetStatement
from stochnet_pyomo.io.dat.tokens import NO_VALUE, Reading, as_name, as_value, entry_name, read_all, shown

Sources = list[tuple[Statement, Target]]


@dataclass
class Binding:
    """A Param's values by index, or a Set's lists of members by index."""

    data: dict[Hashable, Any] = field(default_factory=dict)
    origins: list[Origin] = field(default_factory=list)
    default: tuple[Hashable, Statement] | None = None


def sources_by_component(dat: DatFile, schema: Schema) -> dict[str, Sources]:
    """Group statements by component. As in Pyomo, the first namespace that names a component gives all of its data."""
    sources: dict[str, Sources] = {}
    for layer in reversed(dat.layers):
        of_layer: dict[str, Sources] = {}
        for statement in layer:
            for target in statement.targets:
                try:
                    name = schema.resolve(target.name, target.kind)
                except InputError as error:
                    raise statement.clause.fault(target.position, error.message) from None
                of_layer.setdefault(name, []).append((statement, target))
        sources |= of_layer
    return sources


def listed_names(model: Any, sources: dict[str, Sources], schema: Schema) -> set[str]:
    """Return the members of sets that look like numbers but keep their spelling, such as 1.10."""
    tokens: set[str] = set()
    for name, statements in sources.items():
        component = model.component(name)
        for statement, target in statements if component.ctype is Set else ():
            for entries in statement.entries(target, schema.shape(component)):
                readings = schema.member_readings(component, len(entries.index))
                tokens.update(*(part for part, how in zip(entries.index, readings, strict=True) if how is as_name))
    return {token for token in tokens if as_name(token) == token != as_value(token)}


def bind_param(param: Any, sources: Sources, schema: Schema) -> Binding:
    """Collect a Param's data. A later file may change what an earlier one gave, but none may give an entry twice."""
    binding = Binding()
    shape, reading = schema.shape(param), schema.value_reading(param)
    readings: dict[int, list[Reading]] = {}
    given: dict[object, tuple[dict[Hashable, Any], list[Origin]]] = {}
    for statement, target in sources:
        source = statement.clause.source
        if statement.default is not None and statement.default != NO_VALUE:
            if binding.default and binding.default[1].clause.source is source:
                message = f"{param.local_name} has a default on line {binding.default[1].clause.line()} already."
                raise statement.clause.fault(0, f"{message} Remove one.")
            binding.default = _values(param, reading, [statement.default], source.path)[0], statement
        for entries in statement.entries(target, shape):
            file = Path(entries.file or source.path)
            tokens = entries.values or []
            parts = len(entries.index)
            if parts not in readings:
                # Every column of a matrix repeats the names of its rows.
                readings[parts] = [cache(how) for how in schema.index_readings(param, parts)] if parts else []
            origin = Origin(_keys(entries, readings[parts]), file, entries.line)
            values = _values(param, reading, tokens, file)
            keys = origin.keys
            if NO_VALUE in tokens:
                kept = [token != NO_VALUE for token in tokens]
                keys, values = list(compress(keys, kept)), list(compress(values, kept))
            data, earlier = given.setdefault(source, ({}, []))
            expected = len(data) + len(keys)
            data.update(zip(keys, values, strict=True))
            earlier.append(origin if keys is origin.keys else _only(origin, kept))
            if len(data) < expected:
                raise _repeated(earlier, param.local_name, is_member=False)
            binding.origins.append(origin)
    for data, _ in given.values():
        binding.data = binding.data | data if binding.data else data
    return binding


def bind_set(component: Any, sources: Sources, schema: Schema) -> Binding:
    """Collect a Set's members. A later file may replace them; within a file, two tables may list them if they agree."""
    binding = Binding()
    shape, name = schema.shape(component), component.local_name
    given: dict[Hashable, tuple[Statement, list[Origin]]] = {}
    for statement, target in sources:
        clause = statement.clause
        index = _set_index(component, statement, schema)
        origins = [
            Origin(
                _keys(entries, schema.member_readings(component, len(entries.index))),
                Path(entries.file or clause.source.path),
                entries.line,
            )
            for entries in statement.entries(target, shape)
        ]
        listed = [member for origin in origins for member in origin.keys]
        members = list(dict.fromkeys(listed))
        # An index column of `table` or `load` repeats its names whenever the table has other indices.
        if len(members) < len(listed) and isinstance(statement, SetStatement | ParamStatement):
            raise _repeated(origins, entry_name(name, index), is_member=True)
        if index in given and given[index][0].clause.source is clause.source:
            if set(members) != set(binding.data[index]):
                message = f"{entry_name(name, index)} is given on line {given[index][0].clause.line()} already"
                raise clause.fault(0, f"{message}, with other members. List them all in one statement.")
            continue
        given[index], binding.data[index] = (statement, origins), members
    for index, (statement, origins) in given.items():
        if index is None:
            binding.origins += origins
        else:
            binding.origins.append(Origin([index], statement.clause.source.path, statement.clause.line))
    return binding


def _set_index(component: Any, statement: Statement, schema: Schema) -> Hashable:
    name, parts = component.local_name, statement.set_index
    if component.is_indexed() != (parts is not None):
        form = f"has an index. Write set {name}[...] := ...;" if parts is None else "has no index. Remove it."
        raise statement.clause.fault(0, f"the model's set {name} {form}")
    if parts is None:
        return None
    readings = schema.index_readings(component, len(parts))
    index = tuple(reading(part) for reading, part in zip(readings, parts, strict=True))
    return index if len(index) > 1 else index[0]


def _keys(entries: Entries, readings: list[Reading]) -> list[Hashable]:
    columns = [read_all(reading, column) for reading, column in zip(readings, entries.index, strict=True)]
    if not columns:
        return [None] * len(entries)
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))


def _values(param: Any, reading: Reading, tokens: list[str], file: Path) -> list[Hashable]:
    if names_a_file(param):
        return read_all(lambda token: _absolute(file, str(reading(token))), tokens)
    return read_all(reading, tokens)


def _absolute(file: Path, name: str) -> str:
    return os.path.realpath(beside(file, name)) if name else name


def _only(origin: Origin, kept: list[bool]) -> Origin:
    rows = list(compress(range(len(kept)), kept))
    return Origin([origin.keys[row] for row in rows], origin.file, lambda at: origin.line(rows[at]))


def _repeated(origins: list[Origin], name: str, *, is_member: bool) -> InputError:
    first: dict[Hashable, tuple[Origin, int]] = {}
    for origin in origins:
        for row, key in enumerate(origin.keys):
            if key in first:
                earlier, earlier_row = first[key]
                where = f"line {earlier.line(earlier_row)}"
                where += "" if earlier.file == origin.file else f" of {earlier.file}"
                what = (
                    f"{shown(key)} is listed twice in {name}"
                    if is_member
                    else f"{entry_name(name, key)} is given twice"
                )
                message = f"{what}, first on {where}. Remove or rename one."
                return InputError(message, file=origin.file, line=origin.line(row))
            first[key] = origin, row
    raise AssertionError("the caller counted a repeated entry")
