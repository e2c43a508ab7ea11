"""Shows that p is out of reach: even every capacity at its own highest value misses it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler

RISK = 1e-9  # Of calling a problem infeasible on samples when it is not.
AMPLE = 1e6  # An unlimited capacity stands at this many times the size of all of them together.
ENDLESS = 1e100  # Under a heavy tail that is too little, so p must be missed at this many times too.


def finite_ceiling(highest: Floats, constraint: RiskConstraint, now: Floats, times: float) -> Floats:
    """Capacities that have no limit, at a value as good as unlimited in their own unit."""
    scale = constraint.oracle.scale
    return np.where(np.isfinite(highest), highest, times * scale * (1 + np.abs(now / scale).sum()))


def best_reliability(constraint: RiskConstraint, capacities: Floats, view: View, purpose: str, risk: float) -> Estimate:
    """On as few samples as tell it from p. It is wrongly below p with probability at most `risk`."""
    full = constraint.oracle.sample_count(constraint.p)
    for count in (max(full // 100, 1000), full, 16 * full):
        best = constraint.oracle.reliability(
            capacities, view.sampler, f"{purpose} {constraint.name} {count}", count, risk / 3
        )
        passes = best.low >= constraint.p or best.estimate >= (1 + constraint.p) / 2
        if best.exact or passes or (best.high < constraint.p and count >= full) or view.time_left <= 0:
            break
    return best if best.exact else replace(best, confidence=1 - RISK)


class Ceiling(Method):
    """`explain` may add, in the user's names, what fails at those capacities."""

    stage = stages.CEILING
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, explain: Callable[[Floats, Sampler], str] | None = None) -> None:
        self.constraint, self.explain, self.done = constraint, explain, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is not None:
            return None
        self.done = True
        constraint, oracle = self.constraint, self.constraint.oracle
        highest, now = view.highest(constraint), view.capacities(constraint)(view.point)
        most = finite_ceiling(highest, constraint, now, AMPLE)
        best = best_reliability(constraint, most, view, "ceiling", RISK / 2)
        if best.low >= constraint.p or (not best.exact and best.estimate >= (1 + constraint.p) / 2):
            return None
        if np.isinf(highest).any() and oracle.monotone:
            endless = best_reliability(
                constraint, finite_ceiling(highest, constraint, now, ENDLESS), view, "ceiling", RISK / 2
            )
            if endless.high >= constraint.p > best.high:
                return None
        verdict = "below" if best.high < constraint.p else "which samples cannot tell from"
        finding = f"With every capacity at its limit the reliability is {best}, {verdict} p = {constraint.p:g}."
        finding = f"{finding} {self.explain(most, view.sampler)}" if self.explain else finding
        details = {"highest_reliability": best.to_dict()}
        if best.high >= constraint.p:
            return Proposal(notes=[finding], details=details)
        if not oracle.monotone:
            return Proposal(notes=[f"{finding} A smaller capacity may do better here."], details=details)
        return Proposal(infeasible=f"No design reaches p. {finding}", details=details)
