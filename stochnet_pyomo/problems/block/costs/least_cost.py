"""The cheapest recourse of each outcome, on the kernel that finds violations: only the row of the cost gives way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError, StochnetError, listing
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.lp.recourse.limits import Found
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.block.event.rows import Rows
from stochnet_pyomo.problems.block.event.subproblems import Certificate, RecourseProgram, RecourseSubproblem

COST = 0  # The row that says: minus the cost is at least 0.
FLOORS = -(256.0 ** np.arange(1, 7))  # In units of the cost. The kernel starts from a floor, and is exact near it.


class CostProgram(RecourseProgram):
    def __init__(self, name: str, rows: Rows, recourse_names: list[str]) -> None:
        self.name, self.recourse_names, self.unit = name, recourse_names, float(rows.units[0][COST])
        super().__init__(rows, self.unit * (np.arange(len(rows)) == COST))

    def solve(self, outcome: Floats, settled: Floats, bounds: tuple[Floats, Floats]) -> Solved:
        """Solve one outcome on HiGHS, given the part of each row that is settled before the recourse."""
        rows, program, matrix = self.rows, LinearProgram(), self.rows.at(outcome)[1]
        program.add_columns(-matrix[[COST]].toarray()[0], *bounds, size=rows.units[1][1 + rows.size :])
        program.offset, others = -settled[COST], np.arange(1, len(rows))
        program.add_rows(matrix[others], -settled[others], np.where(rows.equal, -settled, math.inf)[others])
        return program.solve()

    def refuse_unbounded(self, outcome: Floats) -> None:
        """Raise an error if some direction lowers the cost of this outcome's recourse and breaks no row."""
        rows, matrix, units = self.rows, self.rows.at(outcome)[1], self.rows.units[1][1 + self.rows.size :]
        found = self.solve(outcome, np.zeros(len(rows)), (-units * np.isinf(rows.lower), units * np.isinf(rows.upper)))
        if found.point is not None and found.objective < -1e-9 * float((abs(matrix[[COST]]) @ units)[0]):
            moved = np.flatnonzero(np.abs(found.point) > 1e-9 * units).tolist()
            moving = [self.recourse_names[at] for at in moved]
            idle = [rows.names[at] for at in np.flatnonzero(abs(matrix[:, moved]).sum(axis=1)).tolist() if at != COST]
            raise InputError(
                f"the recourse of {self.name} is unbounded: its cost falls without end along {listing(moving)}, "
                f"which {f'{listing(dict.fromkeys(idle))} cannot stop' if idle else 'no row limits'}. "
                "Add a bound or a constraint to the block."
            )


class Costs(NamedTuple):
    values: Floats  # Infinite for an outcome that has no recourse.
    certificate: Certificate | None  # Its sum is minus the cost; or below 0, where there is no recourse.


class CostSubproblem(RecourseSubproblem):
    program: CostProgram

    def costs(self, features: Floats, *, duals: bool = False) -> Costs:
        count, scale = features.shape[1], self.stretch * self.program.unit
        values, prices = np.full(count, np.nan), np.zeros((count * duals, len(self.program.give)))
        for floor in FLOORS.tolist():
            left = np.flatnonzero(np.isnan(values))
            found = self.solver.violations(self.samples(features[:, left]), floor, duals=duals)
            values[left[found.samples]] = scale * found.values
            if found.duals is not None:
                prices[left[found.samples]] = scale * found.duals
            if not (below := np.isnan(values)).any():
                every = Found(np.arange(count), values, prices)
                return Costs(values, self.certificate_of(every, count) if duals else None)
            self.program.refuse_unbounded(features[:, below.argmax()])
        raise StochnetError(f"the recourse of {self.program.name} costs less than {scale * floor:g}. Bound it.")
