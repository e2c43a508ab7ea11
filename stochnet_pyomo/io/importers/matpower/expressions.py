"""The arithmetic and indexing with which case files rescale their tables. It can reach nothing but their numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]  # always of two dimensions; of numbers or of truth values
MOST_CELLS = 10**7

_TOKEN = re.compile(
    r"(\s*)(\d+(?:\.(?![*/^'])\d*)?(?:[eE][-+]?\d+)?|\.\d+(?:[eE][-+]?\d+)?|[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*"
    r"|\.[*/^']|[=~!<>]=|&&|\|\||\S)",
    re.ASCII,
)
_BINARY: dict[str, tuple[int, Callable[..., Any]]] = {  # with how tightly each binds
    **dict.fromkeys(("|", "||"), (1, np.logical_or)),
    **dict.fromkeys(("&", "&&"), (2, np.logical_and)),
    **dict.fromkeys(("~=", "!="), (3, np.not_equal)),
    "==": (3, np.equal),
    "<": (3, np.less),
    "<=": (3, np.less_equal),
    ">": (3, np.greater),
    ">=": (3, np.greater_equal),
    "+": (5, np.add),
    "-": (5, np.subtract),
    **dict.fromkeys(("*", ".*"), (6, np.multiply)),
    **dict.fromkeys(("/", "./"), (6, np.divide)),
    **dict.fromkeys(("^", ".^"), (8, np.power)),
}
_RANGE, _SIGN = 4, 7
_ELEMENTWISE = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan, "exp": np.exp}
_ELEMENTWISE |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "isinf": np.isinf, "isnan": np.isnan}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}


class NotUnderstood(Exception):
    """Code whose effect we cannot tell."""


def evaluate(text: str, variables: Mapping[str, Matrix]) -> Matrix:
    parser = _Parser(text, variables)
    return parser.whole(parser.expression)


def subscripts(text: str, matrix: Matrix, variables: Mapping[str, Matrix]) -> list[Matrix | None]:
    """Return the positions from 0 that `(rows, columns)` selects, with None for a colon."""
    parser = _Parser(text, variables)
    return parser.whole(lambda: parser.subscripts(matrix))


def selection(matrix: Matrix, chosen: list[Matrix | None]) -> tuple[Matrix, ...]:
    if len(chosen) != 2:
        raise NotUnderstood
    return np.ix_(*(np.arange(size) if at is None else at for at, size in zip(chosen, matrix.shape, strict=True)))


def _bounded(*sizes: float) -> None:
    if not np.prod(sizes, dtype=float) <= MOST_CELLS:
        raise NotUnderstood


class _Parser:
    def __init__(self, text: str, variables: Mapping[str, Matrix]) -> None:
        self.tokens: list[tuple[str, str]] = [*_TOKEN.findall(text.replace("...\n", " ")), ("", ""), ("", "")]
        self.variables = variables
        self.at = 0
        self.ends: list[int] = []  # what `end` stands for
        self.in_brackets = False

    def whole(self, read: Callable[[], Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                value = read()
        except (ValueError, IndexError, TypeError, OverflowError, RecursionError):
            raise NotUnderstood from None
        self._expect("")
        return value

    def expression(self, tighter_than: int = 0) -> Matrix:
        value = self._operand()
        while not self._starts_element():
            token = self._next
            if token == ":" and tighter_than < _RANGE:
                value = self._range(value)
            elif token in _BINARY and _BINARY[token][0] > tighter_than:
                self.at += 1
                value = _combined(token, value, self.expression(_BINARY[token][0]))
            else:
                break
        return value

    def subscripts(self, matrix: Matrix) -> list[Matrix | None]:
        def subscript(axis: int) -> Matrix | None:
            if self._take(":"):
                return None
            self.ends.append(matrix.size if 1 in matrix.shape and self._is_only_subscript(axis) else matrix.shape[axis])
            value = self.expression().ravel(order="F")
            self.ends.pop()
            if value.dtype == bool:
                return np.flatnonzero(value)
            if (value < 1).any() or (value % 1).any() or (value > MOST_CELLS).any():
                raise NotUnderstood
            return value.astype(int) - 1

        return self._listed(subscript)

    @property
    def _next(self) -> str:
        return self.tokens[self.at][1]

    def _take(self, token: str) -> bool:
        found = self._next == token
        self.at += found
        return found

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise NotUnderstood

    def _starts_element(self) -> bool:
        """Tell whether the next token starts a matrix element: in brackets, `a -b` is two and `a - b` is one."""
        (space, token), (space_after, _) = self.tokens[self.at : self.at + 2]
        return self.in_brackets and ("\n" in space or (bool(space) and token in "+-" and not space_after))

    def _is_only_subscript(self, axis: int) -> bool:
        depth = 0
        for _, token in self.tokens[self.at :]:
            depth += (token in ("(", "[")) - (token in (")", "]"))
            if depth < 0 or (depth == 0 and token == ","):
                return axis == 0 and depth < 0
        return False

    def _listed(self, read: Callable[[int], Any]) -> list[Any]:
        self._expect("(")
        outside, self.in_brackets = self.in_brackets, False
        items = [read(0)]
        while self._take(","):
            items.append(read(len(items)))
        self._expect(")")
        self.in_brackets = outside
        return items

    def _operand(self) -> Matrix:
        token = self._next
        if token in ("-", "+", "~", "!"):
            self.at += 1
            value = self.expression(_SIGN)
            return value == 0 if token in "~!" else value * (-1.0 if token == "-" else 1.0)
        if token == "(":
            (value,) = self._listed(lambda _: self.expression())
        elif token == "[":
            value = self._literal()
        else:
            self.at += 1
            value = self._named(token) if token[:1].isalpha() else np.array([[float(token)]])
        while self._take("'") or self._take(".'"):
            value = value.T
        return value

    def _named(self, name: str) -> Matrix:
        is_called = self._next == "(" and not (self.in_brackets and self.tokens[self.at][0])
        if name == "end" and self.ends:
            return np.array([[float(self.ends[-1])]])
        if name in self.variables:
            value = self.variables[name]
            return self._part(value) if is_called else value
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        return np.atleast_2d(_called(name, self._listed(lambda _: self.expression())))

    def _part(self, matrix: Matrix) -> Matrix:
        chosen = self.subscripts(matrix)
        if len(chosen) == 1 and chosen[0] is None:
            return matrix.reshape(-1, 1, order="F")
        if len(chosen) == 1 and 1 in matrix.shape:
            return matrix[:, chosen[0]] if len(matrix) == 1 else matrix[chosen[0], :]
        where = selection(matrix, chosen)
        _bounded(*(at.size for at in where))
        return matrix[where]

    def _literal(self) -> Matrix:
        self._expect("[")
        outside, self.in_brackets = self.in_brackets, True
        rows: list[list[Matrix]] = [[]]
        while not self._take("]"):
            if "\n" in self.tokens[self.at][0] or self._next == ";":
                rows.append([])
            if not (self._take(";") or self._take(",")):
                rows[-1].append(self.expression())
        self.in_brackets = outside
        _bounded(sum(part.size for row in rows for part in row))
        filled = [np.hstack(parts) for row in rows if (parts := [part for part in row if part.size])]
        return np.vstack(filled) if filled else np.empty((0, 0))

    def _range(self, first: Matrix) -> Matrix:
        others = []
        while self._take(":"):
            others.append(self.expression(_RANGE).item())
        step, last = others if len(others) > 1 else (1, others[0])
        count = np.floor((last - first.item()) / step + 1e-10) + 1 if step else 0
        _bounded(count)
        return first.item() + step * np.arange(max(count, 0))[None, :]


def _combined(sign: str, left: Matrix, right: Matrix) -> Matrix:
    is_of_matrices = {"*": min(left.size, right.size) > 1, "/": right.size > 1, "^": max(left.size, right.size) > 1}
    _bounded(*np.broadcast_shapes(left.shape, right.shape))
    if is_of_matrices.get(sign):
        raise NotUnderstood
    return np.asarray(_BINARY[sign][1](left.astype(float), right.astype(float)))


def _called(name: str, arguments: list[Matrix]) -> Any:
    first = arguments[0].astype(float)
    match name, len(arguments):
        case _, 1 if name in _ELEMENTWISE:
            return _ELEMENTWISE[name](first)
        case "find", 1:
            found = np.flatnonzero(first.ravel(order="F")) + 1.0
            return found if len(first) == 1 else found[:, None]
        case "sum" | "max" | "min", 1:
            return getattr(first, name)(axis=1 if len(first) == 1 else 0)
        case "max" | "min", 2:
            _bounded(*np.broadcast_shapes(first.shape, arguments[1].shape))
            return (np.fmax if name == "max" else np.fmin)(first, arguments[1])
        case "ismember", 2:
            return np.isin(first, arguments[1])
        case "size", 2:
            return float(first.shape[(1, 2).index(arguments[1].item())])
        case "length", 1:
            return float(max(first.shape) if first.size else 0)
        case "zeros" | "ones", 2:
            shape = [int(size.item()) for size in arguments]
            _bounded(*shape)
            return np.full(shape, float(name == "ones"))
    raise NotUnderstood
