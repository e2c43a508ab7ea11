"""What the search believes of the standards: tangents to their indices, in a private copy of the master."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.search.design.design_space import DesignSpace

NODES = 300  # Of branch and bound, in one trial.


class Tangent(NamedTuple):
    """Near `capacities`, an index is `value` times 1 + slope . (x - capacities)."""

    standard: int  # Its place among the standards, or -1 for unserved energy that the objective prices.
    capacities: Floats
    slope: Floats
    value: float | None  # None where the index jumps past its limit.


class Tangents:
    """They come from a sample, and an index need not be convex. So they guide the search, and bound nothing."""

    def __init__(self, view: View, space: DesignSpace, priced: int | None, year: float) -> None:
        self.view, self.space, self.priced, self.year = view, space, priced, year
        self.program = view.copy_master(cuts=True)
        self.width = len(space.cost)
        self.tangents: list[Tangent] = []
        self._rows: list[int] = []

    def add(self, tangent: Tangent, scale: Floats) -> None:
        effect = np.abs(tangent.slope) * scale
        slope = np.where(effect > 1e-7 * effect.max(), tangent.slope, 0.0)
        row = np.zeros(len(self.program.cost))
        row[: self.width] = -(self.space.matrices[0].T @ slope)
        if tangent.standard == -1 and tangent.value:
            row[self.priced] = self.year / tangent.value
        if row.any():
            self.tangents.append(tangent._replace(slope=slope))
            self._rows += self.program.add_rows(sparse.csr_array(row[None]), -np.inf).tolist()

    def aim(self, limits: Floats, safe: list[Floats], slack: float = 0.0) -> None:
        """No tangent may cut off a `safe` design. With `slack`, indices may pass their limits by that share."""
        offset, lower = self.space.maps[0].offset, []
        for index, capacities, slope, value in self.tangents:
            allowed = -1.0
            if index >= 0:
                allowed = limits[index] / value - 1 if value else 0.0
                allowed = max([allowed, *(float(slope @ (design - capacities)) for design in safe)]) + slack
            lower.append(slope @ (offset - capacities) - allowed)
        self.program.set_row_bounds(np.array(self._rows, dtype=np.int64), np.array(lower))

    def cheapest(self, lower: Floats, upper: Floats, *, whole: bool) -> Floats | None:
        """Within these bounds on the variables."""
        self.program.set_bounds(np.arange(self.width), lower, upper)
        found = self.program.solve(integers=whole, seconds=max(self.view.time_left, 1.0), gap=1e-4, nodes=NODES)
        return None if found.point is None or found.status == "unbounded" else found.point[: self.width]
