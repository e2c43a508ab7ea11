"""ELCC and EFC. Each is the amount at which two systems have the same index."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.credit.case import Case, Index
from stochnet_pyomo.grid.credit.comparison import (
    Profile,
    correlation,
    difference,
    differences,
    excess,
    mean,
    stepped_difference,
    widened,
)
from stochnet_pyomo.grid.credit.crossing import MOST_GROWTH, Crossing, highest
from stochnet_pyomo.grid.credit.resources import TIE, Portfolio
from stochnet_pyomo.grid.credit.shift import Shift
from stochnet_pyomo.grid.sequential.annual import Measure, usual_size
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly

METRICS = ("eue", "lole", "lole_days")
SMALL = 0.1  # A credit below this share of the resource's peak need be known no better than one of that size.
NO_ROOT = {
    "elcc": "no amount of load, where it is added, brings the index back to what it is without the resource.",
    "efc": "no amount of firm capacity, where the load is added, does as much as the tie.",
}


class Credits(NamedTuple):
    measure: Measure
    index_without: Estimate
    index_with: Estimate  # This and the EFC are those of the largest size.
    efc: Estimate
    elcc: list[Estimate]  # For each size. They are empty if no load was lost.
    marginal: list[Estimate]
    shift: Shift | None = None

    @property
    def efc_is_lower_bound(self) -> bool:
        """True if the sample lost no load with the resources."""
        return not (self.index_with.exact or self.index_with.estimate)


class Search(NamedTuple):
    """What the credits at one shift of load are sought with. Without `ends`, they get no intervals."""

    source: Index
    measure: Measure
    shift: Floats  # At each node.
    ends: bool

    def of(self, case: Case, load: Floats | float = 0.0, firm: Floats | float = 0.0) -> Floats:
        return self.source(self.measure, case, self.shift + load, firm)


class Point(NamedTuple):
    elcc: Estimate
    errors: Floats  # Each year's gap at that ELCC. To first order, the ELCC errs in proportion to their mean.
    profile: Profile | None  # Where the index is a count, which moves in steps.


class Curve:
    """A system without some resources, and with each of their rising `sizes`. Load is added by `load_shares`."""

    def __init__(self, portfolio: Portfolio, sizes: Sequence[float], node: object) -> None:
        self.sizes, self.rest = sizes, portfolio.at_size(0.0)
        self.cases, self.system = [portfolio.at_size(size) for size in sizes], portfolio.case.system
        self.peaks = [size * float(portfolio.peaks.sum()) for size in sizes]
        self.load_shares, self.shift_shares = self.rest.load_shares(node), self.rest.load_shares()
        # A tie helps at either end, so the capacity that stands in for it goes where the load does.
        self.has_tie, self.may_harm = TIE in portfolio.kinds, portfolio.may_harm
        self.firm_shares = self.load_shares if self.has_tie else portfolio.peaks / portfolio.peaks.sum()

    def likely_loads(self, before: Credits) -> dict[Case, Floats]:
        """Return the most load with which each system is likely to be tried, given what a smaller sample found."""
        base = (0.0 if before.shift is None else highest(before.shift.load)) * self.shift_shares
        loads = {self.cases[at]: base + self._most(at, elcc) * self.load_shares for at, elcc in enumerate(before.elcc)}
        return {self.rest: base, **loads}

    def credits(self, index: Index, measure: Measure | None, shift: Shift | None, before: Credits | None) -> Credits:
        """Return the credits by `measure`, or else by the standard that the shift met."""
        measure = measure or (Measure("eue") if shift is None else shift.standard.measure)
        load = 0.0 if shift is None else shift.load.estimate
        found = self._credits(Search(index, measure, load * self.shift_shares, ends=True), before)
        if found.elcc and shift is not None and shift.others:
            searches = (Search(index, measure, own * self.shift_shares, ends=False) for own in shift.others)
            others = [own for search in searches if (own := self._credits(search, found)).elcc]
            found = found._replace(
                efc=widened(found.efc, [own.efc for own in others], self._least()),
                elcc=[
                    widened(one, [own.elcc[at] for own in others], self._least()) for at, one in enumerate(found.elcc)
                ],
                marginal=[widened(one, [own.marginal[at] for own in others]) for at, one in enumerate(found.marginal)],
            )
        efc = replace(found.efc, estimate=found.efc.low) if found.efc_is_lower_bound else found.efc
        return found._replace(shift=shift, efc=efc)

    def _credits(self, search: Search, before: Credits | None) -> Credits:
        without, usual = search.of(self.rest), usual_size(self.system, search.measure)
        if not without.any():
            return Credits(search.measure, mean(without, usual), mean(without, usual), exactly(0.0), [], [])
        known = before if before is not None and before.elcc else None
        points = [self._elcc(search, at, without, known and known.elcc[at]) for at in range(len(self.sizes))]
        rises = [points[0].elcc, *(_rise(*pair) for pair in pairwise(points))]
        marginal = [
            rise.times(1 / step) for rise, step in zip(rises, np.diff([0.0, *self.sizes]).tolist(), strict=True)
        ]
        with_it = search.of(self.cases[-1])
        efc, elcc = self._efc(search, with_it, known and known.efc), [point.elcc for point in points]
        return Credits(search.measure, mean(without, usual), mean(with_it, usual), efc, elcc, marginal)

    def _elcc(self, search: Search, at: int, without: Floats, before: Estimate | None) -> Point:
        def with_load(amount: float) -> Floats:
            return search.of(self.cases[at], amount * self.load_shares)

        start, limit, scale = before or self._unknown(at), self._limit(at), self._scale(search.measure, at)
        crossing = Crossing(
            lambda amount: excess(with_load(amount), without, scale), self._least(), self._most(at, start)
        )
        crossing.extend(max(start.high - start.low, 1e-3 * self._span(at)), limit)
        if limit > self.peaks[at] and crossing.at(crossing.most).estimate <= 0:
            raise InputError(f"{NO_ROOT['elcc']} Name another node, or use the metric eue.")
        found = crossing.solve(start, last=True, ends=search.ends)
        if found.exact or not search.ends or len(self.sizes) == 1:
            return Point(found, np.zeros(1), None)
        errors = differences(with_load(found.estimate), without)
        return Point(found, errors, None if search.measure.name == "eue" else crossing.profile(found))

    def _efc(self, search: Search, with_it: Floats, before: Estimate | None) -> Estimate:
        def gap(amount: float) -> Estimate:
            return excess(
                with_it, search.of(self.rest, firm=amount * self.firm_shares), self._scale(search.measure, -1)
            )

        crossing = Crossing(gap, self._least(), self._span(-1))
        ample = 2 * (self.system.peak + max(float(search.shift.sum()), 0.0))
        crossing.extend(crossing.most, ample if self.has_tie else self.peaks[-1])
        if self.has_tie and crossing.at(crossing.most).high < 0:
            raise InputError(f"{NO_ROOT['efc']} Leave the node out, or name one that the tie serves.")
        return crossing.solve(before or self._unknown(-1), last=False, ends=search.ends)

    def _span(self, at: int) -> float:
        """Return the size of a large credit. A resource, such as a tie, can be far larger than the system."""
        return min(self.peaks[at], self.system.peak)

    def _unknown(self, at: int) -> Estimate:
        return Estimate(self._span(at) / 2, 0.0, self._span(at))

    def _least(self) -> float:
        return -self.system.peak if self.may_harm else 0.0

    def _most(self, at: int, before: Estimate) -> float:
        return min(max(highest(before), 1e-3 * self._span(at)), self._limit(at))

    def _limit(self, at: int) -> float:
        """Return what no ELCC can pass. Load that is added far from the resource may meet a surplus."""
        beside = not self.has_tie and np.allclose(self.load_shares, self.firm_shares)
        return self.peaks[at] if beside else MOST_GROWTH * self.system.peak

    def _scale(self, measure: Measure, at: int) -> float:
        """Return a usual difference in one year's index. In a short hour a resource saves at most its peak."""
        usual = usual_size(self.system, measure)
        return min(usual, self.peaks[at] * usual_size(self.system, Measure("lole"))) if measure.name == "eue" else usual

    def reach(self, found: Estimate, at: int) -> float:
        """Return the half-width of a credit's interval, over the credit."""
        half_width = max(found.high - found.estimate, found.estimate - found.low)
        return half_width / max(abs(found.estimate), SMALL * self._span(at))


def _rise(before: Point, after: Point) -> Estimate:
    together = correlation(after.errors, before.errors)
    found = difference(after.elcc, before.elcc, together)
    if after.profile is None or before.profile is None:
        return found
    low, high = stepped_difference(after.profile, before.profile, together)
    return replace(found, low=min(low, found.estimate), high=max(high, found.estimate))
