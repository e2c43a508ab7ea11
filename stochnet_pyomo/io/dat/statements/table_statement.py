"""`table`: sets and params from columns that are labelled or numbered."""

from __future__ import annotations

from collections.abc import Iterator

from stochnet_pyomo.errors import suggest
from stochnet_pyomo.io.dat.clause import Clause
from stochnet_pyomo.io.dat.statements.contract import Entries, Shape, Statement, Target
from stochnet_pyomo.io.dat.statements.rows import cut_rows
from stochnet_pyomo.io.dat.tokens import as_number, as_text

_FORM = "table S={A,B} cost(A,B) : A B cost := ...;"
_MOST_COLUMNS = 100_000


class TableStatement(Statement):
    def __init__(self, clause: Clause) -> None:
        super().__init__(clause)
        self.targets = []
        self._index_labels: dict[Target, list[str]] = {}
        self._value_label: dict[Target, str] = {}
        self._labels: list[str] = []
        at = 1
        while clause.is_word(at):
            at = self._declaration(at)
        if clause.token(at) == ":":
            end = clause.next_mark(at + 1)
            self._labels, at = clause.tokens[at + 1 : end], end
        self._start = self._expect(at, ":=", _FORM)
        if not self.targets:
            raise clause.fault(0, f"this table fills no set and no param. The form is: {_FORM}")
        self._is_scalar = at == 2
        if self._is_scalar:
            self._labels = [self.targets[0].name]
        if not self._labels:
            raise clause.fault(0, "this table needs column labels after ':', or columns=N.")
        stray = clause.next_mark(self._start)
        if stray < len(clause.tokens):
            raise clause.fault(stray, f"unexpected '{clause.tokens[stray]}' in a table. Is a ';' missing?")

    def _declaration(self, at: int) -> int:
        clause = self.clause
        if clause.token(at + 1) == "=" and clause.token(at + 2) != "{":
            count = as_number(clause.token(at + 2))
            if clause.tokens[at].lower() != "columns" or type(count) is not int or not 0 < count <= _MOST_COLUMNS:
                raise clause.fault(at, "the only option of a table is columns=N, with N a number of columns.")
            self._labels = [str(number) for number in range(1, count + 1)]
            return at + 3
        is_set = clause.token(at + 1) == "="
        target = self._target(at, "set" if is_set else "param")
        self.targets.append(target)
        at += 1 + is_set
        self._index_labels[target] = clause.groups.get(at, [])
        at += at in clause.groups
        if not is_set and clause.token(at) == "=":
            self._expect(at + 1, "{", "cost(1,2)={3}")
            self._value_label[target] = clause.groups[at + 1][0]
            at += 2
        return at

    def scalar(self) -> str | None:
        return self.clause.tokens[-1] if self._is_scalar and len(self.clause.tokens) == self._start + 1 else None

    def entries(self, target: Target, shape: Shape) -> Iterator[Entries]:
        clause = self.clause
        rows = cut_rows(clause, self._start, len(clause.tokens), len(self._labels), "one for each column")
        offsets = [self._offset(part, target) for label in self._index_labels[target] for part in self._parts(label)]
        if shape.dimension not in (None, len(offsets)):
            message = f"{target.name} needs {shape.dimension} index columns, but is given {len(offsets)}."
            raise clause.fault(target.position, f"{message} The form is: {_FORM}")
        index = [rows.column(offset) for offset in offsets]
        if target.kind == "set":
            yield Entries(index, None, rows.lines(0))
        else:
            offset = self._value_offset(target)
            yield Entries(index, rows.column(offset), rows.lines(offset))

    def _parts(self, label: str) -> list[str]:
        """Return the columns that a label stands for: those of the table's set of that name, or else its own."""
        sets = [target for target in self.targets if target.kind == "set" and target.name == label]
        return self._index_labels[sets[0]] if sets and label not in self._labels else [label]

    def _value_offset(self, target: Target) -> int:
        if target in self._value_label or target.name in self._labels:
            return self._offset(self._value_label.get(target, target.name), target)
        # As in Pyomo, params without a column of their name take the last columns in order.
        params = [other for other in self.targets if other.kind == "param"]
        offset = len(self._labels) - len(params) + params.index(target)
        used = {other.name for other in params}.union(*self._index_labels.values())
        if offset < 0 or self._labels[offset] in used:
            return self._offset(target.name, target)
        return offset

    def _offset(self, label: str, target: Target) -> int:
        if label not in self._labels:
            hint = suggest(label, map(as_text, self._labels))
            raise self.clause.fault(target.position, f"this table has no column '{as_text(label)}'.{hint}")
        return self._labels.index(label)
