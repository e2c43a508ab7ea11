"""Puts labelled data in the order of a component's own keys. Labels win over position."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.arguments import is_keyed
from stochnet_pyomo.probability.labels import Labels, is_numbering, places, sources


def entries(given: Any) -> tuple[list[Any], list[Any]]:
    """Return the labels and the values of a dict, a Series or an indexed component."""
    pairs = list(given.items())
    return [label for label, _ in pairs], [value for _, value in pairs]


def in_order(given: Any, keys: Labels, what: str, absent: Any = None) -> list[Any]:
    """Return a value for each key, from a mapping (dict, Series, indexed component) or from a list in that order."""
    if is_keyed(given):
        labels, values = entries(given)
        found = sources(labels, keys, what)
        if absent is None and None in found:
            raise InputError(f"{what} has no entry for '{keys[found.index(None)]}'. Give it one.")
        return [absent if at is None else values[at] for at in found]
    listed = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(listed) != len(keys):
        raise InputError(f"{what} has {len(listed)} entries where {len(keys)} are needed.")
    return listed


def goes_by_position(labels: Labels, keys: Labels) -> bool:
    """Tell whether one side is merely numbered from 0, and the other does not use those numbers as labels."""
    found = places(labels, keys)
    if None not in found and len(labels) == len(keys):
        return False
    if is_numbering(labels):
        return True
    counts_from_one = len(labels) == len(keys) and is_numbering(labels, 1)
    return is_numbering(keys) and (counts_from_one or all(at is None for at in found))
