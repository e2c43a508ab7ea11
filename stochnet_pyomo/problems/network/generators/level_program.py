"""The cheapest design that serves given levels of demand in every set of a small network."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Candidate, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.sensitivity import PRICES, eased_prices
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.nonsequential.levels import Levels
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.probability.arrays import Floats, Ints


class LevelProgram:
    def __init__(self, view: View, constraint: RiskConstraint, levels: Levels) -> None:
        self.view, self.levels, self.program = view, levels, view.copy_master(cuts=False)
        self.serving, capacities = levels.serving.astype(float), view.capacities(constraint)
        self.matrix = sparse.csr_array(self.serving) @ capacities.matrix
        self.offset = self.serving @ capacities.offset
        self.rows = self.program.add_rows(self.matrix, -math.inf)
        self.whole = bool((self.program.integer & (self.program.lower < self.program.upper)).any())
        self._lower = np.full(len(self.rows), -math.inf)

    def supplied(self, point: Floats) -> Floats:
        return self.matrix @ point[: self.matrix.shape[1]] + self.offset

    def solve(self, levels: Ints, *, integers: bool = True) -> Solved:
        lower = self.levels.at(levels) - self.offset
        changed = np.flatnonzero(lower != self._lower)
        self.program.set_row_bounds(self.rows[changed], lower[changed])
        self._lower = lower
        self.levels.work += 3_000_000 if integers and self.whole else 30_000 + 200 * len(self.rows)
        return self.program.solve(integers=integers, seconds=max(self.view.time_left, 1.0), nodes=200)

    def offer(self, point: Floats) -> Proposal:
        """Propose the design, with the shadow prices of its limits while it serves the same levels."""
        served = None if self.whole else self.solve(self.levels.served_by(self.supplied(point)))
        if served is None or served.duals is None:
            return Proposal(candidate=Candidate(point))
        prices = eased_prices(self.program, served, int(self.rows[0]), None)
        return Proposal(candidate=Candidate(point), details={PRICES: prices})
