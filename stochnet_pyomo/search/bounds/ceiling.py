"""Shows that p is out of reach: even every capacity at its own highest value misses it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.search import stages

RISK = 1e-9  # Of calling a problem infeasible on samples when it is not.
AMPLE = 1e6  # An unlimited capacity stands at this many times the total spread.


class Ceiling(Method):
    """`explain` may add, in the user's names, what fails at those capacities."""

    stage = stages.CEILING
    needs_integers = False

    def __init__(self, need: Requirement, explain: Callable[[Floats, Sampler], str] | None = None) -> None:
        self.need, self.explain, self.done = need, explain, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is not None:
            return None
        self.done = True
        need, oracle = self.need, self.need.oracle
        highest, now = view.highest(need), view.capacities(need)(view.point)
        most = np.where(np.isfinite(highest), highest, AMPLE * (oracle.scale.sum() + np.abs(now).sum()))
        full = oracle.sample_count(need.p)
        for count in (max(full // 100, 1000), full, 16 * full):
            best = oracle.reliability(most, view.sampler, f"ceiling {need.name} {count}", count, RISK / 3)
            if best.low >= need.p or (not best.exact and best.estimate >= (1 + need.p) / 2):
                return None
            if best.exact or (best.high < need.p and count >= full) or view.time_left <= 0:
                break
        best = best if best.exact else replace(best, confidence=1 - RISK)
        verdict = "below" if best.high < need.p else "which samples cannot tell from"
        finding = f"With every capacity at its limit the reliability is {best}, {verdict} p = {need.p:g}."
        finding = f"{finding} {self.explain(most, view.sampler)}" if self.explain else finding
        details = {"highest_reliability": best.to_dict()}
        if best.high >= need.p:
            return Proposal(notes=[finding], details=details)
        if not oracle.monotone:
            return Proposal(notes=[f"{finding} A smaller capacity may do better here."], details=details)
        return Proposal(infeasible=f"No design reaches p. {finding}", details=details)
