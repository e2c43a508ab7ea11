"""The exact choice of a point for a ChanceConstraint on independent tables, reported as a p-efficient one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from stochnet_pyomo.engine.contracts import Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.points.demand_box import DemandBox, Service
from stochnet_pyomo.methods.points.point_choice import Disjunctive
from stochnet_pyomo.probability.points.efficient_points import push_down
from stochnet_pyomo.probability.points.joint_cdf import joint_cdf
from stochnet_pyomo.probability.vector import RandomVector


class _EachSupply(Service):
    def __init__(self, supply: Sequence[Any], name: str) -> None:
        self.supply, self.name = supply, name

    def start(self, box: DemandBox) -> Proposal:
        rows = [
            box.covering(f"supply[{at}]", [(supply, 1.0)], [at], f"supply {at + 1} of {self.name} must meet its demand")
            for at, supply in enumerate(self.supply)
        ]
        return Proposal(rows=rows)


class EfficientChoice(Disjunctive):
    """P(supply >= demand) >= p as supply[i] >= z[i] for one z with F(z) >= p."""

    def __init__(self, constraint: RiskConstraint, demand: RandomVector) -> None:
        service = _EachSupply(constraint.capacities, constraint.name)
        super().__init__(joint_cdf(demand, constraint.p), service, name=constraint.name, validity="proved")
        self.constraint, self.demand = constraint, demand

    def generate(self, view: View) -> Proposal:
        proposal = super().generate(view)
        figures = proposal.details[self.label]
        if "point" in figures:
            # A row whose supply costs nothing may have been given a higher level than p needs.
            levels = figures["point"] + 1e-6 * self.cdf.span
            figures["point"] = push_down(self.demand, levels, self.constraint.p).tolist()
        return proposal
