"""Bounds where no storage links the hours: a proof by convolution, and a sample where congestion weakens that."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.simulator import SECONDS_A_NUMBER
from stochnet_pyomo.problems.network.sizing.box_bound import MOST_COORDINATES, BoxBound
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import CLOSE, Boxes
from stochnet_pyomo.problems.network.sizing.relaxations.shortfalls import Shortfalls
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice
from stochnet_pyomo.problems.network.sizing.relaxations.tails import Tails

PROOF_SECONDS, DRAWING_SECONDS, SAMPLE_SECONDS = 1.0, 1.5, 2.0  # Of one core, counted in steps and never timed.
HEADROOM = 0.03
MOST_DRAWS = 2_000_000
NOTE = "The confidence bound comes from fresh sample hours, in which it counts the ties that are full."


class HourlyBound(BoxBound):
    suggestion: Floats | None = None  # The cheapest integer design that the bound left open.

    def covers(self, standard: Standard) -> bool:
        return standard.measure.name != "lole_days"

    def heuristic(self, view: View, point: Floats) -> tuple[Proposal | None, Floats | None]:
        """Return the bound and a heuristic incumbent, before a line search that may make the design a little dearer."""
        return self.around(view, point, HEADROOM), self.suggestion

    def bound(self, view: View, choice: Choice, design: Floats) -> Proposal | None:
        if len(choice.free) > MOST_COORDINATES:
            return None
        if (boxes := self.boxes(view, 1.0 * (choice.free[:, None] == np.arange(len(design))))) is None:
            return None
        proved = boxes.least_cost(Tails(self.system, self.standards, choice), self.effort * PROOF_SECONDS)
        found = Proposal(bound=Bound(proved, proved=True))
        if boxes.gap(proved) <= max(view.gap, CLOSE) or view.time_left <= 0:
            return found
        likely = self._sampled(view, boxes, choice, design) if len(self.system.nodes) > 1 else -math.inf
        if likely > proved:
            found = replace(found, confidence_bound=likely, notes=[NOTE])
        self.suggestion = boxes.latest if boxes.gap(likely) > CLOSE else None
        return found

    def _sampled(self, view: View, boxes: Boxes, choice: Choice, design: Floats) -> float:
        snapshot = self.system.snapshot
        standards = [own for own in self.standards if own.limit and own.measure.node is None]
        if (standard := self.tightest(view, standards, design)) is None:
            return -math.inf
        width = len(self.system.nodes) + len(snapshot.sources) + len(snapshot.failing_arcs)
        affordable = int(self.effort * min(DRAWING_SECONDS / SECONDS_A_NUMBER / (width + 4), MOST_DRAWS))
        sample = Shortfalls(self.system, standard, choice, design, view.sampler, affordable)
        return boxes.least_cost(sample, self.effort * SAMPLE_SECONDS / (2 if sample.energy else 1))
