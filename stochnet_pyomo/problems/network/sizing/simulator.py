"""Yearly standards as the search sees them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Simulator
from stochnet_pyomo.problems.network.chronology.annual import Measure
from stochnet_pyomo.problems.network.sizing.gauge import Gauge
from stochnet_pyomo.problems.network.sizing.standard import Standard


class StandardsSimulator(Simulator):
    def __init__(self, gauge: Gauge, standards: Sequence[Standard], *, priced: bool) -> None:
        self.gauge, self.scale = gauge, gauge.scale
        self.usual_count, self.least_count = gauge.usual_count, gauge.least_count
        self.limits = np.array([standard.limit for standard in standards] + [np.inf] * priced)
        # Every index is 0 when unserved energy is, and only that one shows how far away this is.
        self.measures = [own.measure if own.limit else Measure("eue", own.measure.node) for own in standards]
        self.measures += [Measure("eue")] * priced
        self.factors = np.where(np.isinf(self.limits), 1 / gauge.fleet.calendar.year, 1.0)

    def estimates(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> list[Estimate]:
        found = self.gauge.measure(self.measures, capacities, sampler, purpose, count, risk / len(self.measures))
        return [mean.times(factor) for mean, factor in zip(found, self.factors.tolist(), strict=True)]

    def rough(self, capacities: Floats, sampler: Sampler, count: int) -> Floats:
        return self.factors * self.gauge.rough(self.measures, capacities, sampler, count)

    def slopes(self, capacities: Floats, free: Ints, sampler: Sampler, count: int) -> Floats:
        return self.gauge.slopes(self.measures, capacities, free, sampler, count)

    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        return self.gauge.search_count(capacities, free, sampler)

    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        return self.gauge.affordable(capacities, sampler, seconds)
