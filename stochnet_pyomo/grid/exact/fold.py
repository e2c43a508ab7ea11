"""Exact reliability of a small network with independent tables, without listing its outcomes.

A state holds the slack of every set of the nodes still open. Fixing one node's demand folds the sets with
and without it by a minimum. Equal states merge, and a state is dropped once all its outcomes agree.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.probability.arrays import Floats, inner_kernel, kernel
from stochnet_pyomo.probability.marginals import Table, constant

MOST_WORK = 300_000_000
MOST_CELLS = 6_000_000  # Slacks held at one level.


class Folded(NamedTuple):
    failure: float
    shortfall: float  # Only if it was asked for.
    work: int


def subset_sums(values: Floats) -> Floats:
    """Return the sum over every subset of the last axis. Bit i of the position stands for value i."""
    sums = np.zeros((*values.shape[:-1], 1))
    for at in range(values.shape[-1]):
        sums = np.concatenate([sums, sums + values[..., at : at + 1]], axis=-1)
    return sums


def upper_tails(table: Table) -> Floats:
    """Return the table's mass and its moment from each value up, as two rows that end with a 0."""
    terms = np.pad(np.array([table.probabilities, table.probabilities * table.values]), ((0, 0), (0, 1)))
    return np.ascontiguousarray(np.cumsum(terms[:, ::-1], axis=1)[:, ::-1])


class Fold:
    """Independent `tables` by node, on top of weighted rows of certain net `demand`."""

    def __init__(self, demand: Floats, weights: Floats, tables: Mapping[int, Table], tolerance: float) -> None:
        size, self.weights, self.tolerance = demand.shape[1], weights, tolerance
        # Certain nodes fold at once. The longest table becomes bit 0, and goes last, by a look-up.
        random = sorted(tables, key=lambda node: len(tables[node]))
        certain = [node for node in range(size) if node not in tables]
        sets = np.arange(1 << size).reshape([2] * size).transpose([size - 1 - node for node in certain + random])
        self.order = np.tile(sets.reshape(1 << len(certain), -1), 1 << max(0, 2 - len(random)))
        self.demand = subset_sums(demand)[:, self.order]
        self.tables = [tables[node] for node in reversed(random)] + [constant(0.0)] * (2 - len(random))
        self.lowest, self.highest = (subset_sums(np.array([t.values[end] for t in self.tables])) for end in (0, -1))
        self.beyond = upper_tails(self.tables[0])

    def __call__(self, supplied: Floats, *, shortfall: bool = False) -> Folded | None:
        """Fold with `supplied`, the capacity into each subset, in one row or a row each; None if too much work."""
        slacks, weights = (supplied[:, self.order] - self.demand).min(axis=1), self.weights
        slacks, failure, work = np.ascontiguousarray(slacks), 0.0, self.demand.size
        for still_open in range(len(self.tables) - 1, 1, -1):
            table, half = self.tables[still_open], 1 << still_open
            work += slacks.size * len(table) // 2
            if work > MOST_WORK:
                return None
            room = min(len(slacks) * len(table), MOST_CELLS // half)
            lowest, highest = self.lowest[:half], self.highest[:half]
            states, masses = np.empty((room + 1, half)), np.zeros(room + 1)
            made = (states, states.view(np.uint64), masses, np.zeros(1 << (2 * room + 15).bit_length(), np.int32))
            count, failed = _fix_one(
                slacks, weights, table.values, table.probabilities, lowest, highest, self.tolerance, shortfall, *made
            )
            if count < 0:
                return None
            slacks, weights = states[:count], masses[:count]
            failure += failed
        work += len(slacks) * (len(self.tables[0]) // 8 + len(self.tables[1]))
        if work > MOST_WORK:
            return None
        second, last = self.tables[1], self.tables[0].values
        failed, unmet = _last_two(
            slacks, weights, second.values, second.probabilities, last, self.beyond, self.tolerance
        )
        return Folded(failure + failed, unmet, work)


@partial(kernel, _nrt=False, fastmath={"nnan", "nsz"})
def _fix_one(
    slacks: Floats,
    weights: Floats,
    values: Floats,
    chances: Floats,
    lowest: Floats,
    highest: Floats,
    tolerance: float,
    keep_failed: bool,
    states: Floats,
    bits: NDArray[np.uint64],
    masses: Floats,
    table: NDArray[np.int32],
) -> tuple[int, float]:
    """Write the next level's states. Return their number, or -1 without room, and the weight that has failed.

    `bits` is a view of `states`, and `table` a hash table of their positions.
    """
    half, slots, count, failed = len(lowest), len(table), 0, 0.0
    for state in range(len(slacks)):
        for choice in range(len(values)):
            worst = best = np.inf
            for subset in range(half):
                slack = min(min(slacks[state, subset], slacks[state, subset + half] - values[choice]), highest[subset])
                states[count, subset] = slack
                worst, best = min(worst, slack - highest[subset]), min(best, slack - lowest[subset])
            mass = weights[state] * chances[choice]
            if worst >= -tolerance:
                continue
            if best < -tolerance and not keep_failed:
                failed += mass
                continue
            code = np.uint64(0)
            for subset in range(half):
                cell = bits[count, subset] >> np.uint64(8)
                code += (cell ^ (cell >> np.uint64(29))) * (np.uint64(2 * subset + 1) * np.uint64(0x9E3779B97F4A7C15))
            slot = np.int64((code ^ (code >> np.uint64(31))) * np.uint64(0x9E3779B1F) >> np.uint64(32)) & (slots - 1)
            alike = 0
            while table[slot] and alike < half:
                if abs(states[table[slot] - 1, alike] - states[count, alike]) <= 1e-3 * tolerance:
                    alike += 1
                else:
                    slot, alike = (slot + 1) & (slots - 1), 0
            if not table[slot]:
                if count == len(masses) - 1:
                    return -1, 0.0
                count += 1
                table[slot] = count
            masses[table[slot] - 1] += mass
    return count, failed


@inner_kernel
def _last_two(
    slacks: Floats,
    weights: Floats,
    values: Floats,
    chances: Floats,
    last: Floats,
    tails: Floats,
    tolerance: float,
) -> tuple[float, float]:
    """Convolve the last two nodes. `tails` holds the last one's mass and moment from each value up."""
    beyond, beyond_total = tails[0], tails[1]
    failure = shortfall = 0.0
    for state in range(len(slacks)):
        at, failed, unmet = len(last), 0.0, 0.0
        for choice in range(len(values)):
            lack = -min(slacks[state, 0], slacks[state, 2] - values[choice])
            lack = lack if lack > tolerance else 0.0
            limit = min(slacks[state, 1], slacks[state, 3] - values[choice]) + lack
            while at > 0 and last[at - 1] > limit + tolerance:
                at -= 1
            while at < len(last) and last[at] <= limit + tolerance:
                at += 1
            failed += chances[choice] * (1.0 if lack > 0 else beyond[at])
            unmet += chances[choice] * (lack + beyond_total[at] - limit * beyond[at])
        failure, shortfall = failure + weights[state] * failed, shortfall + weights[state] * unmet
    return failure, shortfall
