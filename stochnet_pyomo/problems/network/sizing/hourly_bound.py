"""Bounds where no store joins the hours: a proof by convolution, and a sample where full ties leave that short."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.sizing.box_bound import MOST_COORDINATES, BoxBound
from stochnet_pyomo.problems.network.sizing.one_period import SECONDS_A_NUMBER
from stochnet_pyomo.problems.network.sizing.relaxations.shortfalls import Shortfalls
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice
from stochnet_pyomo.problems.network.sizing.relaxations.tails import Tails

PROOF_SECONDS, DRAWING_SECONDS, SAMPLE_SECONDS = 1.0, 3.0, 2.0  # Of one core.
CLOSE_ENOUGH = 0.02  # A sample cannot improve on a proved gap this small.
MOST_DRAWS = 4_000_000
NOTE = "The confidence bound comes from fresh sample hours, and counts new units that can fail at their mean output."


class HourlyBound(BoxBound):
    def bound(self, view: View, choice: Choice, design: Floats) -> Proposal | None:
        fleet, system, free = self.fleet, self.gauge.system, choice.free
        if len(free) > MOST_COORDINATES or not (boxes := self.boxes(view, 1.0 * (free[:, None] == range(len(design))))):
            return None
        proved = boxes.least_cost(Tails(fleet, system, self.standards, choice), PROOF_SECONDS)
        proof = Proposal(bound=Bound(proved, proved=True))
        if len(fleet.nodes) == 1 or proved >= boxes.ceiling - max(view.gap, CLOSE_ENOUGH) * abs(boxes.ceiling):
            return proof
        standard = self.tightest(
            view, [one for one in self.standards if one.limit and one.measure.node is None], design
        )
        if standard is None or view.time_left <= 0:
            return proof
        width = len(fleet.nodes) + len(system.sources) + len(system.failing_arcs)
        affordable = int(min(DRAWING_SECONDS / SECONDS_A_NUMBER / (width + 4), MOST_DRAWS))
        sample = Shortfalls(fleet, system, standard, choice, design, view.sampler, affordable)
        likely = boxes.least_cost(sample, SAMPLE_SECONDS)
        return (
            replace(proof, confidence_bound=likely, notes=[NOTE]) if np.isfinite(likely) and likely > proved else proof
        )
