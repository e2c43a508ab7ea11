"""Raises a design that failed its verification, and salvages one when the solve is cut short."""

from __future__ import annotations

from dataclasses import replace

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.methods.design.unbounded_master import starting_point
from stochnet_pyomo.probability.arrays import Floats

MOST_REPAIRS = 6
HURRIED = 1 / 16  # The share of the usual samples that is spent after time has run out.


class Repair(Method):
    def __init__(self, search: SearchState) -> None:
        self.search, self.repairs, self.glanced, self.salvaged = search, 0, False, False

    def generate(self, view: View) -> Proposal | None:
        return self._repair(view, 1.0)

    def finish(self, view: View) -> Proposal | None:
        """Where there is no design yet, a very small sample comes first, lest a larger one not end in time."""
        if self.salvaged:
            return self._repair(view, HURRIED)
        point = view.point if self.search.point is None and view.has_point else self.search.point
        point = starting_point(view) if point is None else point
        least = max(own.simulator.least_count / own.simulator.usual_count for own in self.search.constraints)
        if view.incumbent is None and not self.glanced and least < HURRIED / 2:
            self.glanced = True
            return replace(self._offer(view, point, least) or Proposal(), unfinished=True)
        self.salvaged = True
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
