"""The scenario MIP of Luedtke, Ahmed and Nemhauser (2010) as a private program, written only as deep as it matters.

Each row has a mixing set: its demands above the p-quantile, from the highest down. Supply may go one step lower only
if that step's scenario and all above it are discarded. Below the steps that are written, supply may fall to the
quantile for nothing, so the program is a relaxation, and it is exact once no solution does that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods.bounds.outcome_mip import RISK_UNIT
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.marginals import TIE

NEARLY = 0.5  # A mixing set is about to fall if that saves this share of what it saves those that do.


class MixingSet(NamedTuple):
    scenarios: Ints
    levels: Floats  # The supply that is needed once 0, 1, 2 and so on of them are discarded.

    @classmethod
    def of(cls, demand: Floats, weights: Floats, foot: float) -> MixingSet:
        above = np.flatnonzero((demand > foot) & (weights > 0))
        above = above[np.argsort(-demand[above], kind="stable")]
        return cls(above, np.append(demand[above], foot))

    def down_to(self, depth: int) -> MixingSet:
        return MixingSet(self.scenarios[:depth], self.levels[: depth + 1])

    def without(self, discarded: Flags) -> MixingSet:
        kept = ~discarded[self.scenarios]
        return MixingSet(self.scenarios[kept], self.levels[np.append(kept, True)])

    def level(self, discarded: Flags) -> float:
        return float(self.levels[np.append(discarded[self.scenarios], False).argmin()])


def supply_rows(program: LinearProgram, supply: Affine, levels: Floats) -> Ints:
    matrix = supply.matrix
    widened = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (len(levels), len(program.cost)))
    return program.add_rows(widened, levels - supply.offset)


class MixingProgram:
    """The scenario MIP, written into `program`. Of the probabilities in `risks`, `allowed` may be discarded."""

    def __init__(
        self, program: LinearProgram, supply: Affine, mixing_sets: list[MixingSet], risks: Floats, allowed: float
    ) -> None:
        self.program, self.mixing_sets = program, mixing_sets
        self.depths = np.zeros(len(mixing_sets), dtype=np.int64)
        self.steps: list[list[int]] = [[] for _ in mixing_sets]  # Their columns,
        self.links: list[list[int]] = [[] for _ in mixing_sets]  # and the rows that tie them to their scenarios.
        self.tops = supply_rows(program, supply, np.array([mixing_set.levels[0] for mixing_set in mixing_sets]))
        self.heights = np.array([mixing_set.levels[0] - mixing_set.levels[-1] for mixing_set in mixing_sets])
        # The share of its height that a mixing set falls below the steps that are written.
        self.falls = self._add_descents(np.arange(len(mixing_sets)), self.heights)
        self.scenarios = np.unique(np.concatenate([mixing_set.scenarios for mixing_set in mixing_sets]))
        self.skip = np.full(len(risks), -1)
        self.skip[self.scenarios] = skips = program.add_columns(np.zeros(len(self.scenarios)), 0.0, 1.0, True, size=1.0)
        unit = RISK_UNIT / max(allowed, TIE)
        shares = unit * risks[self.scenarios]
        row = sparse.csr_array((shares * (shares > 1e-9), skips, [0, len(skips)]), (1, len(program.cost)))
        program.add_rows(row, -math.inf, unit * (allowed + TIE))

    def _add_descents(self, owners: Ints, drops: Floats) -> Ints:
        shape = (len(self.program.row_lower), len(owners))
        # A drop that is rounding error beside the set's height is taken as a little more, which stays a relaxation.
        drops = np.where(drops > 0, np.maximum(drops, 1e-9 * self.heights[owners]), 0.0)
        entries = sparse.coo_array((drops, (self.tops[owners], np.arange(len(owners)))), shape)
        return self.program.add_columns(np.zeros(len(owners)), 0.0, 1.0, entries=entries, size=1.0)

    def deepen(self, depths: Ints) -> None:
        depths = np.minimum(depths, [len(mixing_set.scenarios) for mixing_set in self.mixing_sets])
        growing = np.flatnonzero(depths > self.depths)
        if not len(growing):
            return
        drops = [-np.diff(self.mixing_sets[at].levels[self.depths[at] : depths[at] + 1]) for at in growing]
        columns = iter(self._add_descents(np.repeat(growing, [len(own) for own in drops]), np.concatenate(drops)))
        pairs: list[tuple[int, int, float]] = []  # Each says: first column <= factor * second column.
        first_row = len(self.program.row_lower)
        for at in growing:
            mixing_set, steps = self.mixing_sets[at], self.steps[at]
            for scenario in mixing_set.scenarios[self.depths[at] : depths[at]]:
                self.links[at].append(first_row + len(pairs))
                steps.append(next(columns))
                pairs += [(steps[-1], upper, 1.0) for upper in (self.skip[scenario], *steps[-2:-1])]
            below = mixing_set.levels[depths[at]] - mixing_set.levels[-1]
            left = below and below / self.heights[at]  # Tied scenarios may leave a mixing set no height.
            pairs.append((self.falls[at], steps[-1], max(left, 1e-9) * (left > 0)))
        lower, upper, factors = (np.array(part) for part in zip(*pairs, strict=True))
        places = (np.tile(np.arange(len(pairs)), 2), np.append(upper, lower))
        rows = sparse.coo_array(
            (np.append(factors, -np.ones(len(pairs))), places), (len(pairs), len(self.program.cost))
        )
        self.program.add_rows(rows, 0.0)
        self.depths = np.maximum(self.depths, depths)

    def too_short(self, relaxed: Solved) -> Flags:
        """Flag the mixing sets that fall, and those that would take their place at the cost of another solve."""
        assert relaxed.point is not None and relaxed.duals is not None
        falling = relaxed.point[self.falls] * (self.heights > 0) > 1e-7
        if not falling.any():
            return falling
        left = [own.levels[depth] - own.levels[-1] for own, depth in zip(self.mixing_sets, self.depths, strict=True)]
        savings = relaxed.duals[self.tops] * left / np.maximum(self.depths, 1)  # For each scenario discarded.
        return falling | ((savings > 0) & (savings >= NEARLY * np.median(savings[falling])))

    def skipped(self, point: Floats) -> Floats:
        """Return how far each scenario is discarded."""
        return np.where(self.skip >= 0, point[self.skip], 0.0)

    def most_fractional(self, relaxed: Solved) -> tuple[int, Ints] | None:
        """Return the row whose part-taken steps are worth most, and its scenarios down to the LP's level."""
        assert relaxed.point is not None and relaxed.duals is not None
        choices = []
        for row, (mixing_set, steps) in enumerate(zip(self.mixing_sets, self.steps, strict=True)):
            taken, drops = relaxed.point[steps], -np.diff(mixing_set.levels[: len(steps) + 1])
            if (spread := (taken * (1 - taken)) @ drops) > 1e-9 * self.heights[row]:
                depth = 1 + np.count_nonzero(np.cumsum(drops)[:-1] < taken @ drops)
                choices.append((spread * relaxed.duals[self.tops[row]], spread / self.heights[row], row, depth))
        if not choices:
            return None
        *_, row, depth = max(choices)
        return row, self.mixing_sets[row].scenarios[:depth]

    def penalties(self, relaxed: Solved) -> list[Floats]:
        """Return, by mixing set and depth, how far above the LP's bound every design that stops there must cost.

        With the duals as prices, each mixing set and each scenario chooses alone, and a depth pays what it regrets.
        """
        assert relaxed.duals is not None and relaxed.reduced_costs is not None
        duals, regret = np.maximum(relaxed.duals, 0), np.maximum(relaxed.reduced_costs[self.skip], 0)
        found = []
        for mixing_set, top, links in zip(self.mixing_sets, self.tops, self.links, strict=True):
            tolls = np.pad(duals[links], (1, len(mixing_set.scenarios) - len(links)))
            priced = duals[top] * (mixing_set.levels - mixing_set.levels[0]) + np.cumsum(tolls)
            found.append(priced - priced.min() + np.cumsum(np.append(0.0, regret[mixing_set.scenarios])))
        return found
