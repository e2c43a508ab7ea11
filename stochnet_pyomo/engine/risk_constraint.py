"""A risk constraint, as the engine sees it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stochnet_pyomo.probability.oracle import Oracle
from stochnet_pyomo.probability.simulator import Simulator


@dataclass(frozen=True, eq=False)
class RiskConstraint:
    """E[metric(capacities, outcome)] <= limit for each of the simulator's metrics, at linear Pyomo expressions."""

    name: str
    capacities: Sequence[Any]
    simulator: Simulator
    shortfall: Any = None  # A variable that stands for the expected shortfall, if the objective prices it.
    data: Any = None  # Arrays and plain values that fix the random data, or a function giving them, for checkpoints.
    own: Sequence[Any] = ()  # Constraints and variables of the model that are part of the event, not of the master.
    variable: Any = None  # The one that stands for the metric's mean, where the simulator is a CostSimulator.

    @property
    def p(self) -> float:
        return self.simulator.p

    @property
    def oracle(self) -> Oracle:
        """The oracle that the methods for chance constraints work on. A reliability standard has none."""
        if self.simulator.oracle is None:
            raise TypeError(f"{self.name} is not a chance constraint")
        return self.simulator.oracle
