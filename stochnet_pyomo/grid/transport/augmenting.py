"""The path kernel: augmenting paths for each sample of a block, on a network of any shape."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.residual import VISITS, Paths, Work, cut_arc, serve, sweep
from stochnet_pyomo.probability.arrays import Flags, Floats, inner_kernel, kernel_step

VERDICT, SHORTFALL, VIOLATION = 0, 1, 2  # What a kernel is asked of each sample.


@inner_kernel
def answer(question: int, paths: Paths, work: Work, draws: Draws, rays: Floats, values: Floats, sets: Flags) -> None:
    excess, least = work.excess, -paths.tolerance
    for sample in range(len(values)):
        spare = begin(paths, work, draws, sample)
        if question == VIOLATION:
            values[sample] = raise_until_served(paths, work, spare, rays[sample if len(rays) > 1 else 0], sets[sample])
        elif question == VERDICT and spare < least * len(excess):
            values[sample] = 1.0
        else:
            for node in range(len(excess)):
                if not excess[node] < least:
                    continue
                size = 0 if question == SHORTFALL and sets[sample, node] else serve(paths, work, node)
                if question == SHORTFALL:
                    for at in range(size):
                        sets[sample, work.queue[at]] = True
                    values[sample] -= excess[node] if sets[sample, node] else 0.0
                elif size:
                    values[sample] = 1.0
                    break


@kernel_step
def begin(paths: Paths, work: Work, draws: Draws, sample: int) -> float:
    """Load one sample on top of the starting flow, and settle what the forest can.

    Return what the network as a whole has to spare.
    """
    demand, supply = draws.demand[sample], draws.supply[sample if len(draws.supply) > 1 else 0]
    excess, residual, start = work.excess, work.residual, paths.residual
    spare, work.seen[VISITS] = 0.0, 0
    for node in range(len(excess)):
        excess[node] = paths.inflow[node] + (supply[node] - demand[node])
        spare += excess[node]
    for at in range(len(residual)):
        residual[at] = start[at]
    for at in range(len(draws.failing)):
        if draws.down[sample, at]:
            cut_arc(paths, work, draws.failing[at])
    sweep(paths.forest, excess, residual)
    return spare


@kernel_step
def raise_until_served(paths: Paths, work: Work, spare: float, ray: Floats, binding: Flags) -> float:
    """Return the least multiple of `ray` whose supply makes the loaded sample feasible, by Dinkelbach's method."""
    excess, raised, node = work.excess, 0.0, np.intp(0)  # With a plain 0, `serve` would be compiled twice.
    whole = spare < -paths.tolerance * len(excess)
    while node < len(excess):
        size = len(excess) if whole else serve(paths, work, node) if excess[node] < -paths.tolerance else 0
        if size == 0:
            node += 1
            continue
        lack = weight = 0.0
        for other in range(len(excess)):
            binding[other] = False
        for at in range(size):
            member = at if whole else np.int64(work.queue[at])
            lack, weight, binding[member] = lack - excess[member], weight + ray[member], True
        if weight <= 0:
            return np.inf
        raised, node, whole = raised + lack / weight, np.intp(0), False
        for other in range(len(excess)):
            excess[other] += lack / weight * ray[other]
        sweep(paths.forest, excess, work.residual)
    return raised
