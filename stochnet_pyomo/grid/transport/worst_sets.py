"""The bucket kernel: the most violated Gale-Hoffman inequality of each sample, found without any flow."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.grid.transport.buckets import (
    CHILDREN,
    ENTRIES,
    FIRST_ENTRY,
    FIRST_TERM,
    NODE,
    PARENT,
    PLACE,
    ROW,
    Buckets,
)
from stochnet_pyomo.grid.transport.lanes import LANES, add, load, repeat, store_least
from stochnet_pyomo.grid.transport.residual import Index
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel

CACHE_LINE = 8  # In floats.


def find_worst_sets(
    buckets: Buckets,
    capacities: Floats,
    tolerance: float,
    demand: Floats,
    supply: Floats,
    rays: Floats,
    values: Floats,
    sets: Flags,
) -> None:
    """Fill `values` and `sets` for the samples that fail.

    With `rays`, a value is the least multiple of its ray that serves the sample. Without, it is the shortfall,
    or just some positive number if no `sets` are wanted either.
    """
    entering, space = buckets.entering(capacities), np.zeros(buckets.rows * LANES + CACHE_LINE)
    rows = space[-space.ctypes.data // 8 % CACHE_LINE :][: buckets.rows * LANES].reshape(-1, LANES)
    rows[len(buckets.steps) - 1] = np.inf  # The last bucket's node is in no set.
    choices, chosen = np.empty(len(entering) // 2, np.uint16), np.zeros(len(buckets.steps), np.uint32)
    work = rows, choices, chosen, np.full(LANES, -1), np.zeros(LANES)
    _find(buckets.steps, buckets.terms, entering, tolerance, demand, supply, rays, *work, values, sets)


@inner_kernel
def _find(
    steps: Index,
    terms: Index,
    entering: Floats,
    tolerance: float,
    demand: Floats,
    supply: Floats,
    rays: Floats,
    rows: Floats,
    choices: NDArray[np.uint16],
    chosen: Index,
    samples: Ints,
    weights: Floats,
    values: Floats,
    sets: Flags,
) -> None:
    """Raise each SIMD lane's sample by Dinkelbach's method until no set is violated, then load the next sample.

    Each node gets `tolerance` for free. That forgives rounding, and makes the smallest of tied sets the worst.
    """
    nodes, taken = len(steps) - 1, 0
    while True:
        busy = False
        for lane in range(len(samples)):
            if samples[lane] < 0 and taken < len(values):
                own = taken if len(supply) > 1 else 0
                for node in range(nodes):
                    rows[node, lane] = supply[own, node] - demand[taken, node] + tolerance
                samples[lane], weights[lane] = taken, np.inf
                taken += 1
            busy |= samples[lane] >= 0
        if not busy:
            return
        for step in range(nodes + 1):
            slack, term, children = (
                load(rows, steps[step, NODE]),
                np.uint64(steps[step, FIRST_TERM]),
                steps[step, CHILDREN],
            )
            first, row = np.uint64(steps[step, FIRST_ENTRY]), np.uint64(steps[step, ROW])
            for entry in range(first, first + steps[step, ENTRIES]):
                outside = repeat(entering[entry + entry])
                inside = add(slack, repeat(entering[np.uint64(entry + entry + np.uint64(1))]))
                for at in range(term, term + children):
                    outside = add(outside, load(rows, terms[at]))
                    inside = add(inside, load(rows, terms[at] + 1))
                term += children
                choices[entry] = store_least(rows, row + entry - first, outside, inside)
        for lane in range(len(samples)):
            sample, lack = samples[lane], -rows[steps[nodes, ROW], lane]
            samples[lane] = -1
            if sample < 0 or not lack > 0:
                continue
            if not len(sets):
                values[sample] = lack
                continue
            # Retrace the choices from the top. `chosen` is twice a bucket's entry, plus 1 if its node is inside.
            members, weight, own = 0, 0.0, sample if len(rays) > 1 else 0
            for back in range(nodes):
                below = np.uint32(nodes - 1 - back)
                above, node = steps[below, PARENT], steps[below, NODE]
                term = steps[above, FIRST_TERM] + (chosen[above] >> np.uint32(1)) * steps[above, CHILDREN]
                entry = terms[term + steps[below, PLACE]] - steps[below, ROW] + (chosen[above] & np.uint32(1))
                within = choices[steps[below, FIRST_ENTRY] + entry] >> lane & 1
                chosen[below], sets[sample, node] = 2 * entry + within, within
                members += within
                weight += within * rays[own, node] if len(rays) else 0.0
            lack += members * tolerance
            if not len(rays):
                values[sample] = lack
            elif weight > 0:
                values[sample] += lack / weight
                # Each set weighs less than the last, unless rounding error is all that is left.
                samples[lane], weights[lane] = sample if weight < weights[lane] else -1, weight
                for node in range(nodes):
                    rows[node, lane] += lack / weight * rays[own, node]
            else:
                values[sample] = np.inf
