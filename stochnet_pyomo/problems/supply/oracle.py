"""P(supply >= demand), row by row and jointly: the event of (4.6), for any random vector."""

from __future__ import annotations

from functools import partial

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, kernel
from stochnet_pyomo.probability.estimates import unless_sure
from stochnet_pyomo.probability.marginals import Marginal, Table
from stochnet_pyomo.probability.oracle import Oracle, Probe, Violations
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.vector import RandomVector

ROUNDING = 1e-9  # A supply this near a value that demand can take, relative to its size, is at that value.
# The allocator reuses arrays this small. Those of a whole block go back to the system, which is slow to map them again.
NUMBERS_IN_PART = 1 << 15


class SupplyOracle(Oracle):
    """An oracle that is exact for scenarios and for independent rows, and sampled otherwise."""

    def __init__(self, demand: RandomVector) -> None:
        self.demand, self.width = demand, demand.size
        self.distributions: list[Marginal] = list(demand.marginals)  # Of each row alone.
        if demand.scenarios is not None:
            if len(demand.random_columns):
                raise ValueError("demand is either scenarios or marginals")
            self.values = demand.scenarios.values + demand.marginal_mean
            self.distributions = [Table(column, demand.scenarios.weights) for column in self.values.T]
        sd = np.array([distribution.sd for distribution in self.distributions])
        self.random: Flags = sd > 0
        self.scale = np.where(self.random, sd, np.median(sd[self.random]) if self.random.any() else 1.0)
        self.highest = np.array([distribution.highest for distribution in self.distributions])
        self.stepped: Flags = np.array([isinstance(distribution, Table) for distribution in self.distributions])
        if (self.stepped & self.random).any():
            self.least_band, self.smooth_in_p = 0.25, False

    def reach(self, supply: Floats) -> Floats:
        """Return the most demand that `supply` covers, allowing for a solver's rounding where demand has steps."""
        return supply + self.stepped * ROUNDING * np.maximum(np.abs(supply), self.scale)

    def by_row(self, supply: Floats) -> Floats:
        """Return the chance that each row alone is covered."""
        return np.array([own.cdf(value) for own, value in zip(self.distributions, self.reach(supply), strict=True)])

    def exact(self, capacities: Floats) -> float | None:
        # No sample can show a reliability of 1. Designs are given to 13 digits.
        if (self.reach(capacities) + 1e-12 * np.abs(capacities) >= self.highest).all():
            return 1.0
        if self.demand.scenarios is not None:
            covered = (self.values <= self.reach(capacities)).all(axis=1)
            return unless_sure(self.demand.scenarios.weights[covered].sum(), sure=False)
        return unless_sure(self.by_row(capacities).prod(), sure=False) if self.demand.independent else None

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        reach = self.reach(capacities)
        # A constant that is covered never fails, however little it has to spare.
        reach[~self.random & (reach >= self.highest)] = np.inf
        return Probe(partial(_violations, self.demand, reach, self.scale, floor, normals))


def _violations(
    demand: RandomVector, reach: Floats, scale: Floats, floor: float, normals: bool, block: Block
) -> Violations:
    values, rows = worst_rows(demand, reach, scale, block)
    values, rows = values[values > floor], rows[values > floor]
    if not normals:
        return Violations(values, None)
    slopes = np.zeros((len(rows), len(scale)))
    slopes[np.arange(len(rows)), rows] = 1 / scale[rows]
    return Violations(values, slopes)


def worst_rows(demand: RandomVector, reach: Floats, scale: Floats, block: Block) -> tuple[Floats, Ints]:
    """Return each draw's largest violation in units of `scale`, and the first row that has it."""
    rng, most = block.rng("demand"), max(NUMBERS_IN_PART // demand.size, 128)
    sizes = (min(most, block.count - at) for at in range(0, block.count, most))
    values, rows = zip(*(_worst_rows(demand.sample(rng, size), reach, 1 / scale) for size in sizes), strict=True)
    return np.concatenate(values), np.concatenate(rows)


@kernel
def _worst_rows(draws: Floats, reach: Floats, weights: Floats) -> tuple[Floats, Ints]:
    values, rows = np.empty(len(draws)), np.empty(len(draws), dtype=np.int64)
    for sample in range(len(draws)):
        largest, worst = -np.inf, 0
        for row in range(len(reach)):
            violation = (draws[sample, row] - reach[row]) * weights[row]
            if violation > largest:
                largest, worst = violation, row
        values[sample], rows[sample] = largest, worst
    return values, rows
