"""How a river is run, period by period: by the standard release rule, or storing first as in 4.2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, inner_kernel, kernel
from stochnet_pyomo.problems.reservoirs.river.tree import River

SPILLED, EVAPORATED, WITHHELD, ARRIVING = range(4)  # The rows of Trace.totals.


class Operation(NamedTuple):
    """A river's operating rule and failure rule. A site starts with initial + fill * capacity in storage."""

    initial: Floats
    fill: Floats
    served: Floats  # By period and site, a factor on demand: 0 where a schedule leaves the period out.
    k: int  # No site may be short this many periods running.
    tolerance: float  # An unmet demand up to this is rounding error.
    store_first: bool
    length: Floats  # By period, what turns inflow, demand and minimum flow into volumes: seconds, or 1.
    order: Ints  # Each site comes after those above it.
    below: Ints
    above: Ints  # A row a site: the reservoirs that it draws on, in turn, and then -1.
    dead: Floats
    least_flow: Floats
    evaporation_share: Floats
    evaporation_depth: Floats  # By period and site; no rows if there is none.
    area: Floats  # By site, then storage or area, then point. The last two points set the slope beyond them.

    @classmethod
    def on(cls, river: River, periods: int) -> Operation:
        """Return the rule of 4.2 with k = 1, from empty and without losses. `_replace` gives every other."""
        sites, none = len(river), np.zeros(len(river))
        above = np.array([own + [-1] * (sites - len(own)) for own in river.above], dtype=np.int64)
        judged = (np.ones((periods, sites)), 1, 0.0, True, np.ones(periods))
        losses = (none, none, none, np.zeros((0, sites)), np.zeros((sites, 2, 0)))
        return cls(none, none, *judged, river.order, river.below, above, *losses)

    @property
    def is_plain(self) -> bool:
        """Whether this operation is the chain of 4.2, with nothing added."""
        extras = (self.dead, self.least_flow, self.evaporation_share, self.evaporation_depth, self.length != 1)
        return self.store_first and River(self.below.tolist()).is_chain and not any(part.any() for part in extras)

    def volumes(self, flows: Floats) -> Floats:
        """Convert flows by period and site to volumes, counting negative flows as 0."""
        return np.maximum(flows, 0.0) * self.length[:, None]


class Trace(NamedTuple):
    storage: Floats  # By period and site: what is left at the end of the period,
    unmet: Floats  # and the demand and minimum flow that were not met.
    totals: Floats  # By site, over all periods. WITHHELD is the unmet minimum flow; ARRIVING is scratch.


@kernel
def blank_trace(operation: Operation) -> Trace:
    return Trace(np.empty_like(operation.served), np.empty_like(operation.served), np.empty((4, len(operation.fill))))


@inner_kernel
def _area(table: Floats, site: int, held: float) -> float:
    point = 1
    while point < table.shape[2] - 1 and held > table[site, 0, point]:
        point += 1
    along = (held - table[site, 0, point - 1]) / (table[site, 0, point] - table[site, 0, point - 1])
    return table[site, 1, point - 1] + along * (table[site, 1, point] - table[site, 1, point - 1])


@inner_kernel
def _still_wanted(above: Ints, dead: Floats, storage: Floats, period: int, site: int, wanted: float) -> float:
    """Draw on the reservoirs above the site, and return the demand that is still unmet."""
    for turn in range(len(dead)):
        source = above[site, turn]
        if source < 0 or wanted <= 0:
            break
        taken = min(wanted, max(storage[period, source] - dead[source], 0.0))
        storage[period, source] -= taken
        wanted -= taken
    return wanted


@inner_kernel
def operate(
    operation: Operation, capacity: Floats, inflow: Floats, demand: Floats, trace: Trace, stop_at_failure: bool
) -> float:
    """Run one sample, and return its deficit: the most that a site lacks in each of k periods running.

    The deficit is 0 on success, and is continuous and piecewise linear in the capacities.
    """
    initial, fill, served, k, tolerance, store_first, lengths, order, below, above = operation[:10]
    dead, least_flow, share, depth, area = operation[10:]
    storage, unmet, totals = trace
    totals[:] = 0.0
    deficit, sites = 0.0, len(order)
    for period in range(len(lengths)):
        length, lacking = lengths[period], 0.0
        for turn in range(sites):
            site = order[turn]
            size = capacity[site]
            held = storage[period - 1, site] if period else initial[site] + fill[site] * size
            if share[site] > 0 or len(depth):
                lost = share[site] * held + (depth[period, site] * _area(area, site, held) if len(depth) else 0.0)
                totals[EVAPORATED, site] += min(lost, held)
                held -= min(lost, held)
            water = max(held + inflow[period, site] * length + totals[ARRIVING, site], 0.0)
            held = min(water, size) if store_first else water
            spill, floor, released, owed = water - held, min(dead[site], size), 0.0, 0.0
            if least_flow[site] > 0:
                due = max(least_flow[site] * length - spill, 0.0)
                own = min(due, max(held - floor, 0.0))
                owed = _still_wanted(above, dead, storage, period, site, due - own)
                held, released = held - own, due - owed
                totals[WITHHELD, site] += owed if owed > tolerance else 0.0
            wanted = max(demand[period, site], 0.0) * length * served[period, site]
            drawn = min(wanted, max(held - floor, 0.0))
            kept = min(held - drawn, size)
            spill += held - drawn - kept
            storage[period, site], unmet[period, site] = kept, wanted - drawn + owed
            lacking += wanted - drawn + owed
            totals[SPILLED, site] += spill
            totals[ARRIVING, site] = 0.0
            if below[site] >= 0:
                totals[ARRIVING, below[site]] += spill + released
        if lacking == 0:
            continue
        for turn in range(sites - 1, -1, -1):
            site = order[turn]
            wanted = unmet[period, site] = _still_wanted(above, dead, storage, period, site, unmet[period, site])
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
    """Return 1 for each sample that fails, and 0 for the rest."""
    trace, failed = blank_trace(operation), np.zeros(len(inflows))
    for sample in range(len(inflows)):
        failed[sample] = operate(operation, capacity, inflows[sample], demands[sample % len(demands)], trace, True) > 0
    return failed


@kernel
def traces(operation: Operation, capacity: Floats, inflows: Floats, demands: Floats) -> Trace:
    """Run every sample, and return the traces along a first axis. One row of `demands` may stand for all."""
    storage, unmet, totals = np.empty_like(inflows), np.empty_like(inflows), np.empty((len(inflows), 4, len(capacity)))
    for sample in range(len(inflows)):
        trace = Trace(storage[sample], unmet[sample], totals[sample])
        operate(operation, capacity, inflows[sample], demands[sample % len(demands)], trace, False)
    return Trace(storage, unmet, totals)
