"""What the generators of one search share: where it stands, and the scales that it has learned."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.tails import TailBatch

MOST_CAPACITIES = 2000  # Past this a confidence bound gains too little to repay its LP.


class SearchState:
    def __init__(self, constraints: Sequence[RiskConstraint]) -> None:
        self.constraints = constraints
        self.point: Floats | None = None  # The best guess at the optimum. It need not be reliable.
        self.scales = [constraint.oracle.scale for constraint in constraints]
        self.batches: list[list[TailBatch]] = [[] for _ in constraints]  # The descent's later samples.
        self.settled = False  # The descent has reached the optimum as nearly as sampling allows.

    def wants_tails(self, at: int) -> bool:
        return len(self.constraints[at].capacities) <= MOST_CAPACITIES

    def tuner(self, space: DesignSpace, purpose: str, effort: float = 1.0, safety_margin: float = 1.0) -> BoundaryTuner:
        return BoundaryTuner(space, self.constraints, self.scales, purpose, effort, safety_margin)
