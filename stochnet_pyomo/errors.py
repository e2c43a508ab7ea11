"""The errors that users see. Each message names the place and the repair."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from os import PathLike


class StochnetError(Exception):
    """Base of the errors that the command line prints without a traceback."""


class InputError(StochnetError, ValueError):
    """A file, a model or an option that cannot be used as it is.

    A check on a built model knows no file. It names the Set or Param at fault in `component` and the
    entry in `index` (a prefix of the index will do), and `sn.load` turns those into a file and line.
    """

    def __init__(
        self,
        message: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        component: str | None = None,
        index: Hashable = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.component = component
        self.index = index

    def __str__(self) -> str:
        if self.file is None:
            return self.message
        place = f"{self.file}" if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.message}"


class LimitError(InputError):
    """The work asked for would pass a stated limit."""


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or lists a few. It starts with a space."""
    names = [str(name) for name in known]
    by_lower_case = {name.lower(): name for name in names}
    nearest = get_close_matches(str(word).lower(), by_lower_case, n=1)
    if nearest:
        return f" Did you mean '{by_lower_case[nearest[0]]}'?"
    return f" Known: {listing(names)}." if names else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names joined by commas, cut short after `most`."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
