"""What a token means: as a name, as a number, or as either."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable
from contextlib import suppress

QUOTED = "\0"  # starts the text of a quoted token; no text file holds it
NO_VALUE = "."

Reading = Callable[[str], Hashable]

_NUMBER = re.compile(r"[-+]?(?:\d+(\.\d*)?|(\.\d+))([eE][-+]?\d+)?", re.ASCII)
_NOT_DECIMAL = re.compile(r"[^-+.0-9eE]")
_CODE = re.compile(r"0\d+")
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
_WORDS = {"true": True, "false": False, "inf": math.inf, "infinity": math.inf}
_WORDS |= {"+inf": math.inf, "+infinity": math.inf, "-inf": -math.inf, "-infinity": -math.inf}


def as_text(token: str) -> str:
    return token.removeprefix(QUOTED)


def as_number(token: str) -> Hashable:
    """Return the number, typed as Pyomo types it. Any other token comes back as text, for a domain to refuse."""
    plain = token if token.isascii() else token.translate(_MINUS_SIGNS)
    match = _NUMBER.fullmatch(plain)
    if match is None:
        return _WORDS.get(plain.lower(), as_text(token))
    number = float(plain)
    if math.isinf(number) or len(plain) > 400:
        return token
    if match.lastindex is None:
        return int(plain)
    return int(number) if "." not in plain and number.is_integer() and abs(number) < 2**53 else number


def as_name(token: str) -> Hashable:
    """Read a name, as a number only if that prints as it was written, so 01, 1.10 and 1e3 keep their spelling."""
    if token[:1] not in "-0123456789":
        return as_text(token)
    number = as_number(token)
    return number if repr(number) == token and token != "-inf" else token


def as_value(token: str) -> Hashable:
    """Read a value for a Param that takes anything: as a number if it can be one, except codes such as 007."""
    return token if token[:1] == "0" and _CODE.fullmatch(token) else as_number(token)


def read_all(reading: Reading, tokens: list[str]) -> list[Hashable]:
    if reading in (as_number, as_value) and not _NOT_DECIMAL.search("".join(tokens)):
        with suppress(ValueError):  # most values are decimals, which need no second look
            numbers: list[Hashable] = [float(token) if "." in token else None for token in tokens]
            if math.inf not in numbers and -math.inf not in numbers:
                whole = {token: reading(token) for token in {t for t in tokens if "." not in t}}
                return list(map(whole.get, tokens, numbers)) if whole else numbers
    meanings = {token: reading(token) for token in set(tokens)}
    return list(map(meanings.__getitem__, tokens))


def entry_name(component: str, index: Hashable) -> str:
    """Return a label such as `p`, `cost[3]` or `flow[a, b]`."""
    if index is None:
        return component
    return f"{component}[{', '.join(map(str, index)) if isinstance(index, tuple) else index}]"


def shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(str, value))})"
    if isinstance(value, str):
        return f"'{value}'" if len(value) <= 60 else f"'{value[:57]}...'"
    return str(value)
