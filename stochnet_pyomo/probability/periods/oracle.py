"""The reliability of one capacity over n periods (3.1, 3.2): exact where it can be, sampled otherwise."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import unless_sure
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.oracle import Oracle, Probe, Violations
from stochnet_pyomo.probability.periods.chances import PeriodChances, shaved
from stochnet_pyomo.probability.periods.failure_runs import FailureRule
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.vector import RandomVector


def _needs(demand: Floats, extra: Floats, supply: Floats | None = None) -> Floats:
    needs = shaved(demand - extra)
    return needs if supply is None else np.where(needs <= supply, needs, np.inf)


def drawn_needs(data: JointVectors, block: Block) -> Floats:
    """Draw the capacity that each period of each sample needs, which is infinite where the supply falls short."""
    return _needs(*data.draw(block))


class PeriodOracle(Oracle):
    """A period succeeds when min(supply, capacity) + extra >= demand. A supply of None is unlimited."""

    def __init__(self, rule: FailureRule, demand: RandomVector, extra: RandomVector, supply: RandomVector | None):
        self.rule, self.demand, self.extra, self.supply, self.periods = rule, demand, extra, supply, demand.size
        vectors = {"demand": demand, "extra_supply": extra} | ({} if supply is None else {"supply": supply})
        self.data = JointVectors(vectors)
        self.width = sum(max(len(vector.random_columns), self.periods // 2, 1) for vector in vectors.values())
        spread = float(np.hypot(demand.sd, extra.sd).mean())
        self.scale = np.array([max(spread, 0.01 * float(np.abs(demand.mean - extra.mean).max())) or 1.0])
        self.independent = all(vector.independent for vector in vectors.values())

    @cached_property
    def chances(self) -> PeriodChances | None:
        """The periods' own failure probabilities, or None where they cannot be computed."""
        if any(vector.scenarios is not None for vector in self.data.vectors.values()):
            return None
        supply = [None] * self.periods if self.supply is None else self.supply.marginals
        found = PeriodChances(list(zip(supply, self.demand.marginals, self.extra.marginals, strict=True)))
        return found if found.affordable else None

    @cached_property
    def listed_needs(self) -> Floats:
        return _needs(*self.data.listed())

    @cached_property
    def _listed_thresholds(self) -> Floats:
        return self.rule.thresholds(self.listed_needs)

    @cached_property
    def _sure_capacity(self) -> float:
        """The least capacity that keeps the rule with every marginal at its worst; infinite if none does."""
        demand = np.array([distribution.highest for distribution in self.demand.marginals])
        others = (
            [distribution.lowest for distribution in vector.marginals] for vector in (self.extra, self.supply) if vector
        )
        with np.errstate(invalid="ignore"):
            needs = _needs(demand, *map(np.array, others))
        return float(self.rule.thresholds(np.where(np.isnan(needs), np.inf, needs)[None])[0])

    @property
    def is_exact(self) -> bool:
        return self.data.listable or (self.independent and self.chances is not None)

    def exact(self, capacities: Floats) -> float | None:
        if self.data.listable:
            met = self._listed_thresholds <= capacities[0]
            return unless_sure(self.data.weights[met].sum(), sure=not self.data.weights[~met].any())
        if self.independent and self.chances is not None:
            chance = self.rule.probability(self.chances.failure(capacities[0]))
            return unless_sure(chance, sure=capacities[0] >= self._sure_capacity)
        return None

    def at_most(self, capacity: float) -> float:
        """Return a proved upper bound on the reliability, which is the reliability itself if `is_exact`."""
        known = self.exact(np.array([capacity]))
        if known is not None:
            return known
        return 1.0 if self.chances is None else self.rule.highest_probability(self.chances.failure(capacity))

    def sample_count(self, p: float) -> int:
        return self.data.sample_count(p, super().sample_count(p))

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        return Probe(partial(_violations, self.data, self.rule, capacities[0], self.scale[0], floor, normals))

    def failure_by_period(self, capacity: float, sampler: Sampler, count: int) -> tuple[Floats, int]:
        """Return each period's failure probability, and the number of samples behind it, which is 0 if exact."""
        if self.data.listable:
            return self.data.weights @ (self.listed_needs > capacity), 0
        if self.chances is not None:
            return self.chances.failure(capacity), 0
        counts = sampler.map(partial(_failures, self.data, capacity), "indices", count, self.width)
        return sum(counts, np.zeros(self.periods)) / count, count


def _violations(
    data: JointVectors, rule: FailureRule, capacity: float, scale: float, floor: float, normals: bool, block: Block
) -> Violations:
    # A period that needs less than nothing has room to spare, but not without end.
    values = (np.maximum(rule.thresholds(drawn_needs(data, block)), -scale) - capacity) / scale
    values = values[values > floor]
    return Violations(values, np.full((len(values), 1), 1 / scale) if normals else None)


def _failures(data: JointVectors, capacity: float, block: Block) -> Floats:
    return (drawn_needs(data, block) > capacity).sum(axis=0, dtype=float)
