"""A network whose arcs vary, as the plain network that it is in each period."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from stochnet_pyomo.grid.assets.arcs import Arc
from stochnet_pyomo.grid.assets.factors import varies
from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.probability.arrays import Floats, Ints


class DirectedArcs:
    """An arc whose limits differ by direction becomes two one-way arcs.

    The two may as well fail apart: whatever else happens, at most one of them is of any use.
    """

    def __init__(self, network: Network, arcs: Sequence[Arc], calendar: Calendar) -> None:
        uneven = np.array([not np.array_equal(arc.forward, arc.back) for arc in arcs], bool) & ~network.one_way
        self.edge: Ints = np.concatenate([2 * np.arange(len(arcs)), 2 * np.flatnonzero(uneven) + 1])
        self.arc: Ints = self.edge >> 1
        ends, self.rows = np.column_stack([network.tail, network.head]).ravel(), calendar.rows
        names, one_way = [network.arcs[at] for at in self.arc], (network.one_way | uneven)[self.arc]
        self.network = Network(
            network.nodes, names, ends[self.edge], ends[self.edge ^ 1], one_way, network.efficiency[self.arc]
        )
        limits = (arcs[edge >> 1].back if edge & 1 else arcs[edge >> 1].forward for edge in self.edge)
        self._limits = {at: factor for at, factor in enumerate(limits) if varies(factor)}
        self._losses = {
            at: arcs[arc].efficiency_factor for at, arc in enumerate(self.arc) if varies(arcs[arc].efficiency_factor)
        }
        factors = (*self._limits.values(), *self._losses.values())
        self.state = alike((calendar.spread(factor) for factor in factors), len(self.rows))

    def in_period(self, period: int, capacities: Floats) -> tuple[Network, Floats]:
        """Return the period's network and the limits of its arcs."""
        row, limits, efficiency = self.rows[period], capacities[self.arc], self.network.efficiency.copy()
        for values, factors in ((limits, self._limits), (efficiency, self._losses)):
            for at, factor in factors.items():
                values[at] *= factor[min(row, len(factor) - 1)]
        return self.network.with_efficiency(np.minimum(efficiency, 1.0)) if self._losses else self.network, limits


def alike(columns: Iterable[np.ndarray], length: int) -> Ints:
    """Number the entries from 0, with one number for those that agree in every column."""
    numbers = np.zeros(length, np.int64)
    for column in columns:
        numbers = np.unique(numbers * length + np.unique(column, return_inverse=True)[1], return_inverse=True)[1]
    return numbers


def groups(numbers: Ints) -> list[Ints]:
    """Return the positions of each number that occurs."""
    order = np.argsort(numbers.astype(np.min_scalar_type(numbers.max(initial=0))), kind="stable")  # A radix sort.
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
