"""Networks whose only randomness is continuous demand. They allow a quicker descent, and if it is normal, a bound."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.grid.nonsequential.fixed_sequence import between, first_within
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.snapshot import Built, Snapshot
from stochnet_pyomo.grid.transport.flow import find_violations
from stochnet_pyomo.probability.arrays import Flags, Floats, flagged_sums
from stochnet_pyomo.probability.estimates import most_failures, proportion
from stochnet_pyomo.probability.oracle import FAR_WEIGHT, Band, FirstPassed, added, band_weights
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.tails import Evidence, Tails

TRUNK_SHARE = 0.5  # Of the spread of the demand that a capacity could serve alone.
MOST_VARIATION = 0.3  # Spread over mean. Demand around a mean of 0 says nothing of what a capacity serves.
BAND_STAKE = 0.025  # Suits the 10,000 or so failures that a descent sees.
SMOOTH_ENOUGH = 0.3  # The least share of a set's standard deviation that the common term must have to smooth it.
FAR_SCORE = 4.0  # Above the score of p. A sample with more room is left out.


class Common(NamedTuple):
    """The term that all normal scores share. What is left of them is independent of it."""

    weights: Floats  # It is their product with demand less its mean.
    sd: float
    p_score: float


class SmoothOracle(NetworkOracle):
    pace, tests_in_sequence = 2.0, True

    def __init__(self, snapshot: Snapshot, p: float) -> None:
        super().__init__(snapshot)
        self.scale, self.p = _nearest_spreads(snapshot), p
        demand, self.common = snapshot.demand, None
        self._variation = min(float(snapshot.spread.sum() / max(np.abs(demand.mean).sum(), 1e-300)), MOST_VARIATION)
        if demand.gaussian and 0 < p < 1:
            weights, columns = np.zeros(demand.size), demand.random_columns
            weights[columns], sd = demand.common_term()
            weights[columns] /= demand.sd[columns]
            self.common = Common(weights, sd, float(special.ndtri(p))) if sd > 0 else None

    def least_scale(self, capacities: Floats) -> Floats:
        """A large capacity is in the way only of sets with a demand as large, and those vary in proportion."""
        return TRUNK_SHARE * self._variation * capacities

    def band(self, capacities: Floats, centre: float, half: float, sampler: Sampler, purpose: str, count: int) -> Band:
        built, _, mass = self.sampling(capacities, centre - half, searching=True)
        # The common term must move every shortage alike, which it does not beside a certain demand.
        if self.common is None or centre or mass < 1 or (self.snapshot.spread != self.snapshot.demand.sd).any():
            return super().band(capacities, centre, half, sampler, purpose, count)
        parts = list(sampler.map(partial(_weigh, built, self.common, half), purpose, count, self.width))
        bottom, middle, gradient, curvature = added(sums for sums, _ in parts)
        evidence = Evidence(Tails.joined([tails for _, tails in parts]), count, BAND_STAKE)
        return Band(bottom / count, middle / count, gradient / count, curvature / count, 1.0, evidence)

    def test_in_sequence(
        self, designs: Floats, sampler: Sampler, purpose: str, count: int, p: float, risk: float
    ) -> FirstPassed:
        """Any rung that passes wrongly takes with it the highest that misses p, so all share the risk of one test."""
        lowest, draw, mass = self.sampling(designs[0])
        parts = sampler.map(
            partial(between, lowest, Built(self.snapshot, designs[-1]), draw), purpose, count, self.width
        )
        most = most_failures(count, mass, p, risk)
        position, failures = first_within(lowest, designs, list(parts), most)
        found = proportion(failures, count, risk / len(designs))
        found = replace(found, high=proportion(max(failures, most), count, risk).high)
        return FirstPassed(position, found.times(mass).complement())

    def evidence(self, capacities: Floats, sampler: Sampler, purpose: str, count: int) -> Evidence | None:
        if self.common is None:
            return None
        allowed = 1 - self.p
        stake = min(3 / math.sqrt(count * allowed * max(3 * allowed, 0.05)), 1.0)
        task = partial(_without_common_term, Built(self.snapshot, capacities), self.common, stake)
        return Evidence(Tails.joined(list(sampler.map(task, purpose, count, self.width))), count, stake)


def oracle_for(snapshot: Snapshot, p: float) -> NetworkOracle:
    others = (
        snapshot.sources
        or len(snapshot.failing_arcs)
        or snapshot.new is not None
        or snapshot.demand.scenarios is not None
    )
    return NetworkOracle(snapshot) if others or snapshot.demand.partly_discrete else SmoothOracle(snapshot, p)


def _nearest_spreads(snapshot: Snapshot) -> Floats:
    """For each capacity, the spread of the smallest demand next to it. A longer step could cut that demand off."""
    network, own = snapshot.network, np.where(snapshot.spread > 0, snapshot.spread, np.inf)
    while True:
        near = own.copy()
        np.minimum.at(near, network.tail, own[network.head])
        np.minimum.at(near, network.head, own[network.tail])
        if not (reached := np.isinf(own) & np.isfinite(near)).any():
            break
        own[reached] = near[reached]
    own[np.isinf(own)] = np.median(snapshot.spread[snapshot.spread > 0])
    return np.concatenate([own, np.minimum(own[network.tail], own[network.head])])


def _common_terms(snapshot: Snapshot, common: Common, demand: Floats) -> Floats:
    return np.einsum("ij,j->i", demand - snapshot.demand.mean, common.weights)


def _tails(
    snapshot: Snapshot, common: Common, sets: Flags, demand: Floats, terms: Floats, score: Floats, stake: Floats
) -> tuple[Tails, Flags, Floats]:
    """`terms` are the common terms in `demand`. Also gives the rows as flags, and each set's standard deviation."""
    distribution, rows = snapshot.demand, snapshot.network.serving(sets)
    sd, spread = distribution.total_sd(sets), flagged_sums(sets, distribution.sd)
    rest, unit = np.einsum("ij,ij->i", sets, demand) - terms * spread, common.sd * spread
    least = (flagged_sums(sets, distribution.mean) + common.p_score * sd - rest) / unit
    return Tails(np.packbits(rows, axis=1), rest, unit, score, least, stake), rows, sd


def _weigh(built: Built, common: Common, half: float, block: Block) -> tuple[tuple[Any, ...], Tails]:
    snapshot, draws = built.snapshot, built.draw(block)[0]
    samples, values, sets = find_violations(built.routes, draws, snapshot.spread[None], -half)
    finite = np.isfinite(values)
    demand, violations = draws.demand[samples[finite]], values[finite]
    terms = _common_terms(snapshot, common, demand)
    score = (terms - violations) / common.sd
    kept = np.maximum(special.ndtr(half / common.sd - score), 1e-300)
    tails, rows, sd = _tails(snapshot, common, sets[finite], demand, terms, score, BAND_STAKE / kept)
    smoothed = tails.slopes() / (common.sd * kept)
    weights = np.where(tails.unit >= SMOOTH_ENOUGH * sd, smoothed, band_weights(violations, 0.0, half, FAR_WEIGHT))
    normal = common.sd / tails.unit  # In each capacity that serves the set.
    moments = (flagged_sums(rows.T, weights * normal**power) for power in (1, 2))
    return (len(values), np.count_nonzero(values > 0), *moments), tails


def _without_common_term(built: Built, common: Common, stake: float, block: Block) -> Tails:
    snapshot, draws, sd = built.snapshot, built.draw(block)[0], built.snapshot.demand.sd
    rest = draws.demand - _common_terms(snapshot, common, draws.demand)[:, None] * sd
    far = max(common.p_score, 0.0) + FAR_SCORE
    samples, values, sets = find_violations(built.routes, draws._replace(demand=rest), common.sd * sd[None], -far)
    finite = np.isfinite(values)
    none = np.zeros(np.count_nonzero(finite))
    return _tails(snapshot, common, sets[finite], rest[samples[finite]], none, -values[finite], none + stake)[0]
