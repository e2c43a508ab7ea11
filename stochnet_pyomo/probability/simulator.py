"""A risk constraint as a search sees it: the means of some metrics, their limits, and their slopes."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exact_probability, exactly
from stochnet_pyomo.probability.oracle import Oracle
from stochnet_pyomo.probability.sampling import Sampler

SEARCH = "sizing"  # The purpose of the sample that a search shows to every design.
ROUNDING = 1e-10  # An exact mean within this share of its limit meets it.
SECONDS_A_NUMBER = 3e-8
FAILURES = 4000  # In the search's sample.


class Simulator(ABC):
    """Estimates E[metric] for each of `limits`. The same purpose and count give every design the same samples.

    If the objective prices the expected shortfall, that is one more metric: the last, with an infinite limit.
    """

    limits: Floats
    scale: Floats  # For each capacity, a change that matters.
    usual_count: int  # Samples that take a few seconds.
    least_count: int
    tunes_in_full = False  # Whether samples are so cheap that a design is tuned on all that can be afforded.
    signed = False  # Whether less of a capacity may be what helps.

    @abstractmethod
    def estimates(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> list[Estimate]:
        """Return each mean exactly, or in intervals that together miss with probability at most `risk`."""

    @abstractmethod
    def rough(self, capacities: Floats, sampler: Sampler, count: int) -> Floats:
        """Return quick values of the means on the search's sample."""

    @abstractmethod
    def slopes(self, capacities: Floats, free: Ints, sampler: Sampler, count: int) -> Floats:
        """Return the gradient of each mean's logarithm on that sample. Only the `free` capacities count."""

    @abstractmethod
    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        """Return the size of that sample for designs like this one, with `free` capacities to choose."""

    @abstractmethod
    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        """Return how many samples take about that long on one core, from counts of steps and not from a clock."""


class FailureSimulator(Simulator):
    """A chance constraint, whose metric is failure and whose limit is 1 - p."""

    tunes_in_full = True

    def __init__(self, oracle: Oracle, p: float, *, priced: bool) -> None:
        self.oracle, self.p, self.priced = oracle, p, priced
        self.limits, self.scale = np.array([1 - p, *[np.inf] * priced]), oracle.scale
        self.usual_count, self.signed = oracle.sample_count(p), not oracle.monotone
        self.least_count = int(np.clip(100 / max(1 - p, 1e-9), 2000, self.usual_count))

    def estimates(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> list[Estimate]:
        found = [self._failure(self.oracle.exact(capacities), capacities, sampler, purpose, count, risk)]
        return found + ([self.oracle.expected_shortfall(capacities, sampler)[0]] if self.priced else [])

    def rough(self, capacities: Floats, sampler: Sampler, count: int) -> Floats:
        found = [self._failure(self.oracle.quick_exact(capacities), capacities, sampler, SEARCH, count, 0.5)]
        found += [self.oracle.expected_shortfall(capacities, sampler)[0]] if self.priced else []
        return np.array([mean.estimate for mean in found])

    def _failure(
        self, known: float | None, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float
    ) -> Estimate:
        if known is None:
            return self.oracle.sampled(capacities, sampler, purpose, count, risk).complement()
        # Verification rounds an exact probability, and its verdict must be the one here.
        passes, limit = exact_probability(known).low >= self.p, 1 - self.p
        return exactly(min(1 - known, limit) if passes else max(1 - known, limit * (1 + ROUNDING)))

    def slopes(self, capacities: Floats, free: Ints, sampler: Sampler, count: int) -> Floats:
        tangent = self.oracle.tangent(capacities, min(self.p, 1 - 1 / count), sampler, SEARCH, count)
        # Far outside the boundary nearly every sample fails, and it takes the whole shortage to change that.
        found = [-tangent.normal / max(tangent.spread, tangent.violation if np.isfinite(tangent.violation) else 0.0)]
        if self.priced:
            mean, falls = self.oracle.expected_shortfall(capacities, sampler)
            found.append(-falls / max(mean.estimate, 1e-300))
        return np.array(found)

    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        return min(int(FAILURES / max(1 - self.p, 1e-9)), self.affordable(capacities, sampler, 0.2))

    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        count = seconds / SECONDS_A_NUMBER / (self.oracle.width + 4)
        return int(np.clip(count, self.least_count, self.usual_count))
