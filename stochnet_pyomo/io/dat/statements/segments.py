"""The data of a statement as runs of words, each under the slice and the matrix header that precede it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from stochnet_pyomo.io.dat.clause import Clause
from stochnet_pyomo.io.dat.tokens import as_text


@dataclass(frozen=True)
class Segment:
    start: int
    stop: int
    group: int | None  # the position of the slice or tuple in force
    header: list[str] | None  # the column names of a matrix
    transposed: bool


def segments(clause: Clause, at: int) -> Iterator[Segment]:
    """Yield a segment for every slice, tuple and matrix header, even one that no words follow."""
    group, transposed = None, False
    while at < len(clause.tokens):
        header = None
        if clause.token(at) in ("(", "[") and not _is_transposition(clause, at):
            group, at = at, at + 1
        flagged = _is_transposition(clause, at)
        if flagged:
            transposed, at = True, at + 1
        if flagged or clause.token(at) == ":":
            at += clause.token(at) == ":"
            end = clause.next_mark(at)
            if clause.token(end) != ":=" or end == at:
                message = "a ':' starts the header of a matrix, which is column names and then ':='."
                raise clause.fault(at - 1, f"{message} Put a name that holds a colon in quotes.")
            header, at = clause.tokens[at:end], end + 1
        elif at < len(clause.tokens) and clause.tokens[at] in (":=", "=", "{"):
            raise clause.fault(
                at,
                f"unexpected '{as_text(clause.tokens[at])}' among the data. "
                "Remove it, or end the statement before it with ';'.",
            )
        stop = clause.next_mark(at)
        yield Segment(at, stop, group, header, transposed)
        at = stop


def _is_transposition(clause: Clause, at: int) -> bool:
    return clause.token(at) == "(" and [word.lower() for word in clause.groups[at]] == ["tr"]
