"""The one description of a power system: its network, load and assets through time."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.arcs import Arc
from stochnet_pyomo.grid.assets.factors import in_rows
from stochnet_pyomo.grid.assets.kinds import STORAGE_SIZES
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.storage import STORAGE, Storage
from stochnet_pyomo.grid.assets.technologies import Technology
from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.grid.calendar import Calendar, row_by_row
from stochnet_pyomo.grid.directed_arcs import DirectedArcs
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.outage_chances import Chances, chances_of
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.snapshot import NewCapacity, Snapshot, Source, merged, unit_outages
from stochnet_pyomo.grid.transport.flow import TOLERANCE
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sampling import Shared
from stochnet_pyomo.probability.vector import RandomVector, Scenarios


class Design(NamedTuple):
    """The parts of a vector of capacities, in its order."""

    nodes: Floats
    arcs: Floats
    candidates: Floats
    power: Floats
    energy: Floats  # Of the first storage units: those whose energy is a size.


@dataclass(frozen=True, eq=False)
class PowerSystem(Shared):
    network: Network
    calendar: Calendar
    load: Floats  # A single row, or one for each row of the tables.
    row_weights: Floats  # Of the rows of the tables, in any scale.
    demand: RandomVector  # Drawn anew each period, on top of the load.
    units: Sequence[Unit]
    arcs: Sequence[Arc]
    nodes: Sequence[Technology]  # Each node's own capacity.
    candidates: Sequence[Technology]
    storages: Sequence[Storage]
    reactances: Reactances | None = None  # Where flows are DC.
    forecast_error: float = 0.0  # The standard deviation of a factor on a year's load,
    sure_load: Floats | float = 0.0  # but for so much of each node's.
    reserve: Floats = field(default_factory=lambda: np.zeros(1))  # Held while load is shed: one row, or one for each.

    def split(self, capacities: Floats) -> Design:
        counts = [len(self.nodes), len(self.arcs), len(self.candidates), len(self.storages)]
        return Design(*np.split(capacities, np.cumsum(counts)))

    @property
    def dimension(self) -> int:
        sizes = sum(own.kind == kind.prefix for kind, _ in STORAGE_SIZES.values() for own in self.storages)
        return self.network.dimension + len(self.candidates) + sizes

    @cached_property
    def beyond_snapshot(self) -> list[str]:
        """The features that `snapshot` does not show, or that it shows in a way that hides their structure."""
        present = {
            "outage rates that vary": any(outage.varies for _, outage in self.outages),
            "maintenance": any(unit.maintenance for unit in self.units),
            "load forecast error": self.forecast_error > 0,
            "an operating reserve": self.reserve.any(),
            "arcs whose limits or losses vary": any(arc.varies for arc in self.arcs),
        }
        return [feature for feature, applies in present.items() if applies]

    @cached_property
    def beyond_plain_storage(self) -> list[str]:
        """The ways in which storage differs from units of steady size that start each year at a known level."""
        present = {
            "storage that varies by period": any(own.varies for own in self.storages),
            "storage that starts as the year ends": any(own.wraps_around for own in self.storages),
        }
        kinds = dict.fromkeys(f"a {own.kind}" for own in self.storages if own.kind != STORAGE.prefix)
        return [*(feature for feature, applies in present.items() if applies), *kinds]

    @cached_property
    def snapshot_is_no_worse(self) -> bool:
        """True if the snapshot, with storage at its ratings, serves all that the system does, so bounds can use it."""
        factors = [
            *(own for arc in self.arcs for own in arc[1:]),
            *(own for one in self.storages for own in one.factors),
        ]
        if self.forecast_error or any(outage.varies for _, outage in self.outages):
            return False
        return all(own.max() <= 1 for own in factors) and all(one.kind == STORAGE.prefix for one in self.storages)

    @cached_property
    def _chances(self) -> dict[tuple[object, ...], Chances]:
        return {}

    def chances(self, outage: Outage) -> Chances:
        """Return an asset's chances in each period. Assets with the same outage data get the same arrays."""
        key = outage.rate, outage.repair_time, outage.rate_factor.tobytes(), outage.repair_factor.tobytes()
        if key not in self._chances:
            self._chances[key] = chances_of(outage, self.calendar)
        return self._chances[key]

    def chance_out(self, outage: Outage) -> Floats:
        """Return the chance that an asset is out in each period, or a single one."""
        return self.chances(outage).out if outage.varies else np.array([outage.rate])

    def chance_out_in(self, outage: Outage, rows: Ints) -> Floats:
        """Return the chance of being out in each of these rows, or a single one. A repeated row has its mean."""
        if len(chances := self.chance_out(outage)) == 1:
            return chances
        return (np.bincount(self.calendar.rows, chances) / np.bincount(self.calendar.rows))[rows]

    def mean_output(self, unit: Unit, rows: Ints) -> Floats:
        """Return the power that a unit is expected to have available in each of these rows."""
        mean: Any = unit.distribution.mean
        if unit.outage.varies:
            mean = unit.distribution.highest - unit.loss_when_out * self.chance_out_in(unit.outage, rows)
        return mean * row_by_row(unit.output, rows)

    def mean_share(self, technology: Technology, rows: Ints) -> Floats:
        """Return the share of a technology's capacity that is expected to be available in each of these rows."""
        return (1 - self.chance_out_in(technology.outage, rows)) * row_by_row(technology.availability, rows)

    @cached_property
    def certain_output(self) -> Floats:
        """What the units that cannot fail give at each node: one row, or one for each row of the tables."""
        output = np.zeros((1, len(self.nodes)))
        for unit in self.units:
            if unit.distribution.sd == 0:
                output = output + np.zeros((len(unit.output), 1)) if len(unit.output) > len(output) else output
                output[:, unit.node] += unit.distribution.mean * unit.output
        return output

    @cached_property
    def snapshot(self) -> Snapshot:
        """One period drawn at random, without the candidates and the storage."""
        net = np.zeros((len(self.row_weights), len(self.nodes))) + self.load - self.certain_output
        scenarios = Scenarios(net, self.row_weights) if net.any() or len(net) > 1 else None
        sources = merged([_source(unit) for unit in self.units if unit.distribution.sd and unit.output.any()])
        demand = RandomVector(self.demand.marginals, self.demand.copula, scenarios)
        rates = np.array([arc.outage.rate for arc in self.arcs])
        return Snapshot(self.network, demand, sources, rates, self._new_capacity())

    def snapshot_with(self, amounts: Floats) -> Snapshot:
        """Return the snapshot in which these amounts of the candidates are units like any other."""
        if not (amounts > 0).any():
            return self.snapshot
        net, sources = self.snapshot.rows.values.copy(), list(self.snapshot.sources)
        for candidate, amount in zip(self.candidates, amounts.tolist(), strict=True):
            node, shares, rate = candidate.node, candidate.availability, candidate.outage.rate
            if rate and amount > 0:
                distribution = unit_outages(amount, candidate.size_of_units(amount, self.peak), rate)
                factor = None if (shares == 1).all() else np.broadcast_to(shares, len(net))
                sources.append(Source(node, distribution, factor))
            else:
                net[:, node] -= amount * shares
        demand = RandomVector(self.demand.marginals, self.demand.copula, Scenarios(net, self.snapshot.rows.weights))
        return replace(self.snapshot, demand=demand, sources=merged(sources))

    def in_rows(self, rows: Ints, calendar: Calendar) -> PowerSystem:
        """Return the system with only these rows of its tables."""
        groups = ("units", "arcs", "nodes", "candidates", "storages")
        assets: dict[str, Any] = {group: [in_rows(own, rows) for own in getattr(self, group)] for group in groups}
        load, reserve = in_rows(self.load, rows), in_rows(self.reserve, rows)
        return replace(
            self, calendar=calendar, load=load, row_weights=self.row_weights[rows], reserve=reserve, **assets
        )

    def _new_capacity(self) -> NewCapacity | None:
        own = self.nodes
        if not any(node.outage.rate or len(node.availability) > 1 or node.availability[0] < 1 for node in own):
            return None
        availability = np.column_stack(np.broadcast_arrays(*(node.availability for node in own)))
        firm, sizes, rates = np.array([(node.firm, node.unit_size, node.outage.rate) for node in own]).T.copy()
        return NewCapacity(firm, availability, sizes, rates)

    @cached_property
    def directed(self) -> DirectedArcs:
        return DirectedArcs(self.network, self.arcs, self.calendar)

    @cached_property
    def storage_nodes(self) -> Ints:
        return np.array([storage.node for storage in self.storages], dtype=np.int64)

    @cached_property
    def mean_load(self) -> Floats:
        """The mean load of each node in each period."""
        return self.calendar.spread(self.load) + self.demand.mean

    @cached_property
    def load_error(self) -> Floats:
        """What one standard deviation of the forecast adds to the mean load."""
        return self.forecast_error * (self.mean_load - self.sure_load)

    @cached_property
    def required(self) -> Floats:
        """The mean load with the reserve, which the nodes hold in proportion to it."""
        if not self.reserve.any():
            return self.mean_load
        loads = np.maximum(self.mean_load, 0.0)
        shares = loads / np.maximum(loads.sum(axis=1, keepdims=True), 1e-300)
        return self.mean_load + self.calendar.spread(self.reserve)[:, None] * shares

    @cached_property
    def peak(self) -> float:
        return float(np.maximum(self.mean_load, 0).sum(axis=1).max() + self.demand.sd.sum()) or 1.0

    @property
    def tolerance(self) -> float:
        return TOLERANCE * self.peak

    @cached_property
    def energy(self) -> float:
        """The energy demanded in a year."""
        return float(self.calendar.weights @ np.maximum(self.mean_load, 0).sum(axis=1)) / self.calendar.years

    @cached_property
    def outages(self) -> list[tuple[Hashable, Outage]]:
        """The name and outage data of every asset. A unit's rate includes its derated states."""
        units = [(unit.name, unit.outage) for unit in self.units]
        others = [(item.name, item.outage) for item in (*self.nodes, *self.candidates)]
        storages = [(storage.name, storage.outage) for storage in self.storages]
        arcs = [(name, arc.outage) for name, arc in zip(self.network.arcs, self.arcs, strict=True)]
        return [*units, *arcs, *others, *storages]

    @property
    def drawn_anew(self) -> list[Hashable]:
        """The names of the assets that can fail but have no repair time."""
        return [name for name, outage in self.outages if 0 < outage.rate < 1 and not outage.repair_time]

    @cached_property
    def longest_repair(self) -> float:
        return max(outage.repair_time for _, outage in self.outages)

    @cached_property
    def certain(self) -> bool:
        """True if nothing is random once the weather year is known."""
        can_fail = any(0 < outage.rate < 1 for _, outage in self.outages)
        return not (self.demand.sd.any() or self.forecast_error or can_fail)

    @property
    def in_order(self) -> bool:
        """True if one period bears on the next, so that simulation must be sequential."""
        return bool(self.storages) or self.longest_repair > 0

    def identity(self) -> list[object]:
        """Return the data that a checkpoint must agree on, beside those of the snapshot."""
        calendar = self.calendar
        # Stored checkpoints were made without the newer fields, so those count only where they are used.
        items = [*self.nodes, *self.candidates, *(own[: 9 + bool(own.initial_energy)] for own in self.storages)]
        plain = [[list(part[:2]) if isinstance(part, Outage) else part for part in item[1:]] for item in items]
        repairs = [unit.repair_time for unit in self.units] + [arc.outage.repair_time for arc in self.arcs]
        reactances = None if self.reactances is None else self.reactances.identity()
        older = [plain, repairs, calendar.starts, calendar.day, calendar.hours, calendar.year, self.load, reactances]
        outages = [outage[2:] for _, outage in self.outages]
        if not (self.beyond_snapshot or self.beyond_plain_storage or any(own[-1] for own in outages)):
            return older
        return [*older, outages, self.arcs, [own[10:14] for own in self.storages], self.forecast_error, self.reserve]


def _source(unit: Unit) -> Source:
    varies = np.ptp(unit.output) > 0
    table = Table(-unit.distribution.values * (1.0 if varies else unit.output[0]), unit.distribution.probabilities)
    return Source(unit.node, table, unit.output if varies else None)
