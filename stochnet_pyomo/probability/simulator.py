"""The numbers behind a risk constraint: the means of some metrics, their limits, and their slopes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exactly, most_failures, proportion, reaches
from stochnet_pyomo.probability.oracle import Oracle
from stochnet_pyomo.probability.sampling import Sampler

SEARCH = "sizing"  # The purpose of the sample that a search shows to every design.
ROUNDING = 1e-10  # An exact mean within this share of its limit meets it.
Verdict = Literal["meets", "misses", "undecided"]
SECONDS_A_NUMBER = 3e-8
FAILURES = 4000  # In the search's sample.
QUICK_NUMBERS, FEWEST_QUICK = 10_000_000, 5000  # Drawn for a report: numbers in all, and samples at least.


class Check(NamedTuple):
    """What one exact evaluation, or one sample, shows of a design."""

    verdict: Verdict
    reliability: Estimate  # One less the probability of failure, which under a standard is LOLP.
    means: Sequence[Estimate]  # Of the metrics that have limits.
    usage: float  # The largest estimate, as a share of its limit.

    @property
    def exact(self) -> bool:
        return all(mean.exact for mean in self.means)

    def stated_at(self, confidence: float) -> Check:
        """Label the intervals with a confidence that also covers the other looks taken."""
        first, *means = (
            own if own.exact else replace(own, confidence=min(confidence, own.confidence))
            for own in (self.reliability, *self.means)
        )
        return self._replace(reliability=first, means=means)


def check_probability(reliability: Estimate, p: float) -> Check:
    verdict: Verdict = "meets" if reliability.low >= p else "misses" if reliability.high < p else "undecided"
    failure = reliability.complement()
    return Check(verdict, reliability, [failure], share_of_limit(failure.estimate, 1 - p))


def exact_failure(reliability: float, p: float) -> float:
    """Return 1 - reliability, on the side of 1 - p where verification, which rounds, will put it."""
    if reaches(reliability, p):
        return min(1 - reliability, 1 - p)
    return max(1 - reliability, (1 - p) * (1 + ROUNDING))


def share_of_limit(mean: float, limit: float) -> float:
    return mean / limit if limit else math.inf if mean else 0.0


class Simulator(ABC):
    """Estimates E[metric] for each of `limits`. The same purpose and count give every design the same samples.

    If the objective prices the expected shortfall, that is one more metric: the last, with an infinite limit.
    """

    limits: Floats
    p: float  # The least reliability that the limits ask for: 0 if none is on the probability of failure.
    oracle: Oracle | None = None  # Where the one metric is failure.
    monotone: bool  # Whether more of any capacity never raises a mean.
    scale: Floats  # For each capacity, a change that matters.
    usual_count: int  # The samples of a verification, which take a few seconds.
    quick_count: int  # Those that a report can afford.
    least_count: int
    labels: Sequence[str] = ()  # Of the limits that have a shadow price, in their order.
    tunes_in_full = False  # Whether samples are so cheap that a design is tuned on all that can be afforded.
    signed = False  # Whether less of a capacity may be what helps most.

    @abstractmethod
    def check(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Check:
        """Compare the means with their limits. A verdict is wrong with probability at most `risk`."""

    @abstractmethod
    def in_words(self, check: Check) -> str:
        """Return a clause that sets what a check found against the limits that it did not meet."""

    @abstractmethod
    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        """Return the expected shortfall for a design's cost: exactly, or on samples that the search never saw."""

    @property
    def checkpoint_key(self) -> float:
        """The number by which a checkpoint knows the limits."""
        return self.p

    @abstractmethod
    def estimates(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> list[Estimate]:
        """Return each mean exactly, or in intervals that together miss with probability at most `risk`."""

    @abstractmethod
    def rough(self, capacities: Floats, sampler: Sampler, count: int) -> Floats:
        """Return quick values of the means on the search's sample."""

    @abstractmethod
    def slopes(self, capacities: Floats, free: Ints, sampler: Sampler, count: int) -> Floats:
        """Return the gradient of each mean's logarithm on the search's sample. Only `free` capacities count."""

    @abstractmethod
    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        """Return the size of the search's sample for designs like this one, with `free` capacities to choose."""

    @abstractmethod
    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        """Return how many samples take about that long on one core, from counts of steps and not from a clock."""


class FailureSimulator(Simulator):
    """A chance constraint, whose metric is failure and whose limit is 1 - p."""

    oracle: Oracle
    tunes_in_full = True

    def __init__(self, oracle: Oracle, p: float, *, priced: bool = False) -> None:
        self.oracle, self.p, self.priced = oracle, p, priced
        self.limits, self.scale = np.array([1 - p, *[np.inf] * priced]), oracle.scale
        self.usual_count, self.signed = oracle.sample_count(p), not oracle.monotone
        self.least_count = int(np.clip(100 / max(1 - p, 1e-9), 2000, self.usual_count))
        self.quick_count = min(self.usual_count, max(QUICK_NUMBERS // oracle.width, FEWEST_QUICK))
        self.monotone = oracle.monotone

    def check(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Check:
        return check_probability(self.oracle.reliability(capacities, sampler, purpose, count, risk), self.p)

    def in_words(self, check: Check) -> str:
        relation = "below" if check.verdict == "misses" else "which samples cannot tell from"
        return f"the reliability is {check.reliability}, {relation} p = {self.p:g}"

    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        return self.oracle.mean_shortfall(capacities, sampler)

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
        return exactly(exact_failure(known, self.p))

    def slopes(self, capacities: Floats, free: Ints, sampler: Sampler, count: int) -> Floats:
        tangent = self.oracle.tangent(capacities, min(self.p, 1 - 1 / count), sampler, SEARCH, count)
        # Far outside the boundary nearly every sample fails, and it takes the whole violation to change that.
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


class SampleSimulator(FailureSimulator):
    """A chance constraint whose oracle is exact on rows that are only a sample."""

    def __init__(self, oracle: Oracle, p: float, rows: int, confidence: float, *, in_sequence: bool) -> None:
        """`in_sequence` is for a fixed-sequence test, which shows only what its worst passing count would."""
        super().__init__(oracle, p)
        self.rows, self.confidence, self.in_sequence = rows, confidence, in_sequence
        self.allowed = most_failures(rows, 1.0, p, 2 * (1 - confidence))  # The test is one-sided.

    def check(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Check:
        failures = round(self.rows * (1 - self.oracle.reliability(capacities, sampler, purpose, count).estimate))
        found = proportion(failures, self.rows, 1 - self.confidence).complement()
        if self.in_sequence:
            low = 1 - proportion(max(failures, self.allowed), self.rows, 2 * (1 - self.confidence)).high
            found = Estimate(found.estimate, min(low, found.estimate), 1.0, self.confidence, samples=self.rows)
        return check_probability(found, self.p)


def eased_limits(simulators: Sequence[Simulator]) -> Floats:
    """Return the limits for a search. A count may equal its limit, and rounding must not make that a miss."""
    return np.concatenate([simulator.limits for simulator in simulators]) * (1 + ROUNDING / 2)
