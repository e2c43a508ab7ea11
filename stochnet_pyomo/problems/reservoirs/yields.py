"""The reverse question: how much demand given capacities can serve with reliability p."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate, exact_probability, exactly
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.reservoirs.river.operation import Operation, failures
from stochnet_pyomo.problems.reservoirs.river.system import System, physical
from stochnet_pyomo.problems.reservoirs.shares.oracle import spans_of
from stochnet_pyomo.problems.reservoirs.shares.tally import Tally, tally

MOST_DOUBLINGS = 40


def yields(system: System, capacities: Floats, p: float, sampler: Sampler, count: int) -> dict[str, Any] | None:
    """Return the largest factor on all demands that keeps p, and each site's mean demand at that factor.

    Demands must be fixed. A lone site without any gets a constant one. Return None if no factor keeps p, or all do.
    """
    demand = np.maximum(system.data.vectors["demand"].mean, 0).reshape(1, *system.shape)
    unstated = not demand.any() and len(system.river) == 1
    demand = demand + unstated * (float(np.abs(system.data.vectors["inflow"].mean).mean()) or 1.0)

    @cache
    def reliability(factor: float) -> Estimate:
        judged = partial(_judged, system.criterion, system.operation, spans_of(system), physical(capacities))
        found = Tally.joined(system.map(partial(judged, factor * demand), sampler, "indices", count))
        if system.data.listable:
            return exact_probability(found.reliabilities(system.data.weights).min())
        return found.least_reliability(1 - CONFIDENCE)

    precision = 1e-9 if system.data.listable else 2e-3
    ends = [_largest(partial(_keeps, reliability, end, p), precision) for end in ("estimate", "low", "high")]
    (middle, _), (low, _), (_, high) = ends
    if not demand.any() or not middle or high == np.inf:
        return None
    factor = exactly(middle) if system.data.listable else Estimate(middle, low, high, samples=count)
    means = np.average(demand[0], axis=0, weights=system.operation.length)
    return {"factor": None if unstated else factor, "sites": [factor.times(float(mean)) for mean in means]}


def _judged(
    criterion: str, operation: Operation, spans: Any, capacity: Floats, demand: Floats, inflows: Floats, _: Floats
) -> Tally:
    if criterion != "runs":
        return tally(operation, spans, capacity, inflows, demand)
    failed = failures(operation, capacity, inflows, demand)[:, None]
    return Tally(failed, np.ones_like(failed))


def _keeps(reliability: Callable[[float], Estimate], end: str, p: float, factor: float) -> bool:
    return getattr(reliability(factor), end) >= p


def _largest(keeps: Callable[[float], bool], precision: float) -> tuple[float, float]:
    """Bisect for a factor that keeps p, or 0, and one just above it that does not."""
    low, high = 0.0, 1.0
    while keeps(high):
        if high > 2**MOST_DOUBLINGS:
            return high, np.inf
        low, high = high, 2 * high
    while high - low > precision * high and high > precision:
        middle = (low + high) / 2
        low, high = (middle, high) if keeps(middle) else (low, middle)
    return low, high
