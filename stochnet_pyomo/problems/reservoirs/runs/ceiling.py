"""Shows that p is out of reach for a chain whose reliability need not rise with its capacities."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.bounds.ceiling import AMPLE, RISK, Ceiling
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.reservoirs.runs.limits import reliability_limit
from stochnet_pyomo.problems.reservoirs.runs.oracle import ReservoirOracle

SAMPLES = 20_000


class ReservoirCeiling(Method):
    """A test that p is within reach. `largest` evaluates the largest design, and is None if schedules are free."""

    stage = stages.CEILING
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: ReservoirOracle, largest: Ceiling | None) -> None:
        self.constraint, self.oracle, self.largest, self.done = constraint, oracle, largest, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is not None:
            return None
        self.done = True
        found = Proposal() if self.largest is None else self.largest.generate(view)
        if found is None or found.infeasible:
            return found
        p, oracle, highest = self.constraint.p, self.oracle, view.highest(self.constraint)
        most = np.where(np.isfinite(highest), np.maximum(highest, 0), AMPLE * oracle.scale.sum() * oracle.shape[0])
        # Only the top of an interval can err here. With those of `largest`, the looks stay within RISK.
        for count in (SAMPLES, oracle.sample_count(p)):
            limit = reliability_limit(oracle, most, view.sampler, count, RISK / 2, any_schedule=self.largest is None)
            if limit.exact or limit.low >= p or limit.high < p:
                break
        details = {**found.details, "reliability_limit": limit.high}
        if limit.high >= p:
            return replace(found, details=details) if found.notes else None
        reached = details.setdefault("highest_reliability", limit.to_dict())
        at_most = math.ceil(limit.high * 1e6) / 1e6
        proof = f"No design reaches p = {p:g}: within the limits, none is more reliable than {at_most:g}."
        if self.largest is not None:
            proof += f" With every capacity at its limit the reliability is {Estimate(**reached)}."
        return Proposal(infeasible=f"{proof} Lower p, or raise k, the limits or the initial storage.", details=details)
