"""A risk constraint, as the engine sees it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stochnet_pyomo.probability.oracle import Oracle


@dataclass(frozen=True, eq=False)
class RiskConstraint:
    """P(success) >= p, where `oracle` knows success and `capacities` are linear Pyomo expressions."""

    name: str
    p: float
    capacities: Sequence[Any]
    oracle: Oracle
    shortfall: Any = None  # A variable that stands for the expected shortfall, if the objective prices it.
    data: Any = None  # Arrays and plain values that fix the random data, or a function giving them, for checkpoints.
    own: Sequence[Any] = ()  # Constraints and variables of the model that are part of the event, not of the master.
