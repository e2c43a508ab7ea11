"""The exact choice of a point for a ChanceConstraint on independent tables, reported as a p-efficient one."""

from __future__ import annotations

from stochnet_pyomo.engine.contracts import Proposal, Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.generators.point_choice import PointChoice
from stochnet_pyomo.probability.efficient_points import push_down
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.vector import RandomVector


class EfficientChoice(PointChoice):
    def __init__(self, need: Requirement, demand: RandomVector) -> None:
        tables = [law for law in demand.marginals if isinstance(law, Table)]
        super().__init__(need.capacities, tables, need.p, name=need.name, validity="proved")
        self.need, self.demand = need, demand

    def generate(self, view: View) -> Proposal:
        proposal = super().generate(view)
        figures = proposal.details[self.label]
        if "point" in figures:
            # A row whose supply costs nothing may have been given a higher level than p needs.
            levels = figures["point"] + 1e-6 * self.cdf.span
            figures["point"] = push_down(self.demand, levels, self.need.p).tolist()
        return proposal
