"""What verification and the supporting-hyperplane search ask of any problem.

An oracle fixes a direction in which added capacity helps. A sample's *violation* is how far the capacities
must move along it for that sample to succeed: positive when it fails, negative when it has room to spare.
A design is p-reliable exactly when the p-quantile of the violation is at most 0.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exact_probability, proportion
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.tails import TailBatch

BAND_RATIO = 1.7  # The band that gives a normal reaches down to where failures are this much more common.
FAR_WEIGHT = 0.03  # A sample far above the band still counts a little, or a badly short set would never recover.
MARGIN = 5.5  # Standard errors above p, for a tuned design.
MOST_SAMPLES = 1_000_000_000


class Violations(NamedTuple):
    """The samples of a block whose violation is above the floor, in sample order."""

    values: Floats  # Infinite for a sample that no capacity saves.
    normals: Floats | None  # A row a sample: how fast its violation falls with each capacity.


class Probe(NamedTuple):
    """A picklable task for one design and floor."""

    run: Callable[[Block], Violations]
    mass: float = 1.0  # Draws may be conditioned on an event of this probability that holds all violations.


class Band(NamedTuple):
    """Probabilities and the gradient of reliability, measured around a violation."""

    above_bottom: float
    above_centre: float
    gradient: Floats
    curvature: Floats  # The same mean, of squared normals.
    mass: float
    tail_batch: TailBatch | None = None  # The same samples, where they can serve a confidence bound.


class FirstPassed(NamedTuple):
    position: int
    reliability: Estimate


@dataclass(frozen=True)
class Tangent:
    """The cut normal . (u - capacities) >= violation, which touches the boundary of the reliable set."""

    violation: float
    normal: Floats
    spread: float  # Failure grows e-fold when the violation rises by this much.
    proved: bool = False


class Oracle(ABC):
    """Subclasses give `scale`, `width` and `probe`, and override the rest where they know better."""

    scale: Floats  # For each capacity, a change that matters: about one standard deviation of what it serves.
    width: int  # The numbers in one sample, which sets the size of blocks and how many samples are affordable.
    least_band = 1e-3  # In units of violation. Discrete data needs a wider band to smooth its steps.
    smooth_in_p = True  # False where discrete data makes the best cost move in steps, so that it has no slope in p.
    own_tangents = False  # Whether `tangent` is precise enough for cuts alone to converge in many dimensions.
    monotone = True  # Whether more of any capacity never lowers the reliability.
    tests_in_sequence = False  # Whether it has `test_in_sequence`.
    pace = 1.0  # Above 1 where `scale` is safe enough for the descent to take fewer and longer steps.

    @abstractmethod
    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        """Return the task that finds the violations above `floor`. Adding `scale` should lower them by about 1."""

    def exact(self, capacities: Floats) -> float | None:
        """Return the reliability, if it can be had without sampling."""
        return None

    def quick_exact(self, capacities: Floats) -> float | None:
        """Return the exact reliability, unless it is too slow for a search to ask again and again."""
        return self.exact(capacities)

    def least_scale(self, capacities: Floats) -> Floats:
        """Return a change of each capacity that is known to be small at this design, whatever `scale` says."""
        return np.zeros(len(capacities))

    def tail_batch(self, capacities: Floats, sampler: Sampler, purpose: str, count: int) -> TailBatch | None:
        """Return samples for a confidence bound near this design, where its assumptions hold."""
        return None

    def test_in_sequence(
        self, designs: Floats, sampler: Sampler, purpose: str, count: int, p: float, risk: float
    ) -> FirstPassed:
        """Return the first rising design that one sample shows to meet p, or the last. See `tests_in_sequence`."""
        raise NotImplementedError

    def expected_shortfall(
        self, capacities: Floats, sampler: Sampler, *, rough: bool = False
    ) -> tuple[Estimate, Floats]:
        """Return the mean unmet demand and its negative gradient in the capacities, where a problem prices it."""
        raise NotImplementedError

    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        """Return the mean unmet demand for a design's cost: exactly, or on samples that the search never saw."""
        raise NotImplementedError

    def sample_count(self, p: float) -> int:
        """Return the samples of a full verification: a fixed amount of work, but enough to see failures."""
        affordable = min(max(100_000_000 // self.width, 200_000), 1_000_000)
        return int(min(max(affordable, 4000 / max(1 - p, 1e-9)), max(affordable, 2e9 / self.width)))

    def margin(self, capacities: Floats, p: float, samples: int) -> float:
        """Return how far above p to aim, so that a design tuned on `samples` passes on as many fresh ones."""
        mass = self.probe(capacities, 0.0, normals=False).mass
        return min(MARGIN * math.sqrt((1 - p) * max(mass - (1 - p), 0) / samples), 0.75 * (1 - p))

    def sampled(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Estimate:
        probe = self.probe(capacities, 0.0, normals=False)
        failures = sum(sampler.map(partial(_count, probe.run), purpose, count, self.width))
        return proportion(failures, count, risk).times(probe.mass).complement()

    def reliability(
        self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float = 0.01
    ) -> Estimate:
        """Return the reliability exactly, or else in an interval that misses with probability at most `risk`."""
        known = self.exact(capacities)
        if known is not None:
            return exact_probability(known)
        return self.sampled(capacities, sampler, purpose, count, risk)

    def quantile(
        self, capacities: Floats, level: float, sampler: Sampler, purpose: str, count: int
    ) -> tuple[float, float]:
        """Return the `level`-quantile of the violation, and the half-width of the band around it."""
        floor, step = -0.5, 1.0
        if count > 20_000:
            pilot, half = self.quantile(capacities, level, sampler, purpose + " pilot", count // 32)
            floor = pilot - 1.5 * half if math.isfinite(pilot) else floor
        for _ in range(40):
            probe = self.probe(capacities, floor, normals=False)
            found = sampler.map(partial(_values, probe.run), purpose, count, self.width)
            values = -np.sort(-np.concatenate(list(found)))
            allowed = (1 - level) * count / max(probe.mass, 1e-300)
            deepest = int(min(BAND_RATIO * allowed + 2, (allowed + count / max(probe.mass, 1e-300)) / 2))
            if len(values) > deepest:
                violation = float(values[int(allowed)])
                half = violation - values[deepest] if math.isfinite(violation) else 1.0
                return violation, max(float(half), self.least_band)
            floor, step = floor - step, 2 * step
        return (float(values[int(allowed)]) if len(values) > allowed else floor), 1.0

    def band(self, capacities: Floats, centre: float, half: float, sampler: Sampler, purpose: str, count: int) -> Band:
        """Estimate the gradient by a kernel, from the samples with a violation within `half` of `centre`."""
        probe = self.probe(capacities, centre - half, normals=True)
        task = partial(_weigh, probe.run, centre, half, FAR_WEIGHT)
        bottom, middle, _, gradient, curvature = added(sampler.map(task, purpose, count, self.width))
        share = probe.mass / count
        return Band(bottom * share, middle * share, gradient * share, curvature * share, probe.mass)

    def tangent(self, capacities: Floats, level: float, sampler: Sampler, purpose: str, count: int) -> Tangent:
        """Return the supporting hyperplane at reliability `level` (4.4.2, steps 3 and 4), with no bisection."""
        violation, half = self.quantile(capacities, level, sampler, purpose, count)
        normal = np.zeros(len(capacities))
        if math.isfinite(violation):
            probe = self.probe(capacities, violation - half, normals=True)
            task = partial(_weigh, probe.run, violation, half, 0.0)
            _, _, weight, normal, _ = added(sampler.map(task, purpose, count, self.width))
            normal = normal / max(weight, 1e-300)
        return Tangent(violation, normal, half / math.log(BAND_RATIO))


def _count(run: Callable[[Block], Violations], block: Block) -> int:
    return len(run(block).values)


def _values(run: Callable[[Block], Violations], block: Block) -> Floats:
    return run(block).values


def _weigh(run: Callable[[Block], Violations], centre: float, half: float, far: float, block: Block) -> tuple[Any, ...]:
    values, normals = run(block)
    if normals is None:
        raise ValueError("the probe was asked for normals and gave none")
    weights = band_weights(values, centre, half, far)
    moments = np.einsum("i,ij->j", weights, normals), np.einsum("i,ij,ij->j", weights, normals, normals)
    return len(values), int((values > centre).sum()), float(weights.sum()), *moments


def band_weights(values: Floats, centre: float, half: float, far: float) -> Floats:
    return np.maximum(far * ((values > centre) & np.isfinite(values)), 1 - np.abs(values - centre) / half) / half


def added(parts: Iterable[tuple[Any, ...]]) -> tuple[Any, ...]:
    return reduce(lambda total, part: tuple(map(add, total, part)), parts)
