"""The constant load that brings a system to its standard."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from stochnet_pyomo.grid.credit.case import Case, Index
from stochnet_pyomo.grid.credit.comparison import difference, mean
from stochnet_pyomo.grid.credit.crossing import MOST_GROWTH, Crossing, highest
from stochnet_pyomo.grid.sequential.annual import usual_size
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.estimates import Estimate, exactly

FIRST_STEP = 0.02  # Of the peak load.
RESOLUTION = 1e-5  # Finer than that of a credit, which gains whatever load the shift leaves short of a jump.


class Shift(NamedTuple):
    """The most load that a system can add and still meet its standards. It is below 0 where load must go."""

    load: Estimate
    standard: Standard  # The one that binds.
    reached: Estimate  # That standard's index, after the shift.
    others: list[float]  # What other samples might have made it.


def shift_to(standards: Sequence[Standard], case: Case, index: Index, before: Shift | None = None) -> Shift:
    """Return the shift, which is shared among the nodes as their loads are. A smaller sample found `before`."""
    peak = case.system.peak
    start = Estimate(0.0, -peak, FIRST_STEP * peak) if before is None else before.load
    return min((_shift(standard, case, index, start) for standard in standards), key=lambda own: own.load.estimate)


def _shift(standard: Standard, case: Case, index: Index, start: Estimate) -> Shift:
    shares, peak, usual = case.load_shares(), case.system.peak, usual_size(case.system, standard.measure)

    @cache
    def reached(load: float) -> Estimate:
        return mean(index(standard.measure, case, load * shares), usual)

    def crossing(limit: float, least: float, most: float) -> Crossing:
        return Crossing(lambda load: difference(reached(load), exactly(limit), 0.0), least, most, RESOLUTION)

    search = crossing(standard.limit, -2 * peak, highest(start))
    search.extend(FIRST_STEP * peak, MOST_GROWTH * peak)
    found = search.solve(start, last=True)
    at_shift, others = reached(found.estimate), set[float]()
    for end in (at_shift.low, at_shift.high) if found.low < found.high else ():
        # The ends of the interval alone would miss the steps of a count that lie between them.
        for limit in (standard.limit - share * (end - at_shift.estimate) for share in (0.5, 1.0)):
            others.add(crossing(limit, found.low, found.high).solve(found, last=True, ends=False).estimate)
    return Shift(found, standard, at_shift, sorted(others))
