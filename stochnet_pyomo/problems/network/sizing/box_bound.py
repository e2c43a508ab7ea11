"""The base of the bounds that start from a good design and search the boxes of capacities below its cost."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.standards.simulator import StandardsSimulator
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Boxes
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice, placed

MOST_COORDINATES = 60


class BoxBound(Method, ABC):
    stage = stages.JOINT_BOUNDS
    needs_integers = False
    effort = 1.0  # The share of its usual work that it spends.

    def __init__(self, constraint: RiskConstraint, simulator: StandardsSimulator) -> None:
        self.constraint, self.estimator, self.system = constraint, simulator.estimator, simulator.estimator.system
        self.done = False
        self.standards = [standard for standard in simulator.standards if self.covers(standard)]

    @abstractmethod
    def covers(self, standard: Standard) -> bool:
        """Tell whether the bound can use this standard. Leaving one out only weakens it."""

    @abstractmethod
    def bound(self, view: View, choice: Choice, design: Floats) -> Proposal | None:
        """Propose a lower bound, given the capacities of the incumbent in `design`."""

    def generate(self, view: View) -> Proposal | None:
        return None if view.incumbent is None else self.around(view, view.incumbent.point, 0.0)

    def around(self, view: View, point: Floats, headroom: float) -> Proposal | None:
        """Propose the bound, once in a solve. It is at most the point's cost plus the share `headroom` of that."""
        if self.done or not view.proved or not self.standards:
            return None
        self.done, cost = True, view.cost(point)
        self._costs = cost, cost + headroom * abs(cost)
        capacities, lower = view.capacities(self.constraint), view.copy_master(cuts=False).lower
        if (capacities.matrix.data < 0).any() or not np.isfinite(lower[capacities.matrix.indices]).all():
            return None
        least = capacities(np.where(np.isfinite(lower), lower, 0.0))
        if (least < 0).any() or any(least[at] < one.firm for at, one in placed(self.system)):
            return None
        free = np.flatnonzero(view.highest(self.constraint) > least)
        return self.bound(view, Choice(least, free), capacities(point))

    def boxes(self, view: View, weights: Floats) -> Boxes | None:
        """Return boxes with a coordinate for each row of `weights`, which has a column for each capacity."""
        if not 0 < len(weights) <= MOST_COORDINATES:
            return None
        capacities = view.capacities(self.constraint)
        coordinates = Affine(sparse.csr_array(weights) @ capacities.matrix, weights @ capacities.offset)
        boxes = Boxes(view, coordinates, (weights * self.estimator.scale).max(axis=1), *self._costs)
        return boxes if np.isfinite(boxes.root.low).all() else None

    def tightest(self, view: View, standards: Sequence[Standard], design: Floats) -> Standard | None:
        """Return the standard that the design is nearest to missing. Only one may be sampled, as risks would add up."""
        if len(standards) < 2:
            return next(iter(standards), None)
        count = self.estimator.affordable(design, view.sampler, 0.3)
        found = self.estimator.rough([standard.measure for standard in standards], design, view.sampler, count)
        return standards[int(np.argmax(found / [max(standard.limit, 1e-300) for standard in standards]))]

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state
