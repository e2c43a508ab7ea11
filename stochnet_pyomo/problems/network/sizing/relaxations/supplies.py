"""What the capacities that are still to be chosen give to a set of nodes, in each row of the tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.technologies import Technology
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.snapshot import unit_outages
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sums import sum_from_below


class Choice(NamedTuple):
    """The capacities at `free` lie above `least`, and the others are at it."""

    least: Floats
    free: Ints


def placed(system: PowerSystem) -> list[tuple[int, Technology]]:
    """Return every technology, with its position among the capacities."""
    first = system.network.dimension
    return [*enumerate(system.nodes), *enumerate(system.candidates, first)]


def supply_at(shares: Floats, amounts: Floats) -> Floats:
    """Return `shares @ amounts`, where an amount may be infinite."""
    endless = np.isinf(amounts)
    total = np.einsum("rj,j->r", shares, np.where(endless, 0.0, amounts))
    return np.where(shares[:, endless].any(axis=1), np.inf, total) if endless.any() else total


class Supply:
    """The supply to one set. A capacity gives `full` times its amount above `origin`, or nothing while it is out."""

    def __init__(self, system: PowerSystem, members: Flags, rows: int, choice: Choice) -> None:
        entering, first = np.flatnonzero(system.network.entering(members)), len(system.nodes)
        parts = {
            first + arc: (system.network.efficiency[[arc]], system.arcs[arc].outage.rate, 0.0, 0.0)
            for arc in entering.tolist()
        }
        for at, one in placed(system):
            if members[one.node]:
                parts[at] = one.availability, one.outage.rate, one.firm, one.unit_size
        self.firm = sum(part[2] for part in parts.values())
        for at, (shares, rate, origin, _) in list(parts.items()):
            if at not in choice.free and (choice.least[at] <= origin or (len(shares) == 1 and not rate)):
                self.firm += (choice.least[at] - origin) * shares[0]
                del parts[at]
        self.places = np.array([*parts], dtype=np.int64)
        kept = [*parts.values()]
        self.full = np.array([np.broadcast_to(part[0], rows) for part in kept]).reshape(-1, rows).T.copy()
        self.rates, self.origin, unit_sizes = np.array([part[1:] for part in kept]).reshape(-1, 3).T
        self._counted = unit_sizes * (self.rates > 0) * (self.full == 1).all(axis=0)
        self.choice, self.is_free = choice, self.places[:, None] == choice.free

    def amounts(self, chosen: Floats) -> Floats:
        capacities = self.choice.least.copy()
        capacities[self.choice.free] = chosen
        return np.maximum(capacities[self.places] - self.origin, 0.0)

    def sure_units(self, low: Floats) -> Floats:
        """Return what every design in the box has of each capacity, in full units that can fail and have no profile."""
        return self._counted * np.floor(self.amounts(low) / np.where(self._counted > 0, self._counted, 1.0) + 1e-7)

    def supply_distribution(self, units: Floats) -> Table:
        """Return the distribution of the units' available capacity, negated so that it adds to demand."""
        parts = zip(units, self._counted, self.rates, strict=True)
        return sum_from_below([unit_outages(*part) for part in parts if part[0]])

    def ranges(self, low: Floats, at: Floats, high: Floats, rows: Ints, apart: Floats | float = 0.0) -> Floats:
        """Return each row's least supply in the box, its mean at `at`, and its most, without the amounts `apart`."""
        ends = (self.amounts(low) - apart) * (self.rates == 0), (self.amounts(at) - apart) * (1 - self.rates)
        full = self.full[rows]
        return self.firm + np.column_stack([supply_at(full, own) for own in (*ends, self.amounts(high) - apart)])

    def slopes(self, rows: Ints, weights: Floats) -> Floats:
        """Return the gradient, in the free capacities, of a weighted sum of the rows' mean supply."""
        return (np.einsum("r,rj->j", weights, self.full[rows]) * (1 - self.rates)) @ self.is_free
