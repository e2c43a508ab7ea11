"""The mean, or the CVaR, of the least recourse cost: its cuts for the search, and its measurement on fresh samples.

The mean is the CVaR at level 0. At any level the CVaR is the mean of t + max(cost - t, 0) / (1 - level), where t is
the cost's quantile at that level (Rockafellar and Uryasev, 2000).
"""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from stochnet_pyomo.engine.benders.cost_simulator import CostSimulator, Planes
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import exact_probability, exactly, proportion, signed_mean
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import SEARCH, Check
from stochnet_pyomo.problems.block.costs.least_cost import COST, CostProgram, CostSubproblem
from stochnet_pyomo.problems.block.event.outcomes import Listed

GROUPS = 16
SEARCH_WORK, CHECK_WORK = 20_000_000, 400_000_000  # In numbers drawn, or their equivalent.
SEARCH_SAMPLES, CHECK_SAMPLES = (500, 40_000), (5000, 1_000_000)  # The fewest and the most.
FEWEST_IN_TAIL = 200
PIECE = 4096
MOST_CONFLICTS = 8  # Feasibility cuts at one design.


class RecourseCostSimulator(CostSimulator):
    rows_are_a_sample = False

    def __init__(self, program: CostProgram, level: float) -> None:
        self.program, self.level, rows = program, level, program.rows
        self.outcomes, self.unit, self.scale = rows.outcomes, program.unit, rows.units[1][1 : 1 + rows.size]
        self.width = rows.outcomes.size + len(rows) * (len(rows) + len(rows.lower))
        self.least_count, self.usual_count = (
            max(int(np.clip(work / self.width, *ends)), min(int(times * FEWEST_IN_TAIL / (1 - level)), 4 * ends[1]))
            for work, ends, times in ((SEARCH_WORK, SEARCH_SAMPLES, 1), (CHECK_WORK, CHECK_SAMPLES, 10))
        )
        self.quick_count, count = self.least_count, self.outcomes.count
        self.is_exact = self.outcomes.whole and count <= max(self.outcomes.given, 4 * self.least_count)
        self.least_count = len(self.outcomes.listed.weights) if self.is_exact else self.least_count
        self.groups = 1 if level else min(GROUPS, self.least_count)
        self.unserved = np.empty((self.outcomes.size, 0))  # Fresh samples that a design had no recourse for.
        self._sample: Listed | None = None
        self._last: tuple[bytes, Floats] = (b"", self.limits)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sample": None}

    def _searched(self, sampler: Sampler) -> Listed:
        """Return the search's outcomes. Similar ones stand together, so that each group's cuts say something new."""
        from scipy.spatial import KDTree

        if self._sample is None:
            count, outcomes = self.least_count, self.outcomes
            drawn = Block(sampler.seed, SEARCH, 0, count)
            features, weights = outcomes.listed if self.is_exact else (outcomes.draw(drawn), np.full(count, 1 / count))
            order = KDTree(features.T / np.append(1.0, outcomes.sd[1:]), leafsize=1 + count // 64).indices
            self._sample = Listed(features[:, order], weights[order])
        return self._sample

    def planes(self, capacities: Floats, sampler: Sampler) -> Planes:
        subproblem, (features, weights) = CostSubproblem(self.program, capacities), self._searched(sampler)
        features = np.hstack([features, self.unserved])
        pieces = [features[:, at : at + PIECE] for at in range(0, features.shape[1], PIECE)]
        found = sampler.in_process().run((partial(_cuts, subproblem, piece) for piece in pieces), len(pieces))
        values, cuts = map(np.concatenate, zip(*found, strict=True))
        if len(failing := np.flatnonzero(np.isinf(values))):
            return self._conflicts(subproblem, capacities, features[:, failing], cuts[failing])
        self._last = capacities.tobytes(), values[: len(weights)]
        shares = _tail_weights(self._last[1], weights, self.level)
        starts = np.linspace(0, len(weights), self.groups, endpoint=False).astype(np.int64)
        return Planes(-np.add.reduceat(shares[:, None] * cuts[: len(weights)], starts))

    def _values(self, capacities: Floats, sampler: Sampler) -> Floats:
        """Return the cost of each of the search's outcomes."""
        if self._last[0] != capacities.tobytes() or not len(self._last[1]):
            return CostSubproblem(self.program, capacities).costs(self._searched(sampler).features).values
        return self._last[1]

    def _conflicts(self, subproblem: CostSubproblem, design: Floats, features: Floats, cuts: Floats) -> Planes:
        """Return the deepest feasibility cut in each of a few directions."""
        lengths = np.abs(cuts[:, 1:]) @ self.scale
        directions = np.round(cuts[:, 1:] * self.scale / np.maximum(lengths, 1e-300)[:, None], 6) + 0.0
        with np.errstate(divide="ignore", over="ignore"):
            order = np.argsort(cuts @ np.append(1.0, design) / lengths, kind="stable")
        chosen = order[np.sort(np.unique(directions[order], axis=0, return_index=True)[1])[:MOST_CONFLICTS]]
        certificate, rows, found = subproblem.costs(features[:, chosen], duals=True).certificate, self.program.rows, []
        assert certificate is not None
        for shares, constant, outcome in zip(
            certificate.shares.toarray(), certificate.constants, features.T[chosen], strict=True
        ):
            by_feature = rows.mixed(shares).toarray()
            by_feature[0, 0] += constant
            outcome = self._worst(outcome, by_feature @ np.append(1.0, design))
            names = rows.named(shares * (np.arange(len(rows)) != COST))
            words = f"{self.program.name} needs a recourse in every outcome, and so {names} must be able to hold"
            if not outcome[0]:
                words += (
                    " however far an unbounded random value goes. Bound its law, or let the block pay to fall short"
                )
            found.append((outcome @ by_feature, f"{words}."))
        return Planes(np.array([cut for cut, _ in found]), [words for _, words in found])

    def _worst(self, outcome: Floats, loading: Floats) -> Floats:
        """Push each random value that can go there alone to the end of its range that is worst for a certificate.

        Where there is no end, return the direction, whose feature 0 is 0.
        """
        if self.is_exact or self.program.rows.random_recourse or self.outcomes.formulas:
            return outcome
        outcome, is_felt = outcome.copy(), np.abs(loading) * self.outcomes.sd > 1e-9 * np.abs(loading) @ np.abs(outcome)
        for _, vector, features in self.outcomes.sources:
            is_free = vector.independent or (
                vector.scenarios is None and np.linalg.eigvalsh(vector.correlation())[0] > 1e-9
            )
            for feature in features[is_felt[features] & is_free].tolist():
                law = self.outcomes.distributions[feature]
                outcome[feature] = law.lowest if loading[feature] > 0 else law.highest
        endless = np.flatnonzero(np.isinf(outcome))[:1]
        return np.sign(outcome) * np.isin(np.arange(len(outcome)), endless) if len(endless) else outcome

    def standard_error(self, capacities: Floats, sampler: Sampler) -> float:
        terms = _terms(self._values(capacities, sampler), self.level)
        return 0.0 if self.is_exact else float(terms.std() / math.sqrt(len(terms)))

    def check(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Check:
        if self.is_exact:
            values, weights = self._values(capacities, sampler), self._searched(sampler).weights
            if self.rows_are_a_sample:
                return self._check_sample(values, 0.0, risk)
            if np.isinf(values).any():
                return Check("misses", exact_probability(weights[np.isfinite(values)].sum()), [], math.inf)
            cost = float(_tail_weights(values, weights, self.level) @ values)
            return Check("meets", exactly(1.0), [exactly(cost)], 0.0)
        subproblem = CostSubproblem(self.program, capacities)
        task = partial(
            _measured, subproblem, self._control(subproblem, Block(sampler.seed, f"{purpose} pilot", 0, 2000))
        )
        values, controls, unserved = map(np.hstack, zip(*sampler.map(task, purpose, count, self.width), strict=True))
        self.unserved = np.hstack([self.unserved, unserved[:, : 4 * MOST_CONFLICTS]])
        return self._check_sample(values, controls, risk)

    def _check_sample(self, values: Floats, controls: Floats | float, risk: float) -> Check:
        """Judge independent costs. The `controls` have mean 0, and take noise out of them."""
        reliability = proportion(int(np.isfinite(values).sum()), len(values), risk)
        if np.isinf(values).any():
            return Check("misses", reliability, [], math.inf)
        return Check("meets", reliability, [signed_mean(_terms(values, self.level) - controls, risk)], 0.0)

    @cached_property
    def _with_moments(self) -> Ints:
        return np.array([at for at, law in self.outcomes.distributions.items() if law.has_moments], dtype=np.int64)

    def _control(self, subproblem: CostSubproblem, pilot: Block) -> Floats:
        """Return a control variate, as weights on the features: a pilot's regression on those with known means."""
        features, used, control = self.outcomes.draw(pilot), self._with_moments, np.zeros(self.outcomes.size)
        values, mean, sd = subproblem.costs(features).values, self.outcomes.mean[used], self.outcomes.sd[used]
        if np.isfinite(values).all() and 20 * len(used) < (1 - self.level) * pilot.count:
            terms = _terms(values, self.level)
            control[used] = np.linalg.lstsq((features[used].T - mean) / sd, terms - terms.mean())[0] / sd
            control[0] = -control[used] @ mean
        return control


def _cuts(subproblem: CostSubproblem, features: Floats) -> tuple[Floats, Floats]:
    values, certificate = subproblem.costs(features, duals=True)
    assert certificate is not None
    return values, certificate.cuts(subproblem.program.rows, features)


def _measured(subproblem: CostSubproblem, control: Floats, block: Block) -> tuple[Floats, Floats, Floats]:
    features = subproblem.program.rows.outcomes.draw(block)
    values = subproblem.costs(features).values
    return values, control @ features, features[:, np.isinf(values)][:, :MOST_CONFLICTS]


def _tail_weights(values: Floats, weights: Floats, level: float) -> Floats:
    """Return the weights under which the mean is the CVaR."""
    if not level:
        return weights
    order, shares = np.argsort(-values, kind="stable"), np.empty(len(weights))
    shares[order] = np.diff(np.minimum(np.cumsum(weights[order]), 1 - level), prepend=0.0) / (1 - level)
    return shares


def _terms(values: Floats, level: float) -> Floats:
    """Return numbers whose mean is the CVaR of these equally likely values."""
    threshold = np.quantile(values, level, method="inverted_cdf")
    return threshold + np.maximum(values - threshold, 0.0) / (1 - level)
