"""Independent rows meet p when the logs of their cdfs sum to log p, so each can be bounded on its own.

A row's *share* is its log cdf over log p, and the shares may sum to 1. A continuous row's share lies above
its tangents if its cdf is log-concave, and else is read from chords; a table's is chosen by binaries.
Cuts in one dimension close in a few rounds, however many rows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Column, Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.estimates import reaches
from stochnet_pyomo.probability.marginals import Continuous, Normal, Table
from stochnet_pyomo.problems.supply.log_cdf_shape import (
    ABSOLUTE_ERROR,
    RELATIVE_ERROR,
    chords,
    log_concave_above,
    shares_at,
)
from stochnet_pyomo.problems.supply.marginal_quantiles import SupplyRow

SLACK = 1e-7  # Tangents may leave the sum of the shares this far below the truth.
LP_TOLERANCE = 4e-9
FLATTEST = 1e-10  # A tangent that falls less than this in one standard deviation is lost in the LP's tolerances.


class RiskShares(Method):
    """Writes the rows' shares of the risk into the master, for p below 1."""

    def __init__(self, constraint: RiskConstraint, rows: Sequence[SupplyRow]) -> None:
        self.constraint, self.rows, self.allowed = constraint, rows, -math.log(constraint.p)
        smooth = [(row, row.distribution) for row in rows if isinstance(row.distribution, Normal | Continuous)]
        self.curves = [(row, own) for row, own in smooth if log_concave_above(own, constraint.p)]
        self.bent = [row for row, distribution in smooth if not log_concave_above(distribution, constraint.p)]
        self.least = [float(distribution.quantile(constraint.p)) for _, distribution in self.curves]
        self.tolerance = max(SLACK / len(rows), LP_TOLERANCE)
        self.meaning = f"The rows of {constraint.name} must be covered together with probability {constraint.p:g}."
        self.tightened = False

    def start(self, view: View) -> Proposal:
        columns, rows = [Column(row.label) for row in self.rows], [self._total(0.0)]
        choices = [self._steps(row, row.distribution) for row in self.rows if isinstance(row.distribution, Table)]
        for steps, choice in choices + [self._stretches(row) for row in self.bent]:
            columns, rows = columns + steps, rows + choice
        shares = np.geomspace(0.9, 0.05 / len(self.rows), 6)
        for row, distribution in self.curves:
            places = distribution.quantile(self.constraint.p**shares)
            rows += filter(None, (self._tangent(row, distribution, float(at)) for at in places))
        return Proposal(columns=columns, rows=rows)

    def _total(self, spare: float) -> Row:
        return Row(
            "shares with some to spare" if spare else "shares",
            [(row.label, -1.0) for row in self.rows],
            spare - 1,
            validity="restriction" if spare else "proved",
            meaning=self.meaning,
            slope=1 / (self.constraint.p * self.allowed),
        )

    def _steps(self, row: SupplyRow, table: Table) -> tuple[list[Column], list[Row]]:
        """Return one binary for each value from the p-quantile up, of which one is chosen."""
        usable = table.values >= table.quantile(self.constraint.p)
        values, shares = table.values[usable], -np.log(table.cumulative[usable]) / self.allowed
        shares[shares < FLATTEST] = 0.0
        names = [f"{row.label} at {value!r}" for value in values[: np.argmin(shares) + 1].tolist()]
        rises, falls = zip(names, values[0] - values, strict=False), zip(names, -shares, strict=False)
        rows = [
            Row(f"{row.label} choice", [(name, 1.0) for name in names], 1, 1, meaning=self.meaning, slope=0.0),
            Row(f"{row.label} level", [(row.supply, 1.0), *rises], values[0], meaning=self.meaning, slope=0.0),
            Row(f"{row.label} share", [(row.label, 1.0), *falls], 0, meaning=self.meaning, slope=0.0),
        ]
        return [Column(name, upper=1, integer=True) for name in names], rows

    def _stretches(self, row: SupplyRow) -> tuple[list[Column], list[Row]]:
        """Return one binary for each stretch on which the share is convex, and a weight for each of its corners."""
        values, shares = chords(row.distribution, self.constraint.p)
        slopes = np.diff(shares) / np.diff(values)
        ends = [0, *(1 + np.flatnonzero(np.diff(slopes) < -1e-9 * np.abs(slopes[1:]))).tolist(), len(values) - 1]
        stretches = {
            f"{row.label} stretch {first}": {f"{row.label} corner {first}.{at}": at for at in range(first, last + 1)}
            for first, last in pairwise(ends)
        }
        corners = {name: at for own in stretches.values() for name, at in own.items()}
        rises = [(name, values[0] - values[at]) for name, at in corners.items()]
        falls = [(name, (RELATIVE_ERROR - 1) * shares[at]) for name, at in corners.items()]
        bodies = [
            ("choice", [(name, 1.0) for name in stretches], 1.0, 1.0),
            ("level", [(row.supply, 1.0), *rises], values[0], math.inf),
            ("share", [(row.label, 1.0), *falls], -ABSOLUTE_ERROR, math.inf),
            *((name, [(name, -1.0), *((corner, 1.0) for corner in own)], 0.0, 0.0) for name, own in stretches.items()),
        ]
        rows = [
            Row(f"{row.label} {name}", terms, lower, upper, meaning=self.meaning, slope=0.0)
            for name, terms, lower, upper in bodies
        ]
        return [*(Column(name, upper=1, integer=True) for name in stretches), *map(Column, corners)], rows

    def _share(self, distribution: Normal | Continuous, supply: float) -> float:
        return float(shares_at(distribution, supply, self.constraint.p))

    def _tangent(self, row: SupplyRow, distribution: Normal | Continuous, at: float) -> Row | None:
        fall = float(distribution.density(at) / distribution.cdf(at)) / self.allowed
        if not FLATTEST < fall * max(distribution.sd, at - distribution.mean) < math.inf:
            return None
        terms = [(row.label, 1.0), (row.supply, fall)]
        lower = self._share(distribution, at) + fall * at
        return Row(f"{row.label} tangent", terms, lower, meaning=self.meaning, slope=0.0)

    def generate(self, view: View) -> Proposal | None:
        if self.tightened:
            chord_error = 2 * (RELATIVE_ERROR + ABSOLUTE_ERROR * len(self.bent)) if self.bent else 0.0
            rows = [self._total(10 * self.tolerance * len(self.rows) + chord_error)]
        elif self.met(view):
            return None
        else:
            rows = []
        for (row, distribution), least in zip(self.curves, self.least, strict=True):
            supply = max(view.value(row.supply), least)
            if self._share(distribution, supply) > view.value(row.label) + self.tolerance:
                rows += filter(None, [self._tangent(row, distribution, supply)])
        return Proposal(rows=rows)

    def met(self, view: View) -> bool:
        reliability = self.constraint.oracle.exact(view.capacities(self.constraint)(view.point))
        return reaches(reliability, self.constraint.p)


class ShareBound(Method):
    """Holds a stage open, integers included, until the tangents are fine enough for the proved bound."""

    def __init__(self, stage: int) -> None:
        self.stage = stage


class ShareDesign(Method):
    """Tangents approach p from below. Once the bound is known, this asks for a hair more, which crosses it."""

    def __init__(self, shares: RiskShares, stage: int, *, offers: bool) -> None:
        self.shares, self.stage, self.offers = shares, stage, offers

    def generate(self, view: View) -> Proposal | None:
        if self.shares.met(view):
            return Proposal(candidate=Candidate(view.point)) if self.offers else None
        first, self.shares.tightened = not self.shares.tightened, True
        return Proposal(unfinished=first)
