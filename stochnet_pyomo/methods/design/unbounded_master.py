"""A master may be unbounded though the problem is not, since only a block's random rows hold some variables back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row, View
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Floats


def starting_point(view: View) -> Floats:
    """Return the user's start, the optimum of the master or of its relaxation, or else the point nearest 0."""
    if view.start is not None:
        return view.start
    if view.has_point and view.solved:
        return view.point
    master = view.copy_master(cuts=True)
    found = master.solve(integers=False, seconds=2)
    if found.point is not None and found.status != "unbounded":
        return found.point
    return np.clip(0.0, master.lower, master.upper)


class Fence(Method):
    """Once the search is over, keeps the master near the design, so that the solve can end."""

    stage = stages.LATE + 2
    needs_integers = False

    def __init__(self, constraints: Sequence[RiskConstraint]) -> None:
        self.constraints = constraints

    def generate(self, view: View) -> Proposal | None:
        rows = []
        for constraint in () if view.solved else self.constraints:
            scale = constraint.simulator.scale
            centre = view.capacities(constraint)(view.incumbent.point) if view.incumbent else 0 * scale
            for item, at, reach in zip(constraint.capacities, centre.tolist(), scale.tolist(), strict=True):
                rows.append(Row(f"near {item}", [(item, 1.0)], at - reach, at + reach, validity="restriction"))
        return Proposal(rows=rows)
