"""Networks with continuous demand and no scenarios. They allow a quicker descent, and a bound if demand is normal."""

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
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import find_violations
from stochnet_pyomo.probability.arrays import Flags, Floats, flagged_sums
from stochnet_pyomo.probability.betting import BettingTest
from stochnet_pyomo.probability.estimates import most_failures, proportion
from stochnet_pyomo.probability.oracle import FAR_WEIGHT, Band, FirstPassed, added, band_weights
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.tails import TailBatch, Tails

TRUNK_SHARE = 0.5  # Of the spread of the demand that a capacity could serve alone.
MOST_VARIATION = 0.3  # Spread over mean. Demand around a mean of 0 says nothing of what a capacity serves.
BAND_STAKE = 0.025  # Suits the 10,000 or so failures that a descent sees.
SMOOTH_ENOUGH = 0.3  # The least share of a set's standard deviation that the common term must have to smooth it.
SLIGHT_OUTAGES = 0.25  # Their variance, as a share of that of the demands.
FAR_SCORE = 4.0  # Above the score of p. A sample with more room is left out.


class Common(NamedTuple):
    """The term that all normal scores share. What is left of them is independent of it."""

    weights: Floats  # It is their product with demand less its mean.
    sd: float
    p_score: float


class SmoothOracle(NetworkOracle):
    tests_in_sequence = True

    def __init__(self, snapshot: Snapshot, p: float) -> None:
        super().__init__(snapshot)
        demand, self.common, self.p = snapshot.demand, None, p
        # Where outages make much of the variance, long steps on the demand's scale end up to 1% dearer.
        self.demand_leads = (snapshot.moments[1] ** 2).sum() <= (1 + SLIGHT_OUTAGES) * (demand.sd**2).sum()
        if self.demand_leads:
            self.scale, self.pace = _nearest_spreads(snapshot), 2.0
        self._variation = min(float(snapshot.spread.sum() / max(np.abs(demand.mean).sum(), 1e-300)), MOST_VARIATION)
        # The common term's tails are those of sets' totals, which say too little where arcs lose power.
        if demand.gaussian and 0 < p < 1 and not snapshot.network.lossy:
            weights, columns = np.zeros(demand.size), demand.random_columns
            weights[columns], sd = demand.common_term()
            weights[columns] /= demand.sd[columns]
            self.common = Common(weights, sd, float(special.ndtri(p))) if sd > 0 else None

    def least_scale(self, capacities: Floats) -> Floats:
        """Scale with capacity: a large one limits only sets with a demand as large, and those vary in proportion."""
        return TRUNK_SHARE * self._variation * self.demand_leads * capacities

    def band(self, capacities: Floats, centre: float, half: float, sampler: Sampler, purpose: str, count: int) -> Band:
        built, _, mass = self.sampling(capacities, centre - half, searching=True)
        # The common term must move every violation alike, which it does not beside a certain demand.
        certain = (self.snapshot.demand.sd == 0) & (self.snapshot.demand.mean > 0)
        if self.common is None or centre or mass < 1 or certain.any() or not self.demand_leads:
            return super().band(capacities, centre, half, sampler, purpose, count)
        parts = list(sampler.map(partial(_weigh, built, self.common, half), purpose, count, self.width))
        bottom, middle, gradient, curvature = added(sums for sums, _ in parts)
        tail_batch = TailBatch(Tails.joined([tails for _, tails in parts]), BettingTest(1 - self.p, count, BAND_STAKE))
        return Band(bottom / count, middle / count, gradient / count, curvature / count, 1.0, tail_batch)

    def test_in_sequence(
        self, designs: Floats, sampler: Sampler, purpose: str, count: int, p: float, risk: float
    ) -> FirstPassed:
        """Run a fixed-sequence test at one test's risk: any wrong pass implies one by the highest that misses p."""
        lowest, draw, mass = self.sampling(designs[0])
        task = partial(between, lowest, Built(self.snapshot, designs[-1]), draw)
        parts = sampler.map(task, purpose, count, self.width)
        most = most_failures(count, mass, p, risk)
        position, failures = first_within(lowest, designs, list(parts), most)
        found = proportion(failures, count, risk / len(designs))
        found = replace(found, high=proportion(max(failures, most), count, risk).high)
        return FirstPassed(position, found.times(mass).complement())

    def tail_batch(self, capacities: Floats, sampler: Sampler, purpose: str, count: int) -> TailBatch | None:
        if self.common is None:
            return None
        allowed = 1 - self.p
        stake = min(3 / math.sqrt(count * allowed * max(3 * allowed, 0.05)), 1.0)
        task = partial(_without_common_term, Built(self.snapshot, capacities), self.common, stake)
        tails = Tails.joined(list(sampler.map(task, purpose, count, self.width)))
        return TailBatch(tails, BettingTest(allowed, count, stake))


def oracle_for(snapshot: Snapshot, p: float) -> NetworkOracle:
    demand = snapshot.demand
    is_smooth = snapshot.new is None and len(demand.rows) == 1 and not demand.partly_discrete
    return SmoothOracle(snapshot, p) if is_smooth else NetworkOracle(snapshot)


def _nearest_spreads(snapshot: Snapshot) -> Floats:
    """Return the spread of the smallest demand next to each capacity. A longer step could cut that demand off."""
    loaded = (snapshot.demand.sd > 0) | (snapshot.demand.mean > 0)
    network, own = snapshot.network, np.where(loaded, snapshot.spread, np.inf)
    while True:
        near = own.copy()
        np.minimum.at(near, network.tail, own[network.head])
        np.minimum.at(near, network.head, own[network.tail])
        if not (reached := np.isinf(own) & np.isfinite(near)).any():
            break
        own[reached] = near[reached]
    own[np.isinf(own)] = np.median(snapshot.spread[snapshot.spread > 0])
    return np.concatenate([own, np.minimum(own[network.tail], own[network.head])])


def _drawn(built: Built, block: Block) -> tuple[Draws, Floats]:
    """Return plain samples, and their demand before the units' output is taken off."""
    snapshot, rows = built.snapshot, np.zeros(block.count, np.int64)
    demand = snapshot.demand.sample(block.rng("demand"), block.count, rows)
    return built.with_outages(block, demand.copy() if snapshot.sources else demand, rows), demand


def _common_terms(snapshot: Snapshot, common: Common, demand: Floats) -> Floats:
    return np.einsum("ij,j->i", demand - snapshot.demand.mean, common.weights)


def _tails(
    snapshot: Snapshot, common: Common, sets: Flags, draws: Draws, terms: Floats, score: Floats, stake: Floats
) -> tuple[Tails, Flags, Floats]:
    """Return the tails, their rows as flags, and each set's standard deviation. `terms` are the common terms drawn."""
    demand, rows = snapshot.demand, snapshot.network.serving(sets)
    sd, spread = demand.total_sd(sets), flagged_sums(sets, demand.sd)
    rest, unit = np.einsum("ij,ij->i", sets, draws.demand) - terms * spread, common.sd * spread
    # What serves a set is at least the p-quantile of its net demand with all units working, unless an arc is out.
    needed = flagged_sums(sets, demand.mean + snapshot.least_sources) + common.p_score * sd
    failing = demand.size + draws.failing
    cut_off = (rows[:, failing] & draws.down).any(axis=1)
    rows[:, failing] &= ~draws.down
    least = np.where(cut_off, -np.inf, (needed - rest) / unit)
    return Tails(np.packbits(rows, axis=1), rest, unit, score, least, stake), rows, sd


def _weigh(built: Built, common: Common, half: float, block: Block) -> tuple[tuple[Any, ...], Tails]:
    snapshot, (draws, demand) = built.snapshot, _drawn(built, block)
    samples, values, sets = find_violations(built.routes, draws, snapshot.demand.sd[None], -half)
    finite = np.isfinite(values)
    near, violations = draws.of(samples[finite]), values[finite]
    terms = _common_terms(snapshot, common, demand[samples[finite]])
    score = (terms - violations) / common.sd
    kept = np.maximum(special.ndtr(half / common.sd - score), 1e-300)
    tails, rows, sd = _tails(snapshot, common, sets[finite], near, terms, score, BAND_STAKE / kept)
    is_smooth = (tails.unit >= SMOOTH_ENOUGH * sd) & np.isfinite(tails.least)
    weights = np.where(is_smooth, tails.slopes() / (common.sd * kept), band_weights(violations, 0.0, half, FAR_WEIGHT))
    normal = common.sd / tails.unit  # In each capacity that serves the set.
    moments = (flagged_sums(rows.T, weights * normal**power) for power in (1, 2))
    return (len(values), np.count_nonzero(values > 0), *moments), tails


def _without_common_term(built: Built, common: Common, stake: float, block: Block) -> Tails:
    snapshot, (draws, demand), sd = built.snapshot, _drawn(built, block), built.snapshot.demand.sd
    rest = draws._replace(demand=draws.demand - _common_terms(snapshot, common, demand)[:, None] * sd)
    far = max(common.p_score, 0.0) + FAR_SCORE
    samples, values, sets = find_violations(built.routes, rest, common.sd * sd[None], -far)
    finite = np.isfinite(values)
    none = np.zeros(np.count_nonzero(finite))
    return _tails(snapshot, common, sets[finite], rest.of(samples[finite]), none, -values[finite], none + stake)[0]
