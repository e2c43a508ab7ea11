"""Generating units that exist."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Table


class Unit(NamedTuple):
    name: Hashable
    node: int
    distribution: Table  # Of its output, as a multiple of `output`.
    output: Floats  # In each row, or a single 1.
    repair_time: float = 0.0
    capacity: float | None = None  # As given.

    @property
    def peak(self) -> float:
        return float(self.distribution.highest * self.output.max())

    @property
    def nameplate(self) -> float:
        return self.peak if self.capacity is None else self.capacity

    @property
    def outage(self) -> Outage:
        """The unit's outage data, in which any derated state counts as an outage."""
        return Outage(float(self.distribution.probabilities[:-1].sum()), self.repair_time)
