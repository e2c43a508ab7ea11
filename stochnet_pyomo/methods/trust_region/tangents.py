"""What the search believes of the risk constraints: tangents to their means, in a private copy of the master."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.benders.cut_rows import MARGIN, CutRows
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.methods.design.design_space import objective_tangent
from stochnet_pyomo.probability.arrays import Floats

MOST_ROUNDS = 20  # Of tangents to a quadratic objective, or of Benders cuts, in one trial.
TRUSTED = 0.3  # The share of a trial's saving that the Benders cuts may have overstated.
NODES = 300  # Of branch and bound, in one trial.


class Tangent(NamedTuple):
    """Near `point`, a metric's mean is `value` times 1 + slope . (x - point)."""

    metric: int
    point: Floats
    slope: Floats
    value: float | None  # None where the mean jumps past its limit.
    priced: int | None = None  # The column that must be at least the mean, in place of a limit.


class Tangents:
    """An LP of tangents. They are sampled and a mean need not be convex, so they guide but bound nothing."""

    def __init__(self, view: View, width: int, *, cuts: bool = True) -> None:
        self.view, self.width, self.program = view, width, view.copy_master(cuts=cuts)
        self.cuts, self.last = CutRows(view.operation, self.program), Solved("stopped")
        self.tangents: list[Tangent] = []
        self.rows: list[int] = []

    def add(self, tangent: Tangent) -> None:
        row = np.zeros(len(self.program.cost))
        row[: self.width] = -tangent.slope
        if tangent.priced is not None and tangent.value:
            row[tangent.priced] = 1 / tangent.value
        if row.any():
            self.tangents.append(tangent)
            self.rows += self.program.add_rows(sparse.csr_array(row[None]), -np.inf).tolist()

    def aim(self, limits: Floats, safe: list[Floats], slack: float = 0.0) -> None:
        """Set the tangents' sides so that none cuts off a `safe` design. Means may exceed limits by share `slack`."""
        lower, designs = [], np.reshape(safe, (len(safe), self.width))
        for metric, point, slope, value, priced in self.tangents:
            allowed = -1.0
            if priced is None:
                allowed = limits[metric] / value - 1 if value else 0.0
                allowed = float(((designs - point) @ slope).max(initial=allowed)) + slack
            lower.append(-slope @ point - allowed)
        self.program.set_row_bounds(np.array(self.rows, dtype=np.int64), np.array(lower))

    def cheapest(self, lower: Floats, upper: Floats, *, integral: bool, to_beat: float = -np.inf) -> Floats | None:
        """Return the cheapest point that the tangents allow within these bounds on the variables.

        In a decomposed model, one that promises to cost less than `to_beat` is operated, and the cuts are refined.
        """
        self.program.set_bounds(np.arange(self.width), lower, upper)
        point, operation, seconds = None, self.view.operation, max(self.view.time_left, 1.0)
        for _ in range(MOST_ROUNDS):
            found = self.last = self.cuts.solve(MARGIN, integers=integral, seconds=seconds, gap=1e-4, nodes=NODES)
            if found.point is None or found.status == "unbounded":
                return None
            point, saving = found.point[: self.width], min(to_beat - found.objective, 0.01 * abs(found.objective))
            slack = max(TRUSTED * saving, 1e-7 * abs(found.objective))
            if operation is not None and saving > 0 and operation.refutes(point, slack):
                continue
            if (
                not self.view.is_quadratic
                or (row := objective_tangent(self.view, self.program, found, 1e-5 * abs(found.objective))) is None
            ):
                break
            self.program.add_rows(row[0][None], row[1])
        return point
