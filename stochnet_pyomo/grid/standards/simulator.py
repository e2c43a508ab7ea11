"""Yearly standards as the search sees them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.standards.estimator import Estimator
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Simulator


class StandardsSimulator(Simulator):
    def __init__(self, estimator: Estimator, standards: Sequence[Standard], *, priced: bool) -> None:
        self.estimator, self.scale = estimator, estimator.scale
        self.usual_count, self.least_count = estimator.usual_count, estimator.least_count
        self.limits = np.array([standard.limit for standard in standards] + [np.inf] * priced)
        # Every index is 0 when unserved energy is, and only that one shows how far away this is.
        self.measures = [own.measure if own.limit else Measure("eue", own.measure.node) for own in standards]
        self.measures += [Measure("eue")] * priced
        self.factors = np.where(np.isinf(self.limits), 1 / estimator.system.calendar.year, 1.0)

    def estimates(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> list[Estimate]:
        found = self.estimator.measure(self.measures, capacities, sampler, purpose, count, risk / len(self.measures))
        return [mean.times(factor) for mean, factor in zip(found, self.factors.tolist(), strict=True)]

    def rough(self, capacities: Floats, sampler: Sampler, count: int) -> Floats:
        return self.factors * self.estimator.rough(self.measures, capacities, sampler, count)

    def slopes(self, capacities: Floats, free: Ints, sampler: Sampler, count: int) -> Floats:
        return self.estimator.slopes(self.measures, capacities, free, sampler, count)

    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        return self.estimator.search_count(capacities, free, sampler)

    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        return self.estimator.affordable(capacities, sampler, seconds)
