"""The errors and warnings that users see. Each message names the place and the repair."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from os import PathLike
from typing import Any

_already_shown: dict[Any, Any] = {}
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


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


class InputWarning(UserWarning):
    """Part of an input is left out or approximated, or is read in a way that its author may not have meant."""


class Grave(str):
    """The text of a warning of something that is likely to change the answer much. An import shows these first."""


class Note(str):
    """The text of a warning that only says how an input was read. An import shows these last."""


def label_of(text: str) -> str:
    return "note" if isinstance(text, Note) else "warning"


def warn(message: str, *, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
    """Issue an InputWarning. A model is read at each solve, so the same text is shown once for each load."""
    text = str(InputError(message, file=file, line=line))
    collected = _collector.get()
    if collected is None:
        # The place in our own code would tell the user nothing.
        warnings.warn_explicit(text, InputWarning, "<stochnet>", 0, "stochnet_pyomo", _already_shown)
    elif text not in collected:
        collected.append(type(message)(text))


def warn_afresh(texts: Iterable[str]) -> None:
    """Issue the warnings of an input that was read anew, even if they were shown before."""
    _already_shown.clear()
    for text in texts:
        warn(text)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect the texts that `warn` is given inside the block, and issue none."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the warnings given inside, and issue them only if an InputError ends the block: they may explain it."""
    held: list[str] = []
    try:
        with collected_warnings() as held:
            yield held
    except InputError:
        warn_afresh(held)
        raise


@contextmanager
def printed_warnings() -> Iterator[None]:
    """Print each InputWarning once, as one line on standard error, whatever the filters say."""
    printed: set[str] = set()
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **options: Any) -> None:
            if not issubclass(category, InputWarning):
                show_other(message, category, *place, **options)
            elif str(message) not in printed:
                printed.add(str(message))
                print(f"warning: {message}", file=sys.stderr)

        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def suggest(word: object, known: Iterable[object]) -> str:
    """Return a sentence, with a leading space, that offers the nearest known name or lists a few."""
    names = [str(name) for name in known]
    by_lower_case = {name.lower(): name for name in names}
    close = get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f" Did you mean '{by_lower_case[close[0]]}'?"
    return f" Known: {listing(names)}." if names else ""


def nearest(word: object, known: Iterable[object]) -> str:
    """Return ` (nearest: NAME)` for a list of things that were not understood, or "" if no name is near."""
    by_lower_case = {str(name).lower(): name for name in known}
    found = get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f" (nearest: {by_lower_case[found[0]]})" if found else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names with commas, and cut the list short after `most`."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
