"""Raises a design that failed its verification, and salvages one when the solve is cut short."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.probability.arrays import Floats

MOST_REPAIRS = 6
HURRIED = 1 / 16  # The share of the usual samples that is spent after time has run out.


class Repair(Method):
    def __init__(self, search: SearchState) -> None:
        self.search, self.repairs, self.salvaged = search, 0, False

    def generate(self, view: View) -> Proposal | None:
        return self._repair(view, 1.0)

    def finish(self, view: View) -> Proposal | None:
        if self.salvaged:
            return self._repair(view, HURRIED)
        self.salvaged = True
        point = view.point if self.search.point is None and view.has_point else self.search.point
        if point is None:
            master = view.copy_master(cuts=True)
            point = master.solve(integers=False, seconds=2).point
            point = np.clip(0.0, master.lower, master.upper) if point is None else point
        return self._offer(view, point, HURRIED)

    def _repair(self, view: View, effort: float) -> Proposal | None:
        if not view.rejected or self.repairs >= MOST_REPAIRS:
            return None
        self.repairs += 1
        return self._offer(view, view.rejected[-1].point, effort)

    def _offer(self, view: View, point: Floats, effort: float) -> Proposal | None:
        space = DesignSpace(view, self.search.constraints)
        tuner = self.search.tuner(space, f"repair {self.repairs}", effort, safety_margin=1 + self.repairs / 4)
        allowed = space.snap(space.fit(point), tuner.steps)
        tuned = None if allowed is None else tuner.tune(allowed)
        return None if tuned is None else Proposal(candidate=Candidate(tuned, effort=effort))
