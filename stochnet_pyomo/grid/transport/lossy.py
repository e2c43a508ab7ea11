"""The lossy kernel: a generalised maximum flow, by Onaga's highest-gain augmenting paths.

No arc gains power, and augmenting along highest-gain paths creates no cycle that does. So once no surplus can reach
a deficit, the unserved load is least. A node's price is then the share of one more unit there that would reach a
deficit. The prices are an optimal dual solution, and stand where a lossless network has a violated set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.transport.augmenting import VERDICT, VIOLATION
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.ties import Ties
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel, kernel_step

UNREACHED = 2**62
NEARLY = 1 - 1e-13  # What is used up to this share is used up.


class LossyFlow(NamedTuple):
    sent: Floats  # What enters each edge. At most one edge of an arc carries any.
    price: Floats
    distance: Ints  # The length of each node's best path to a deficit,
    toward: Ints  # and its first edge, or -1.
    queue: Ints
    queued: Flags


def new_flow(ties: Ties) -> LossyFlow:
    nodes = len(ties.first) - 1
    labels = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    return LossyFlow(np.zeros(2 * len(ties.efficiency)), np.zeros(nodes), *labels, np.zeros(nodes, bool))


@kernel_step
def deliver(ties: Ties, flow: LossyFlow, excess: Floats, capacity: Floats, tolerance: float) -> None:
    """Add to the flow until no surplus can reach a deficit above `tolerance`, and leave the prices in `flow`."""
    moved = True
    while moved:
        moved = False
        _find_paths(ties, flow, excess, capacity, tolerance)
        for node in range(len(excess)):
            if excess[node] > 0 and flow.toward[node] >= 0:
                moved |= _augment(ties, flow, excess, capacity, node)


@kernel_step
def _find_paths(ties: Ties, flow: LossyFlow, excess: Floats, capacity: Floats, tolerance: float) -> None:
    """Find each node's highest-gain path to a deficit, by Bellman and Ford's method. Undoing a flow saves its loss."""
    sent, price, distance, toward, queue, queued = flow
    nodes, read, count = len(excess), 0, 0
    for node in range(nodes):
        queued[node], price[node], distance[node], toward[node] = False, 0.0, UNREACHED, -1
        if excess[node] < -tolerance:
            queued[node], price[node], distance[node], queue[count] = True, 1.0, 0, node
            count += 1
    while count:
        near = queue[read]
        queued[near], read, count = False, read + 1 if read + 1 < nodes else 0, count - 1
        for at in range(ties.first[near], ties.first[near + 1]):
            edge = ties.entering[at]
            far, undoes, length = ties.origin[edge], sent[edge ^ 1] > 0, ties.length[edge >> 1]
            through = distance[near] - length if undoes else distance[near] + length
            if through < distance[far] and (undoes or sent[edge] < capacity[edge]):
                share = ties.efficiency[edge >> 1]
                distance[far], toward[far] = through, edge
                price[far] = price[near] / share if undoes else price[near] * share
                if not queued[far]:
                    queued[far], queue[read + count if read + count < nodes else read + count - nodes] = True, far
                    count += 1


@kernel_step
def _augment(ties: Ties, flow: LossyFlow, excess: Floats, capacity: Floats, source: int) -> bool:
    """Send what the source's path still takes, and tell whether that is anything."""
    sent, toward, distance = flow.sent, flow.toward, flow.distance
    amount, gain, here = excess[source], 1.0, source
    while toward[here] >= 0 and amount > 0:
        edge = toward[here]
        share, after = ties.efficiency[edge >> 1], ties.origin[edge ^ 1]
        if sent[edge ^ 1] > 0:
            room, onward = sent[edge ^ 1] * share, gain / share
        else:
            # An earlier source may have undone all the flow that this path was to undo.
            room, onward = 0.0 if distance[here] < distance[after] else capacity[edge] - sent[edge], gain * share
        amount, gain, here = min(amount, room / gain), onward, after
    amount = min(amount, -excess[here] / gain)
    if not amount > 0:
        return False
    excess[source], here = 0.0 if amount > NEARLY * excess[source] else excess[source] - amount, source
    while toward[here] >= 0:
        edge = toward[here]
        share, here = ties.efficiency[edge >> 1], ties.origin[edge ^ 1]
        if sent[edge ^ 1] > 0:
            amount /= share
            sent[edge ^ 1] = 0.0 if amount > NEARLY * sent[edge ^ 1] else sent[edge ^ 1] - amount
        else:
            sent[edge] = capacity[edge] if sent[edge] + amount > NEARLY * capacity[edge] else sent[edge] + amount
            amount *= share
    excess[here] = 0.0 if amount > -NEARLY * excess[here] else excess[here] + amount
    return True


def answer_with_losses(
    question: int, ties: Ties, tolerance: float, draws: Draws, rays: Floats
) -> tuple[Floats, Floats]:
    """Return each sample's shortfall or violation, and its prices unless only a verdict is asked for."""
    count, nodes = draws.demand.shape
    values, prices = np.zeros(count), np.zeros((0 if question == VERDICT else count, nodes))
    scratch = new_flow(ties), np.empty(nodes), np.empty(len(ties.capacity))
    _answer(question == VIOLATION, ties, *scratch, tolerance, draws, rays, values, prices)
    return values, prices


@inner_kernel
def _answer(
    raising: bool,
    ties: Ties,
    flow: LossyFlow,
    excess: Floats,
    capacity: Floats,
    tolerance: float,
    draws: Draws,
    rays: Floats,
    values: Floats,
    prices: Floats,
) -> None:
    """Route each sample. If `raising`, add its ray by Newton's method: the shortfall is convex in the multiple."""
    for sample in range(len(values)):
        for node in range(len(excess)):
            excess[node] = draws.supply[sample if len(draws.supply) > 1 else 0, node] - draws.demand[sample, node]
        for edge in range(len(capacity)):
            capacity[edge], flow.sent[edge] = ties.capacity[edge], 0.0
        for at in range(len(draws.failing)):
            if draws.down[sample, at]:
                capacity[2 * draws.failing[at]] = capacity[2 * draws.failing[at] + 1] = 0.0
        ray = sample if len(rays) > 1 else 0
        while True:
            deliver(ties, flow, excess, capacity, tolerance)
            lack = weight = 0.0
            for node in range(len(excess)):
                lack -= excess[node] if excess[node] < -tolerance else 0.0
                weight += flow.price[node] * rays[ray, node] if raising else 0.0
            if lack == 0:
                break
            for node in range(len(excess) if len(prices) else 0):
                prices[sample, node] = flow.price[node]
            before, step = values[sample], lack / weight if raising else lack
            values[sample] += step
            if not raising or not before < values[sample] < np.inf:
                break
            for node in range(len(excess)):
                excess[node] += step * rays[ray, node]
