"""Splits the text of a .dat file into statements of tokens."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.clause import Clause, Source
from stochnet_pyomo.io.dat.tokens import QUOTED

_QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019"
_NOT_ONLY_WORDS = re.compile(rf"[,;:=()\[\]{{}}#*{_QUOTES}]")
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<comment>\#|/\*)
      | (?P<mark>:=|[,;:=()\[\]{}])
      | (?P<quoted>"(?:[^"]|"")*+"|'(?:[^']|'')*+'
                  |[\u201c\u201d\u201e][^\u201c\u201d"]*[\u201c\u201d"]|[\u2018\u2019][^\u2019]*\u2019)
      | (?P<unclosed>["'\u201c\u201d\u201e\u2018\u2019])
      | (?P<word>(?:[^\s,;:=()\[\]{}\#"/]|/(?!\*))++)
    )""",
    re.VERBOSE,
)
_SUBSCRIPT = re.compile(r"\[[\w.+\-*,\s]+\]")
_DECIMAL_COMMA = re.compile(r"(?<=\d),\d+")
_NEW_STATEMENT = re.compile(
    r"\s*(?:(?i:param|set)\b\s*(?:[^\s:;]+\s*)?(?::|default\b)|(?:end|data)\s*;|(?:include|load|table)\s.*[:;])"
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def clauses(text: str, path: Path, encoding: str | None = None) -> Iterator[Clause]:
    """Yield the statements in order. `namespace NAME {` and its `}` count as one each."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "")
    return _Lexer(Source(path, text, encoding)).run()


class _Lexer:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.clause = Clause(source)
        self.line = 0
        self.group: list[str] | None = None
        self.comment_line: int | None = None
        self.in_data = False

    def run(self) -> Iterator[Clause]:
        needs_scanning = _NOT_ONLY_WORDS.search
        for text in self.source.text.split("\n"):
            self.line += 1
            if self.comment_line or self.group is not None or needs_scanning(text):
                yield from self._scan(text)
            elif words := text.split():
                clause = self.clause
                clause.line_starts.append(len(clause.tokens))
                clause.line_numbers.append(self.line)
                clause.tokens += words
        if self.comment_line:
            raise self._fault("this comment never ends. Close it with */.", self.comment_line)
        self._refuse_open_group()
        if self.clause.tokens:
            yield self._unfinished()

    def _unfinished(self) -> Clause:
        if self.clause.keyword not in ("param", "set", "table", "load", "include", "data", "end"):
            return self.clause  # the parser has a better word for what is no statement at all
        raise self.clause.fault(0, "this statement has no ';' at its end. Add it, if the file is complete.")

    def _scan(self, text: str) -> Iterator[Clause]:
        at = 0
        if not self.comment_line and self.clause.tokens and _NEW_STATEMENT.match(text):
            self._refuse_open_group()
            yield self._unfinished()
        while True:
            if self.comment_line:
                at = text.find("*/", at) + 2
                if at == 1:
                    return
                self.comment_line = None
            match = _TOKEN.match(text, at)
            if match is None:
                return
            kind = match.lastgroup or ""
            token, at = match[kind], match.end()
            if kind == "word":
                if self.in_data and token[0].isidentifier() and (subscript := _SUBSCRIPT.match(text, at)):
                    token, at = token + subscript[0], subscript.end()
                self._add(token)
            elif kind == "quoted":
                self._add(QUOTED + token[1:-1].replace(2 * token[0], token[0]))
            elif kind == "unclosed":
                raise self._fault(f"the quote {token} is not closed on this line. Close it.")
            elif token == "#":
                return
            elif token == "/*":
                self.comment_line = self.line
            elif token == ",":
                self._comma(text, at - 1)
            elif self._ends_statement(token):
                finished, self.clause, self.in_data = self.clause, Clause(self.source), False
                if finished.tokens:
                    yield finished

    def _comma(self, text: str, at: int) -> None:
        if self.group is not None:
            return
        digits = _DECIMAL_COMMA.match(text, at)
        if digits and self.clause.tokens and self.clause.keyword in ("param", "table"):
            raise self._fault(
                f"'{self.clause.tokens[-1]}{digits[0]}' has a comma between digits. Write decimals with a "
                "point and no thousands marks, and put a space between two numbers."
            )
        self.clause.commas.append(len(self.clause.tokens))

    def _ends_statement(self, mark: str) -> bool:
        tokens = self.clause.tokens
        if self.group is not None:
            if mark != _CLOSERS[tokens[-1]]:
                self._refuse_open_group()
            if not self.group:
                raise self._fault(f"'{tokens[-1]}{mark}' is empty. Fill it or remove it.")
            self.group = None
            return False
        if mark == ";" or (mark == "{" and tokens and self.clause.keyword == "namespace"):
            return True
        if mark == "}" and not tokens:
            self._add(mark)
            return True
        if mark == "}":
            raise self._fault("this '}' stands inside a statement. End the statement with ';' first.")
        if mark in ")]":
            raise self._fault(f"this '{mark}' closes nothing. Remove it, or put the name in quotes.")
        self.clause.marks.append(len(tokens))
        self._add(mark)
        if mark in _CLOSERS:
            self.group = self.clause.groups[len(tokens) - 1] = []
        self.in_data |= mark == ":="
        return False

    def _add(self, token: str) -> None:
        if self.group is not None:
            self.group.append(token)
            return
        clause = self.clause
        if not clause.tokens or clause.line_numbers[-1] != self.line:
            clause.line_starts.append(len(clause.tokens))
            clause.line_numbers.append(self.line)
        clause.tokens.append(token)

    def _refuse_open_group(self) -> None:
        if self.group is not None:
            opener = self.clause.tokens[-1]
            message = f"this '{opener}' is not closed. Add '{_CLOSERS[opener]}', or put the name in quotes."
            raise self._fault(message, self.clause.line_numbers[-1])

    def _fault(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, file=self.source.path, line=line or self.line)
