"""`set`: lists, tuples, templates, indexed sets and matrices of + and -."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.io.dat.clause import Clause
from stochnet_pyomo.io.dat.statements.contract import Entries, Shape, Statement, Target
from stochnet_pyomo.io.dat.statements.rows import cut_rows, refuse_split_names
from stochnet_pyomo.io.dat.statements.segments import Segment, segments
from stochnet_pyomo.io.dat.tokens import as_text

MAX_RANGE = 10**6
_RANGE = re.compile(r"(-?\d{1,15}) ?\.\. ?(-?\d{1,15})(?: by (-?\d{1,15}))?(?= |$)", re.ASCII)


class SetStatement(Statement):
    def __init__(self, clause: Clause) -> None:
        super().__init__(clause)
        self.targets = [self._target(1, "set")]
        at = 2
        if clause.token(at) == "[":
            self.set_index, at = clause.groups[at], at + 1
        if clause.token(at) not in (":", "("):
            at = self._expect(at, ":=", f"set {self.targets[0].name} := a b c;")
        self._segments = list(segments(clause, at))

    def entries(self, target: Target, shape: Shape) -> Iterator[Entries]:
        clause = self.clause
        template = ["*"] * (shape.dimension or 1)
        tuples: list[int] = []
        group = None
        for segment in self._segments:
            if segment.group is not None and segment.group != group:
                group = segment.group
                parts = clause.groups[group]
                if shape.dimension not in (None, len(parts)):
                    message = f"this tuple has {len(parts)} parts, but a member of {target.name} has "
                    raise clause.fault(group, f"{message}{shape.dimension}. Add or remove parts.")
                if "*" in parts:
                    template = parts
                else:
                    tuples.append(group)
            if segment.stop > segment.start:
                yield from self._tuples(tuples)
                tuples = []
                if segment.header is None:
                    yield self._list(segment, template, target)
                else:
                    is_open = shape.dimension is None and template == ["*"]
                    yield self._matrix(segment, segment.header, ["*", "*"] if is_open else template)
        yield from self._tuples(tuples)

    def _tuples(self, positions: list[int]) -> Iterator[Entries]:
        for _, run in groupby(positions, key=lambda position: len(self.clause.groups[position])):
            alike = list(run)
            yield self._members([self.clause.groups[position] for position in alike], alike)

    def _list(self, segment: Segment, template: list[str], target: Target) -> Entries:
        if template == ["*"]:
            refuse_split_names(self.clause, segment.start, segment.stop)
            if any(".." in token for token in self.clause.tokens[segment.start : segment.stop]):
                return self._with_ranges(segment)
        content = f"the parts of a member of {target.name}"
        rows = cut_rows(self.clause, segment.start, segment.stop, template.count("*"), content)
        return Entries(rows.index(template), None, rows.lines(0))

    def _with_ranges(self, segment: Segment) -> Entries:
        """Return the members, with ranges such as `1..12` and `0 .. 20 by 5` expanded into their integers."""
        clause, at = self.clause, segment.start
        members: list[list[str]] = []
        positions: list[int] = []
        while at < segment.stop:
            found = _RANGE.match(" ".join(clause.tokens[at : min(at + 5, segment.stop)]))
            if found is None and re.fullmatch(r"[-+\d.]*\.\.[-+\d.]*", clause.tokens[at]):
                raise clause.fault(at, "a range runs over whole numbers, as in 1..12. List other members one by one.")
            run = [clause.tokens[at]] if found is None else list(map(str, self._range(found, at)))
            members += [[member] for member in run]
            positions += [at] * len(run)
            at += 1 if found is None else found[0].count(" ") + 1
        return self._members(members, positions)

    def _range(self, found: re.Match[str], at: int) -> range:
        step = int(found[3] or 1)
        run = range(int(found[1]), int(found[2]) + (1 if step > 0 else -1), step) if step else range(0)
        if not run:
            raise self.clause.fault(at, f"the range {found[0]} is empty. Write the lower end first, as in 1..12.")
        if len(run) > MAX_RANGE:
            message = f"the range {found[0]} has more than the limit of {MAX_RANGE:,} members. Shorten it."
            raise LimitError(message, file=self.clause.source.path, line=self.clause.line(at))
        return run

    def _matrix(self, segment: Segment, header: list[str], template: list[str]) -> Entries:
        """Return the pairs that are marked +. Pyomo, unlike AMPL, puts the column's name first in each."""
        clause = self.clause
        if segment.transposed or template != ["*", "*"]:
            message = "a matrix of + and - gives plain pairs, without (tr) or slices. List the tuples instead."
            raise clause.fault(segment.start, message)
        rows = cut_rows(clause, segment.start, segment.stop, len(header) + 1, "a name and a + or - a column")
        pairs, positions = [], []
        for start in range(rows.start, rows.stop, rows.width):
            for position, column in enumerate(header, start + 1):
                sign = clause.tokens[position]
                if sign == "+":
                    pairs.append([column, clause.tokens[start]])
                    positions.append(position)
                elif sign not in ("-", "\u2212"):
                    raise clause.fault(position, f"'{as_text(sign)}' stands in a set's matrix. Write + or -.")
        return self._members(pairs, positions)

    def _members(self, members: list[list[str]], positions: list[int]) -> Entries:
        columns = [list(column) for column in zip(*members, strict=True)] or [[]]
        return Entries(columns, None, lambda row: self.clause.line(positions[row]))
