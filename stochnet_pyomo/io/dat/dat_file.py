"""A parsed .dat file, and where in it each entry stands."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.statements.contract import Statement
from stochnet_pyomo.io.dat.tokens import NO_VALUE, as_value

Place = tuple[Path, int]


@dataclass(frozen=True)
class Origin:
    """The indices (of a Set: the members) that one run of a statement gave, and their lines."""

    keys: list[Hashable]
    file: Path
    line: Callable[[int], int]


class DatFile:
    def __init__(self, path: Path, layers: list[list[Statement]]) -> None:
        self.path = path
        self.layers = layers  # the chosen namespaces in order of precedence, then the rest of the file
        self.origins: dict[str, list[Origin]] = {}
        self.overridden: dict[tuple[str, Hashable], str] = {}  # the option that set an entry

    def scalar(self, name: str) -> object:
        """Return the value of a param without an index, or None if the file gives it none."""
        statement = self._statement(name)
        token = statement.scalar() if statement else None
        return None if token is None or token == NO_VALUE else as_value(token)

    def place(self, component: str, index: Hashable = None) -> Place | None:
        """Return the file and line of an entry, or else of its statement. A prefix of the index will do."""
        if index is not None or self.scalar(component) is not None:
            for origin in self._latest_file_first(component):
                for row, key in enumerate(origin.keys):
                    if _starts_with(key, index):
                        return origin.file, origin.line(row)
        statement = self._statement(component)
        return (statement.clause.source.path, statement.clause.line()) if statement else None

    def locate(self, error: InputError) -> InputError:
        """Give an error about a component its file and line, unless it has a file, and return the same error."""
        if error.file is not None:
            return error
        for (component, index), option in self.overridden.items():
            if component == error.component and (index == error.index or _starts_with(index, error.index)):
                error.file = option
                return error
        place = self.place(error.component, error.index) if error.component else None
        error.file, error.line = place or (self.path, None)
        return error

    def _latest_file_first(self, component: str) -> list[Origin]:
        origins = self.origins.get(component, [])
        rank = {origin.file: position for position, origin in enumerate(origins)}
        return sorted(origins, key=lambda origin: -rank[origin.file])

    def _statement(self, name: str) -> Statement | None:
        for fold in (str, str.casefold):
            for layer in self.layers:
                for statement in reversed(layer):
                    if any(fold(target.name) == fold(name) for target in statement.targets):
                        return statement
        return None


def _starts_with(key: Hashable, prefix: Hashable) -> bool:
    parts = prefix if isinstance(prefix, tuple) else (prefix,)
    return key[: len(parts)] == parts if isinstance(key, tuple) else (key,) == parts
