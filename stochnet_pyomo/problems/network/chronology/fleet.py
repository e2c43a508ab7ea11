"""A power system unit by unit, as sizing and a simulation in order need it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sampling import Shared
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.network.chronology.calendar import Calendar
from stochnet_pyomo.problems.network.flows.flow import TOLERANCE
from stochnet_pyomo.problems.network.flows.graph import Network

if TYPE_CHECKING:
    from stochnet_pyomo.problems.network.dc.grid import Grid


class Outage(NamedTuple):
    rate: float = 0.0
    repair_time: float = 0.0  # 0 where the state is drawn anew each period.


class Generating(NamedTuple):
    name: Hashable
    node: int
    law: Table  # Of its output, as a multiple of `output`.
    output: Floats  # In each row, or a single 1.
    repair_time: float
    capacity: float | None = None  # As given.

    @property
    def peak(self) -> float:
        return float(self.law.highest * self.output.max())

    @property
    def nameplate(self) -> float:
        return self.peak if self.capacity is None else self.capacity


class Technology(NamedTuple):
    """Capacity that may be built, and falls short of its rating."""

    name: Hashable
    node: int
    availability: Floats  # A share for each row, or a single one.
    unit_size: float
    outage: Outage
    firm: float = 0.0  # So much of it has neither profile nor outages.


class Store(NamedTuple):
    name: Hashable
    node: int
    charge_efficiency: float
    discharge_efficiency: float
    retention: float
    charge_share: float
    initial_fill: float
    outage: Outage
    inflow: Floats  # A power for each row, or a single one.
    initial_energy: float = 0.0  # Beside the fill. It does not grow with the store.


class Design(NamedTuple):
    """The parts of a vector of capacities, in its order."""

    nodes: Floats
    arcs: Floats
    candidates: Floats
    power: Floats
    energy: Floats


@dataclass(frozen=True, eq=False)
class Fleet(Shared):
    network: Network
    calendar: Calendar
    load: Floats  # A single row, or one for each row of the tables.
    demand: RandomVector  # Drawn anew each period, on top of the load.
    units: Sequence[Generating]
    arcs: Sequence[Outage]
    nodes: Sequence[Technology]  # Each node's own capacity.
    candidates: Sequence[Technology]
    stores: Sequence[Store]
    grid: Grid | None = None  # Where flows are DC.

    def split(self, capacities: Floats) -> Design:
        counts = [len(self.nodes), len(self.arcs), len(self.candidates), len(self.stores)]
        return Design(*np.split(capacities, np.cumsum(counts)))

    @property
    def dimension(self) -> int:
        return self.network.dimension + len(self.candidates) + 2 * len(self.stores)

    @cached_property
    def store_nodes(self) -> Ints:
        return np.array([store.node for store in self.stores], dtype=np.int64)

    @cached_property
    def mean_load(self) -> Floats:
        """Of each node in each period."""
        return self.calendar.spread(self.load) + self.demand.mean

    @cached_property
    def peak(self) -> float:
        return float(np.maximum(self.mean_load, 0).sum(axis=1).max() + self.demand.sd.sum()) or 1.0

    @property
    def tolerance(self) -> float:
        return TOLERANCE * self.peak

    @cached_property
    def energy(self) -> float:
        """The demand of a year."""
        return float(self.calendar.weights @ np.maximum(self.mean_load, 0).sum(axis=1)) / self.calendar.years

    @cached_property
    def outages(self) -> list[tuple[Hashable, Outage]]:
        """Of everything, by name. A unit's rate is that of being short of its full state."""
        units = [(u.name, Outage(float(u.law.probabilities[:-1].sum()), u.repair_time)) for u in self.units]
        others = [(item.name, item.outage) for item in (*self.nodes, *self.candidates)]
        stores = [(store.name, store.outage) for store in self.stores]
        return [*units, *zip(self.network.arcs, self.arcs, strict=True), *others, *stores]

    @property
    def drawn_anew(self) -> list[Hashable]:
        """What can fail but has no repair time."""
        return [name for name, outage in self.outages if 0 < outage.rate < 1 and not outage.repair_time]

    @cached_property
    def longest_repair(self) -> float:
        return max(outage.repair_time for _, outage in self.outages)

    @cached_property
    def certain(self) -> bool:
        """Whether the weather year settles all."""
        return not self.demand.sd.any() and not any(0 < outage.rate < 1 for _, outage in self.outages)

    @property
    def in_order(self) -> bool:
        """Whether one period bears on the next."""
        return bool(self.stores) or self.longest_repair > 0

    def identity(self) -> list[object]:
        """What a checkpoint must agree on, beside the system that has no time."""
        calendar = self.calendar
        # Stored checkpoints were made without a field for the initial energy.
        items = [*self.nodes, *self.candidates, *(own if own.initial_energy else own[:-1] for own in self.stores)]
        plain = [[list(part) if isinstance(part, Outage) else part for part in item[1:]] for item in items]
        repairs = [unit.repair_time for unit in self.units] + [arc.repair_time for arc in self.arcs]
        grid = None if self.grid is None else list(vars(self.grid).values())
        return [plain, repairs, calendar.starts, calendar.day, calendar.hours, calendar.year, self.load, grid]
