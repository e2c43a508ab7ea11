"""One period of the operating rule, under transport flows.

Storage has no foresight. Its units discharge only to avoid lost load, the one with most hours left first, and charge
from any surplus that the network can deliver, the one with fewest hours left first. Ties go to the more efficient, and
then by name.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.sequential.storages import (
    Storages,
    StorageState,
    charge,
    close_period,
    new_storage_state,
    rank,
    ready_storage,
)
from stochnet_pyomo.grid.transport.lossy import LossyFlow, deliver, new_flow
from stochnet_pyomo.grid.transport.ties import LENGTH_UNIT, Ties
from stochnet_pyomo.probability.arrays import Floats, Ints, inlined


class State(NamedTuple):
    excess: Floats  # Each node's supply less its demand, after the flows so far.
    supplied: Floats  # The same before any flow, with what its storage gives.
    residual: Floats  # With losses it stays each edge's capacity, and `lossy` holds the flow.
    queue: Ints
    toward: Ints
    lossy: LossyFlow
    stored: StorageState


def new_state(ties: Ties, storages: Storages) -> State:
    nodes = len(ties.first) - 1
    flows = np.zeros(nodes), np.zeros(nodes), np.zeros(len(ties.origin))
    return State(*flows, np.zeros(nodes, np.int64), np.full(nodes, -1), new_flow(ties), new_storage_state(storages))


@inlined
def _draw_in(ties: Ties, state: State, node: int, wanted: float) -> float:
    """Bring up to `wanted` to the node from other nodes' surplus, by shortest augmenting paths."""
    excess, residual, queue, toward = state.excess, state.residual, state.queue, state.toward
    left = wanted
    while left > 0:
        queue[0], toward[node], done, count, source = node, 0, 0, 1, -1
        while done < count and source < 0:
            for at in range(ties.first[queue[done]], ties.first[queue[done] + 1]):
                edge = ties.entering[at]
                other = ties.origin[edge]
                if toward[other] < 0 and residual[edge] > 0:
                    toward[other], queue[count] = edge, other
                    count += 1
                    if excess[other] > 0:
                        source = other
                        break
            done += 1
        if source >= 0:
            amount, here = min(left, excess[source]), source
            while here != node:
                amount, here = min(amount, residual[toward[here]]), ties.origin[toward[here] ^ 1]
            here = source
            while here != node:
                residual[toward[here]] -= amount
                residual[toward[here] ^ 1] += amount
                here = ties.origin[toward[here] ^ 1]
            excess[source] -= amount
            left -= amount
        for at in range(count):
            toward[queue[at]] = -1
        if source < 0:
            break
    return wanted - left


@inlined
def serve(ties: Ties, state: State) -> float:
    """Meet what deficits the network can, and return the rest."""
    excess, short = state.excess, 0.0
    if len(ties.efficiency):
        deliver(ties, state.lossy, excess, state.residual, 0.0)
    for node in range(len(excess)):
        if excess[node] < 0:
            if len(ties.origin) and not len(ties.efficiency):
                excess[node] += _draw_in(ties, state, node, -excess[node])
            short -= min(excess[node], 0.0)
    return short


@inlined
def open_ties(ties: Ties, state: State, series: Floats, period: int) -> None:
    for edge in range(len(ties.origin)):
        series_id = ties.series_id[edge]
        state.residual[edge] = ties.capacity[edge] * (1.0 if series_id < 0 else series[series_id, period])
    for arc in range(len(ties.efficiency_id)):
        if ties.efficiency_id[arc] >= 0:
            ties.efficiency[arc] = series[ties.efficiency_id[arc], period]
            ties.length[arc] = round(-math.log(ties.efficiency[arc]) / LENGTH_UNIT)
    for edge in range(len(state.lossy.sent)):
        state.lossy.sent[edge] = 0.0


@inlined
def operate(ties: Ties, storages: Storages, state: State, series: Floats, period: int, start: int) -> float:
    """Run one period of the year that begins at `start`, and return its shortfall."""
    short = _route(ties, storages, state, series, period, start)
    return short + close_period(storages, state.stored, start + period) if storages.may_lose_load else short


@inlined
def _route(ties: Ties, storages: Storages, state: State, series: Floats, period: int, start: int) -> float:
    excess, supplied, stored, takers = state.excess, state.supplied, state.stored, 0
    for node in range(len(excess)):
        supplied[node] = series[node, period]
    for storage in range(len(storages.node)):
        working = storages.series_id[storage] < 0 or series[storages.series_id[storage], period] > 0
        supplied[storages.node[storage]] += ready_storage(storages, stored, storage, working, start + period)
        takers += stored.can_take[storage] > 0
    lowest = 0.0
    for node in range(len(excess)):
        excess[node] = supplied[node]
        lowest = min(lowest, excess[node])
    if lowest == 0 and not takers:
        return 0.0
    open_ties(ties, state, series, period)
    short = serve(ties, state) if lowest < 0 else 0.0
    if takers > 1:
        rank(storages, stored, stored.taking_order, 1.0)
    if short > 0:
        if len(storages.node) > 1:
            rank(storages, stored, stored.giving_order, -1.0)
        for storage in stored.giving_order:
            node, offer = storages.node[storage], stored.can_give[storage]
            # A storage unit beside a surplus that is left over can reach no deficit either.
            if short > 0 and offer > 0 and excess[node] <= 0:
                excess[node] += offer
                short = serve(ties, state)
                given = offer - max(excess[node], 0.0)
                excess[node] = min(excess[node], 0.0)
                supplied[node] += given
                stored.level[storage] -= given
                stored.can_give[storage] -= given
    if takers:
        for storage in stored.taking_order:
            node, wanted = storages.node[storage], stored.can_take[storage]
            if wanted > 0 and excess[node] >= 0:
                taken = min(wanted, excess[node])
                excess[node] -= taken
                if taken < wanted and len(ties.efficiency):
                    # No surplus can reach the load that is still short, so this is the only deficit that draws any.
                    excess[node] = taken - wanted
                    deliver(ties, state.lossy, excess, state.residual, 0.0)
                    taken, excess[node] = wanted + excess[node], 0.0
                elif taken < wanted and len(ties.origin):
                    taken += _draw_in(ties, state, node, wanted - taken)
                charge(stored, storage, taken)
    return short
