"""Improves a design over scenarios by random moves, each judged exactly.

The reliable set is then a union of pieces, one for each choice of scenarios to give up, and cuts can hide the best.
"""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal, Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import reaches
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.search import stages
from stochnet_pyomo.search.design.design_space import Space

MOVES_PER_VARIABLE = 1500
MOVES_WITH_ROWS = 150  # Each of these takes a solve of the model.
MOST_WORK = 5e8  # Numbers simulated.


class ScenarioWalk(Method):
    """For a model with one requirement, whose oracle is exact over this many `scenarios`."""

    stage = stages.HYPERPLANES + 1

    def __init__(self, need: Requirement, scenarios: int) -> None:
        self.need, self.affordable, self.done = need, int(MOST_WORK / (scenarios * need.oracle.width)), False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is None:
            return None
        self.done = True
        space, rng = Space(view, [self.need]), Block(view.sampler.seed, "walk", 0, 0).rng("moves")
        steps, best = space.steps([self.need.oracle.scale]), space.fit(view.incumbent.point)
        solved = space.rows.shape[0] or space.integer.any()
        moves = min(MOVES_WITH_ROWS if solved else MOVES_PER_VARIABLE * int(space.steered.sum()), self.affordable)
        span = max(1.0, float((np.abs(best) / np.where(steps > 0, steps, np.inf)).max()))
        slope = space.cost * steps
        for _ in range(moves if slope.any() else 0):
            if view.time_left <= 0:
                break
            # Mostly along the level of cost and a little down, at a size drawn over four decades.
            move = rng.standard_normal(len(steps)) * (rng.random(len(steps)) < 0.7)
            move -= slope * (move @ slope / (slope @ slope) + 10 ** rng.uniform(-3, 0) / np.linalg.norm(slope))
            move *= steps * span * 10 ** (-4 * rng.random() ** 2)
            while (better := self._if_better(space, steps, best, move)) is not None:
                best, move = better, 2 * move
        return Proposal(candidate=Candidate(best))

    def _if_better(self, space: Space, steps: Floats, best: Floats, move: Floats) -> Floats | None:
        point = space.snap(best + move, steps)
        if point is None or space.objective(point) >= space.objective(best) - 1e-9 * abs(space.objective(best)):
            return None
        return point if reaches(self.need.oracle.exact(space.maps[0](point)), self.need.p) else None
