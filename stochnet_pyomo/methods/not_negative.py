"""Keeps capacities that are expressions, not bounded variables, from falling below 0."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View


class NotNegative(Method):
    defines_problem = True

    def __init__(self, constraint: RiskConstraint, first: int = 0) -> None:
        self.constraint, self.first = constraint, first

    def start(self, view: View) -> Proposal:
        capacities, program = view.capacities(self.constraint), view.copy_master(cuts=False)
        rows = []
        for at, capacity in enumerate(self.constraint.capacities[self.first :], self.first):
            terms = capacities.matrix[[at]]
            ends = np.where(terms.data > 0, program.lower[terms.indices], program.upper[terms.indices])
            if capacities.offset[at] + terms.data @ ends < 0:
                meaning = f"The capacity {capacity} of {self.constraint.name} cannot be negative."
                rows.append(Row(f"{self.constraint.name} {at}", [(capacity, 1.0)], 0.0, meaning=meaning, slope=0.0))
        return Proposal(rows=rows)
