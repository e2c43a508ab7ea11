"""The `gamma-relaxation` method (3.7): a proved lower bound on the capacity, which seldom reaches p itself."""

from __future__ import annotations

from dataclasses import replace

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.bounds.ceiling import Ceiling
from stochnet_pyomo.methods.bounds.least_capacity import STAGE, Floor
from stochnet_pyomo.probability.periods.oracle import PeriodOracle
from stochnet_pyomo.problems.k_out_of_n.gamma_relaxation import GammaRelaxation

PRECISION = 1e-6


class GammaBound(Method):
    """The relaxation's lower bound. A p out of reach gives only a note, unless the relaxation misses it too."""

    stage = STAGE

    def __init__(self, constraint: RiskConstraint, oracle: PeriodOracle, ceiling: Ceiling, *, binds: bool) -> None:
        self.constraint, self.ceiling, self.defines_problem, self.done = constraint, ceiling, binds, False
        at_most = GammaRelaxation(oracle).at_most
        self.floor = Floor(
            f"the capacity of {constraint.name}", constraint.capacities, at_most, oracle.scale[0], PRECISION
        )

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done = True
        row, reach = self.floor.row(self.constraint.p), self.ceiling.generate(view) or Proposal()
        least = 0.0 if row is None else row.lower
        if row is not None and reach.infeasible and (not row.body or least > view.highest(self.constraint)[0]):
            return reach
        notes = [f"The relaxation proves that no capacity below {least:.6g} reaches p. It is a lower bound only."]
        return replace(
            reach,
            rows=[] if row is None else [row],
            infeasible="",
            notes=[*notes, *filter(None, [reach.infeasible])],
            details={**reach.details, "relaxed_capacity": least},
        )
