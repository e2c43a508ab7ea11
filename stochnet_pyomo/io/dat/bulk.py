"""Fills a large Param at once. Pyomo checks entry by entry, which takes longer than reading the file."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from operator import itemgetter
from typing import Any

from pyomo.core.base.set import InfiniteRangeSetData, SetProduct

from stochnet_pyomo.pyomo_internals import has_own_logic, store_unchecked

_FEWEST_ENTRIES = 1000


def fill_at_once(param: Any, data: Mapping[Hashable, Any]) -> bool:
    """Build the Param if it is a plain one and all its data is valid. Otherwise leave it to Pyomo."""
    if len(data) < _FEWEST_ENTRIES or has_own_logic(param):
        return False
    if not (_values_fit(list(data.values()), param.domain) and _indices_fit(data, param.index_set())):
        return False
    param.construct()
    store_unchecked(param, data)
    return True


def _values_fit(values: list[Any], domain: Any) -> bool:
    kinds = set(map(type, values))
    if not kinds <= {int, float, str}:
        return False
    is_interval = isinstance(domain, InfiniteRangeSetData) and [r.step for r in domain.ranges()] == [0]
    if is_interval and str not in kinds:
        total = sum(values, 0.0)  # NaN escapes min and max
        return total == total and min(values) in domain and max(values) in domain
    return all(value in domain for value in set(values))


def _indices_fit(data: Mapping[Any, Any], index_set: Any) -> bool:
    factors = list(index_set.subsets())
    if isinstance(index_set, SetProduct) and all(factor.dimen == 1 for factor in factors):
        if set(map(type, data)) != {tuple} or set(map(len, data)) != {len(factors)}:
            return False
        return all(part in factor for at, factor in enumerate(factors) for part in set(map(itemgetter(at), data)))
    return all(index in index_set for index in data)
