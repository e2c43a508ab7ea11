"""Benders cuts for the hybrid objective of section 2.3, which puts a price on the expected shortfall."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Requirement, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.generators import stages
from stochnet_pyomo.probability.arrays import Floats

MOST_SAMPLED_CUTS = 150


class ShortfallCuts(Method):
    """Exact cuts run in every stage. Sampled ones wait until the proved bound is in."""

    def __init__(self, need: Requirement) -> None:
        self.need, self.sampled = need, 0

    def generate(self, view: View) -> Proposal | None:
        if self.sampled >= MOST_SAMPLED_CUTS or (self.sampled and view.stage < stages.HYPERPLANES):
            return None
        capacities: Floats = view.capacities(self.need)(view.point)
        shortfall, falls = self.need.oracle.expected_shortfall(capacities, view.sampler)
        self.sampled += not shortfall.exact
        if not shortfall.exact and view.stage < stages.HYPERPLANES:
            return None
        if view.value(self.need.shortfall) >= shortfall.estimate * (1 - (1e-7 if shortfall.exact else 2e-3)) - 1e-12:
            return None
        kept = np.flatnonzero(falls > 1e-10)
        terms = [(self.need.shortfall, 1.0), *((self.need.capacities[at], falls[at]) for at in kept)]
        lower = shortfall.estimate + falls[kept] @ capacities[kept]
        return Proposal(rows=[Row("shortfall", terms, lower, validity="proved" if shortfall.exact else "sampled")])
