"""A dual simplex method that brings one sample within its limits, or shows that nothing can.

It first looks for the point nearest the start, so that every basis is dual feasible whatever the limits are. The
design's tableau is shared and never written to: a sample's few pivots are kept beside it as products of two vectors.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.lp.recourse.tableau import LEAST_PIVOT
from stochnet_pyomo.probability.arrays import Floats, Ints, kernel

WITHIN, UNDECIDED = -1, -2  # What `restore` returns if not a row.
KEPT_PIVOTS = 40  # After these, they are folded into a private copy of the tableau.
KINK = 1e-11  # The price of leaving the start, which only breaks ties once a certificate sets prices.

# Only kernels call these, and a way in from Python would double the time that they take to compile.
step = partial(kernel, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Basis(NamedTuple):
    """A sample's own basis. Each array is in the order of `nonbasic` or of `basic`."""

    nonbasic: Ints
    basic: Ints
    setting: Floats  # The values of the nonbasic items, and their limits.
    least: Floats
    most: Floats
    value: Floats  # The same for the basic items, and the weight of each one's violation.
    lower: Floats
    upper: Floats
    urgency: Floats
    price: Floats  # Raising a nonbasic item costs kink + price, and lowering it kink - price.
    kink: Floats
    row: Floats  # The last row worked out, signed so that a positive entry mends its violation.
    ratios: Floats
    shifts: Floats
    offers: Ints
    lefts: Floats  # The tableau is the shared or folded one, plus each of `rights` times the same of `lefts`.
    rights: Floats
    folded: Floats
    counts: Ints  # The pivots kept, and those made in all.


def new_basis(width: int, height: int) -> Basis:
    wide, high = (lambda: np.empty(width)), (lambda: np.empty(height))
    items = np.empty(width, np.int64), np.empty(height, np.int64)
    values = wide(), wide(), wide(), high(), high(), high(), high(), wide(), wide()
    scratch = wide(), wide(), wide(), np.empty(width, np.int64)
    pivots = np.empty((KEPT_PIVOTS, height)), np.empty((KEPT_PIVOTS, width)), np.empty((width, height))
    return Basis._make([*items, *values, *scratch, *pivots, np.zeros(2, np.int64)])


@step
def add_multiple(total: Floats, factor: float, part: Floats) -> None:
    if factor != 0:
        for at in range(len(total)):
            total[at] += factor * part[at]


@step
def restore(shared: Floats, basis: Basis, tolerance: float) -> int:
    """Pivot to feasibility. Return WITHIN, UNDECIDED, or the row of a basic item that cannot reach its limits."""
    while basis.counts[1] < 200 + 10 * (len(basis.basic) + len(basis.nonbasic)):
        leaving, worst = WITHIN, 0.0
        for at in range(len(basis.basic)):
            excess = max(basis.lower[at] - basis.value[at], basis.value[at] - basis.upper[at]) - tolerance
            if excess * basis.urgency[at] > worst:
                leaving, worst = at, excess * basis.urgency[at]
        if leaving == WITHIN:
            return WITHIN
        effects = shared if basis.counts[1] < KEPT_PIVOTS else basis.folded
        if not _mend(effects, basis, leaving, tolerance):
            return leaving
        basis.urgency[leaving] = 1.0
    return UNDECIDED


@step
def _mend(effects: Floats, basis: Basis, leaving: int, tolerance: float) -> bool:
    """Make a long-step pivot, if any helps: the cheapest items go to their limits until one suffices and enters."""
    row, ratios, shifts, offers, kept = basis.row, basis.ratios, basis.shifts, basis.offers, basis.counts[0]
    sign = 1.0 if basis.value[leaving] < basis.lower[leaving] else -1.0
    target = basis.lower[leaving] if sign > 0 else basis.upper[leaving]
    for at in range(len(row)):
        row[at] = sign * effects[at, leaving]
    for pivot in range(kept):
        add_multiple(row, sign * basis.lefts[pivot, leaving], basis.rights[pivot])
    lack, count, reach = sign * (target - basis.value[leaving]), 0, 0.0
    for at in range(len(row)):
        shift = (basis.most[at] if row[at] > 0 else basis.least[at]) - basis.setting[at]
        if shift != 0 and abs(row[at]) > LEAST_PIVOT:
            cost = basis.kink[at] + (basis.price[at] if row[at] > 0 else -basis.price[at])
            offers[count], shifts[count], ratios[count] = at, shift, (max(cost, 0.0) + 1e-5 * KINK) / abs(row[at])
            count, reach = count + 1, reach + shift * row[at]
    if count == 0 or reach < lack - tolerance:
        return False
    used = 0
    while True:
        best = used
        for at in range(used + 1, count):
            if ratios[at] < ratios[best]:
                best = at
        offers[used], offers[best] = offers[best], offers[used]
        shifts[used], shifts[best] = shifts[best], shifts[used]
        ratios[used], ratios[best] = ratios[best], ratios[used]
        if shifts[used] * row[offers[used]] >= lack - tolerance or used == count - 1:
            break
        lack -= shifts[used] * row[offers[used]]
        used += 1
    entering, dual_step = offers[used], ratios[used]
    shifts[used] = lack / row[entering]
    add_multiple(basis.price, -dual_step, row)
    for item in offers[:used]:
        basis.setting[item] = basis.most[item] if row[item] > 0 else basis.least[item]
        basis.price[item] += basis.kink[item] if row[item] > 0 else -basis.kink[item]
        basis.kink[item] = 0.0
    _follow(effects, basis, used + 1)
    basis.value[leaving], basis.setting[entering] = basis.setting[entering] + shifts[used], target
    basis.price[entering], basis.kink[entering] = sign * dual_step, 0.0
    _exchange(effects, basis, leaving, entering, sign)
    return True


@step
def keep_to(shared: Floats, basis: Basis, duals: Floats) -> None:
    """Make a certificate the objective: its items go to the limits that it names, at the prices that it gives."""
    count, weight = 0, 0.0
    for dual in duals:
        weight = max(weight, abs(dual))
    for at in range(len(basis.nonbasic)):
        basis.price[at] = duals[basis.nonbasic[at]] / weight
        if basis.price[at] != 0:
            limit = basis.least[at] if basis.price[at] > 0 else basis.most[at]
            basis.offers[count], basis.shifts[count], basis.setting[at] = at, limit - basis.setting[at], limit
            count += 1
    _follow(shared if basis.counts[1] < KEPT_PIVOTS else basis.folded, basis, count)


@step
def _follow(effects: Floats, basis: Basis, count: int) -> None:
    """Update the basic items for the first `count` shifts of nonbasic items."""
    for at in range(count):
        add_multiple(basis.value, basis.shifts[at], effects[basis.offers[at]])
    for pivot in range(basis.counts[0]):
        moved = 0.0
        for at in range(count):
            moved += basis.rights[pivot, basis.offers[at]] * basis.shifts[at]
        add_multiple(basis.value, moved, basis.lefts[pivot])


@step
def _exchange(effects: Floats, basis: Basis, leaving: int, entering: int, sign: float) -> None:
    """Pivot on p, of column c and row r: the tableau loses (c + e)(r - e) / p, where e marks the pivot."""
    kept, pivot = basis.counts[0], sign * basis.row[entering]
    left, right, column = basis.lefts[kept], basis.rights[kept], effects[entering]
    for at in range(len(left)):
        left[at] = column[at]
    for earlier in range(kept):
        add_multiple(left, basis.rights[earlier, entering], basis.lefts[earlier])
    left[leaving] += 1.0
    factor = -sign / pivot
    for at in range(len(right)):
        right[at] = factor * basis.row[at]
    right[entering] = 1 / pivot - 1.0
    basis.basic[leaving], basis.nonbasic[entering] = basis.nonbasic[entering], basis.basic[leaving]
    basis.lower[leaving], basis.least[entering] = basis.least[entering], basis.lower[leaving]
    basis.upper[leaving], basis.most[entering] = basis.most[entering], basis.upper[leaving]
    basis.counts[0], basis.counts[1] = (kept + 1) % KEPT_PIVOTS, basis.counts[1] + 1
    if basis.counts[0] == 0:
        for item in range(len(right)):
            line, old = basis.folded[item], effects[item]
            for at in range(len(line)):
                line[at] = old[at]
            for earlier in range(KEPT_PIVOTS):
                add_multiple(line, basis.rights[earlier, item], basis.lefts[earlier])
