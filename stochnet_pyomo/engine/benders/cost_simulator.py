"""The simulator of a recourse cost. Its limit is a variable, so it gives cuts on that in place of slopes."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Check, Simulator


class Planes(NamedTuple):
    """Rows c of numbers, each for the linear function c . (1, capacities)."""

    cuts: Floats
    # If all outcomes have a recourse, this is empty, and each group's share of the cost is at least its function.
    # Otherwise each function must be at least 0, for the reason given here in the user's words.
    conflicts: Sequence[str] = ()


class CostSimulator(Simulator):
    """A check's one mean is the cost, and its reliability is the chance that an outcome has any recourse."""

    limits, p, monotone = np.empty(0), 0.0, False
    groups: int  # The outcomes are cut into these, each with cuts of its own.
    is_exact: bool  # Whether the search sees every outcome, and not a sample.
    unit: float  # A likely size of the cost.

    @abstractmethod
    def planes(self, capacities: Floats, sampler: Sampler) -> Planes:
        """Return the cuts that are tight at this design, on the search's outcomes."""

    @abstractmethod
    def standard_error(self, capacities: Floats, sampler: Sampler) -> float:
        """Return that of the cost on the search's outcomes."""

    def in_words(self, check: Check) -> str:
        return f"the chance that an outcome has a recourse is {check.reliability}"

    def mean_shortfall(self, capacities: Floats, sampler: Sampler) -> Estimate:
        raise TypeError("a recourse cost has no shortfall")

    def estimates(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> list[Estimate]:
        return []

    def rough(self, capacities: Floats, sampler: Sampler, count: int) -> Floats:
        return self.limits

    def slopes(self, capacities: Floats, free: Ints, sampler: Sampler, count: int) -> Floats:
        return np.empty((0, len(capacities)))

    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        return self.least_count

    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        return self.least_count
