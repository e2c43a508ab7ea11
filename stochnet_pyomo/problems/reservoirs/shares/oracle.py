"""The share of periods, years or water that the worst-served site gets: exact on a record, sampled otherwise."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.kept_draws import MOST_BYTES
from stochnet_pyomo.probability.oracle import Oracle, Probe, Tangent
from stochnet_pyomo.probability.root_finding import root
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.reservoirs.river.system import System, physical
from stochnet_pyomo.problems.reservoirs.shares.tally import Tally, tally

FEWEST_SAMPLES, MOST_SAMPLES, PILOT_SAMPLES = 2000, 200_000, 256
MOST_NUMBERS = 2e8  # In one sample, however near p is to 1.


def spans_of(system: System) -> Ints:
    """Return the span that each period counts in: itself or its year. The criterion volume has no spans."""
    if system.criterion == "annual":
        return system.years
    return np.arange(system.shape[0] if system.criterion == "time" else 0, dtype=np.int64)


class ShareOracle(Oracle):
    """An oracle for a mean share served. That is not the chance of an event, so no sample has its own violation."""

    own_tangents = True

    def __init__(self, system: System) -> None:
        self.system, self.spans, operation = system, spans_of(system), system.operation
        self.width = system.shape[0] * system.shape[1] * (1 if system.fixed_demand else 2)
        drawn = np.maximum(system.mean("demand"), 0).mean(axis=0) + operation.least_flow * operation.length.mean()
        self.scale = np.maximum(drawn, 0.1 * drawn.max() or 1.0)
        self.smooth_in_p = not system.data.listable
        self.monotone = system.is_one_store

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        raise NotImplementedError("a share has no shortage by sample")

    def tally(self, capacities: Floats, inflows: Floats, demands: Floats) -> Tally:
        return tally(self.system.operation, self.spans, physical(capacities), inflows, demands)

    def sampled_tally(self, capacities: Floats, sampler: Sampler, purpose: str, count: int) -> Tally:
        task = partial(tally, self.system.operation, self.spans, physical(capacities))
        return Tally.joined(self.system.map(task, sampler, purpose, count))

    def exact(self, capacities: Floats) -> float | None:
        if not self.system.data.listable:
            return None
        return float(self.tally(capacities, *self.system.listed).reliabilities(self.system.data.weights).min())

    def sampled(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Estimate:
        return self.sampled_tally(capacities, sampler, purpose, count).least_reliability(risk)

    def sample_count(self, p: float) -> int:
        """Return as many samples as fit in memory, and enough to rule out a rare one in which everything fails."""
        keepable = min(0.8 * MOST_BYTES / 8 / self.width, MOST_SAMPLES)
        return int(max(FEWEST_SAMPLES, keepable, min(100 / max(1 - p, 1e-9), MOST_NUMBERS / self.width)))

    def margin(self, capacities: Floats, p: float, samples: int) -> float:
        """Size the safety margin from a pilot sample, since a share varies far less than success or failure does."""
        lacking, asked = self.sampled_tally(capacities, Sampler(workers=1), "margin", PILOT_SAMPLES)
        unit = np.where(asked.any(axis=0), asked.mean(axis=0), 1.0)
        shares = lacking / unit
        # As it would be on the boundary, where the worst site lacks 1 - p.
        at = int(shares.mean(axis=0).argmax())
        variance = shares[:, at].var() * (1 - p) / shares[:, at].mean() if shares.any() else p * (1 - p)
        spread = math.sqrt(variance) + (1 - p) * float(asked[:, at].std() / unit[at])
        return min(5.5 * spread / math.sqrt(samples) + 5 / samples, 0.75 * (1 - p))

    def tangent(self, capacities: Floats, level: float, sampler: Sampler, purpose: str, count: int) -> Tangent:
        """Estimate the tangent by finite differences that are wide enough to span the steps of a record."""

        def reliability(at: Floats) -> float:
            known = self.exact(at)
            if known is not None:
                return known
            return float(self.sampled_tally(at, sampler, purpose, count).reliabilities().min())

        def surplus(distance: float) -> tuple[float, float]:
            return reliability(capacities + distance * self.scale) - level + 1e-12, 0.0

        distance = root(surplus, 0.0, 1.0, 1e-3, patience=20)
        if distance is None:
            return Tangent(math.inf, np.zeros(len(capacities)), 1.0)
        boundary = physical(capacities + distance * self.scale)
        steps = np.diag(0.05 * np.maximum(boundary, self.scale))
        rises = np.array([reliability(boundary + step) - reliability(boundary - step) for step in steps])
        slopes = np.maximum(rises, 0) / (2 * steps.diagonal())
        along = float(slopes @ self.scale)
        if along == 0:
            return Tangent(distance, np.full(len(slopes), 1 / self.scale.sum()), 1.0)
        return Tangent(distance, slopes / along, max((1 - level) / along, 1e-3))
