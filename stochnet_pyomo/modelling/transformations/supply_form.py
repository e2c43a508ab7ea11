"""A chance constraint as demands to be served, perhaps over arcs, in each of finitely many scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.probability.arrays import Flags, Floats

SAMPLES = 500


class Arc(NamedTuple):
    """An arc between the rows `tail` and `head`, which carries its capacity both ways unless `one_way`."""

    tail: int
    head: int
    one_way: bool
    capacity: Any

    def enters(self, row: int) -> bool:
        return self.tail != self.head and (row == self.head or (row == self.tail and not self.one_way))


@dataclass(frozen=True, eq=False)
class SupplyForm:
    """Scenario s succeeds if share[s, i] * supply[i] + the net flow into i >= demand[s, i] for every row i."""

    supply: Sequence[Any]
    demand: Floats
    share: Floats
    weights: Floats
    risk: float  # The weight of the scenarios that may fail.
    arcs: Sequence[Arc]
    down: Flags  # For each scenario and arc.

    @property
    def hopeless(self) -> Flags:
        """The scenarios that fail whatever the design."""
        return np.asarray(np.isposinf(self.demand).any(axis=1))

    def only(self, kept: Flags, risk: float) -> SupplyForm:
        parts = {name: getattr(self, name)[kept] for name in ("demand", "share", "weights", "down")}
        return replace(self, risk=risk, **parts)


def without_arcs(constraint: RiskConstraint, demand: Floats, weights: Floats) -> SupplyForm:
    no_arcs = np.zeros((len(demand), 0), dtype=bool)
    return SupplyForm(constraint.capacities, demand, np.ones_like(demand), weights, 1 - constraint.p, [], no_arcs)


def most_listed(samples: int | None, given: int) -> int:
    """Return how many outcomes may be listed rather than drawn, where the user gave `given` scenarios."""
    return samples or max(SAMPLES, given)


def equal_weights(count: int) -> Floats:
    return np.full(count, 1 / count)
