"""The exact choice of one p-efficient point (2.32), as a mixed-integer program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochnet_pyomo.engine.contracts import Column, Proposal, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.points.demand_box import BoxMethod, Service
from stochnet_pyomo.methods.points.level_steps import climbs, excluding, step_program
from stochnet_pyomo.probability.arrays import Ints
from stochnet_pyomo.probability.points.joint_cdf import IndependentCdf, JointCdf, ScenarioCdf


class Disjunctive(BoxMethod):
    """The MIP for independent components or scenarios, which lists no points. Each solution's F is checked exactly."""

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


class ListedChoice(BoxMethod):
    """The MIP for any other distribution, with a binary for each listed p-efficient point."""

    def __init__(self, cdf: JointCdf, service: Service, choices: Ints, *, name: str, notes: Sequence[str]) -> None:
        super().__init__(cdf, service, name=name, notes=notes)
        self.choices = choices

    def formulate(self, view: View) -> Proposal:
        names = [f"chosen[{number}]" for number in range(len(self.choices))]
        rows = [Row("one_point", dict.fromkeys(names, 1.0), 1.0, 1.0, meaning="one p-efficient point is protected")]
        for (at, height), heights in zip(self.box.names.items(), self.box.heights(self.choices).T, strict=True):
            rows.append(Row(f"level[{at}]", [(height, -1.0), *zip(names, heights.tolist(), strict=True)], 0.0, 0.0))
        self.needs_integers = not self.service.lazy
        self.count("points", len(names))
        return Proposal(columns=[Column(name, upper=1.0, integer=True) for name in names], rows=rows)

    def refine(self, view: View) -> Proposal:
        return Proposal()
