"""What the generators of one search share: where it stands, and the scales that it has learned."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.engine.contracts import Requirement
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.tails import Evidence
from stochnet_pyomo.search.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.search.design.design_space import DesignSpace

MOST_CAPACITIES = 2000  # Past this a confidence bound gains too little to repay its LP.


class SearchState:
    def __init__(self, needs: Sequence[Requirement]) -> None:
        self.needs = needs
        self.point: Floats | None = None  # The best guess at the optimum. It need not be reliable.
        self.scales = [need.oracle.scale for need in needs]
        self.evidence: list[list[Evidence]] = [[] for _ in needs]  # The descent's later samples.
        self.settled = False  # The descent has reached the optimum as nearly as sampling allows.

    def wants_evidence(self, at: int) -> bool:
        return len(self.needs[at].capacities) <= MOST_CAPACITIES

    def tuner(self, space: DesignSpace, purpose: str, effort: float = 1.0, caution: float = 1.0) -> BoundaryTuner:
        return BoundaryTuner(space, self.needs, self.scales, purpose, effort, caution)
