"""Benders cuts for the hybrid objective of section 2.3, which puts a price on the expected shortfall."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages

MOST_SAMPLED_CUTS = 150


def shortfall_cut(constraint: RiskConstraint, view: View) -> list[Row]:
    """Return a cut if the master puts the expected shortfall of its own design too low."""
    if constraint.shortfall is None:
        return []
    capacities = view.capacities(constraint)(view.point)
    shortfall, falls = constraint.oracle.expected_shortfall(capacities, view.sampler)
    effects = falls * constraint.oracle.scale
    lack = shortfall.estimate * (1 - (1e-7 if shortfall.exact else 2e-3)) - view.value(constraint.shortfall)
    if lack <= 1e-12 * constraint.oracle.scale.min():
        return []
    kept = np.flatnonzero(effects > 1e-10 * effects.max(initial=0))
    terms = [(constraint.shortfall, 1.0), *((constraint.capacities[at], falls[at]) for at in kept.tolist())]
    lower = shortfall.estimate + float(falls[kept] @ capacities[kept])
    return [Row("shortfall", terms, lower, validity="proved" if shortfall.exact else "restriction")]


class ShortfallCuts(Method):
    """Adds shortfall cuts for methods that end with the master's own solution. The search makes its own."""

    def __init__(self, constraint: RiskConstraint) -> None:
        self.constraint, self.sampled = constraint, 0

    def generate(self, view: View) -> Proposal | None:
        if self.sampled >= MOST_SAMPLED_CUTS or view.stage < stages.HYPERPLANES:
            return None
        rows = shortfall_cut(self.constraint, view)
        self.sampled += sum(row.validity != "proved" for row in rows)
        return Proposal(rows=rows)
