"""Values from `--set NAME=VALUE`, which replace those of the file."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.schema import Schema, names_a_file
from stochnet_pyomo.io.dat.tokens import NO_VALUE, QUOTED

_KEY = re.compile(r"\s*([^\s\[\]]+)\s*(?:\[(.+)\])?\s*", re.DOTALL)
_INDEX_PART = re.compile(r"""\s*("[^"]*"|'[^']*'|[^,]+)""")


@dataclass(frozen=True)
class Override:
    option: str  # as the user gave it, to stand in errors where a file would
    index: list[str]
    value: object

    def apply(self, param: Any, data: dict[Hashable, Any], schema: Schema) -> Hashable:
        """Change one entry of `data`, and return its index. The value `.` restores the default."""
        name, dimension = param.local_name, schema.shape(param).dimension
        if bool(self.index) != param.is_indexed() or dimension not in (None, len(self.index)):
            form = f"{name}[{','.join(['NAME'] * (dimension or 1))}]" if param.is_indexed() else name
            raise InputError(f"the index does not fit {name}. Write {form}=VALUE.", file=self.option)
        readings = schema.index_readings(param, len(self.index)) if self.index else []
        parts = tuple(reading(part) for reading, part in zip(readings, self.index, strict=True))
        index = parts if len(parts) > 1 else next(iter(parts), None)
        value = self.value
        if isinstance(value, str) and value.strip() == NO_VALUE and (index is None or index in param.index_set()):
            data.pop(index, None)
            return index
        if isinstance(value, str):
            value = schema.value_reading(param)(_token(value))
        elif isinstance(value, list | tuple | set | dict):
            raise InputError(f"{name} takes one number or name here. Give one.", file=self.option)
        if names_a_file(param) and isinstance(value, str | PathLike) and value:
            value = str(Path(value).absolute())
        data[index] = value
        return index


def overrides_by_component(overrides: Mapping[str, object], schema: Schema) -> dict[str, list[Override]]:
    found: dict[str, list[Override]] = {}
    for key, value in overrides.items():
        option = f"--set {key}={value}"
        match = _KEY.fullmatch(key)
        if match is None or (isinstance(value, str) and not value.strip()):
            raise InputError("write NAME=VALUE or NAME[INDEX]=VALUE.", file=option)
        try:
            name = schema.resolve(match[1], "param")
        except InputError as error:
            raise InputError(error.message, file=option) from None
        index = [_token(part) for part in _INDEX_PART.findall(match[2] or "")]
        found.setdefault(name, []).append(Override(option, index, value))
    return found


def _token(text: str) -> str:
    text = text.strip()
    return QUOTED + text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
