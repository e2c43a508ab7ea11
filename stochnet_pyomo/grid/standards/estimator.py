"""What the search and the verification ask about a design."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler

USUAL_HOURS = 4.0  # Of storage, for the scale of its energy.
SOFTNESS = 0.5  # Of the mean depth of a shortfall. Counts are blurred over this much, to give them slopes.


class Estimator(ABC):
    """An estimator of yearly indices. The same purpose and count give every design the same samples."""

    usual_count: int  # Samples that take a few seconds.
    least_count: int

    def __init__(self, system: PowerSystem) -> None:
        self.system, self.snapshot = system, system.snapshot
        own = NetworkOracle(system.snapshot).scale
        candidates = [own[one.node] / max(one.availability.mean(), 0.25) for one in system.candidates]
        power = own[system.storage_nodes]
        # For each capacity, a change that matters.
        energy = USUAL_HOURS * system.calendar.hours * power
        self.scale: Floats = np.concatenate([own, candidates, power, energy])[: system.dimension]

    @abstractmethod
    def measure(
        self, measures: Sequence[Measure], capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float
    ) -> list[Estimate]:
        """Return each index exactly, or with an interval that misses with probability at most `risk`."""

    @abstractmethod
    def rough(self, measures: Sequence[Measure], capacities: Floats, sampler: Sampler, count: int) -> Floats:
        """Return quick estimates on the search's sample."""

    @abstractmethod
    def slopes(
        self, measures: Sequence[Measure], capacities: Floats, free: Ints, sampler: Sampler, count: int
    ) -> Floats:
        """Return the gradient of each measure's logarithm on the search's sample. Only `free` capacities count."""

    @abstractmethod
    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        """Return the size of the search's sample for designs like this one, with `free` capacities to choose."""

    @abstractmethod
    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        """Return how many samples take about `seconds` on one core, from counts of steps and not from a clock."""
