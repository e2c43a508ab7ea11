"""The Prékopa-Vizvári-Badics cutting planes for the hull problem (2.33), over listed p-efficient points."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.engine.contracts import Proposal, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods.points.demand_box import BoxMethod, Service
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.points.joint_cdf import JointCdf

TOLERANCE = 1e-9  # In heights, which run from 0 to 1.
POINTS_A_ROUND = 20


class CuttingPlanes(BoxMethod):
    """Each cut is the plane under all the points that the master's z lies furthest below."""

    def __init__(self, cdf: JointCdf, service: Service, choices: Ints, *, name: str, notes: Sequence[str]) -> None:
        super().__init__(cdf, service, name=name, notes=notes)
        self.heights = self.box.heights(choices)
        self.counts["points"], self.counts["cuts"] = len(choices), 0
        # The auxiliary LP: weights w >= 0 that sum to 1, and a level t <= w . point for the points it holds.
        size, self.held = self.heights.shape[1], np.zeros(len(choices), dtype=bool)
        self.auxiliary = LinearProgram()
        self.auxiliary.add_columns(np.zeros(size + 1), 0.0, 1.0)
        self.auxiliary.add_rows([[*np.ones(size), 0.0]], 1.0, 1.0)

    def _cut(self, weights: Floats) -> Row:
        self.count("cuts", 1)
        return Row(
            f"hull[{self.counts['cuts']}]",
            list(zip(self.box.names.values(), weights.tolist(), strict=True)),
            float((self.heights @ weights).min()),
            meaning="the protected demand lies above a mix of p-efficient points",
        )

    def formulate(self, view: View) -> Proposal:
        return Proposal(rows=[self._cut(np.ones(len(self.box.names)))] if self.box.names else [])

    def _deepest(self, heights: Floats) -> Floats:
        self.auxiliary.set_cost([*heights, -1.0])
        while True:
            solution = self.auxiliary.solve().point
            if solution is None:
                raise ArithmeticError("the auxiliary LP, which always has a solution, gave none")
            weights = np.where(solution[:-1] > 1e-11, solution[:-1], 0.0)
            levels = np.where(self.held, math.inf, self.heights @ weights)
            under = np.flatnonzero(levels < solution[-1] - TOLERANCE / 100)
            if not len(under):
                return weights
            fresh = under[np.argsort(levels[under], kind="stable")[:POINTS_A_ROUND]]
            self.held[fresh] = True
            self.auxiliary.add_rows(np.column_stack([self.heights[fresh], -np.ones(len(fresh))]), 0.0)

    def refine(self, view: View) -> Proposal:
        if not self.box.names:
            return Proposal()
        heights = self.box.heights_now(view)
        weights = self._deepest(heights)
        outside = (self.heights @ weights).min() - heights @ weights > TOLERANCE
        return Proposal(rows=[self._cut(weights)] if outside else [])
