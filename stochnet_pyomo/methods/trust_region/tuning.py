"""Tunes a design on fresh samples, until its intervals end at the limits and it should pass its verification."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.verification import as_reported
from stochnet_pyomo.methods.design.line_search import LineSearch
from stochnet_pyomo.methods.design.risks import Risk
from stochnet_pyomo.methods.trust_region.descent import Descent
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.simulator import eased_limits

# A design whose interval at this risk ends at the limit has about 4.3 standard errors to spare. Verification asks
# for 3.2 on other samples, so it passes at the first try about 97 times in 100.
TUNING_RISK = 2e-5
MARGIN_COST = 0.008  # The share of the cost that this margin may take.
NARROWEST, WIDEST = 0.01, 0.1  # Of the margin, as a share of a limit.
FEWEST = 2000


class Tuning:
    def __init__(self, constraints: Sequence[RiskConstraint]) -> None:
        self.limits = eased_limits([constraint.simulator for constraint in constraints])
        self.counts = [0] * len(constraints)  # Of each constraint's sample.
        self.repairs = 0  # Each takes other samples, and a wider margin.
        self._known: dict[tuple[int, bytes, int, int], list[Estimate]] = {}

    def _means(self, descent: Descent, risk: Risk, point: Floats) -> list[Estimate]:
        """Estimate the means at the very design that would be verified: at a jump its last digits decide."""
        capacities, count = risk.capacities(as_reported(point)), self.counts[risk.number]
        if (key := (risk.number, capacities.tobytes(), count, self.repairs)) not in self._known:
            sample = descent.view.sampler, f"tuning {self.repairs}", count
            self._known[key] = risk.simulator.estimates(capacities, *sample, TUNING_RISK / 10**self.repairs)
        return self._known[key]

    def _highs(self, descent: Descent, point: Floats) -> Floats:
        return np.array([mean.high for risk in descent.risks for mean in self._means(descent, risk, point)])

    def _margin(self, descent: Descent, risk: Risk, point: Floats) -> float:
        """Return the widest margin among the metrics that may bind, as a share of its limit."""
        pairs = zip(risk.simulator.limits, self._means(descent, risk, point), strict=True)
        near = [(limit, mean) for limit, mean in pairs if 0 < limit < 1.3 * mean.high]
        return max(((mean.high - mean.estimate) / max(mean.estimate, limit) for limit, mean in near), default=0.0)

    def is_exact(self, descent: Descent, point: Floats) -> bool:
        return all(mean.exact for risk in descent.risks for mean in self._means(descent, risk, point))

    def size_samples(self, descent: Descent, point: Floats, seconds: float, *, keep_integers: bool = False) -> None:
        """Take enough samples that the margin costs little, if one look at them takes no more than `seconds`."""
        allowed = max(MARGIN_COST, descent.view.gap) * abs(descent.cost(point))
        price = descent.price_of_an_e_fold(point, keep_integers=keep_integers)
        wanted, counts = float(np.clip(allowed / max(price, 1e-300), NARROWEST, WIDEST)), self.counts
        for at, risk in enumerate(descent.risks):
            most = max(risk.simulator.affordable(risk.capacities(point), descent.view.sampler, seconds), FEWEST)
            counts[at] = (
                most if risk.simulator.tunes_in_full else min(max(counts[at], descent.counts[at], FEWEST), most)
            )
            while counts[at] < most and (margin := self._margin(descent, risk, point)) > wanted:
                counts[at] = min(int(counts[at] * min(max((margin / wanted) ** 2, 1.5), 6)), most)

    def corrected_limits(self, descent: Descent, point: Floats) -> Floats:
        """Return the limits on the search's sample that stand for the true ones near this point."""
        highs, rough = self._highs(descent, point), descent.rough(point)
        telling = (rough > 0.2 * self.limits) & (highs > 0)
        return self.limits * np.divide(rough, highs, out=np.ones(len(highs)), where=telling)

    def candidate(self, descent: Descent, point: Floats) -> Candidate | None:
        """Move the point onto the boundary. After a repair, one that is inside it stays."""
        margin = max(self._margin(descent, risk, point) for risk in descent.risks)
        tolerance = float(np.clip(margin / 5, 1e-4, 0.02))
        exact = [risk.number for risk in descent.risks if all(own.exact for own in self._means(descent, risk, point))]
        highs = partial(self._highs, descent)
        search = LineSearch(descent.integral, descent.steps, descent.risks, highs, self.limits, tolerance, 6, exact)
        operable = descent.integral.operable(point, descent.steps, keep_integers=True)
        point = point if operable is None else operable
        meets = operable is not None and search.surplus(point) >= 0
        if not (meets and self.repairs):
            if (tuned := search.settle_or_add_units(point, descent.slopes)) is None:
                return None
            costs = (descent.cost(descent.with_shortfalls(one)) for one in (point, tuned))
            point = point if meets and next(costs) <= next(costs) else tuned
        effort = max(self.counts[risk.number] / risk.simulator.usual_count for risk in descent.risks)
        return Candidate(_tidied(descent, search, point) if self.is_exact(descent, point) else point, effort=effort)


def _tidied(descent: Descent, search: LineSearch, point: Floats) -> Floats:
    """Round the point if that is no worse: a bisection ends a hair above a round number where an exact mean jumps."""
    rounded = descent.integral.snap(np.array([float(f"{value:.7g}") for value in point]), descent.steps, integers=point)
    if rounded is None or descent.integral.operable(rounded, descent.steps, keep_integers=True) is not rounded:
        return point
    return rounded if descent.cost(rounded) <= descent.cost(point) and search.surplus(rounded) >= 0 else point
