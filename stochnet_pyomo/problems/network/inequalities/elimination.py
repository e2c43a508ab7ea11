"""The four eliminations of section 2.1.3. Within the ranges, what remains allows the same (d, y) as (2.4)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.transport.connected import connected_sets
from stochnet_pyomo.probability.arrays import Flags
from stochnet_pyomo.problems.network.inequalities.ranges import Ranges, in_order, total
from stochnet_pyomo.problems.network.inequalities.redundancy import needed_by_lp

MOST_SETS = 50_000
MOST_PROGRAMS = 20_000


@dataclass(frozen=True)
class Elimination:
    total: int
    left: dict[str, int]  # After each stage that ran, in order.
    sets: Flags  # A row of node flags for each inequality that remains.

    @property
    def removed(self) -> dict[str, int]:
        before = [self.total, *self.left.values()]
        return {stage: earlier - count for (stage, count), earlier in zip(self.left.items(), before, strict=False)}


def eliminate(
    network: Network, ranges: Ranges, *, keep_single_nodes: bool = True, most: int = MOST_SETS, lp_rows: int = 150
) -> Elimination:
    """Drop the redundant inequalities, or raise LimitError past `most` connected sets.

    The LP stage is left out past MOST_PROGRAMS inequalities. Lifting (2.27) needs the inequalities of single nodes,
    even those that others imply.
    """
    sets = in_order(connected_sets(network, most))
    left = {"topology": len(sets)}
    by_lp = partial(needed_by_lp, most_rows=lp_rows)
    stages: dict[str, Callable[..., Flags]] = {"upper_bounds": needed_by_upper, "lower_bounds": needed_by_lower}
    for stage, needed in (stages | {"linear_programming": by_lp}).items():
        if needed is not by_lp or len(sets) <= MOST_PROGRAMS:
            sets = sets[needed(network, ranges, sets, keep_single_nodes & (sets.sum(axis=1) == 1))]
            left[stage] = len(sets)
    return Elimination(2 ** len(network.nodes) - 1, left, sets)


def needed_by_upper(network: Network, ranges: Ranges, sets: Flags, protected: Flags) -> Flags:
    """Flag the inequalities to keep. One is redundant if the least arc capacity into S covers the greatest d(S)."""
    return protected | (total(sets, ranges.demand_high) > total(network.entering(sets), ranges.arc_low))


def needed_by_lower(network: Network, ranges: Ranges, sets: Flags, protected: Flags) -> Flags:
    """Flag the inequalities to keep, by (2.7) as (2.8) and (2.9) give it. `sets` must be in order of size.

    S implies its subset T if the most y(into S), less the least d(S - T), is within the least y(into T).
    """
    entering, unbounded = network.entering(sets), np.isinf(ranges.demand_low)
    demand = total(sets & ~unbounded, ranges.demand_low)
    most_room, least_room = total(entering, ranges.arc_high) - demand, total(entering, ranges.arc_low) - demand
    open_ended, packed = (sets & unbounded).sum(axis=1), np.packbits(sets, axis=1)
    needed = np.ones(len(sets), dtype=bool)
    for at in np.flatnonzero(most_room <= least_room.max(initial=-np.inf))[::-1]:
        if needed[at]:
            roomy = np.flatnonzero(needed[:at] & (least_room[:at] >= most_room[at]))
            inside = ~(packed[roomy] & ~packed[at]).any(axis=1) & (open_ended[roomy] == open_ended[at])
            needed[roomy[inside & ~protected[roomy]]] = False
    return needed
