"""The weather years that count while a model is read: all of them, except in a test on weather left out."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Ints

_kept: ContextVar[Collection[int] | None] = ContextVar("kept", default=None)


@contextmanager
def only_weather_years(numbers: Collection[int]) -> Iterator[None]:
    token = _kept.set(numbers)
    try:
        yield
    finally:
        _kept.reset(token)


def rows_that_count(starts: Ints) -> Flags:
    """Flag the rows of tables whose weather years begin at `starts`, which ends in the count of all rows."""
    kept, years = _kept.get(), np.arange(len(starts) - 1)
    return np.repeat(np.isin(years, years if kept is None or len(years) == 1 else list(kept)), np.diff(starts))
