"""The exact choice of one p-efficient point (2.32), as a mixed-integer program that lists no points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Proposal, Row, Validity
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.generators.demand_box import BoxMethod, DemandBox, Service
from stochnet_pyomo.generators.level_steps import climbs, excluding, step_program
from stochnet_pyomo.probability.joint_cdf import IndependentCdf, ScenarioCdf, joint_cdf
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.vector import RandomVector


class Disjunctive(BoxMethod):
    """For independent components or scenarios. F is computed anew for each solution, past solver tolerances."""

    cdf: IndependentCdf | ScenarioCdf

    def formulate(self, view: View) -> Proposal:
        program, links = step_program(self.cdf), []
        for at, height in self.box.names.items():
            steps = [(name, -rise / self.cdf.span[at]) for name, rise in climbs(self.cdf, at).items()]
            links.append(Row(f"level[{at}]", [(height, 1.0), *steps], 0.0, 0.0))
        self.needs_integers = not self.service.lazy
        self.count("binaries", int(self.cdf.top.sum()))
        return replace(program, rows=[*program.rows, *links])

    def refine(self, view: View) -> Proposal:
        if not self.needs_integers:
            return Proposal()
        choice = np.zeros_like(self.cdf.top)
        for at in self.box.names:
            choice[at] = sum(view.value(name) > 0.5 for name in climbs(self.cdf, at))
        return Proposal(rows=[] if self.cdf.reaches(choice) else [excluding(self.cdf, choice)])


class _EachSupply(Service):
    def __init__(self, supply: Sequence[Any], name: str) -> None:
        self.supply, self.name = supply, name

    def start(self, box: DemandBox) -> Proposal:
        rows = [
            box.covering(f"supply[{at}]", [(supply, 1.0)], [at], f"supply {at + 1} of {self.name} must meet its demand")
            for at, supply in enumerate(self.supply)
        ]
        return Proposal(rows=rows)


class PointChoice(Disjunctive):
    """P(supply >= demand) >= p for independent tables: supply[i] >= z[i] for one z with F(z) >= p."""

    def __init__(
        self, supply: Sequence[Any], marginals: Sequence[Table], p: float, *, name: str, validity: Validity
    ) -> None:
        super().__init__(joint_cdf(RandomVector(marginals), p), _EachSupply(supply, name), name=name, validity=validity)
