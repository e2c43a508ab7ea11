"""Shows that a risk constraint is out of reach: even every capacity at its own highest value misses it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Check

RISK = 1e-9  # Of calling a problem infeasible on samples when it is not.
AMPLE = 1e6  # An unlimited capacity stands at this many times the size of all of them together.
ENDLESS = 1e100  # Under a heavy tail that is too little, so p must be missed at this many times too.


def finite_ceiling(highest: Floats, constraint: RiskConstraint, now: Floats, times: float) -> Floats:
    """Replace each unlimited capacity by a value that is as good as unlimited in its own unit."""
    scale = constraint.simulator.scale
    return np.where(np.isfinite(highest), highest, times * scale * (1 + np.abs(now / scale).sum()))


def check_ceiling(constraint: RiskConstraint, capacities: Floats, view: View, purpose: str, risk: float) -> Check:
    """Check on as few samples as decide it. The verdict "misses" is wrong with probability at most `risk`."""
    full = constraint.simulator.usual_count
    for count in (max(full // 100, 1000), full, 16 * full):
        sample = view.sampler, f"{purpose} {constraint.name} {count}", count
        best = constraint.simulator.check(capacities, *sample, risk / 3)
        if best.exact or _passes(best) or (best.verdict == "misses" and count >= full) or view.time_left <= 0:
            break
    return best.stated_at(1 - RISK)


def _passes(check: Check) -> bool:
    return check.verdict == "meets" or (not check.exact and check.usage <= 0.5)


class Ceiling(Method):
    """Checks the highest capacities. `explain` may add, in the user's names, what fails at them."""

    stage = stages.CEILING
    needs_integers = False

    def __init__(
        self, constraint: RiskConstraint, explain: Callable[[Floats, Sampler], str] | None = None, where: str = ""
    ) -> None:
        """`where` tells the constraint from others, as in " in 2035"."""
        self.constraint, self.explain, self.where, self.done = constraint, explain, where, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is not None:
            return None
        self.done = True
        constraint, simulator = self.constraint, self.constraint.simulator
        highest, now = view.highest(constraint), view.capacities(constraint)(view.point)
        most, endless = (finite_ceiling(highest, constraint, now, times) for times in (AMPLE, ENDLESS))
        if _passes(best := check_ceiling(constraint, most, view, "ceiling", RISK / 2)):
            return None
        may_gain = best.verdict == "misses" and np.isinf(highest).any() and simulator.monotone
        if may_gain and check_ceiling(constraint, endless, view, "ceiling", RISK / 2).verdict != "misses":
            return None
        finding = f"With every capacity at its limit{self.where} {simulator.in_words(best)}."
        finding = f"{finding} {self.explain(most, view.sampler)}" if self.explain else finding
        details = {"highest_reliability": best.reliability.to_dict()}
        if best.verdict != "misses":
            return Proposal(notes=[finding], details=details)
        if not simulator.monotone:
            return Proposal(notes=[f"{finding} A smaller capacity may do better here."], details=details)
        aim = "reaches p" if simulator.oracle else "meets the standard"
        return Proposal(infeasible=f"No design {aim}{self.where}. {finding}", details=details)
