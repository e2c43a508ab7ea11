"""Cuts a run of words into rows of a known width, and refuses a layout that suggests another cut."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.clause import Clause
from stochnet_pyomo.io.dat.tokens import as_text


@dataclass(frozen=True)
class Rows:
    clause: Clause
    start: int
    stop: int
    width: int

    def __len__(self) -> int:
        return (self.stop - self.start) // self.width

    def column(self, offset: int) -> list[str]:
        return self.clause.tokens[self.start + offset : self.stop : self.width]

    def lines(self, offset: int) -> Callable[[int], int]:
        return lambda row: self.clause.line(self.start + row * self.width + offset)

    def index(self, template: list[str], last: str | None = None, *, first: bool = False) -> list[list[str]]:
        """Return the template with the leading columns for its stars. `last` fills the last star, or the `first`."""
        free = [self.column(offset) for offset in range(template.count("*") - (last is not None))]
        if last is not None:
            free.insert(0 if first else len(free), [last] * len(self))
        return [free.pop(0) if part == "*" else [part] * len(self) for part in template]


def cut_rows(clause: Clause, start: int, stop: int, width: int, content: str) -> Rows:
    """Cut the tokens into rows of `width`. `content` says in words what a row consists of.

    A line holds whole rows, or one row goes on over lines that are indented further than its first.
    """
    inner = clause.line_starts[bisect_right(clause.line_starts, start) : bisect_left(clause.line_starts, stop)]
    if (stop - start) % width or any((position - start) % width for position in inner):
        edges = [start, *inner, stop]
        first = 0  # the line on which the current row began
        for at, (begin, end) in enumerate(pairwise(edges)):
            taken = end - edges[first]
            indents = clause.source.indents
            continues = at > first
            if continues and indents[clause.line(begin) - 1] <= indents[clause.line(edges[first]) - 1]:
                raise _ragged(clause, edges[first], begin, width, content)
            if taken == width or (not continues and taken % width == 0):
                first = at + 1
            elif taken > width or end == stop:
                raise _ragged(clause, edges[first], edges[first + 1], width, content)
    return Rows(clause, start, stop, width)


def refuse_split_names(clause: Clause, start: int, stop: int) -> None:
    """Refuse an unquoted `New York` among names that stand one to a line or between commas: it may be one name."""
    for breaks, each in ((clause.commas, "between commas"), (clause.line_starts, "on a line")):
        inner = breaks[bisect_right(breaks, start) : bisect_left(breaks, stop)]
        parts = list(pairwise([start, *inner, stop]))
        several = [(begin, end) for begin, end in parts if end - begin > 1]
        if not inner or (each == "on a line" and 2 * len(several) >= len(parts)):
            continue
        for begin, end in several:
            words = clause.tokens[begin:end]
            if clause.line(begin) == clause.line(end - 1) and _reads_as_one_name(words):
                name = " ".join(words)
                message = f'{name} could be one name or {len(words)}. Write "{name}", or only one name {each}.'
                raise clause.fault(begin, message)


def _reads_as_one_name(words: list[str]) -> bool:
    are_words = all(word.rstrip(".").isalpha() and len(word) > 1 for word in words)
    return len(words) <= 3 and are_words and words[0].istitle() and words[-1].istitle()


def _ragged(clause: Clause, start: int, stop: int, width: int, content: str) -> InputError:
    count = stop - start
    words = " ".join(map(as_text, clause.tokens[start : min(stop, start + 8)])) + (" ..." if count > 8 else "")
    if count < width:
        repair = "Write . for a value left out, and indent the lines that continue a row."
    else:
        repair = "Put a name with spaces in quotes, and write numbers without spaces."
    entries = "1 entry" if count == 1 else f"{count} entries"
    return clause.fault(start, f"the row '{words}' has {entries} but needs {width}: {content}. {repair}")
