"""The distribution of the total net demand of a set of nodes, or one that is provably never above it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import special

from stochnet_pyomo.grid.exact.reliability import attained_worst_case
from stochnet_pyomo.grid.network import in_chunks
from stochnet_pyomo.grid.snapshot import Snapshot
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, flagged_sums
from stochnet_pyomo.probability.marginals import Continuous, Marginal, Normal, Table, constant
from stochnet_pyomo.probability.sums import lower_tail_mean, sum_distribution

CONVEX_IN_SCORE = ("gamma", "lognorm")  # Their value is a convex function of their normal score.
SLIGHT = 0.005  # A mean outage, as a share of the standard deviation of demand.


class SetTotals:
    """Lower bounds on sets' total net demand: new capacity counts at its best, and failing arcs as working."""

    def __init__(self, snapshot: Snapshot, p: float) -> None:
        self.snapshot, self.p, self.demand = snapshot, p, snapshot.demand
        self.score = float(special.ndtri(min(p, 1 - 1e-12)))
        self.gaussian = self.demand.gaussian and p < 1 and len(self.demand.random_columns) > 0
        self._known: dict[bytes, float] = {}
        # What `existing` supplies beyond the share at which new capacity counts.
        shares = snapshot.best_share[: self.demand.size]
        self.firm = np.zeros(self.demand.size) if snapshot.new is None else snapshot.new.existing * (1 - shares)

    def _covariances(self, sets: Flags) -> Floats:
        """Return the covariance of each set's total with each node: exact for normal demand, else a search guide."""
        demand, rows, random = self.demand, self.snapshot.rows, self.demand.random_columns
        centred = rows.values - rows.weights @ rows.values
        found = (sets @ centred.T * rows.weights) @ centred + sets * (self.snapshot.moments[1] ** 2 - demand.sd**2)
        spreads = (sets * demand.marginal_sd)[:, random]
        shared = spreads if demand.copula is None else demand.copula.times_correlation(spreads, random)
        found[:, random] += shared * demand.marginal_sd[random]
        return found

    def stress(self, sets: Flags) -> Floats:
        """Return, for each set, the likeliest net demand that brings its total to about the p-quantile.

        For normal demand and p >= 1/2, no set's total in such an outcome is above its own quantile.
        """
        covariances = self._covariances(sets)
        spreads = np.sqrt(np.maximum((covariances * sets).sum(axis=1, keepdims=True), 0))
        shifts = np.divide(covariances, spreads, out=0 * covariances, where=spreads > 0)
        return self.snapshot.moments[0] + self.score * shifts

    def approximate(self, sets: Flags) -> Floats:
        """Return the quantiles that normal demand with the same moments would have."""
        if self.gaussian:
            mean, sd = self.snapshot.moments
            variances = in_chunks(self.demand.total_sd, sets) ** 2 + flagged_sums(sets, sd**2 - self.demand.sd**2)
            return flagged_sums(sets, mean - self.firm) + self.score * np.sqrt(np.maximum(variances, 0))
        return in_chunks(lambda some: ((self.stress(some) - self.firm) * some).sum(axis=1), sets)

    def quantiles(self, sets: Flags) -> Floats:
        """Return p-quantiles. With normal demand and slight outages, units count in full, to spare a convolution."""
        found, slight = np.zeros(len(sets)), np.zeros(len(sets), bool)
        if self.gaussian:
            spreads, least = in_chunks(self.demand.total_sd, sets), self.demand.mean + self.snapshot.least_sources
            found = flagged_sums(sets, least - self.firm) + self.score * spreads
            slight = flagged_sums(sets, self.snapshot.moments[0] - least) <= SLIGHT * spreads
        for at in np.flatnonzero(~slight):
            if (key := sets[at].tobytes()) not in self._known:
                self._known[key] = self._quantile(sets[at])
            found[at] = self._known[key]
        return found

    def _quantile(self, members: Flags) -> float:
        """Return a set's p-quantile. `floor` stands in where a copula ties marginals with no better known bound."""
        demand, inside = self.demand, np.flatnonzero(members[self.demand.random_columns])
        tied = demand.copula is not None and len(inside) > 1
        if self.p == 1 and not (tied and np.linalg.eigvalsh(self._correlation(inside))[0] < 1e-9):
            return sum(distribution.highest for distribution in self._terms(members))
        if not tied:
            return sum_distribution(self._terms(members)).quantile(self.p)
        if self.p == 1 or (tangents := self._tangents(inside)) is None:
            return float(self.floor[members].sum())
        at_zero, slopes = tangents
        mean = at_zero.sum() + demand.marginal_mean @ (members & (demand.marginal_sd == 0))
        spread = math.sqrt(max(float(slopes @ self._correlation(inside) @ slopes), 0))
        below = Normal(mean, spread) if spread else constant(mean)
        return sum_distribution([below, *self._terms(members, marginals=False)]).quantile(self.p)

    def _correlation(self, inside: Ints) -> Floats:
        copula = self.demand.copula
        return np.eye(len(inside)) if copula is None else copula.correlation(self.demand.random_columns[inside])

    def _loadings(self, inside: Ints, spreads: Floats) -> Floats:
        """Return the likeliest normal scores at which the total of `spreads` times the scores is at its quantile."""
        copula, columns = self.demand.copula, self.demand.random_columns[inside]
        shared = spreads if copula is None else copula.times_correlation(spreads[None], columns)[0]
        return self.score * shared / math.sqrt(max(shared @ spreads, 1e-300))

    def _tangents(self, inside: Ints) -> tuple[Floats, Floats] | None:
        """Return normal demands that are never above these, as intercepts and slopes in their scores, or None."""
        distributions = [self.demand.marginals[node] for node in self.demand.random_columns[inside]]
        if not all(isinstance(own, Normal) or getattr(own, "name", "") in CONVEX_IN_SCORE for own in distributions):
            return None
        scores = self._loadings(inside, np.array([distribution.sd for distribution in distributions]))
        lines = np.array([_tangent(*pair) for pair in zip(distributions, scores, strict=True)]).reshape(-1, 2)
        return lines[:, 0], lines[:, 1]

    @cached_property
    def floor(self) -> Floats:
        """One outcome in which no set's total is above its quantile, so every reliable design serves it."""
        demand, every = self.demand, np.arange(len(self.demand.random_columns))
        floors = []
        if len(demand.rows) == 1 and 0.5 <= self.p < 1 and (tangents := self._tangents(every)) is not None:
            floor, (at_zero, slopes) = demand.marginal_mean.copy(), tangents
            floor[demand.random_columns] = at_zero + slopes * self._loadings(every, slopes)
            floors.append(floor + demand.rows.values[0] + self.snapshot.least_sources - self.firm)
        if self.p == 1 and (worst := attained_worst_case(self.snapshot)) is not None:
            return worst.demand[np.argmax(worst.demand.sum(axis=1))] - self.firm
        if not floors or self.snapshot.sources:
            singles = (np.arange(demand.size) == node for node in range(demand.size))
            floors.append(np.array([sum(lower_tail_mean(own, self.p) for own in self._terms(one)) for one in singles]))
        return max(floors, key=np.sum)

    def _terms(self, members: Flags, *, marginals: bool = True) -> list[Marginal]:
        snapshot, rows = self.snapshot, self.snapshot.rows
        offsets = rows.values @ members - self.firm @ members
        distributions = [self.demand.marginals[node] for node in np.flatnonzero(members)] if marginals else []
        for source in snapshot.sources:
            if not members[source.node]:
                continue
            if source.factor is None:
                distributions.append(source.distribution)
            else:
                offsets = offsets + source.factor * source.distribution.lowest
        certain = sum(distribution.mean for distribution in distributions if distribution.sd == 0)
        return [Table(offsets + certain, rows.weights), *(own for own in distributions if own.sd > 0)]


def _tangent(distribution: Marginal, score: float) -> tuple[float, float]:
    """Return the intercept and slope of the tangent at `score` to a convex map from normal score to value."""
    if not isinstance(distribution, Continuous):
        return distribution.mean, distribution.sd
    value = float(distribution.quantile(special.ndtr(score)))
    slope = float(Normal(0, 1).density(score) / distribution.density(value))
    return value - slope * score, slope
