"""How far each sample's capacities must move along a direction to succeed, and the constraint that binds there."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, kernel
from stochnet_pyomo.problems.reservoirs.river.operation import Operation, Trace, blank_trace, operate

# In steps of the direction.
ACCURACY = 1e-5
NUDGE = 1e-7  # For slopes: well inside ACCURACY, so that a nudged sample still fails.
AMPLE = 1e7


@kernel
def _moved(capacity: Floats, direction: Floats, distance: float, out: Floats) -> Floats:
    for site in range(len(out)):
        out[site] = max(capacity[site] + distance * direction[site], 0.0)
    return out


@kernel
def _threshold(
    operation: Operation, capacity: Floats, direction: Floats, inflow: Floats, demand: Floats, trace: Trace, low: float
) -> float:
    """Return the distance above `low` at which a sample succeeds, by secants on its piecewise linear deficit."""
    work, high, stride = np.empty_like(capacity), np.inf, 1.0
    before = low - ACCURACY
    earlier = operate(operation, _moved(capacity, direction, before, work), inflow, demand, trace, False)
    deficit = operate(operation, _moved(capacity, direction, low, work), inflow, demand, trace, False)
    for attempt in range(200):
        if high - low <= 2 * ACCURACY:
            break
        slope = (earlier - deficit) / (low - before)
        guess = low + deficit / slope if slope > 0 else np.inf
        if guess < min(high, AMPLE) and attempt % 6 != 5:
            guess = guess - ACCURACY / 2 if guess - low > ACCURACY else low + 1.5 * ACCURACY
        elif high < np.inf:
            guess = (low + high) / 2
        elif low > AMPLE:
            break
        else:
            guess, stride = low + stride, 8 * stride
        found = operate(operation, _moved(capacity, direction, guess, work), inflow, demand, trace, False)
        if found > 0:
            before, earlier, low, deficit = low, deficit, guess, found
        else:
            high = guess
    return high


@kernel
def violations(
    operation: Operation,
    capacity: Floats,
    direction: Floats,
    floor: float,
    inflows: Floats,
    demands: Floats,
    with_normals: bool,
) -> tuple[Ints, Floats, Floats]:
    """Return the samples with a violation above `floor`, their violations and, if asked for, their normals."""
    count, sites = len(inflows), len(capacity)
    trace, work = blank_trace(operation), np.empty(sites)
    values, normals = np.full(count, -np.inf), np.zeros((count if with_normals else 0, sites))
    emptied = -(capacity / direction).max()  # From here down, every capacity is 0.
    start = max(floor, emptied)
    for sample in range(count):
        inflow, demand = inflows[sample], demands[sample]
        if operate(operation, _moved(capacity, direction, start, work), inflow, demand, trace, True) == 0:
            values[sample] = min(emptied, 0.0) - 1
            continue
        values[sample] = _threshold(operation, capacity, direction, inflow, demand, trace, start)
        if not with_normals or values[sample] == np.inf:
            continue
        # Just short of the threshold, the first failure is one that binds, so the rest need not be run.
        _moved(capacity, direction, values[sample] - 3 * ACCURACY, work)
        deficit, along = operate(operation, work, inflow, demand, trace, True), 0.0
        for site in range(sites):
            held = work[site]
            work[site] += NUDGE * direction[site]
            fall = deficit - operate(operation, work, inflow, demand, trace, True)
            work[site] = held
            fall = fall if abs(fall) > 1e-4 * NUDGE * direction[site] else 0.0
            normals[sample, site], along = fall / direction[site], along + abs(fall)
        normals[sample] *= 1 / along if along > 0 else 0.0
    kept = np.flatnonzero(values > floor)
    return kept, values[kept], normals[kept] if with_normals else normals
