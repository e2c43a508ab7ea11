"""Branching on a row's level: either its supply covers a given step, or every scenario down to that step is discarded.

One such split settles many scenarios, where a split on one scenario hardly moves the LP. Each part is a smaller
problem of the same kind.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.supply.mixing_sets import MixingSet


class LevelBranch(NamedTuple):
    """The designs that discard these scenarios, and keep each row at or above the foot of its mixing set."""

    mixing_sets: list[MixingSet]
    discarded: Flags

    @property
    def depths(self) -> Ints:
        return np.array([len(mixing_set.scenarios) for mixing_set in self.mixing_sets])

    def propagated(self, risks: Floats, left: float) -> LevelBranch:
        """Drop the discarded scenarios from the mixing sets, and the steps that the risk `left` cannot pay for."""
        rest = (mixing_set.without(self.discarded) for mixing_set in self.mixing_sets)
        paid = [own.down_to(int((np.cumsum(risks[own.scenarios]) <= left + TIE).sum())) for own in rest]
        return LevelBranch(paid, self.discarded)

    def narrowed(self, penalties: list[Floats], bound: float, reach: float) -> LevelBranch:
        """Keep the depths at which a design may cost less than `bound + reach`."""
        slack = reach * (1 + 1e-6) + 1e-7 * abs(bound)
        mixing_sets, discarded = [], self.discarded.copy()
        for mixing_set, own in zip(self.mixing_sets, penalties, strict=True):
            depths = np.flatnonzero(own <= max(slack, own.min()))
            mixing_sets.append(mixing_set.down_to(depths[-1]))
            discarded[mixing_set.scenarios[: depths[0]]] = True
        return LevelBranch(mixing_sets, discarded)

    def split(self, row: int, above: Ints) -> list[LevelBranch]:
        """Part the designs that discard all of `above`, this row's top scenarios, from those that cover the last."""
        mixing_sets, discarded = list(self.mixing_sets), self.discarded.copy()
        mixing_sets[row], discarded[above] = mixing_sets[row].down_to(len(above) - 1), True
        return [LevelBranch(self.mixing_sets, discarded), LevelBranch(mixing_sets, self.discarded)]
