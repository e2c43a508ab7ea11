"""Bounds where no storage links the hours: a proof by convolution, and a sample where congestion weakens that."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.simulator import SECONDS_A_NUMBER
from stochnet_pyomo.problems.network.sizing.relaxations.shortfalls import Shortfalls
from stochnet_pyomo.problems.network.sizing.relaxations.tails import Tails
from stochnet_pyomo.problems.network.sizing.relaxer import Place, Relaxed, Relaxer

PROOF_SECONDS, DRAWING_SECONDS, SAMPLE_SECONDS = 1.0, 1.5, 2.0  # Of one core, counted in steps and never timed.
MOST_DRAWS = 2_000_000
NOTE = "The confidence bound comes from fresh sample hours, in which it counts the ties that are full."


class Hourly(Relaxer):
    def covers(self, standard: Standard) -> bool:
        return standard.measure.name != "lole_days"

    def weights(self, view: View) -> Floats:
        self._sampleable = [own for own in self.standards if own.limit and own.measure.node is None]
        self.samples = len(self.system.nodes) > 1 and bool(self._sampleable)
        return 1.0 * (self.choice.free[:, None] == np.arange(len(self.design)))

    def proved(self, view: View, place: Place) -> Relaxed:
        return Relaxed(Tails(self.system, self.standards, self.choice), PROOF_SECONDS)

    def sampled(self, view: View, place: Place, risk: float) -> Relaxed:
        snapshot, standard = self.system.snapshot, self.tightest(view, self._sampleable)
        width = len(self.system.nodes) + len(snapshot.sources) + len(snapshot.failing_arcs)
        affordable = int(place.effort * min(DRAWING_SECONDS / SECONDS_A_NUMBER / (width + 4), MOST_DRAWS))
        sample = Shortfalls(self.system, standard, self.choice, self.design, view.sampler, affordable, risk)
        return Relaxed(sample, SAMPLE_SECONDS / (2 if sample.energy else 1), NOTE)
