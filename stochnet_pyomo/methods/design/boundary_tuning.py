"""Tunes a design for chance constraints on one fixed sample, to a little above p so that it should pass."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.line_search import LineSearch
from stochnet_pyomo.methods.design.risks import Risk, remembered, risks_in
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.oracle import MARGIN
from stochnet_pyomo.probability.simulator import exact_failure

ROUGH = 1 / 16  # The share of a large sample that finds the boundary roughly.
LARGE = 100_000
BRACKET = 0.2  # In e-folds of failure, on each side.


class BoundaryTuner:
    """Gives the line search its means: exact where an oracle can, else from the share `effort` of a full sample."""

    def __init__(
        self,
        space: DesignSpace,
        constraints: Sequence[RiskConstraint],
        scales: Sequence[Floats],
        purpose: str,
        effort: float = 1.0,
        safety_margin: float = 1.0,
    ) -> None:
        self.space, self.constraints, self.purpose, self.safety_margin = space, constraints, purpose, safety_margin
        self.steps = space.steps(scales)
        self.counts = [max(2000, int(effort * constraint.simulator.usual_count)) for constraint in constraints]
        risks, full = risks_in(space), partial(self._means, 1.0)
        limits = np.concatenate([risk.simulator.limits for risk in risks])
        self.search = LineSearch(space, self.steps, risks, remembered(risks, full), limits, 0.0, 16)
        is_large = max(self.counts) >= LARGE
        self.search.rough = remembered(risks, partial(self._means, ROUGH)) if is_large else self.search.at

    def level(self, at: int, point: Floats) -> float:
        """Return the reliability to aim for: p, plus what a sampled verification needs to be sure of it."""
        return self._level(at, self.space.maps[at](point))

    def _level(self, at: int, capacities: Floats) -> float:
        oracle, p = self.constraints[at].oracle, self.constraints[at].p
        if oracle.quick_exact(capacities) is not None:
            return p
        return p + min(self.safety_margin * oracle.margin(capacities, p, self.counts[at]), 0.9 * (1 - p))

    def _means(self, share: float, risk: Risk, capacities: Floats) -> Floats:
        """Return the probability of failure, scaled so that it is 1 - p at the level to aim for."""
        constraint, priced = self.constraints[risk.number], [0.0] * (len(risk.simulator.limits) - 1)
        oracle, p = constraint.oracle, constraint.p
        if (known := oracle.exact(capacities) if p == 1 else oracle.quick_exact(capacities)) is not None:
            return np.array([exact_failure(known, p), *priced])
        if p == 1:
            return np.array([1.0, *priced])  # No sample can show that nothing ever fails.
        sample = f"{self.purpose} {constraint.name}", max(1000, int(share * self.counts[risk.number]))
        found = oracle.sampled(capacities, self.space.view.sampler, *sample, 0.3).complement()
        failure = max(found.estimate, found.high / 2)
        return np.array([failure * (1 - p) / (1 - self._level(risk.number, capacities)), *priced])

    def surplus(self, at: int, point: Floats) -> float:
        """Return the log of the allowed over the actual probability of failure."""
        return float(self.search.surpluses(point)[self.search.risks[at].metrics].min())

    def safe(self, point: Floats) -> bool:
        return self.search.surplus(point) >= 0

    def tune(self, point: Floats) -> Floats | None:
        """Move an allowed point onto the boundary. Its integers stay, unless only raising them reaches p."""
        tuned = self._onto_boundary(point)
        if tuned is None:
            return None
        space = self.space
        given, tuned = space.with_shortfalls(point), space.with_shortfalls(tuned)
        # Where p does not bind, spare capacity is there for another reason, and lowering it costs more.
        changes = (
            (risk.capacities(tuned) - risk.capacities(given)) / risk.simulator.scale for risk in self.search.risks
        )
        needless = any(change.sum() < 0 for change in changes) and space.objective(given) < space.objective(tuned)
        return given if needless and self.safe(given) else tuned

    def _onto_boundary(self, point: Floats) -> Floats | None:
        exact, noise = [], [1e-3]
        for at, constraint in enumerate(self.constraints):
            capacities, p = self.space.maps[at](point), constraint.p
            if p == 1 or constraint.oracle.quick_exact(capacities) is not None:
                exact.append(at)
            else:
                noise.append(constraint.oracle.margin(capacities, p, self.counts[at]) / MARGIN / (1 - p))
        search = replace(self.search, exact=exact, tolerance=min(0.7 * max(noise), 0.2))
        if search.rough is not None and search.rough is not search.at and len(exact) < len(self.constraints):
            first = replace(search, at=search.rough, tolerance=min(search.tolerance / math.sqrt(ROUGH), 0.2))
            near = first.settle(point, None, None, keep_integers=True)
            point, search = point if near is None else near.point, replace(search, patience=4)
        return search.settle_or_add_units(point, None)

    def bracket(self, point: Floats, slope: Floats) -> tuple[Floats, Floats] | None:
        """Return allowed points a little below and above the boundary of one constraint, whose gradient is `slope`."""
        search, (risk,) = self.search, self.search.risks
        heading, surplus = search.upward(risk) * search.in_use(risk, point), self.surplus(0, point)
        gain = float(slope @ (risk.matrix @ heading)) / (1 - risk.simulator.p)
        if not gain > 0 or abs(surplus) > 3 * BRACKET:
            return None
        reach, path = BRACKET + abs(surplus) / 2, partial(search.moved, point, heading, risk.variables, point)
        low, high = (path((side - surplus) / gain) for side in (-reach, reach))
        return None if low is None or high is None else (low, high)
