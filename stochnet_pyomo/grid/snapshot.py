"""A network with all that is random about it: demand, generating units, failing arcs and new capacity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import TOLERANCE, Routes
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import Marginal, Table, constant
from stochnet_pyomo.probability.sampling import Block, Shared
from stochnet_pyomo.probability.sums import add_tables
from stochnet_pyomo.probability.vector import RandomVector, Scenarios

MOST_STATES = 400_000  # In one capacity-outage table. Further units at the node start another.


@dataclass(frozen=True, eq=False)
class Source:
    """An independent random term in a node's net demand, times a factor of 0 or more for each scenario.

    A generating unit is a negative term.
    """

    node: int
    distribution: Marginal
    factor: Floats | None = None

    @property
    def table(self) -> Table:
        if not isinstance(self.distribution, Table):
            raise TypeError("this source is continuous")
        return self.distribution


def merged(sources: Sequence[Source]) -> list[Source]:
    """Return the sources, with the tables that share a node and a factor convolved into as few as will hold them."""
    kept: list[Source] = []
    open_at: dict[tuple[int, bytes], int] = {}
    for source in sources:
        if isinstance(source.distribution, Table):
            key = (source.node, b"" if source.factor is None else source.factor.tobytes())
            if key in open_at and len(kept[open_at[key]].table) * len(source.distribution) <= MOST_STATES:
                total = add_tables(kept[open_at[key]].table, source.distribution)
                kept[open_at[key]] = replace(source, distribution=total)
                continue
            open_at[key] = len(kept)
        kept.append(source)
    return kept


@dataclass(frozen=True, eq=False)
class NewCapacity:
    """How node capacity above `existing`, which is firm, falls short of its rating."""

    existing: Floats
    availability: Floats  # A share for each node: one row, or a row for each scenario.
    unit_size: Floats
    outage_rate: Floats


@dataclass(frozen=True, eq=False)
class Snapshot(Shared):
    network: Network
    demand: RandomVector  # Less whatever supply is certain once the scenario is known.
    sources: Sequence[Source] = ()
    arc_outage_rate: Floats = field(default_factory=lambda: np.empty(0))
    new: NewCapacity | None = None

    @cached_property
    def failing_arcs(self) -> Ints:
        return np.flatnonzero(self.arc_outage_rate)

    @cached_property
    def rows(self) -> Scenarios:
        return self.demand.rows

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each node's net demand, before its own capacity."""
        mean, variance = self.demand.mean.copy(), self.demand.sd**2
        for source in self.sources:
            factor = 1.0 if source.factor is None else float(self.rows.weights @ source.factor)
            mean[source.node] += factor * source.distribution.mean
            variance[source.node] += (factor * source.distribution.sd) ** 2
        return mean, np.sqrt(variance)

    @cached_property
    def spread(self) -> Floats:
        """A measure of each node's randomness: small for a certain demand, and 0 where there is no demand."""
        mean, sd = self.moments
        return np.where(sd > 0, sd, 0.05 * np.maximum(mean, 0))

    @cached_property
    def least_sources(self) -> Floats:
        """The least that the sources can add to each node's net demand: minus the units' full output."""
        least = np.zeros(self.demand.size)
        for source in self.sources:
            least[source.node] += source.distribution.lowest * (1.0 if source.factor is None else source.factor.max())
        return least

    @cached_property
    def tolerance(self) -> float:
        mean = self.demand.mean
        # A huge injection often stands for an unlimited source, and must not hide a lack elsewhere.
        return TOLERANCE * float(np.maximum(mean, -1e-6 * mean).sum() + self.spread.sum())

    @cached_property
    def outages(self) -> RandomVector:
        return RandomVector([source.distribution for source in self.sources])

    @cached_property
    def best_share(self) -> Floats:
        """The most that one more unit of each capacity can ever supply."""
        share = np.append(np.ones(len(self.network.nodes)), self.network.efficiency)
        if self.new is not None:
            share[: len(self.network.nodes)] = self.new.availability.max(axis=0)
        return share

    def in_rows(self, rows: Ints) -> Snapshot:
        scenarios = Scenarios(self.rows.values[rows], self.rows.weights[rows])
        sources = [s if s.factor is None else replace(s, factor=s.factor[rows]) for s in self.sources]
        new = self.new
        if new is not None and len(new.availability) > 1:
            new = replace(new, availability=new.availability[rows])
        demand = RandomVector(self.demand.marginals, self.demand.copula, scenarios)
        return Snapshot(self.network, demand, sources, self.arc_outage_rate, new)

    def identity(self) -> list[object]:
        network, new = self.network, self.new and list(vars(self.new).values())
        sources = [self.outages.identity(), [[source.node, source.factor] for source in self.sources]]
        arcs = [network.tail, network.head, network.one_way, *[network.efficiency] * network.lossy]
        return [*arcs, self.demand.identity(), sources, self.arc_outage_rate, new]


class Built:
    """A snapshot with a design in place."""

    def __init__(self, snapshot: Snapshot, capacities: Floats) -> None:
        self.snapshot = snapshot
        nodes, arcs = snapshot.network.split(capacities)
        self.arcs = np.maximum(arcs, 0.0)
        self.supply: Floats = np.array(nodes[None], dtype=float)  # One row, or a row for each scenario.
        self.new_units: list[Source] = []
        if (new := snapshot.new) is not None:
            added = nodes - new.existing
            for node in np.flatnonzero(new.outage_rate * (added > 0)).tolist():
                share = np.broadcast_to(new.availability[:, node], len(snapshot.rows))
                distribution = unit_outages(added[node], new.unit_size[node], new.outage_rate[node])
                self.new_units.append(Source(node, distribution, None if (share == 1).all() else share))
                added[node] = 0.0
            self.supply = new.existing + new.availability * added

    @cached_property
    def routes(self) -> Routes:
        snapshot = self.snapshot
        usual = snapshot.moments[0] - self.supply.mean(axis=0)
        return Routes(snapshot.network, self.arcs, usual, snapshot.spread, snapshot.tolerance)

    def independent_sources(self) -> list[Source] | None:
        """Return every random term given the scenario, demand included, or None under a copula."""
        demand = self.snapshot.demand
        if demand.copula is not None:
            return None
        own = [Source(node, demand.marginals[node]) for node in demand.random_columns.tolist()]
        return [*own, *self.snapshot.sources, *self.new_units]

    def certain_demand(self) -> Floats:
        """Return each scenario's net demand apart from `independent_sources`."""
        demand = self.snapshot.demand
        return self.snapshot.rows.values + demand.marginal_mean * (demand.marginal_sd == 0) - self.supply

    def draw(self, block: Block) -> tuple[Draws, Ints]:
        """Return plain samples, and the scenario of each."""
        snapshot, count = self.snapshot, block.count
        several = len(snapshot.rows) > 1
        rows = snapshot.rows.draw_rows(block.rng("scenario"), count) if several else np.zeros(count, np.int64)
        return self.with_outages(block, snapshot.demand.sample(block.rng("demand"), count, rows), rows), rows

    def with_outages(self, block: Block, demand: Floats, rows: Ints) -> Draws:
        """Draw the states of the units and the arcs. The units' output is taken off `demand` in place."""
        snapshot, count = self.snapshot, block.count
        if snapshot.sources:
            add_sources(demand, snapshot.sources, snapshot.outages.sample(block.rng("units"), count), rows)
        for source in self.new_units:
            values = source.distribution.quantile(block.rng(f"new units {source.node}").random((count, 1)))
            add_sources(demand, [source], values, rows)
        rates = snapshot.arc_outage_rate[snapshot.failing_arcs]
        down = block.rng("arcs").random((count, len(rates))) < rates if len(rates) else np.empty((count, 0), bool)
        return Draws(demand, self.supply[rows] if len(self.supply) > 1 else self.supply, snapshot.failing_arcs, down)


def add_sources(demand: Floats, sources: Sequence[Source], values: Floats, rows: Ints) -> None:
    for column, source in enumerate(sources):
        demand[:, source.node] += (
            values[:, column] if source.factor is None else values[:, column] * source.factor[rows]
        )


def unit_outages(added: float, size: float, outage_rate: float) -> Table:
    """Return the distribution of new units' available capacity, negated. A fractional unit fails like a full one."""
    count = math.floor(added / size + 1e-9)
    if count > 1e12:
        # Only a stand-in for unlimited capacity has so many.
        return Table([-added * (1 - outage_rate)], [1.0], support=(-added, 0.0))
    reach = 10 * math.sqrt(count * outage_rate) + 30
    down = np.arange(max(0, int(count * outage_rate - reach)), min(count, int(count * outage_rate + reach)) + 1)
    logs = special.xlogy(down, outage_rate) + special.xlog1py(count - down, -outage_rate)
    logs -= special.gammaln(down + 1) + special.gammaln(count - down + 1)
    whole, rest = Table(size * (down - count), np.exp(logs - logs.max())), added - count * size
    return add_tables(whole, Table([-rest, 0], [1 - outage_rate, outage_rate]) if rest > 1e-9 * size else constant(0))
