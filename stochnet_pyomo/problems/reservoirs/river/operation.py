"""The operating policy of 4.2 for a chain of reservoirs, upstream first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, kernel


class Operation(NamedTuple):
    """How a chain is run and judged. It starts with initial + fill * capacity in store."""

    initial: Floats
    fill: Floats
    served: Floats  # By period and site: 1 where demand draws water, 0 where it does not.
    k: int  # No site may be short this many periods running.
    tolerance: float  # An unmet demand up to this is rounding error.


class Trace(NamedTuple):
    """By period and site. `storage` is what is left at the end of the period."""

    storage: Floats
    unmet: Floats


@kernel
def blank_trace(operation: Operation) -> Trace:
    return Trace(np.empty_like(operation.served), np.empty_like(operation.served))


@kernel
def operate(
    operation: Operation, capacity: Floats, inflow: Floats, demand: Floats, trace: Trace, stop_at_failure: bool
) -> float:
    """Run one sample, and return its deficit: the most that a site lacks in each of k periods running.

    The deficit is 0 on success, and is continuous and piecewise linear in the capacities.
    """
    initial, fill, served, k, tolerance = operation
    storage, unmet = trace
    periods, sites = served.shape
    deficit = 0.0
    for period in range(periods):
        spill, lacking = 0.0, 0.0
        for site in range(sites):
            held = storage[period - 1, site] if period else initial[site] + fill[site] * capacity[site]
            arrived = max(held + inflow[period, site] + spill, 0.0)
            held = min(arrived, capacity[site])
            spill = arrived - held
            left = held - max(demand[period, site], 0.0) * served[period, site]
            storage[period, site], unmet[period, site] = max(left, 0.0), max(-left, 0.0)
            lacking = min(lacking, left)
        if lacking == 0:
            continue
        source = sites
        for site in range(sites - 1, -1, -1):
            source, wanted = min(source, site - 1), unmet[period, site]
            while wanted > 0 and source >= 0:
                taken = min(wanted, storage[period, source])
                storage[period, source] -= taken
                wanted -= taken
                source -= int(wanted > 0)
            unmet[period, site] = wanted
            if wanted > tolerance and period >= k - 1:
                for earlier in range(period - k + 1, period):
                    wanted = min(wanted, unmet[earlier, site])
                    if wanted <= deficit:
                        break
                deficit = max(deficit, wanted if wanted > tolerance else 0.0)
        if stop_at_failure and deficit > 0:
            break
    return deficit


@kernel
def failures(operation: Operation, capacity: Floats, inflows: Floats, demands: Floats) -> Floats:
    """1 for each sample that fails, and 0 for the rest."""
    trace, failed = blank_trace(operation), np.zeros(len(inflows))
    for sample in range(len(inflows)):
        failed[sample] = operate(operation, capacity, inflows[sample], demands[sample], trace, True) > 0
    return failed


@kernel
def traces(operation: Operation, capacity: Floats, inflows: Floats, demands: Floats) -> tuple[Floats, Floats]:
    """Storage and unmet demand by sample, period and site."""
    storage, unmet = np.empty_like(inflows), np.empty_like(inflows)
    for sample in range(len(inflows)):
        operate(operation, capacity, inflows[sample], demands[sample], Trace(storage[sample], unmet[sample]), False)
    return storage, unmet
