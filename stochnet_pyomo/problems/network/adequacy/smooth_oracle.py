"""Networks whose only randomness is continuous demand. They allow a quicker descent, and if it is normal, a bound."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.probability.arrays import Flags, Floats, flagged_sums
from stochnet_pyomo.probability.estimates import most_failures, proportion
from stochnet_pyomo.probability.oracle import FAR_WEIGHT, Band, Climbed, added, band_weights
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.tails import Evidence, Tails
from stochnet_pyomo.problems.network.adequacy.ladder import between, first_within
from stochnet_pyomo.problems.network.adequacy.oracle import NetworkOracle
from stochnet_pyomo.problems.network.adequacy.system import Built, System
from stochnet_pyomo.problems.network.flows.flow import find_shortages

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
    pace, climbs = 2.0, True

    def __init__(self, system: System, p: float) -> None:
        super().__init__(system)
        self.scale, self.p = _nearest_spreads(system), p
        demand, self.common = system.demand, None
        self._variation = min(float(system.spread.sum() / max(np.abs(demand.mean).sum(), 1e-300)), MOST_VARIATION)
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
        if self.common is None or centre or mass < 1 or (self.system.spread != self.system.demand.sd).any():
            return super().band(capacities, centre, half, sampler, purpose, count)
        parts = list(sampler.map(partial(_weigh, built, self.common, half), purpose, count, self.width))
        bottom, middle, gradient, curvature = added(sums for sums, _ in parts)
        evidence = Evidence(Tails.joined([tails for _, tails in parts]), count, BAND_STAKE)
        return Band(bottom / count, middle / count, gradient / count, curvature / count, 1.0, evidence)

    def climb(self, rungs: Floats, sampler: Sampler, purpose: str, count: int, p: float, risk: float) -> Climbed:
        """Any rung that passes wrongly takes with it the highest that misses p, so all share the risk of one test."""
        lowest, draw, mass = self.sampling(rungs[0])
        parts = sampler.map(partial(between, lowest, Built(self.system, rungs[-1]), draw), purpose, count, self.width)
        most = most_failures(count, mass, p, risk)
        rung, failures = first_within(lowest, rungs, list(parts), most)
        found = proportion(failures, count, risk / len(rungs))
        found = replace(found, high=proportion(max(failures, most), count, risk).high)
        return Climbed(rung, found.times(mass).complement())

    def evidence(self, capacities: Floats, sampler: Sampler, purpose: str, count: int) -> Evidence | None:
        if self.common is None:
            return None
        allowed = 1 - self.p
        stake = min(3 / math.sqrt(count * allowed * max(3 * allowed, 0.05)), 1.0)
        task = partial(_without_common_term, Built(self.system, capacities), self.common, stake)
        return Evidence(Tails.joined(list(sampler.map(task, purpose, count, self.width))), count, stake)


def oracle_for(system: System, p: float) -> NetworkOracle:
    others = system.sources or len(system.failing_arcs) or system.new is not None or system.demand.scenarios is not None
    return NetworkOracle(system) if others or system.demand.partly_discrete else SmoothOracle(system, p)


def _nearest_spreads(system: System) -> Floats:
    """For each capacity, the spread of the smallest demand next to it. A longer step could cut that demand off."""
    network, own = system.network, np.where(system.spread > 0, system.spread, np.inf)
    while True:
        near = own.copy()
        np.minimum.at(near, network.tail, own[network.head])
        np.minimum.at(near, network.head, own[network.tail])
        if not (reached := np.isinf(own) & np.isfinite(near)).any():
            break
        own[reached] = near[reached]
    own[np.isinf(own)] = np.median(system.spread[system.spread > 0])
    return np.concatenate([own, np.minimum(own[network.tail], own[network.head])])


def _common_terms(system: System, common: Common, demand: Floats) -> Floats:
    return np.einsum("ij,j->i", demand - system.demand.mean, common.weights)


def _tails(
    system: System, common: Common, sets: Flags, demand: Floats, terms: Floats, score: Floats, stake: Floats
) -> tuple[Tails, Flags, Floats]:
    """`terms` are the common terms in `demand`. Also gives the rows as flags, and each set's standard deviation."""
    law, rows = system.demand, system.network.serving(sets)
    sd, spread = law.total_sd(sets), flagged_sums(sets, law.sd)
    rest, unit = np.einsum("ij,ij->i", sets, demand) - terms * spread, common.sd * spread
    least = (flagged_sums(sets, law.mean) + common.p_score * sd - rest) / unit
    return Tails(np.packbits(rows, axis=1), rest, unit, score, least, stake), rows, sd


def _weigh(built: Built, common: Common, half: float, block: Block) -> tuple[tuple[Any, ...], Tails]:
    system, draws = built.system, built.draw(block)[0]
    samples, values, sets = find_shortages(built.routes, draws, system.spread[None], -half)
    finite = np.isfinite(values)
    demand, shortages = draws.demand[samples[finite]], values[finite]
    terms = _common_terms(system, common, demand)
    score = (terms - shortages) / common.sd
    kept = np.maximum(special.ndtr(half / common.sd - score), 1e-300)
    tails, rows, sd = _tails(system, common, sets[finite], demand, terms, score, BAND_STAKE / kept)
    smoothed = tails.slopes() / (common.sd * kept)
    weights = np.where(tails.unit >= SMOOTH_ENOUGH * sd, smoothed, band_weights(shortages, 0.0, half, FAR_WEIGHT))
    normal = common.sd / tails.unit  # In each capacity that serves the set.
    moments = (flagged_sums(rows.T, weights * normal**power) for power in (1, 2))
    return (len(values), np.count_nonzero(values > 0), *moments), tails


def _without_common_term(built: Built, common: Common, stake: float, block: Block) -> Tails:
    system, draws, sd = built.system, built.draw(block)[0], built.system.demand.sd
    rest = draws.demand - _common_terms(system, common, draws.demand)[:, None] * sd
    far = max(common.p_score, 0.0) + FAR_SCORE
    samples, values, sets = find_shortages(built.routes, draws._replace(demand=rest), common.sd * sd[None], -far)
    finite = np.isfinite(values)
    none = np.zeros(np.count_nonzero(finite))
    return _tails(system, common, sets[finite], rest[samples[finite]], none, -values[finite], none + stake)[0]
