"""Follows the statements of a case file to the values of its fields, or refuses one whose effect is unknown."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from matpowercaseframes.constants import COLUMNS

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.matpower.expressions import Matrix, NotUnderstood, evaluate, selection, subscripts
from stochnet_pyomo.io.importers.matpower.statements import Statement, statements

TABLES = ("bus", "gen", "branch", "dcline")

_INDEX_NAMES = {name: at for table in ("branch", "gen", "bus") for at, name in enumerate(COLUMNS[table], 1)}
_INDEX_NAMES |= {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4}
_INDEX_NAMES |= {f"c.{name}": at for at, name in enumerate(COLUMNS["dcline"], 1)}
_ASSIGNMENT = re.compile(r"([A-Za-z_][\w.]*)\s*([({].*?[)}][\w.]*)?\s*([-+*/]?)=(?!=)\s*(.*)", re.DOTALL | re.ASCII)
_NAMES_INDICES = re.compile(r"define_constants(\(\))?|(?:\[([\w\s,.~]*)\]|c)\s*=\s*idx_\w+(\(\))?")
_HARMLESS = re.compile(r"(disp|fprintf|warning)\s*\(.*\)|clc|format\b.*|[\w.]+\.\w+", re.DOTALL)
_ROW = re.compile(r"(?:\.\.\.\n|[^;\n])+")


class Script:
    def __init__(self, text: str, path: Path, tables: tuple[str, ...] = TABLES) -> None:
        self.path = path
        self.tables = tables  # the fields that must be understood
        self.case = "mpc"  # the variable that the function returns
        self.variables: dict[str, Matrix] = {name: np.array([[float(at)]]) for name, at in _INDEX_NAMES.items()}
        self.lines: dict[str, list[int]] = {}  # of each row of a table
        self.other_fields: dict[str, None] = {}
        self.changes: list[int] = []  # the lines of code that changed a table
        self._branches: list[str] = []  # for each open `if`: taken, waiting or done
        for number, statement in enumerate(statements(text, path)):
            try:
                if not self._follow(statement, is_first=number == 0):
                    break
            except NotUnderstood:
                code = " ".join(statement.text.split())
                raise InputError(
                    f"this code may change the case, and is beyond what is read: {code[:60]}{'...' * (len(code) > 60)}"
                    ". In MATPOWER, write the result with savecase('plain.m', loadcase(...)).",
                    file=path,
                    line=statement.line,
                ) from None

    def table(self, name: str) -> Matrix | None:
        return self.variables.get(f"{self.case}.{name}")

    def _follow(self, statement: Statement, *, is_first: bool) -> bool:
        """Apply a statement, and return False once the case's function has ended."""
        text = statement.text
        word = re.match(r"\w*", text)[0]  # type: ignore[index]
        if word == "function":
            if returned := is_first and re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", text):
                self.case = returned[1]
            return is_first
        if word in ("if", "elseif", "else", "end", "endif", "endfunction"):
            return self._branch(word, text[len(word) :])
        if word in ("for", "parfor", "while", "switch", "try", "do"):
            raise NotUnderstood
        if any(state != "taken" for state in self._branches):
            return True
        if indices := _NAMES_INDICES.fullmatch(text):
            for name in set(re.findall(r"\w+", indices[2] or "")) - _INDEX_NAMES.keys():
                self.variables.pop(name, None)
        elif assignment := _ASSIGNMENT.fullmatch(text):
            name, where, operator, source = assignment.groups()
            self._assign(name, where, operator, source, statement.line + text.count("\n", 0, assignment.start(4)))
        elif word != "return" and not _HARMLESS.fullmatch(text) and not (word == "clear" and not self.lines):
            raise NotUnderstood
        return word != "return"

    def _branch(self, word: str, condition: str) -> bool:
        if word == "if":
            self._branches.append("waiting" if all(state == "taken" for state in self._branches) else "done")
        if word.startswith("end"):
            return bool(self._branches and self._branches.pop())
        if not self._branches or (word == "else" and condition):
            raise NotUnderstood
        if self._branches[-1] != "waiting":
            self._branches[-1] = "done"
        elif word == "else" or ((value := evaluate(condition, self.variables)).size and value.all()):
            self._branches[-1] = "taken"
        return True

    def _assign(self, name: str, where: str | None, operator: str, source: str, line: int) -> None:
        owner, _, field = name.partition(".")
        is_table = owner == self.case and field in self.tables
        if name.rstrip(".") == self.case and (self.lines or not re.fullmatch(r"struct(\(\s*\))?", source)):
            raise NotUnderstood
        if owner == self.case and field and not is_table:
            self.other_fields[field.partition(".")[0]] = None
        if operator:
            source = f"{name}{where or ''} {operator} ({source})"
        if is_table and where is None and source[:1] == "[" and source.find("]") == len(source) - 1:
            self.changes += [line] if name in self.lines else []
            self._read_table(name, source[1:-1], line)
            return
        try:
            self._store(name, where, source, line)
        except NotUnderstood:
            if is_table:
                raise
            self.variables.pop(name, None)  # only a table that depends on it is refused
        if is_table:
            self.changes.append(line)

    def _store(self, name: str, where: str | None, source: str, line: int) -> None:
        if len(source) > 20_000 and name.partition(".")[2] not in self.tables:
            raise NotUnderstood  # costs and names, which are slow to read and are not used
        value, lines = evaluate(source, self.variables), self.lines.get(name, [])
        if where is not None:
            if name not in self.variables:
                raise NotUnderstood
            matrix = self.variables[name].astype(float)
            chosen = subscripts(where, matrix, self.variables)
            try:
                if re.fullmatch(r"\[\s*\]", source) and chosen[0] is not None and chosen[1] is None:
                    value = np.delete(matrix, chosen[0], axis=0)
                    lines = [at for row, at in enumerate(lines) if row not in chosen[0]]
                else:
                    value = _with_part(matrix, chosen, value)
            except (IndexError, ValueError):
                raise NotUnderstood from None
        self.variables[name] = value
        if name.removeprefix(f"{self.case}.") in self.tables and "." in name:
            self.lines[name] = (lines + [line] * len(value))[: len(value)]

    def _read_table(self, name: str, body: str, line: int) -> None:
        rows: list[list[float]] = []
        lines, counted = [], 0
        for found in _ROW.finditer(body):
            line, counted = line + body.count("\n", counted, found.start()), found.start()
            if not found[0].replace("...", "").strip():
                continue
            try:
                more = [[float(word) for word in re.sub(r"\.\.\.\n|,", " ", found[0]).split()]]
            except ValueError:
                more = self._computed_rows(name, found[0], line)
            if rows and more and len(more[0]) != len(rows[0]):
                message = f"this row of {name} has {len(more[0])} values where {len(rows[0])} are expected. Correct it."
                raise InputError(message, file=self.path, line=line)
            rows += more
            lines += [line] * len(more)
        self.variables[name], self.lines[name] = np.array(rows) if rows else np.empty((0, 0)), lines

    def _computed_rows(self, name: str, row: str, line: int) -> list[list[float]]:
        try:
            return list(evaluate(f"[{row}]", self.variables).astype(float).tolist())
        except NotUnderstood:
            message = f"this row of {name} holds more than numbers: {' '.join(row.split())[:60]}. Write plain numbers."
            raise InputError(message, file=self.path, line=line) from None


def _with_part(matrix: Matrix, chosen: list[Matrix | None], value: Matrix) -> Matrix:
    """Assign `value` to the chosen part of the matrix. As in MATLAB, a row one past the end is added."""
    where = selection(matrix, chosen)
    if where[0].size and where[0].max() == len(matrix):
        matrix = np.vstack([matrix, np.zeros(matrix.shape[1])])
    shape = (where[0].size, where[1].size)
    if value.size != 1 and value.shape != shape and not (1 in shape and 1 in value.shape):
        raise ValueError
    matrix[where] = value.item() if value.size == 1 else value.reshape(shape)
    return matrix
