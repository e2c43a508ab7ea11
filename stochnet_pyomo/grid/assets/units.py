"""Generating units that exist."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.factors import STEADY
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Table


def state_chances(distribution: Table, chance_out: Floats) -> Floats:
    """Return the chances of the states, in a row for each chance of being short of the full one."""
    lesser = distribution.probabilities[:-1]
    return np.column_stack([np.outer(chance_out, lesser / (lesser.sum() or 1.0)), 1 - chance_out])


class Maintenance(NamedTuple):
    """One planned outage in each weather year."""

    periods: int
    start: int | None  # From 0. None until it is scheduled.
    scheduled: bool


class Unit(NamedTuple):
    name: Hashable
    node: int
    distribution: Table  # Of its output, as a multiple of `output`.
    output: Floats  # In each row, or a single 1. It is 0 during maintenance.
    repair_time: float = 0.0
    capacity: float | None = None  # As given.
    rate_factor: Floats = STEADY
    repair_factor: Floats = STEADY
    maintenance: Maintenance | None = None

    @property
    def peak(self) -> float:
        return float(self.distribution.highest * self.output.max())

    @property
    def nameplate(self) -> float:
        return self.peak if self.capacity is None else self.capacity

    @property
    def outage(self) -> Outage:
        """The unit's outage data, in which any derated state counts as an outage."""
        rate = float(self.distribution.probabilities[:-1].sum())
        return Outage(rate, self.repair_time, self.rate_factor, self.repair_factor)

    @property
    def loss_when_out(self) -> float:
        """The mean of what it lacks of its full state while it is out or derated, as a multiple of `output`."""
        return (self.distribution.highest - self.distribution.mean) / (self.outage.rate or 1.0)
