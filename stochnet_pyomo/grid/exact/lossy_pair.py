"""Exact reliability of two nodes with lossy ties, by convolution.

Given the first node's net demand, the shortfall is piecewise linear in the second's, with a knot for each tie.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stochnet_pyomo.grid.exact.fold import MOST_WORK, Folded, upper_tails
from stochnet_pyomo.grid.exact.outcomes import Outcomes
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.probability.arrays import Floats, Ints, inner_kernel, kernel_step
from stochnet_pyomo.probability.marginals import Table, constant


def convolve_pair(built: Built, listed: Outcomes, tables: Mapping[int, Table]) -> Folded | None:
    """Convolve a table for each node on top of the `listed` outcomes; None if that is too much work."""
    network, draws = built.snapshot.network, listed.draws
    first, second = sorted((0, 1), key=lambda node: len(tables.get(node, ())))
    one, other = (tables.get(node, constant(0.0)) for node in (first, second))
    work = len(listed.weights) * (len(other) // 8 + len(one)) * max(len(network.arcs), 1)
    if work > MOST_WORK:
        return None
    arcs = np.tile(built.arcs, (len(listed.weights), 1))
    arcs[:, draws.failing] *= ~draws.down
    best = np.argsort(-network.efficiency, kind="stable")
    into = network.entering(np.eye(2, dtype=bool))
    inward, outward = (np.ascontiguousarray((arcs * into[node])[:, best]) for node in (first, second))
    outcomes = np.ascontiguousarray(draws.demand[:, [first, second]]), listed.weights
    distributions = one.values, one.probabilities, other.values, upper_tails(other)
    places, tolerance = np.zeros(len(best) + 1, np.int64), built.snapshot.tolerance
    return Folded(
        *_convolve(*outcomes, inward, outward, network.efficiency[best], *distributions, places, tolerance), work
    )


@kernel_step
def _above(values: Floats, at: int, level: float) -> int:
    """Return the position of the first value above `level`, searching from `at`."""
    while at > 0 and values[at - 1] > level:
        at -= 1
    while at < len(values) and values[at] <= level:
        at += 1
    return at


@inner_kernel
def _convolve(
    demand: Floats,
    weights: Floats,
    inward: Floats,
    outward: Floats,
    efficiency: Floats,
    values: Floats,
    chances: Floats,
    last: Floats,
    tails: Floats,
    places: Ints,
    tolerance: float,
) -> tuple[float, float]:
    """Return the failure probability and the mean shortfall. The ties come in order of falling efficiency."""
    failure = shortfall = 0.0
    for row in range(len(weights)):
        failed = unmet = 0.0
        for choice in range(len(values)):
            # `knot` is the most that the second node's table may add before the next tie is of no more use.
            need, knot, slope, lost = demand[row, 0] + values[choice], -demand[row, 1], 1.0, 0.0
            for tie in range(len(efficiency)):
                share = efficiency[tie]
                if need < 0:
                    sent = min(-need, outward[row, tie])
                    need, knot = need + sent, knot + share * sent
                elif need > 0:
                    at = places[tie] = _above(last, places[tie], knot)
                    lost += (slope - share) * (tails[1, at] - knot * tails[0, at])
                    received = min(need, share * inward[row, tie])
                    need, knot, slope = need - received, knot - received / share, share
            at = places[-1] = _above(last, places[-1], knot + tolerance)
            lost += slope * (tails[1, at] - knot * tails[0, at])
            failed += chances[choice] * (1.0 if need > tolerance else tails[0, at])
            unmet += chances[choice] * (lost + (need if need > tolerance else 0.0))
        failure, shortfall = failure + weights[row] * failed, shortfall + weights[row] * unmet
    return failure, shortfall
