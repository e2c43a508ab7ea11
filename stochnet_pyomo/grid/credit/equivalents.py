"""ELCC, EFC and the shift of load to a standard. Each is the amount at which two indices are the same."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.credit.case import Case
from stochnet_pyomo.grid.credit.comparison import correlation, difference, differences, excess, mean
from stochnet_pyomo.grid.credit.crossing import Crossing
from stochnet_pyomo.grid.credit.resources import TIE, Portfolio
from stochnet_pyomo.grid.sequential.annual import Measure, usual_size
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly

METRICS = ("eue", "lole", "lole_days")
SMALL = 0.1  # A credit below this share of the resource's peak need be known no better than one of that size.
FIRST_SHIFT = 0.02  # Of the peak load.
MOST_GROWTH = 1000  # Times the peak load. No search goes further.
NO_ROOT = {
    "elcc": "no amount of load, where it is added, brings the index back to what it is without the resource.",
    "efc": "no amount of firm capacity, where the load is added, does as much as the tie.",
}


class Index(Protocol):
    def __call__(self, measure: Measure, case: Case, load: Floats, firm: Floats | float = 0.0) -> Floats:
        """Return the index in each sample year, or its one exact value, with this much added at each node."""


class Shift(NamedTuple):
    """The most load that a system can add and still meet its standards. Less than 0 where it must shed some."""

    load: Estimate
    standard: Standard  # The one that binds.
    reached: Estimate  # That standard's index, after the shift.


class Credits(NamedTuple):
    shift: Shift | None
    measure: Measure
    index_without: Estimate
    index_with: Estimate  # This and the EFC are those of the largest size.
    efc: Estimate
    elcc: list[Estimate]  # For each size. They are empty if no load was lost.
    marginal: list[Estimate]


def highest(before: Estimate) -> float:
    """Return how far a larger sample is likely to need to look, given what a smaller one found."""
    return before.high + (before.high - before.estimate) / 4 + 1e-3 * abs(before.high)


def shift_to(standards: Sequence[Standard], case: Case, index: Index, before: Shift | None = None) -> Shift:
    shares, peak = case.load_shares(), case.system.peak

    def at(standard: Standard, amount: float) -> Estimate:
        return mean(index(standard.measure, case, amount * shares), usual_size(case.system, standard.measure))

    def shift(standard: Standard) -> Shift:
        start = Estimate(0.0, -peak, FIRST_SHIFT * peak) if before is None else before.load
        crossing = Crossing(
            lambda amount: difference(at(standard, amount), exactly(standard.limit), 0.0), -2 * peak, highest(start)
        )
        crossing.extend(FIRST_SHIFT * peak, MOST_GROWTH * peak)
        found = crossing.solve(start, last=True)
        return Shift(found, standard, at(standard, found.estimate))

    return min(map(shift, standards), key=lambda own: own.load.estimate)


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
        shift = (
            0.0
            if before.shift is None
            else before.shift.load.high
            if before.shift.load.exact
            else highest(before.shift.load)
        )
        base = shift * self.shift_shares
        loads = {
            case: base + self._most(at, elcc) * self.load_shares
            for at, (case, elcc) in enumerate(zip(self.cases, before.elcc, strict=False))
        }
        return {self.rest: base, **loads}

    def credits(self, index: Index, measure: Measure | None, shift: Shift | None, before: Credits | None) -> Credits:
        """Return the credits by `measure`, or else by the standard that the shift met."""
        measure = measure or (Measure("eue") if shift is None else shift.standard.measure)
        base, usual = (
            (0.0 if shift is None else shift.load.estimate) * self.shift_shares,
            usual_size(self.system, measure),
        )
        without, known = index(measure, self.rest, base), before if before is not None and before.elcc else None
        if not without.any():
            return Credits(shift, measure, mean(without, usual), mean(without, usual), exactly(0.0), [], [])
        elccs, marginals, last = [exactly(0.0)], [], 0 * without
        for at, (case, step) in enumerate(zip(self.cases, np.diff([0.0, *self.sizes]).tolist(), strict=True)):
            elcc = self._elcc(index, measure, at, base, without, known and known.elcc[at])
            # To first order an ELCC errs in proportion to the mean of these, so two errors are correlated as they are.
            errors = differences(index(measure, case, base + elcc.estimate * self.load_shares), without)
            marginals.append(difference(elcc, elccs[-1], correlation(errors, last)).times(1 / step))
            elccs, last = [*elccs, elcc], errors
        with_it = index(measure, self.cases[-1], base)
        efc = self._efc(index, measure, base, with_it, known and known.efc)
        return Credits(shift, measure, mean(without, usual), mean(with_it, usual), efc, elccs[1:], marginals)

    def _elcc(
        self, index: Index, measure: Measure, at: int, base: Floats, without: Floats, before: Estimate | None
    ) -> Estimate:
        def gap(amount: float) -> Estimate:
            return excess(
                index(measure, self.cases[at], base + amount * self.load_shares), without, self._scale(measure, at)
            )

        start, limit = before or self._unknown(at), self._limit(at)
        crossing = Crossing(gap, self._least(at), self._most(at, start))
        crossing.extend(max(start.high - start.low, 1e-3 * self._span(at)), limit)
        if limit > self.peaks[at] and crossing.at(crossing.most).estimate <= 0:
            raise InputError(f"{NO_ROOT['elcc']} Name another node, or use the metric eue.")
        return crossing.solve(start, last=True)

    def _efc(self, index: Index, measure: Measure, base: Floats, with_it: Floats, before: Estimate | None) -> Estimate:
        def gap(amount: float) -> Estimate:
            return excess(with_it, index(measure, self.rest, base, amount * self.firm_shares), self._scale(measure, -1))

        crossing = Crossing(gap, self._least(-1), self._span(-1))
        crossing.extend(crossing.most, MOST_GROWTH * self.system.peak if self.has_tie else self.peaks[-1])
        if self.has_tie and crossing.at(crossing.most).high < 0:
            raise InputError(f"{NO_ROOT['efc']} Leave the node out, or name one that the tie serves.")
        found = crossing.solve(before or self._unknown(-1), last=False)
        return found if found.exact or with_it.any() else replace(found, estimate=found.low)

    def _span(self, at: int) -> float:
        """Return the size of a large credit. A resource, such as a tie, can be far larger than the system."""
        return min(self.peaks[at], self.system.peak)

    def _unknown(self, at: int) -> Estimate:
        return Estimate(self._span(at) / 2, 0.0, self._span(at))

    def _least(self, at: int) -> float:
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
