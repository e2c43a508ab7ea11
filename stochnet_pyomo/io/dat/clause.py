"""The tokens of one statement, the lines that they stand on, and the paths that they name."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from stochnet_pyomo.errors import InputError


@dataclass(eq=False)
class Source:
    path: Path
    text: str
    encoding: str | None = None  # of the tables that it loads

    @cached_property
    def indents(self) -> list[int]:
        lines = self.text.expandtabs().split("\n")
        return [len(line) - len(line.lstrip()) for line in lines]


@dataclass(eq=False)
class Clause:
    """Words and punctuation up to a semicolon. A bracketed group is one token, its opening bracket."""

    source: Source
    tokens: list[str] = field(default_factory=list)
    marks: list[int] = field(default_factory=list)  # positions of the tokens that are not words
    groups: dict[int, list[str]] = field(default_factory=dict)  # the words in each group, by position
    commas: list[int] = field(default_factory=list)  # positions of the tokens that follow a comma
    line_starts: array[int] = field(default_factory=lambda: array("q"))
    line_numbers: array[int] = field(default_factory=lambda: array("q"))

    @property
    def keyword(self) -> str:
        return self.tokens[0].lower()

    def token(self, position: int) -> str:
        return self.tokens[position] if position < len(self.tokens) else ";"

    def is_word(self, position: int) -> bool:
        return self.token(position) not in (":", ":=", "=", "(", "[", "{", ";")

    def next_mark(self, position: int) -> int:
        """Return the position of the first token from `position` on that is no word, or else the end."""
        at = bisect_right(self.marks, position - 1)
        return self.marks[at] if at < len(self.marks) else len(self.tokens)

    def line(self, position: int = 0) -> int:
        return self.line_numbers[max(bisect_right(self.line_starts, position) - 1, 0)]

    def fault(self, position: int, message: str) -> InputError:
        return InputError(message, file=self.source.path, line=self.line(position))


def beside(file: Path, name: str) -> Path:
    """Return the path `name` as seen from the folder of `file`. Backslashes separate folders on every system."""
    return file.parent / name.replace("\\", "/")


def named_by(clause: Clause, error: InputError) -> InputError:
    """Locate an error about a whole file at the statement that names the file."""
    if error.line is not None:
        return error
    return type(error)(str(error), file=clause.source.path, line=clause.line())
