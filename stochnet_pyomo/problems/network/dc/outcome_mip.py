"""The exact MIP for DC flow with few outcomes: the shared one, with cuts from certificates.

A binary leaves each optional line unbuilt, and with it every cut that uses that line's angles is void.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Column, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.bounds.outcome_mip import Inequality, OutcomeMip
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.network.dc.cuts import Outcomes

CUTS_AT_ONCE = 30
MOST_ROUNDS = 60  # If the master is a MIP. Its bound stays proved, but may then not close.
NODES = 500
ROUNDING = 1e-9  # Of a capacity's scale: what the master may leave on a line that it does not build.


class DcOutcomeMip(OutcomeMip):
    def __init__(self, constraint: RiskConstraint, outcomes: Outcomes, optional: Flags) -> None:
        super().__init__(outcomes.weights, constraint.p, separate=self._violated, node_limit=NODES)
        self.constraint, self.outcomes, self.lines = constraint, outcomes, np.flatnonzero(optional).tolist()
        self.rounds, self.first_arc = 0, len(outcomes.network.nodes)

    def generate(self, view: View) -> Proposal | None:
        self.rounds += 1
        if self.rounds == 1 and self.lines:
            return self._switches(view)
        mixed = self.lines or self.optional
        return super().generate(view) if self.rounds <= MOST_ROUNDS * (1 if mixed else 10) else None

    def _switches(self, view: View) -> Proposal:
        """Add a binary for each optional line. One with no finite limit gets no row, so its flow may be steered."""
        columns, rows = [Column(f"unbuilt {arc}", upper=1, integer=True) for arc in self.lines], []
        for arc, column, most in zip(self.lines, columns, self._useful(view), strict=True):
            if math.isfinite(most):
                terms = [(self.constraint.capacities[self.first_arc + arc], 1.0), (column.name, most)]
                rows.append(Row(f"line {arc}", terms, upper=most, meaning="A line that is not built has no capacity."))
        return Proposal(columns=columns, rows=rows)

    def _useful(self, view: View) -> Floats:
        """Return the most capacity that each optional line can have in a design no dearer than the incumbent."""
        program, capacities, most = view.copy_master(cuts=True), view.capacities(self.constraint), []
        if view.incumbent is not None and program.cost.any():
            cost = view.incumbent.cost
            program.add_rows(program.cost[None], -math.inf, cost + 1e-6 * abs(cost) - program.offset)
        program.offset = 0.0
        for at in self.first_arc + np.array(self.lines):
            row = capacities.matrix[[at]].toarray()[0]
            program.set_cost(-np.append(row, np.zeros(len(program.cost) - len(row))))
            solved = program.solve(integers=False, seconds=view.time_left)
            most.append(max(capacities.offset[at] - solved.bound, 0.0) if solved.status == "optimal" else math.inf)
        return np.array(most)

    def _violated(self, view: View, covered: Flags) -> Iterator[Inequality]:
        capacities = view.capacities(self.constraint)(view.point)
        present = capacities[self.first_arc :] > 0
        present[self.lines] = [view.value(f"unbuilt {arc}") < 0.5 for arc in self.lines]
        has_some = (capacities > ROUNDING * self.constraint.oracle.scale)[self.first_arc :]
        steered = [arc for arc in self.lines if not present[arc] and has_some[arc]]
        present[steered] = True
        for cut in self.outcomes.cuts(capacities, present, np.flatnonzero(covered), CUTS_AT_ONCE):
            demand = np.maximum(cut.demand, 0.0)
            terms = [(self.constraint.capacities[at], cut.worth[at]) for at in np.flatnonzero(cut.worth).tolist()]
            voids = [(f"unbuilt {arc}", demand.max()) for arc in self.lines if cut.lines[arc]]
            yield Inequality(f"DC flow ({cut.name})", [*terms, *voids], demand)

    def save(self) -> Any:
        return {**super().save(), "rounds": self.rounds}

    def restore(self, state: Any) -> None:
        super().restore(state)
        self.rounds = state["rounds"]
