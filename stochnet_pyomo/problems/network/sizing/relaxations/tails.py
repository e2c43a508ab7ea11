"""Proved non-sequential cuts. A set of nodes is short when its net demand is above all that can serve it.

In a box, the new units that every design has are convolved with the rest. Whatever else is random counts at its mean,
which by Jensen's inequality only lowers a convex function. Unserved energy is one. The chance of a shortfall is not,
so in each row it gives way to its convex envelope over all the room that the box allows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sums import sum_from_below, tail_of
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Cut, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.envelope import lines_under
from stochnet_pyomo.problems.network.sizing.relaxations.exposure import Exposure, exposed_sets, exposure_of
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice, Supply

FEW_NODES = 6  # Up to these, all nodes but one make a set too.
MOST_STEPS = 3000
NEGLECTED = 2e-4  # The share of an index that its safest rows may hold, and be left out.
ROUNDING = 1e-8  # Above the error of any probability from a convolution.


def slack_of(system: PowerSystem) -> float:
    """Return the size up to which a shortfall may not count as one."""
    return 2 * max(system.tolerance, system.snapshot.tolerance)


class Tails(Relaxation):
    def __init__(self, system: PowerSystem, standards: Sequence[Standard], choice: Choice) -> None:
        snapshot = system.snapshot
        self.hours, self.slack = system.calendar.year * snapshot.rows.weights, slack_of(system)
        self.sets: list[tuple[Exposure, Supply, Standard, dict[bytes, Table]]] = []
        sets = exposed_sets(snapshot)
        sets += [~members for members in sets[1:]] if 2 < len(system.nodes) <= FEW_NODES else []
        for standard in standards:
            name, node = standard.measure
            for members in sets if node is None else [np.arange(len(system.nodes)) == node]:
                exposure = exposure_of(snapshot, members)
                if name == "eue" or (name == "lole" and np.isfinite(exposure.ends[:, 0]).all()):
                    self.sets.append((exposure, Supply(system, members, len(snapshot.rows), choice), standard, {}))

    def cuts(self, low: Floats, at: Floats, high: Floats) -> list[Cut]:
        found = []
        for exposure, supply, standard, distributions in self.sets:
            built = supply.sure_units(low)
            if built.tobytes() not in distributions:
                total = sum_from_below([exposure.distribution, supply.supply_distribution(built)])
                distributions[built.tobytes()] = _coarse(total)
                self.work += 3e-3
            distribution, rows = distributions[built.tobytes()], np.arange(len(self.hours))
            net = np.column_stack([exposure.ends[:, 0], exposure.net, exposure.ends[:, 1]])
            ranges = supply.ranges(low, at, high, rows, built) - net + self.slack
            (chances, excess), limit = tail_of(distribution, ranges[:, 1]), standard.limit * (1 + 1e-9)
            self.work += 1e-7 * len(rows) + 2e-4
            if standard.measure.name == "eue":
                heights, savings, limit = excess, chances, limit + ROUNDING * self.hours.sum() * distribution.sd
            elif self.hours @ chances > 0.9 * limit:
                risks = self.hours * chances
                rows = np.argsort(risks)
                rows = rows[np.cumsum(risks[rows]) > NEGLECTED * limit]
                stairs = np.append(np.cumsum(distribution.probabilities[::-1])[::-1], 0.0)
                heights, savings = lines_under(distribution.values, stairs, ranges[rows]).T
                limit += ROUNDING * self.hours.sum()
                self.work += 4e-9 * np.diff(np.searchsorted(distribution.values, ranges[rows][:, ::2])).sum()
            else:
                continue
            slopes = supply.slopes(rows, self.hours[rows] * savings)
            found.append(Cut(slopes, float(self.hours[rows] @ heights - limit + slopes @ at)))
        return found


def _coarse(distribution: Table) -> Table:
    """Round the distribution down to about MOST_STEPS values at most."""
    if len(distribution) <= MOST_STEPS:
        return distribution
    low, high = distribution.quantile([1e-4, 1 - 1e-9])
    step = (high - low) / MOST_STEPS or 1.0
    rounded = low + step * np.floor((np.minimum(distribution.values, high) - low) / step)
    return Table(np.where(distribution.values < low, distribution.values[0], rounded), distribution.probabilities)
