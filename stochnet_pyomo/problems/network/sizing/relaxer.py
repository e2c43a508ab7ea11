"""What one constraint's standards give to the bound: coordinates, and relaxations in them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.standards.simulator import StandardsSimulator
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Boxes, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice, placed


class Place(NamedTuple):
    """A constraint's coordinates among those of the boxes, and the share of its usual work that it may spend."""

    boxes: Boxes
    window: slice
    effort: float


class Relaxed(NamedTuple):
    relaxation: Relaxation
    seconds: float  # Of one core, for the search of the boxes. Like all work here they are counted, never timed.
    note: str = ""


class Relaxer(ABC):
    choice: Choice
    design: Floats  # The capacities of the best design so far.
    samples: bool  # Whether it has a sampled relaxation. `coordinates` sets all three.

    def __init__(self, constraint: RiskConstraint, simulator: StandardsSimulator) -> None:
        self.constraint, self.estimator, self.system = constraint, simulator.estimator, simulator.estimator.system
        self.standards = [standard for standard in simulator.standards if self.covers(standard)]

    @abstractmethod
    def covers(self, standard: Standard) -> bool:
        """Tell whether the bound can use this standard. Leaving one out only weakens it."""

    @abstractmethod
    def weights(self, view: View) -> Floats:
        """Return a row for each coordinate, with the weight of each capacity in it."""

    @abstractmethod
    def proved(self, view: View, place: Place) -> Relaxed | None:
        """Return a relaxation that rests on no sample, if there is one."""

    @abstractmethod
    def sampled(self, view: View, place: Place, risk: float) -> Relaxed:
        """Return one that holds except with probability `risk`."""

    def coordinates(self, view: View, point: Floats) -> Floats | None:
        """Return the `weights` for a bound near this design, or None if these standards cannot take part."""
        capacities, lower = view.capacities(self.constraint), view.copy_master(cuts=False).lower
        rises = (capacities.matrix.data >= 0).all() and np.isfinite(lower[capacities.matrix.indices]).all()
        if not self.standards or not rises:
            return None
        least = capacities(np.where(np.isfinite(lower), lower, 0.0))
        if (least < 0).any() or any(least[at] < one.firm for at, one in placed(self.system)):
            return None
        self.choice = Choice(least, np.flatnonzero(view.highest(self.constraint) > least))
        self.design = capacities(point)
        return self.weights(view)

    def tightest(self, view: View, standards: Sequence[Standard]) -> Standard:
        """Return the standard that the design is nearest to missing. Only one is sampled, as risks would add up."""
        if len(standards) == 1:
            return standards[0]
        count = self.estimator.affordable(self.design, view.sampler, 0.3)
        found = self.estimator.rough([standard.measure for standard in standards], self.design, view.sampler, count)
        return standards[int(np.argmax(found / [max(standard.limit, 1e-300) for standard in standards]))]
