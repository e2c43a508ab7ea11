"""One period of the operating rule, under transport flows.

Storage has no foresight. Its units discharge only to avoid lost load, the one with most hours left first, and charge
from any surplus that the network can deliver, the one with fewest hours left first. Ties go to the more efficient, and
then by name.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.storage import carried_over, charged, offers
from stochnet_pyomo.grid.transport.lossy import LossyFlow, deliver, new_flow
from stochnet_pyomo.grid.transport.ties import Ties
from stochnet_pyomo.probability.arrays import Floats, Ints, kernel

# These steps take many arrays, and passing them would cost more than the work, so they are compiled into their callers.
period_step = partial(kernel, _nrt=False, forceinline=True)
SAME_HOURS = 1e-8  # A smaller difference in the periods left is rounding, which must not decide an order.


class Storages(NamedTuple):
    """The storage units as arrays. Levels and energies are in periods of power, as the grid would receive them."""

    node: Ints
    series_id: Ints
    power: Floats
    charge_power: Floats
    energy: Floats
    round_trip: Floats
    retention: Floats
    initial: Floats
    inflow: Floats  # A row a storage unit, and a column a period.
    precedence: Ints  # The storage units, in the order that breaks ties.


class State(NamedTuple):
    excess: Floats  # Each node's supply less its demand, after the flows so far.
    supplied: Floats  # The same before any flow, with what its storage gives.
    residual: Floats  # With losses it stays each edge's capacity, and `lossy` holds the flow.
    level: Floats
    can_give: Floats
    can_take: Floats
    giving_order: Ints
    taking_order: Ints
    queue: Ints
    toward: Ints
    lossy: LossyFlow


def new_state(ties: Ties, storages: Storages) -> State:
    nodes, count = len(ties.first) - 1, len(storages.node)
    flows = np.zeros(nodes), np.zeros(nodes), np.zeros(len(ties.origin))
    orders = np.arange(count, dtype=np.int64), np.arange(count, dtype=np.int64)
    of_storages = np.zeros(count), np.zeros(count), np.zeros(count)
    return State(*flows, *of_storages, *orders, np.zeros(nodes, np.int64), np.full(nodes, -1), new_flow(ties))


@period_step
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


@period_step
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


@period_step
def open_ties(ties: Ties, state: State, series: Floats, period: int) -> None:
    for edge in range(len(ties.origin)):
        series_id = ties.series_id[edge >> 1]
        state.residual[edge] = ties.capacity[edge] if series_id < 0 or series[series_id, period] > 0 else 0.0
    for edge in range(len(state.lossy.sent)):
        state.lossy.sent[edge] = 0.0


@period_step
def ready_storage(storages: Storages, state: State, storage: int, working: bool, period: int) -> float:
    """Leak, take the inflow, and set what the storage can give and take. Return the overflow that the grid may use."""
    held = carried_over(state.level[storage], storages.retention[storage], storages.inflow[storage, period])
    power, charge_power = storages.power[storage] * working, storages.charge_power[storage] * working
    found = offers(held, storages.energy[storage], power, charge_power, storages.round_trip[storage])
    state.level[storage], overflow, state.can_give[storage], state.can_take[storage] = found
    return overflow


@period_step
def charge(storages: Storages, state: State, storage: int, taken: float) -> None:
    state.level[storage] = charged(state.level[storage], taken, storages.energy[storage], storages.round_trip[storage])


@period_step
def rank(storages: Storages, state: State, order: Ints, sign: float) -> None:
    """Sort the storage units into `order` by `sign` times their periods left, rising."""
    for place in range(len(order)):
        storage, at = storages.precedence[place], place
        left = state.level[storage] / max(storages.power[storage], 1e-300)
        while at > 0:
            other = state.level[order[at - 1]] / max(storages.power[order[at - 1]], 1e-300)
            if sign * (other - left) <= SAME_HOURS * max(left, 1.0):
                break
            order[at] = order[at - 1]
            at -= 1
        order[at] = storage


@period_step
def operate(ties: Ties, storages: Storages, state: State, series: Floats, period: int, start: int) -> float:
    """Run one period of the year that begins at `start`, and return its shortfall."""
    excess, supplied, room = state.excess, state.supplied, 0.0
    for node in range(len(excess)):
        supplied[node] = series[node, period]
    for storage in range(len(storages.node)):
        working = storages.series_id[storage] < 0 or series[storages.series_id[storage], period] > 0
        supplied[storages.node[storage]] += ready_storage(storages, state, storage, working, start + period)
        room += state.can_take[storage]
    lowest = 0.0
    for node in range(len(excess)):
        excess[node] = supplied[node]
        lowest = min(lowest, excess[node])
    if lowest == 0 and room == 0:
        return 0.0
    open_ties(ties, state, series, period)
    short = serve(ties, state)
    if room > 0:
        rank(storages, state, state.taking_order, 1.0)
    if short > 0:
        rank(storages, state, state.giving_order, -1.0)
        for storage in state.giving_order:
            node, offer = storages.node[storage], state.can_give[storage]
            # A storage unit beside a surplus that is left over can reach no deficit either.
            if short > 0 and offer > 0 and excess[node] <= 0:
                excess[node] += offer
                short = serve(ties, state)
                given = offer - max(excess[node], 0.0)
                excess[node] = min(excess[node], 0.0)
                supplied[node] += given
                state.level[storage] -= given
    if room > 0:
        for storage in state.taking_order:
            node, wanted = storages.node[storage], state.can_take[storage]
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
                charge(storages, state, storage, taken)
    return short
