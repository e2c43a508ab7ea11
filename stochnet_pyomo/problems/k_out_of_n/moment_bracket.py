"""The `bounds` method (3.4.6): bisection on probability bounds brackets the least capacity."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.program import finite_or_none
from stochnet_pyomo.methods.bounds.least_capacity import STAGE
from stochnet_pyomo.probability.bisection import Crossing, crossing
from stochnet_pyomo.probability.periods.oracle import PeriodOracle, drawn_needs
from stochnet_pyomo.problems.k_out_of_n.period_bounds import ReliabilityBounds, independent_bounds, listed_bounds

SAMPLED_NUMBERS = 5_000_000
PRECISION = 1e-7


class MomentBracket(Method):
    """Adds the bracket's low end, so that the master gives a bound, and then its safe end, which gives the design."""

    stage = STAGE

    def __init__(self, constraint: RiskConstraint, oracle: PeriodOracle, *, binds: bool) -> None:
        self.constraint, self.oracle, self.defines_problem = constraint, oracle, binds
        self._pending: list[Proposal] | None = None

    def generate(self, view: View) -> Proposal | None:
        if self._pending is None:
            self._pending = self._bracket(view)
        return self._pending.pop(0) if self._pending else None

    def _bounds(self, view: View) -> tuple[Callable[..., ReliabilityBounds], float]:
        """Return the bounds as a function of the capacity, and the reliability that the safe end must show."""
        oracle, p = self.oracle, self.constraint.p
        if oracle.independent and (chances := oracle.chances) is not None:
            return lambda capacity, **options: independent_bounds(oracle.rule, chances.failure(capacity), **options), p
        if oracle.data.listable:
            needs, weights = oracle.listed_needs, oracle.data.weights
        else:
            count = min(max(SAMPLED_NUMBERS // oracle.periods, 2000), 200_000)
            draw = partial(drawn_needs, oracle.data)
            needs = np.vstack(list(view.sampler.map(draw, f"bounds {self.constraint.name}", count, oracle.width)))
            weights, p = np.full(count, 1 / count), p + oracle.margin(oracle.scale, p, count)
        return lambda capacity, **options: listed_bounds(oracle.rule, needs > capacity, weights, **options), p

    def _bracket(self, view: View) -> list[Proposal]:
        (bounds, safe_level), constraint, proved = self._bounds(view), self.constraint, self.oracle.is_exact
        scale, terms = self.oracle.scale[0], [(constraint.capacities[0], 1.0)]
        low = crossing(lambda capacity: bounds(capacity, trees=False).at_most, constraint.p, scale, PRECISION)
        safe = crossing(lambda capacity: bounds(capacity).at_least, safe_level, scale, PRECISION)
        ends = {"low": finite_or_none(low.short), "high": finite_or_none(safe.enough), "proved": proved}
        details = {"bracket": ends, "bounds": bounds(min(safe.enough, 1e9 * scale))._asdict()}
        low_row = Row(
            "low end",
            terms if math.isfinite(low.short) else [],
            low.short if math.isfinite(low.short) else 1.0,
            validity="proved" if proved else "sampled",
            meaning=f"By the S1, S2, S3 bound, {constraint.name} misses p = {constraint.p:g} "
            f"at capacities up to {low.short:.6g}.",
        )
        if math.isfinite(safe.enough):
            meaning = f"The bounds certify no capacity below {safe.enough:.6g} for {constraint.name}; try method auto."
            safe_row = Row("safe end", terms, safe.enough, validity="restriction", meaning=meaning)
        else:
            meaning = f"The bounds certify no capacity at all for {constraint.name}; try method auto."
            safe_row = Row("safe end", [], 1.0, validity="restriction", meaning=meaning)
        first = Proposal(rows=[low_row], notes=[_in_words(low, safe, proved)], details=details, unfinished=True)
        return [first, Proposal(rows=[safe_row])]


def _in_words(low: Crossing, safe: Crossing, proved: bool) -> str:
    where = f"from {low.short:.6g} to {safe.enough:.6g}" if math.isfinite(safe.enough) else f"above {low.short:.6g}"
    grounds = "The bounds prove" if proved else "Bounds on sampled data, which prove nothing, suggest"
    return f"{grounds} that the least capacity that reaches p lies {where}."
