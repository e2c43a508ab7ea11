"""Service schedules (4.4.1): the periods in which a site draws water, at least one in every k.

A schedule is minimal if no period can be left out of it. Serving fewer periods is never harder, so only those matter.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

from stochnet_pyomo.errors import InputError


def _next_periods(before_last: int, last: int, n: int, k: int) -> range:
    """Return the periods that may follow `last`: within k, yet so far that `last` is needed. n ends a schedule."""
    return range(max(last + 1, before_last + k + 1), min(last + k, n) + 1)


def minimal_schedules(n: int, k: int) -> Iterator[tuple[int, ...]]:
    """Yield every minimal schedule for n periods, which count from 0, by depth-first search (4.5)."""
    if not 1 <= k <= n:
        raise InputError(f"k is {k}; it must lie from 1 to {n}, the number of periods.")
    paths: list[tuple[int, ...]] = [(-1 - k, -1)]
    while paths:
        path = paths.pop()
        if path[-1] == n:
            yield path[2:-1]
        else:
            paths += [(*path, period) for period in reversed(_next_periods(path[-2], path[-1], n, k))]


def count_minimal_schedules(n: int, k: int) -> int:
    ways: dict[int, dict[int, int]] = {-1: {-1 - k: 1}}  # By the last period served, then the one before it.
    for last in range(-1, n):
        for before_last, count in ways.pop(last, {}).items():
            for period in _next_periods(before_last, last, n, k):
                arrivals = ways.setdefault(period, {})
                arrivals[last] = arrivals.get(last, 0) + count
    return sum(ways[n].values())


def made_minimal(served: Iterable[int], n: int, k: int) -> list[int]:
    """Drop periods from a schedule that keeps the rule until it is minimal."""
    periods, kept = [*served, n], [-1]
    for period, following in pairwise(periods):
        if following - kept[-1] > k:
            kept.append(period)
    return kept[1:]


def keeps_rule(served: Iterable[int], n: int, k: int) -> bool:
    periods = [-1, *sorted(served), n]
    return all(later - earlier <= k for earlier, later in pairwise(periods))
