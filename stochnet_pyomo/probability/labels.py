"""Matches two lists of labels. A label matches its own text too, since a CSV file makes '7' of 7."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

from stochnet_pyomo.errors import InputError, suggest

Labels = Sequence[Hashable]


def is_numbering(labels: Labels, start: int = 0) -> bool:
    """Tell whether the labels count up from `start`, as do a list's and those that pandas gives by default."""
    return all(label == at for at, label in enumerate(labels, start))


def places(labels: Labels, keys: Labels) -> list[int | None]:
    """Return, for each label, the position of the key that it names, or None."""
    exact = {key: at for at, key in enumerate(keys)}
    found = [exact.get(label) for label in labels]
    if None not in found:
        return found
    by_text = {_text(key): at for at, key in enumerate(keys)}
    return [by_text.get(_text(label)) if at is None else at for label, at in zip(labels, found, strict=True)]


def _text(label: Hashable) -> str:
    return f"({', '.join(map(str, label))})" if isinstance(label, tuple) else str(label)


def sources(labels: Labels, keys: Labels, what: str, part: str = "an entry for") -> list[int | None]:
    """Return the position of each key's label, or None. A label that names no key, or one twice, is an error."""
    found: list[int | None] = [None] * len(keys)
    for position, (label, at) in enumerate(zip(labels, places(labels, keys), strict=True)):
        if at is None:
            raise InputError(f"{what} has {part} '{label}', which is not declared.{suggest(label, keys)}")
        if found[at] is not None:
            raise InputError(f"{what} has {part} '{label}' twice. Keep one.")
        found[at] = position
    return found


def row_order(labels: Labels | None, wanted: Labels, what: str, other: str) -> list[int]:
    """Return each wanted scenario's position among `labels`, or its own position if one side has no labels."""
    in_turn = list(range(len(wanted)))
    if labels is None or list(labels) == list(wanted):
        return in_turn
    found = places(wanted, labels)
    if None in found and len(labels) == len(wanted) and (is_numbering(labels) or is_numbering(wanted)):
        return in_turn
    for names, owner in ((labels, what), (wanted, other)):
        for label, count in Counter(names).most_common(1):
            if count > 1:
                raise InputError(f"{owner} have the label '{label}' {count} times. Give each scenario its own.")
    for label, at in zip(labels, places(labels, wanted), strict=True):
        if at is None:
            raise InputError(f"{what} have the label '{label}', which {other} lack.{suggest(label, wanted)}")
    if None in found:
        raise InputError(f"{what} lack the label '{wanted[found.index(None)]}', which {other} have. Add it.")
    return [at for at in found if at is not None]
