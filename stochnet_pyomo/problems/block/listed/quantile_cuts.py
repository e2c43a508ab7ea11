"""Feasibility cuts at the p-quantile of their needs, for the LP relaxation (Luedtke, 2014)."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.block.floors import Box, least_in_box
from stochnet_pyomo.problems.block.listed.cut_pool import MOST_CUTS, CutPool

MOST_ROUNDS = 60
TIME_SHARE = 0.4  # Of a time limit. The rest is for finding a design.


def tightened(direction: Floats, floor: float, box: Box, integer: Flags) -> tuple[Floats, float]:
    """Shrink the coefficient of each integer variable whose first step from its worst end alone meets the row."""
    room = floor - float(least_in_box(direction, box))
    if not 1e-6 * np.abs(direction[integer]).max(initial=0) < room < np.inf:
        return direction, floor
    ends = np.where(direction > 0, *box)
    shrunk = integer & (np.abs(direction) > room) & (ends == np.round(ends))
    smaller = np.where(shrunk, np.sign(direction) * room, direction)
    return smaller, floor + float((smaller - direction)[shrunk] @ ends[shrunk])


class QuantileCuts(Method):
    stage = stages.QUANTILES
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, pool: CutPool) -> None:
        self.constraint, self.pool, self.rounds, self.seconds = constraint, pool, 0, 0.0

    def generate(self, view: View) -> Proposal | None:
        self.seconds = max(self.seconds, view.time_left)
        if self.rounds >= MOST_ROUNDS or view.time_left < (1 - TIME_SHARE) * self.seconds:
            return None
        pool, capacities = self.pool, view.capacities(self.constraint)
        design, count = capacities(view.point), len(pool.weights)
        stride = -(-count // pool.first_look)
        tried, subproblem = np.arange(self.rounds % stride, count, stride), pool.oracle.subproblem(design)
        if len(failing := pool.ranked(tried, subproblem.violations(pool.features[:, tried]))):
            pool.learn(subproblem, failing[:: -(-len(failing) // MOST_CUTS)])
        master, columns = view.copy_master(cuts=False), capacities.matrix.indices
        box, rows = (master.lower[columns], master.upper[columns]), []
        for at, (name, meaning) in enumerate(zip(pool.names, pool.meanings, strict=True)):
            direction, floor = tightened(pool.directions[at], pool.floors[at], box, master.integer[columns])
            if floor - direction @ design > 1e-6 * (abs(floor) + np.abs(direction) @ np.abs(design)):
                terms = [term for term in zip(self.constraint.capacities, direction.tolist(), strict=True) if term[1]]
                rows.append(Row(name, terms, floor, meaning=meaning))
        self.rounds += bool(rows)
        return Proposal(rows=rows)

    def save(self) -> Any:
        return {"rounds": self.rounds}

    def restore(self, state: Any) -> None:
        self.rounds = state["rounds"]
