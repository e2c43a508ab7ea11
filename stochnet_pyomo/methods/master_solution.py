"""Offers the master's own solution as the design, for methods whose rows are a complete formulation."""

from __future__ import annotations

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages


class MasterSolution(Method):
    stage = stages.MASTER_SOLUTION

    def __init__(self, *, keep_if_short: bool, node_limit: int | None = None) -> None:
        self.keep_if_short, self.node_limit = keep_if_short, node_limit

    def generate(self, view: View) -> Proposal | None:
        if not view.has_point:
            return None
        return Proposal(candidate=Candidate(view.point, keep_if_short=self.keep_if_short))

    finish = generate
