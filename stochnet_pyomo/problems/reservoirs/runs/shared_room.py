"""Proved rows for k above 1 where water is stored first: room upstream helps only once it holds the demand there.

A site with capacity x, under sites with y in all, is served only if its demand is at most x + max(y - d, 0), where d
is the smallest demand above it. The (x, y) that pass form no convex set, and the rows are its convex hull.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.bounds.least_capacity import STAGE
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.periods.failure_runs import FailureRule
from stochnet_pyomo.problems.reservoirs.river.system import System

CELLS = 400
MOST_VALUES = 5000


class SharedRoom(Method):
    stage = STAGE
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, system: System, names: Sequence[str]) -> None:
        self.constraint, self.system, self.names, self.done = constraint, system, names, False
        self.rule, self.demand = FailureRule(system.operation.k, True), system.data.vectors["demand"]

    @staticmethod
    def suits(system: System) -> bool:
        demand, operation = system.data.vectors["demand"], system.operation
        independent = demand.independent and system.data.copula is None and demand.size <= MOST_VALUES
        return independent and operation.k > 1 and operation.store_first and bool((operation.length == 1).all())

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done = True
        sites = (site for site, above in enumerate(self.system.river.above) if above and view.time_left > 0)
        return Proposal(rows=[row for site in sites for row in self._rows(site)])

    def _rows(self, site: int) -> list[Row]:
        above, (periods, sites) = self.system.river.above[site], self.system.shape
        high = np.maximum(self.demand.mean + 3 * self.demand.sd, 0).reshape(periods, sites)
        cell = float(self.rule.thresholds(high[:, [site, *above]].T.copy()).max()) * 2.2 / CELLS
        if not cell > 0:
            return []
        grid, tolerance = cell * np.arange(CELLS + 1), sites * self.system.operation.tolerance
        own, *upper = (
            np.array([distribution.cdf(grid + tolerance) for distribution in self.demand.marginals[at::sites]])
            for at in (site, *above)
        )
        corners = _lower_hull(self._corners(own, upper))
        rows = []
        for number, ((y, x), (next_y, next_x)) in enumerate(pairwise(corners)):
            trade = (x - next_x) / (next_y - y)
            terms = [
                (self.constraint.capacities[site], 1.0),
                *((self.constraint.capacities[at], trade) for at in above),
            ]
            meaning = f"{self.names[site]} needs room for its demand, beyond that for the demands above it."
            rows.append(Row(f"room at {self.names[site]} {number}", terms, (x + trade * y) * cell, meaning=meaning))
        return rows

    def _passes(self, served: Floats) -> bool:
        return self.rule.probability(np.clip(1 - served, 0, 1)) >= self.constraint.p - 1000 * TIE

    def _corners(self, own: Floats, upper: list[Floats]) -> list[tuple[int, int]]:
        """Return corners (y, x), in cells, such that every design that passes is at or above one of them."""
        # Each demand above is put at the bottom of its cell. What lies beyond the grid is never reached.
        smallest = np.diff(1 - np.prod([1 - table for table in upper], axis=0)[:, 1:], axis=1, prepend=0.0, append=1.0)
        own, cells = np.pad(own, ((0, 0), (0, CELLS + 1)), constant_values=1.0), np.arange(CELLS + 1)
        # The sites above need room for their own demands.
        first = max(next((y for y in range(CELLS) if self._passes(table[:, y + 1])), CELLS) for table in upper)
        corners, x = [], CELLS
        for y in range(first, CELLS):
            spare = np.maximum(y + 1 - cells, 0)
            while x > 0 and self._passes(np.einsum("ij,ij->i", smallest, own[:, x + spare])):
                x -= 1
            corners.append((y, x))
            if x == 0:
                return corners
        return [*corners, (CELLS, 0)]


def _lower_hull(points: list[tuple[int, int]]) -> list[tuple[int, int]]:
    hull: list[tuple[int, int]] = []
    for y, x in points:
        while len(hull) > 1 and (hull[-1][0] - hull[-2][0]) * (x - hull[-2][1]) <= (hull[-1][1] - hull[-2][1]) * (
            y - hull[-2][0]
        ):
            hull.pop()
        hull.append((y, x))
    return hull
