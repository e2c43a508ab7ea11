"""The contract between the statements of a file and the model that they fill."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from stochnet_pyomo.io.dat.clause import Clause
from stochnet_pyomo.io.dat.tokens import as_text

Kind = Literal["set", "param"]


@dataclass(frozen=True)
class Target:
    """A component as a statement names it. `kind` is None where either will do."""

    name: str
    kind: Kind | None
    position: int


@dataclass(frozen=True)
class Shape:
    """What a statement must know of a component to cut its tokens into entries."""

    kind: Kind
    dimension: int | None  # of a Param's index or a Set's members; None if the model leaves it open
    takes_numbers: bool = False


@dataclass(frozen=True)
class Entries:
    """Tokens in columns: one for each part of the index (of a Set: the member), and a Param's values."""

    index: list[list[str]]
    values: list[str] | None
    line: Callable[[int], int]  # of the entry in a row
    file: str | None = None  # if not the statement's own

    def __len__(self) -> int:
        return len(self.index[0] if self.values is None else self.values)


class Statement(ABC):
    targets: list[Target]
    default: str | None = None
    set_index: list[str] | None = None  # the `a` of `set S[a]`

    def __init__(self, clause: Clause) -> None:
        self.clause = clause

    @abstractmethod
    def entries(self, target: Target, shape: Shape) -> Iterator[Entries]:
        """Yield the entries that the statement gives to one of its targets."""

    def scalar(self) -> str | None:
        """Return the token, if the statement gives one value to one Param without an index, or else None."""
        return None

    def _target(self, position: int, kind: Kind | None) -> Target:
        if not self.clause.is_word(position):
            found = self.clause.token(position)
            raise self.clause.fault(position, f"the name of a {kind or 'set or param'} must come before '{found}'.")
        return Target(as_text(self.clause.tokens[position]), kind, position)

    def _expect(self, position: int, mark: str, example: str) -> int:
        """Require `mark` at the position, and return the position after it."""
        found = self.clause.token(position)
        if found != mark:
            message = f"expected '{mark}' but found '{as_text(found)}'. The form is: {example}"
            raise self.clause.fault(position, message)
        return position + 1
