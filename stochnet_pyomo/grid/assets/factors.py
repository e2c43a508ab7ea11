"""The one way in which a limit, a rate or an efficiency varies: a factor for each row of the tables."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints

STEADY: Floats = np.ones(1)  # A single row stands for all.
Item = TypeVar("Item")


def varies(*factors: Floats) -> bool:
    return any(factor is not STEADY and (factor != 1).any() for factor in factors)


def in_rows(item: Item, rows: Ints) -> Item:
    """Return a series, or an asset with all of its series, in only these rows."""
    if isinstance(item, np.ndarray):
        return item[rows] if len(item) > 1 else item  # type: ignore[return-value]
    if isinstance(item, tuple) and hasattr(item, "_make"):
        return item._make(in_rows(part, rows) for part in item)
    return item
