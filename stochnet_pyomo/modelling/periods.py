"""What the problems over periods share: the periods themselves, and k."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.parameters import fault, given
from stochnet_pyomo.probability.periods.failure_runs import FailureRule
from stochnet_pyomo.probability.vector import RandomVector

DATE_LIKE = 100_000  # Numbers such as 202412 and 202501 are neighbours, though they differ by more than 1.


def declared_periods(model: Any) -> list[Hashable]:
    """PERIODS, in order. Numbered periods may wrap round, as months do, but must not skip or be shuffled."""
    periods = list(model.PERIODS)
    if not periods:
        raise InputError("there are no periods. List them, as in `set PERIODS := 1 2 3;`.", component="PERIODS")
    if not all(isinstance(period, int) and period < DATE_LIKE for period in periods):
        return periods
    ordered = sorted(periods)
    start = ordered.index(periods[0])
    rotated = ordered[start:] + ordered[:start]
    for period, expected in zip(periods, rotated, strict=True):
        if period != expected:
            cause = f"PERIODS has {period} where {expected} is due. List the periods in the order of time."
            raise InputError(cause, component="PERIODS", index=period)
    steps = [(after - before, before, after) for before, after in pairwise(periods) if after > before]
    for step, before, after in steps if any(step == 1 for step, _, _ in steps) else ():
        if step > 1:
            cause = f"period {before + 1} is missing: PERIODS goes from {before} to {after}."
            raise InputError(f"{cause} Add it, or number the periods again.", component="PERIODS", index=after)
    return periods


def refuse_missing_periods(model: Any, name: str, series: Iterable[Sequence[Hashable]]) -> None:
    """Each series lists the indices of one site. It is described in all of its periods, or in none."""
    mean = model.component(f"{name}_mean")
    if isinstance(mean.default(), Real):
        return
    tabled = [index[:-1] for index in model.component(f"{name.upper()}_VALUES")]
    listed = [index[1:] for index in given(model.component(f"{name}_scenario"))]
    known = {parts[0] if len(parts) == 1 else parts for parts in (*tabled, *listed)} | given(mean).keys()
    started = known | given(model.component(f"{name}_sd")).keys()
    for keys in series:
        missing = [key for key in keys if key not in known]
        if missing and not started.isdisjoint(keys):
            raise fault(mean, missing[0], f"is missing, though other periods have a {name}. Give it a value, or 0.")


def periods_of(periods: Any, quantities: Iterable[Any]) -> list[Hashable]:
    """The periods as given (a number or their names), or else as the random data shows them."""
    if periods is not None:
        count = data_value(periods, "periods")
        if isinstance(count, Real) and not float(count).is_integer():
            raise InputError(f"periods is {count}; it must be a whole number, or the names of the periods.")
        names: list[Hashable] = list(count if isinstance(count, Iterable) else range(int(count)))
    else:
        names = max((_labels(quantity) for quantity in quantities), key=len, default=[])
    if not names:
        raise InputError("the number of periods is not known. Give periods=, a positive number or their names.")
    return names


def _labels(quantity: Any) -> list[Any]:
    if isinstance(quantity, RandomVector):
        return list(range(quantity.size))
    if hasattr(quantity, "columns"):
        return list(quantity.columns)
    if is_keyed(quantity):
        return list(quantity.keys())
    if hasattr(quantity, "cov_object"):
        return list(range(quantity.dim))
    if getattr(quantity, "ndim", 0):
        return list(range(quantity.shape[-1]))
    return list(range(len(quantity))) if isinstance(quantity, list | tuple) else []


def failure_rule(k: Any, periods: int, *, consecutive: bool) -> FailureRule:
    value = data_value(k, "k")
    meaning = "no k periods in a row may all fail" if consecutive else "at most k periods may fail"
    if value is None:
        raise InputError(f"k is missing: {meaning}. Give it, as in `param k := 1;`.", component="k")
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or not consecutive <= int(value) <= periods:
        allowed = f"a whole number from {int(consecutive)} to {periods}, the number of periods"
        raise InputError(f"k is {value}; {meaning}, so it must be {allowed}.", component="k")
    return FailureRule(int(value), consecutive)
