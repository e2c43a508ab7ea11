"""Yearly standards as the engine sees them: one reliability, which reaches p when all of them are met."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.standards.estimator import Estimator
from stochnet_pyomo.grid.standards.standard import Standard, tightest
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate
from stochnet_pyomo.probability.oracle import Oracle, Probe
from stochnet_pyomo.probability.sampling import Sampler

NUMBERS_IN_SECONDS = 10_000_000  # What a caller expects to be drawn in a few seconds.


class StandardsOracle(Oracle):
    smooth_in_p = False

    def __init__(self, estimator: Estimator, standards: Sequence[Standard], *, monotone: bool) -> None:
        self.estimator, self.standards, self.scale, self.monotone = estimator, standards, estimator.scale, monotone
        self.width = max(NUMBERS_IN_SECONDS // estimator.usual_count, 1)
        self.last_found: dict[bytes, list[Estimate]] = {}  # For each design that was judged, its indices.

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        raise TypeError("a yearly index has no shortage for each sample; the generators in this package size to it")

    def sample_count(self, p: float) -> int:
        return self.estimator.usual_count

    def sampled(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Estimate:
        measures = [standard.measure for standard in self.standards]
        found = self.estimator.measure(measures, capacities, sampler, purpose, count, risk / len(measures))
        self.last_found[capacities.tobytes()] = found
        return tightest(self.standards, found, risk)

    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        count, risk = self.estimator.usual_count, 1 - CONFIDENCE
        (energy,) = self.estimator.measure([Measure("eue")], capacities, sampler, "verify shortfall", count, risk)
        return energy.times(1 / self.estimator.system.calendar.year)
