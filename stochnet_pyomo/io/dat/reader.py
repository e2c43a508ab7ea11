"""Reads a .dat file and those that it includes into statements, without a model."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path

from stochnet_pyomo.errors import InputError, LimitError, listing, suggest, warn
from stochnet_pyomo.files.text import MAX_FILE_BYTES, decode, read_bytes
from stochnet_pyomo.io.dat.clause import Clause, beside, named_by
from stochnet_pyomo.io.dat.dat_file import DatFile
from stochnet_pyomo.io.dat.lexer import clauses
from stochnet_pyomo.io.dat.statements.contract import Statement
from stochnet_pyomo.io.dat.statements.load_statement import LoadStatement
from stochnet_pyomo.io.dat.statements.param_statement import ParamStatement
from stochnet_pyomo.io.dat.statements.set_statement import SetStatement
from stochnet_pyomo.io.dat.statements.table_statement import TableStatement
from stochnet_pyomo.io.dat.tokens import as_text, shown

MAX_INCLUDE_DEPTH = 32
MAX_INCLUDED_FILES = 10_000

_STATEMENTS: dict[str, Callable[[Clause], Statement]] = {
    "set": SetStatement,
    "param": ParamStatement,
    "table": TableStatement,
    "load": LoadStatement,
}
_KEYWORDS = (*_STATEMENTS, "include", "namespace", "data", "end")
_DECLARED_ENCODING = re.compile(rb"""(?m)^[^#\n]*?\bparam\s+encoding\s*:=\s*["']?([\w-]+)""")


def read_dat(path: str | PathLike[str], *, namespaces: Iterable[str] = (), encoding: str | None = None) -> DatFile:
    """Parse a file. A component takes its data from the first of `namespaces` that gives it any."""
    reader = _Reader(encoding)
    reader.read(Path(path), reader.text(Path(path)), None, ())
    if not any(reader.statements.values()):
        raise InputError("the file holds no data. It needs set and param statements.", file=path)
    chosen = [namespaces] if isinstance(namespaces, str) else list(namespaces)
    for name in chosen:
        if name not in reader.statements:
            hint = suggest(name, filter(None, reader.statements)) or " The file has none."
            raise InputError(f"no namespace '{name}'.{hint}", file=path)
    if not chosen and (idle := [name for name in reader.statements if name is not None]):
        warn(f"no namespace is chosen, so the statements of these are not used: {listing(idle)}.", file=path)
    return DatFile(Path(path), [reader.statements[name] for name in (*chosen, None)])


class _Reader:
    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding
        self.statements: dict[str | None, list[Statement]] = {None: []}
        self.files = 0
        self.characters = 0

    def text(self, path: Path) -> str:
        """Return a file's text. A code page that the file names also holds for those that it includes and loads."""
        content = read_bytes(path)
        if self.encoding is None and b"encoding" in content and (declared := _DECLARED_ENCODING.search(content)):
            name = declared[1].decode()
            with suppress(LookupError):  # a user's own model may mean something else by the word
                self.encoding = codecs.lookup(name).name
        return decode(content, path, self.encoding)

    def read(self, path: Path, text: str, namespace: str | None, including: tuple[str, ...]) -> None:
        including = (*including, os.path.realpath(path))
        opening: Clause | None = None
        end: Clause | None = None
        for clause in clauses(text, path, self.encoding):
            keyword = clause.keyword
            if end is not None:
                raise clause.fault(0, f"this follows 'end;' on line {end.line()}. Remove one of the two.")
            if keyword in _STATEMENTS:
                self.statements[namespace].append(_STATEMENTS[keyword](clause))
            elif keyword == "include":
                self._include(clause, namespace, including)
            elif keyword == "namespace":
                if namespace is not None or len(clause.tokens) != 2:
                    raise clause.fault(0, "write namespace NAME { ... }, and not inside another namespace.")
                opening, namespace = clause, as_text(clause.tokens[1])
                self.statements.setdefault(namespace, [])
            elif keyword == "}":
                if opening is None:
                    raise clause.fault(0, "this '}' closes no namespace. Remove it.")
                opening = namespace = None
            elif keyword in ("data", "end"):
                if len(clause.tokens) > 1:
                    raise clause.fault(0, f"'{keyword}' stands alone. Put a ';' after it.")
                end = clause if keyword == "end" else None
            else:
                raise _unknown_statement(clause)
        if opening is not None:
            raise opening.fault(0, "this namespace never ends. Close it with '}'.")

    def _include(self, clause: Clause, namespace: str | None, including: tuple[str, ...]) -> None:
        if len(clause.tokens) != 2 or not clause.is_word(1):
            raise clause.fault(0, "'include' takes one file name. Put it in quotes if it has spaces or a colon.")
        path = beside(clause.source.path, as_text(clause.tokens[1]))
        try:
            text = self.text(path)
        except InputError as error:
            raise named_by(clause, error) from None
        if os.path.realpath(path) in including:
            raise clause.fault(0, f"{path} would include itself. Remove one 'include' of the cycle.")
        self.files += 1
        self.characters += len(text)
        if len(including) > MAX_INCLUDE_DEPTH or self.files > MAX_INCLUDED_FILES or self.characters > MAX_FILE_BYTES:
            raise LimitError(
                f"includes are limited to a depth of {MAX_INCLUDE_DEPTH}, {MAX_INCLUDED_FILES:,} files and "
                f"{MAX_FILE_BYTES >> 20} MiB in all. Include fewer files.",
                file=clause.source.path,
                line=clause.line(),
            )
        self.read(path, text, namespace, including)


def _unknown_statement(clause: Clause) -> InputError:
    word = as_text(clause.tokens[0])
    if clause.keyword == "store":
        return clause.fault(0, "'store' is refused, since a data file must not write files. Remove it.")
    hint = suggest(word, _KEYWORDS)
    if not hint.startswith(" Did"):
        hint = " A statement starts with set, param, table, load or include, and a comment with #."
    return clause.fault(0, f"{shown(word)} starts no statement of a .dat file.{hint}")
