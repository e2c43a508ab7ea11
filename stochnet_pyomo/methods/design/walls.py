"""How far each variable may fall before it breaks a proved cut. Past one, failure rises steeply."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Floats


class Walls:
    """The cuts that ask only for more of the steered variables."""

    def __init__(self, space: DesignSpace) -> None:
        rows, lower = space.view.proved_cuts()
        others = abs(rows) @ (~space.steered & (space.lower < space.upper)) + (rows < 0).sum(axis=1)
        kept = np.flatnonzero((others == 0) & np.isfinite(lower))
        self.rows, self.lower = rows[kept], lower[kept]
        self.columns = self.rows.tocsc()
        self.present = np.flatnonzero(np.diff(self.columns.indptr))

    def room(self, point: Floats) -> Floats:
        room, columns = np.full(len(point), np.inf), self.columns
        if len(self.present):
            reach = (self.rows @ point - self.lower)[columns.indices] / columns.data
            room[self.present] = np.minimum.reduceat(reach, columns.indptr[self.present])
        return room
