"""The kernel that finds the violation of each sample of a batch.

Whenever the simplex method shows that the limits cannot be kept, they give way just enough for that certificate
(Dinkelbach's method), and the search goes on along it. Every point and certificate is checked against the design's
own tableau, so an error that pivots have piled up leaves a sample undecided, not wrong.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.lp.recourse.limits import CLOSING, Limits
from stochnet_pyomo.lp.recourse.simplex import KINK, UNDECIDED, WITHIN, Basis, add_multiple, keep_to, restore, step
from stochnet_pyomo.lp.recourse.start import Start
from stochnet_pyomo.lp.recourse.tableau import LEAST_PIVOT
from stochnet_pyomo.probability.arrays import Floats, Ints, inner_kernel

TOLERANCE = 1e-9  # In units of the item,
ROUNDING = 1e-11  # and as a share of the largest value.
LOOSEST = 1e-6
MOST_ROUNDS = 200


class Batch(NamedTuple):
    """Samples in the user's units. `lower_give` and `upper_give` have no rows unless they vary."""

    items: Ints
    lows: Floats
    highs: Floats
    lower_give: Floats
    upper_give: Floats
    entry_rows: Ints
    entry_columns: Ints
    entries: Floats
    per_unit: Floats  # By item.


class Sample(NamedTuple):
    """One sample in the items' own units, by item, which begins as the usual limits and give."""

    lower: Floats
    upper: Floats
    lower_give: Floats
    upper_give: Floats
    low: Floats  # The limits at the present violation.
    high: Floats
    point: Floats
    duals: Floats
    first_setting: Floats  # The start, in the order of the design's tableau.
    first_value: Floats


class Results(NamedTuple):
    """A batch's output. `duals` has a row for each sample above the floor, `points` for each sample; or no rows."""

    violations: Floats  # Minus infinity at or below the floor, and NaN if undecided.
    duals: Floats
    points: Floats


def new_sample(usual: Limits, give: Limits, width: int, height: int) -> Sample:
    own = [side.copy() for side in (*usual, *give)]
    return Sample._make([*own, *(np.zeros(len(usual.lower)) for _ in range(4)), np.empty(width), np.empty(height)])


@inner_kernel
def run_batch(
    start: Start, usual: Limits, batch: Batch, floor: float, exact: bool, sample: Sample, basis: Basis, out: Results
) -> int:
    """Fill `out`, and return the number of pivots. Unless `exact`, a violation is only known to exceed the floor."""
    found = pivots = 0
    for number in range(len(out.violations)):
        _load(start, batch, number, sample)
        violation = _violation(start, usual, batch.items, floor, exact, sample, basis)
        out.violations[number], pivots = violation, pivots + basis.counts[1]
        if len(out.points):
            for item in range(len(sample.point)):
                out.points[number, item] = sample.point[item] / batch.per_unit[item]
        if len(out.duals) and violation != -np.inf:
            for item in range(len(sample.duals)):
                out.duals[found, item] = sample.duals[item] * batch.per_unit[item]
            found += 1
    return pivots


@step
def _load(start: Start, batch: Batch, number: int, sample: Sample) -> None:
    for at in range(len(batch.items)):
        item = batch.items[at]
        factor = batch.per_unit[item]
        sample.lower[item], sample.upper[item] = batch.lows[number, at] * factor, batch.highs[number, at] * factor
        if len(batch.lower_give):
            sample.lower_give[item] = batch.lower_give[number, at] * factor
            sample.upper_give[item] = batch.upper_give[number, at] * factor
    for at in range(len(batch.entry_rows)):
        row, column = batch.entry_rows[at], batch.entry_columns[at]
        factor = batch.per_unit[start.tableau.basic[row]] / batch.per_unit[column]
        start.tableau.effects[column, row] = batch.entries[number, at] * factor


@step
def _violation(
    start: Start, usual: Limits, items: Ints, floor: float, exact: bool, sample: Sample, basis: Basis
) -> float:
    violation = floor
    basis.counts[0] = basis.counts[1] = 0
    if _give_way(sample, floor):
        violation = _uncrossed(sample, floor)
        if violation == np.inf:
            return violation
        _give_way(sample, violation)
    tolerance = _begin(start, usual, items, sample, basis)
    for certificates in range(MOST_ROUNDS):
        for at in range(len(basis.nonbasic)):
            item = basis.nonbasic[at]
            basis.least[at], basis.most[at] = sample.low[item], sample.high[item]
            # Moving an item is cheap if it has much room, or if this sample has freed it from an equality.
            fixed = usual.lower[item] == usual.upper[item]
            room = basis.most[at] - basis.least[at] + 1e-6 if fixed else start.room[item]
            basis.price[at], basis.kink[at] = 0.0, KINK / room
        for at in range(len(basis.basic)):
            basis.lower[at], basis.upper[at] = sample.low[basis.basic[at]], sample.high[basis.basic[at]]
        if certificates:
            keep_to(start.tableau.effects, basis, sample.duals)
        stuck = restore(start.tableau.effects, basis, tolerance)
        if stuck == WITHIN and _confirmed(start, sample, basis, 4 * tolerance):
            return violation if violation > floor else -np.inf
        if stuck in (WITHIN, UNDECIDED):
            break
        certified = _certified(start, sample, basis, stuck, tolerance)
        if np.isnan(certified):
            break
        if certified <= violation:
            # Only effects too small to pivot on would mend it, so it is as good as mended.
            tolerance *= 8
            if tolerance > LOOSEST or certified == -np.inf:
                break
        elif certified == np.inf or not exact:
            return certified
        else:
            violation = certified
            _give_way(sample, violation)
    return np.nan


@step
def _pace(sample: Sample, item: int) -> float:
    """Return the share of its give at which an item's limits tighten."""
    span, give = sample.upper[item] - sample.lower[item], CLOSING * (sample.lower_give[item] + sample.upper_give[item])
    return 1.0 if span >= give else max(span, 0.0) / max(give, 1e-300)


@step
def _give_way(sample: Sample, violation: float) -> bool:
    """Set the limits for this violation, and tell whether any have crossed."""
    crossed = False
    for item in range(len(sample.low)):
        moved = violation * _pace(sample, item) if violation < 0 else violation
        sample.low[item] = sample.lower[item] - moved * sample.lower_give[item]
        sample.high[item] = sample.upper[item] + moved * sample.upper_give[item]
        crossed |= sample.low[item] - sample.high[item] > TOLERANCE
    return crossed


@step
def _uncrossed(sample: Sample, violation: float) -> float:
    """Return the least violation at which each item has some value within its own limits."""
    for item in range(len(sample.low)):
        sample.duals[item] = 0.0
        if sample.low[item] - sample.high[item] > TOLERANCE:
            overlap, give = sample.lower[item] - sample.upper[item], sample.lower_give[item] + sample.upper_give[item]
            violation = max(violation, overlap / (give * _pace(sample, item) if overlap < 0 else give))
    return violation


@step
def _begin(start: Start, usual: Limits, items: Ints, sample: Sample, basis: Basis) -> float:
    """Put the sample at the design's start, and return its tolerance."""
    effects, nonbasic, basic = start.tableau
    setting, value, largest = sample.first_setting, sample.first_value, 0.0
    for at in range(len(nonbasic)):
        setting[at] = start.point[nonbasic[at]]
    for item in items:
        share = start.lower_share[item]
        shift = share * (sample.lower[item] - usual.lower[item]) if share > 0 else 0.0
        shift += (1 - share) * (sample.upper[item] - usual.upper[item]) if share < 1 else 0.0
        if abs(shift) < 1e4:
            add_multiple(setting[: start.follows.shape[1]], shift, start.follows[item])
    for at in range(len(basic)):
        value[at] = 0.0
    for at in range(len(nonbasic)):
        item = nonbasic[at]
        setting[at] = min(max(setting[at], sample.low[item]), sample.high[item])
        add_multiple(value, setting[at], effects[at])
        basis.nonbasic[at], basis.setting[at], largest = item, setting[at], max(largest, abs(setting[at]))
    for at in range(len(basic)):
        basis.basic[at], basis.value[at], basis.urgency[at] = basic[at], value[at], 1.0
    return TOLERANCE + ROUNDING * largest


@step
def _confirmed(start: Start, sample: Sample, basis: Basis, tolerance: float) -> bool:
    """Tell whether the point keeps every limit when it is computed again from the design's tableau."""
    effects, nonbasic, basic = start.tableau
    point, value, kept = sample.point, sample.first_value, True
    for at in range(len(nonbasic)):
        point[basis.nonbasic[at]] = basis.setting[at]
    for at in range(len(basic)):
        point[basis.basic[at]] = basis.value[at]
    if basis.counts[1] == 0:
        return True
    for at in range(len(nonbasic)):
        add_multiple(value, point[nonbasic[at]] - sample.first_setting[at], effects[at])
    for at in range(len(basic)):
        point[basic[at]] = value[at]
    for item in range(len(point)):
        kept &= (point[item] >= sample.low[item] - tolerance) & (point[item] <= sample.high[item] + tolerance)
    return kept


@step
def _certified(start: Start, sample: Sample, basis: Basis, stuck: int, tolerance: float) -> float:
    """Return the violation that the row of `stuck` proves, and set its duals. Return NaN if it is no certificate."""
    effects, nonbasic, basic = start.tableau
    duals, sums = sample.duals, basis.ratios
    for item in range(len(duals)):
        duals[item] = 0.0
    for at in range(len(nonbasic)):
        duals[basis.nonbasic[at]], sums[at] = -basis.row[at], 0.0
    duals[basis.basic[stuck]] = 1.0 if basis.value[stuck] < basis.lower[stuck] else -1.0
    largest = 1.0
    for row in range(len(basic)):
        dual = duals[basic[row]]
        if dual != 0:
            largest = max(largest, abs(dual))
            for at in range(len(nonbasic)):
                sums[at] -= dual * effects[at, row]
    for at in range(len(nonbasic)):
        duals[nonbasic[at]] = sums[at]
    gap = loosening = tightening = 0.0
    for item in range(len(duals)):
        dual = duals[item]
        limit = sample.lower[item] if dual > 0 else sample.upper[item]
        if abs(dual) <= largest * (LEAST_PIVOT if np.isinf(limit) else ROUNDING):
            duals[item] = 0.0
            continue
        give = abs(dual) * (sample.lower_give[item] if dual > 0 else sample.upper_give[item])
        gap, loosening, tightening = gap + dual * limit, loosening + give, tightening + give * _pace(sample, item)
    if np.isinf(gap):
        return np.nan
    if loosening == 0:
        return np.inf if gap > tolerance else -np.inf
    rate = tightening if gap < 0 < tightening else loosening
    for item in range(len(duals)):
        duals[item] /= rate
    return 0.0 if abs(gap) <= tolerance else gap / rate
