"""Benders cuts for the hybrid objective of section 2.3, which puts a price on the expected shortfall."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Requirement, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.search import stages

MOST_SAMPLED_CUTS = 150


def shortfall_cut(need: Requirement, view: View) -> list[Row]:
    """A cut if the master puts the expected shortfall of its own design too low."""
    if need.shortfall is None:
        return []
    capacities = view.capacities(need)(view.point)
    shortfall, falls = need.oracle.expected_shortfall(capacities, view.sampler)
    effects = falls * need.oracle.scale
    lack = shortfall.estimate * (1 - (1e-7 if shortfall.exact else 2e-3)) - view.value(need.shortfall)
    if lack <= 1e-12 * need.oracle.scale.min():
        return []
    kept = np.flatnonzero(effects > 1e-10 * effects.max(initial=0))
    terms = [(need.shortfall, 1.0), *((need.capacities[at], falls[at]) for at in kept.tolist())]
    lower = shortfall.estimate + float(falls[kept] @ capacities[kept])
    return [Row("shortfall", terms, lower, validity="proved" if shortfall.exact else "restriction")]


class ShortfallCuts(Method):
    """For methods that end with the master's own solution. The search makes these cuts itself."""

    def __init__(self, need: Requirement) -> None:
        self.need, self.sampled = need, 0

    def generate(self, view: View) -> Proposal | None:
        if self.sampled >= MOST_SAMPLED_CUTS or view.stage < stages.HYPERPLANES:
            return None
        rows = shortfall_cut(self.need, view)
        self.sampled += sum(row.validity != "proved" for row in rows)
        return Proposal(rows=rows)
