"""`param`: scalars, lists, slices and matrices of one Param, and tables of several."""

from __future__ import annotations

from collections.abc import Iterator

from stochnet_pyomo.errors import listing
from stochnet_pyomo.io.dat.clause import Clause
from stochnet_pyomo.io.dat.statements.contract import Entries, Shape, Statement, Target
from stochnet_pyomo.io.dat.statements.rows import cut_rows
from stochnet_pyomo.io.dat.statements.segments import Segment, segments
from stochnet_pyomo.io.dat.tokens import as_text

_TABLE_FORM = "param : SET : first second := ...;"


class ParamStatement(Statement):
    def __init__(self, clause: Clause) -> None:
        super().__init__(clause)
        self._is_table = clause.token(1) == ":" or (clause.token(1).lower(), clause.token(3)) == (
            "default",
            ":",
        )
        at = self._table_header() if self._is_table else self._header()
        self._params = [target for target in self.targets if target.kind == "param"]
        self._segments = list(segments(clause, at))
        self._dimension: tuple[int, str] | None = None  # of a table's index, and who set it

    def _header(self) -> int:
        self.targets = [self._target(1, "param")]
        at = self._read_default(2)
        if self.clause.token(at) in (":", "(", "[") or (self.default and at == len(self.clause.tokens)):
            return at
        return self._expect(at, ":=", f"param {self.targets[0].name} := ...;")

    def _table_header(self) -> int:
        at = self._read_default(1) + 1
        self.targets = []
        if self.clause.token(at + 1) == ":":
            self.targets.append(self._target(at, "set"))
            at += 2
        end = self.clause.next_mark(at)
        if end == at and not self.targets:
            self._target(at, "param")
        self.targets += [self._target(position, "param") for position in range(at, end)]
        return self._expect(end, ":=", _TABLE_FORM)

    def _read_default(self, at: int) -> int:
        if self.clause.token(at).lower() != "default":
            return at
        if not self.clause.is_word(at + 1):
            raise self.clause.fault(at, "'default' needs a value after it.")
        self.default = self.clause.tokens[at + 1]
        return at + 2

    def scalar(self) -> str | None:
        if self._is_table or not self._segments:
            return None if self._is_table else self.default
        first = self._segments[0]
        is_plain = len(self._segments) == 1 and first.group is None and first.header is None
        if is_plain and first.stop - first.start == 1:
            return self.clause.tokens[first.start]
        return None

    def entries(self, target: Target, shape: Shape) -> Iterator[Entries]:
        dimension = self._agreed_dimension(target, 1 if shape.dimension is None else shape.dimension)
        if dimension == 0 and not self._is_table:
            yield from self._one_value(target)
            return
        for segment in self._segments:
            template = ["*"] * dimension
            if segment.group is not None:
                template = self.clause.groups[segment.group]
                if len(template) != dimension:
                    message = f"this slice has {len(template)} parts, but the index of {target.name} has "
                    raise self.clause.fault(segment.group, f"{message}{dimension}. Add or remove parts.")
                if "*" not in template and segment.start == segment.stop and self._params:
                    raise self.clause.fault(segment.group, "this index has no value after it. Add one.")
            if segment.header is None:
                yield self._list(segment, template, target)
            else:
                yield from self._matrix(segment, segment.header, template, target)

    def _agreed_dimension(self, target: Target, dimension: int) -> int:
        self._dimension = self._dimension or (dimension, target.name)
        if self._dimension[0] != dimension:
            raise self.clause.fault(
                target.position,
                f"{target.name} has an index of {dimension} parts and {self._dimension[1]} one of "
                f"{self._dimension[0]}, so they cannot share a table. Give each its own statement.",
            )
        return dimension

    def _one_value(self, target: Target) -> Iterator[Entries]:
        token = self.scalar()
        if token is None:
            start = self._segments[0].start if self._segments else len(self.clause.tokens)
            words = " ".join(map(as_text, self.clause.tokens[start : start + 6]))
            found = f"'{words}'. Write a number without spaces, and text in quotes" if words else "none. Add it"
            raise self.clause.fault(0, f"{target.name} takes one value, but has {found}.")
        if self._segments:
            yield Entries([], [token], lambda _: self.clause.line(self._segments[0].start))

    def _list(self, segment: Segment, template: list[str], target: Target) -> Entries:
        free = template.count("*")
        index = {0: [], 1: ["the index"]}.get(free, [f"{free} parts of the index"])
        content = listing([*index, *(param.name for param in self._params)], most=14)
        rows = cut_rows(self.clause, segment.start, segment.stop, max(free + len(self._params), 1), content)
        if target.kind == "set":
            return Entries(rows.index(template), None, rows.lines(0))
        offset = free + self._params.index(target)
        return Entries(rows.index(template), rows.column(offset), rows.lines(offset))

    def _matrix(self, segment: Segment, header: list[str], template: list[str], target: Target) -> Iterator[Entries]:
        labels = template.count("*") - 1
        if self._is_table:
            message = f"a table of params cannot hold a matrix. Is a ';' missing? The form is: {_TABLE_FORM}"
            raise self.clause.fault(segment.start - 1, message)
        if labels < 1:
            message = f"a matrix fills two parts of an index, but {target.name} has {labels + 1} free here."
            raise self.clause.fault(segment.start - 1, f"{message} List each index with its value instead.")
        content = f"{'a name' if labels == 1 else f'{labels} names'} and a value for each of {len(header)} columns"
        rows = cut_rows(self.clause, segment.start, segment.stop, labels + len(header), content)
        for offset, column in enumerate(header, labels):
            index = rows.index(template, column, first=segment.transposed)
            yield Entries(index, rows.column(offset), rows.lines(offset))
