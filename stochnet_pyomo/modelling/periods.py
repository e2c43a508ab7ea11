"""What the problems over periods share: the periods themselves, and k."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.distributions import distribution_labels
from stochnet_pyomo.modelling.labelled_scenarios import is_list, is_number, split_labels
from stochnet_pyomo.modelling.labels import entries
from stochnet_pyomo.modelling.parameters import fault, given
from stochnet_pyomo.probability.labels import is_numbering
from stochnet_pyomo.probability.periods.failure_runs import FailureRule
from stochnet_pyomo.probability.vector import RandomVector

DATE_LIKE = 100_000  # Numbers such as 202412 and 202501 are neighbours, though they differ by more than 1.


def declared_periods(model: Any) -> list[Hashable]:
    """Return PERIODS. Numbered periods may wrap round, as months do, but must not skip or be shuffled."""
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
    """Require each series, the indices of one site, to be described in all of its periods or in none."""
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
    """Return the periods as named, or else as the random data shows them. `periods` may be a count or None."""
    count = data_value(periods, "periods")
    if isinstance(count, Real) and not float(count).is_integer():
        raise InputError(f"periods is {count}; it must be a whole number, or the names of the periods.")
    if isinstance(count, Iterable):
        names = list(count)
        if len(set(names)) < len(names):
            raise InputError(f"periods has '{max(names, key=names.count)}' twice. Give each period its own name.")
    else:
        names = _shown_periods(list(quantities), None if count is None else int(count))
    if not names:
        raise InputError("the number of periods is not known. Give periods=, a positive number or their names.")
    return names


def _shown_periods(quantities: Sequence[Any], count: int | None) -> list[Any]:
    shown = [labels for quantity in quantities if (labels := _labels(quantity, count))]
    names = max(shown, key=lambda labels: (len(labels), not is_numbering(labels)), default=[])
    named = [labels for labels in shown if not is_numbering(labels)]
    related = all(not set(names).isdisjoint(labels) for labels in named)
    if count is not None and (len(names) != count or not related):
        return list(range(count))
    # A list beside them follows the labels as they stand.
    return _in_time_order(names) if all(len(labels) < len(names) for labels in shown if is_numbering(labels)) else names


def _in_time_order(names: list[Any]) -> list[Any]:
    """Dates and numbers are sorted, except numbers that wrap round, as months do."""
    if names and all(hasattr(name, "year") and type(name) is type(names[0]) for name in names):
        return sorted(names)
    if not names or not all(isinstance(name, Real) for name in names):
        return names
    wraps = sum(after < before for before, after in pairwise([*names, names[0]])) == 1
    return names if wraps else sorted(names)


def _labels(quantity: Any, count: int | None) -> list[Any]:
    if isinstance(quantity, RandomVector):
        return list(range(quantity.size))
    if hasattr(quantity, "columns"):
        return list(quantity.columns)
    if hasattr(quantity, "cov_object"):
        return list(range(quantity.dim))
    if not (is_keyed(quantity) or is_list(quantity)):
        return distribution_labels(quantity)
    labels, values = entries(quantity) if is_keyed(quantity) else (list(range(len(quantity))), list(quantity))
    if not values or not (is_list(values[0]) or is_keyed(values[0])):
        by_scenario = scenario_periods(quantity)
        return by_scenario if by_scenario and len(by_scenario) == count != len(labels) else labels
    inner = _labels(values[0], None)
    if is_list(quantity) or (is_keyed(values[0]) and count in (None, len(inner))):
        return inner
    # A dict of lists may have an entry for each period or for each scenario. Only their number tells which.
    return labels if count == len(labels) != len(inner) else []


def scenario_periods(quantity: Any) -> list[Any]:
    """Return the periods of numbers that are indexed by pairs, if those are a scenario and a period."""
    labels, values = entries(quantity) if is_keyed(quantity) else ([], [])
    if not all(isinstance(label, tuple) for label in labels) or not all(map(is_number, values)):
        return []
    return list(dict.fromkeys(split_labels(labels, 0)[1]))


def failure_rule(k: Any, periods: int, *, consecutive: bool) -> FailureRule:
    value = data_value(k, "k")
    meaning = "no k periods in a row may all fail" if consecutive else "at most k periods may fail"
    if value is None:
        raise InputError(f"k is missing: {meaning}. Give it, as in `param k := 1;`.", component="k")
    is_integer = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_integer or not consecutive <= int(value) <= periods:
        allowed = f"a whole number from {int(consecutive)} to {periods}, the number of periods"
        raise InputError(f"k is {value}; {meaning}, so it must be {allowed}.", component="k")
    return FailureRule(int(value), consecutive)
