"""Reliability standards as the metrics and limits of a risk constraint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.standards.estimator import Estimator
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import ROUNDING, Check, Simulator, Verdict, share_of_limit

LOST_HOURS = Measure("lole")
# With no standard, reliability is only measured: on so many least samples, or years of DC flow.
GLANCE, DC_GLANCE = 8, 4


class StandardsSimulator(Simulator):
    def __init__(self, estimator: Estimator, standards: Sequence[Standard], *, priced: bool, monotone: bool) -> None:
        self.standards, self.monotone, self.quick_count = standards, monotone, estimator.usual_count
        if not standards:
            is_slow = estimator.system.reactances is not None
            self.quick_count = DC_GLANCE if is_slow else GLANCE * estimator.least_count
        self.p = next((own.share_served for own in standards if own.measure == LOST_HOURS), 0.0)
        self.estimator, self.scale = estimator, estimator.scale
        self.usual_count, self.least_count = estimator.usual_count, estimator.least_count
        self.limits = np.array([standard.limit for standard in standards] + [np.inf] * priced)
        # Every index is 0 when unserved energy is, and only that one shows how far away this is.
        self.measures = [own.measure if own.limit else Measure("eue", own.measure.node) for own in standards]
        self.measures += [Measure("eue")] * priced
        self.factors = np.where(np.isinf(self.limits), 1 / estimator.system.calendar.year, 1.0)

        nodes = estimator.system.network.nodes
        asked = (standard.measure for standard in standards)
        self.labels = [name if node is None else f"node_lole[{nodes[node]}]" for name, node in asked]

    @property
    def checkpoint_key(self) -> float:
        return self.standards[0].share_served if self.standards else 0.0

    def check(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Check:
        limited = [standard.measure for standard in self.standards]
        count = count if limited else min(count, self.quick_count)
        measures = limited + [LOST_HOURS] * (LOST_HOURS not in limited)
        found = self.estimator.measure(measures, capacities, sampler, purpose, count, risk / (len(limited) or 1))
        lolp = found[measures.index(LOST_HOURS)].times(1 / self.estimator.system.calendar.year)
        return self.compare(found[: len(limited)], lolp)

    def compare(self, indices: Sequence[Estimate], lolp: Estimate) -> Check:
        pairs = list(zip(indices, self.standards, strict=True))
        verdicts = [_verdict(index, standard) for index, standard in pairs]
        verdict: Verdict = "misses" if "misses" in verdicts else "undecided" if "undecided" in verdicts else "meets"
        # Rounding must not put the reliability of a design that meets its standards a hair below p.
        least, found = self.p * (verdict == "meets"), lolp.complement()
        value, low, high = (min(max(end, least), 1.0) for end in (found.estimate, found.low, found.high))
        usage = max((share_of_limit(index.estimate, standard.limit) for index, standard in pairs), default=0.0)
        return Check(verdict, replace(found, estimate=value, low=low, high=high), indices, usage)

    def in_words(self, check: Check) -> str:
        clauses = [
            f"{label} is {index}, and the limit is {standard.limit:g}"
            for label, index, standard in zip(self.labels, check.means, self.standards, strict=True)
            if _verdict(index, standard) != "meets"
        ]
        return "; ".join(clauses[:5])

    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        sample = sampler, "verify shortfall", self.usual_count, 1 - CONFIDENCE
        (energy,) = self.estimator.measure([Measure("eue")], capacities, *sample)
        return energy.times(1 / self.estimator.system.calendar.year)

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


def _verdict(index: Estimate, standard: Standard) -> Verdict:
    limit = standard.limit * (1 + ROUNDING * index.exact)
    return "meets" if index.high <= limit else "misses" if index.low > limit else "undecided"
