"""A power system with a design in place, laid out as time series: a row for each thing that changes in time.

The nodes come first, each with its supply less its demand. Then come the arcs and the storage units that can fail or
vary, and last, if asked for, the tally of outages behind the control variates.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from stochnet_pyomo.grid.assets.factors import STEADY, varies
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.technologies import Technology
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.controls import Controls, OutageTally
from stochnet_pyomo.grid.sequential.outages import ROWS, Chain, Tables, hazards_of, packed
from stochnet_pyomo.grid.sequential.storages import sized, unsized_storages
from stochnet_pyomo.grid.transport.ties import Ties, ties_of
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Shared


class FixedInputs(Shared):
    """The part of the simulation inputs that no design changes."""

    def __init__(self, system: PowerSystem) -> None:
        self.system, calendar, periods = system, system.calendar, len(system.calendar.rows)
        self.spare: Floats = np.ascontiguousarray(-system.required.T)  # With every unit in full.
        self.tally = OutageTally(system)
        self.untallied_loss = np.zeros(periods)  # The mean of what the tally leaves out.
        self.chains: list[Chain] = []
        self.series: list[Floats] = []  # Those after the nodes'.
        self._profiles: list[Floats] = []
        self._hazards: dict[int, tuple[int, Floats]] = {}
        self._add_units()
        self.new_units = {  # The chain of one unit of size 1, for each technology that fails.
            label: self._chain(label, one.node, one.outage, one.availability)
            for label, one in technologies(system)
            if one.outage.rate
        }
        self.edge_series, self.efficiency_series = self._add_arcs()
        self.network_series = len(self.spare) + len(self.series)
        names = (f"store {own.name}" for own in system.storages)
        series = [self._add_series(name, own.outage) for name, own in zip(names, system.storages, strict=True)]
        self.storages = unsized_storages(system, np.array(series, dtype=np.int64))
        loaded = np.flatnonzero(system.load_error.any(axis=0) if system.forecast_error else [])
        self.tables = Tables(
            np.array(self._profiles, dtype=float).reshape(-1, periods),
            np.array([table for _, table in self._hazards.values()], dtype=float).reshape(-1, ROWS, periods + 1),
            np.ascontiguousarray(system.load_error.T[loaded]) if len(loaded) else np.empty((0, 0)),
            loaded,
            calendar.year_starts,
        )
        self._profiles, self._hazards = [], {}

    def _chain(self, name: str, series_id: int, outage: Outage, loss: Floats) -> Chain:
        """Return a chain of two states, whose outage takes `loss` off a series."""
        name = name if outage.shared_with is None else f"unit {outage.shared_with}"
        chain = Chain(name, series_id, [float(loss[0])], [outage.rate], outage.repair_time)
        if np.ptp(loss) > 0:
            chain = chain._replace(losses=[1.0], profile=len(self._profiles))
            self._profiles.append(self.system.calendar.spread(loss))
        if outage.varies:
            if id(chances := self.system.chances(outage)) not in self._hazards:
                self._hazards[id(chances)] = len(self._hazards), hazards_of(chances)
            chain = chain._replace(hazards=self._hazards[id(chances)][0], repair_varies=varies(outage.repair_factor))
        return chain

    def _add_units(self) -> None:
        for unit, tallied in zip(self.system.units, self.tally.steps, strict=True):
            distribution, output = unit.distribution, self.system.calendar.spread(unit.output)
            self.spare[unit.node] += distribution.highest * output
            if len(distribution) == 1:
                continue
            chain = self._chain(f"unit {unit.name}", unit.node, unit.outage, unit.output)
            losses = chain.losses[0] * (distribution.highest - distribution.values[:-1])
            chances = distribution.probabilities[:-1].tolist()
            self.chains.append(chain._replace(losses=losses.tolist(), chances=chances, tallied=tallied.tolist()))
            if not len(tallied):
                self.untallied_loss += unit.loss_when_out * self.system.chance_out(unit.outage) * output

    def _add_arcs(self) -> tuple[Ints, Ints]:
        """Return the series of each edge's limit, and those of the arcs' efficiencies if any varies."""
        network, edges, efficiencies = self.system.network, [], []
        for name, arc, share in zip(network.arcs, self.system.arcs, network.efficiency, strict=True):
            forward = self._add_series(f"arc {name}", arc.outage, arc.forward)
            is_even = np.array_equal(arc.forward, arc.back)
            edges += [forward, forward if is_even else self._add_series(f"arc {name}", arc.outage, arc.back)]
            factor = arc.efficiency_factor
            efficiencies.append(self._add_series("", Outage(), np.minimum(share * factor, 1)) if varies(factor) else -1)
        return np.array(edges, np.int64), np.array(efficiencies * (max(efficiencies, default=-1) >= 0), np.int64)

    def _add_series(self, name: str, outage: Outage, values: Floats = STEADY) -> int:
        """Add a series that is 0 during an outage, and return its number; or -1 if it would always be 1."""
        if not outage.rate and not varies(values):
            return -1
        series_id = len(self.spare) + len(self.series)
        self.series.append(self.system.calendar.spread(values))
        self.chains += [self._chain(name, series_id, outage, values)] if outage.rate else []
        return series_id

    @cached_property
    def supply_moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of what the units' outages and the load's spread take off the supply."""
        system, calendar = self.system, self.system.calendar
        mean, variance = np.zeros(len(calendar.rows)), system.load_error.sum(axis=1) ** 2 + (system.demand.sd**2).sum()
        for unit in system.units:
            loss, chance = unit.loss_when_out * calendar.spread(unit.output), system.chance_out(unit.outage)
            mean, variance = mean + chance * loss, variance + chance * (1 - chance) * loss**2
        return mean, np.sqrt(variance)


def technologies(system: PowerSystem) -> list[tuple[str, Technology]]:
    """Return the nodes' own technologies and then the candidates, each with a unique label."""
    groups = (("node", system.nodes), ("candidate", system.candidates))
    return [(f"{kind} {technology.name}", technology) for kind, group in groups for technology in group]


class SimulationInputs:
    """What the kernel needs to run one design. It pickles, to reach a cluster."""

    def __init__(self, fixed: FixedInputs, capacities: Floats, *, controlled: bool = False) -> None:
        self.system = system = fixed.system
        self.design = design = system.split(capacities)
        self.fixed, self.arcs, self.network_series = fixed, np.maximum(design.arcs, 0.0), fixed.network_series
        spare, self._new_loss = fixed.spare.copy(), np.zeros(fixed.spare.shape[1])
        chains = list(fixed.chains) if controlled else [chain._replace(tallied=()) for chain in fixed.chains]
        self.new_units: list[Chain] = []  # The only chains that differ between designs.
        amounts = np.concatenate([design.nodes, design.candidates]).tolist()
        for (label, technology), amount in zip(technologies(system), amounts, strict=True):
            added, shares = amount - technology.firm, technology.availability
            output = added * (system.calendar.spread(shares) if len(shares) > 1 else shares[0])
            spare[technology.node] += technology.firm + output
            if technology.outage.rate and added > 0:
                one, sizes = fixed.new_units[label], enumerate(technology.unit_sizes(added, system.peak))
                self.new_units += [
                    one._replace(name=f"{label} #{at}", losses=[one.losses[0] * own]) for at, own in sizes
                ]
                self._new_loss += system.chance_out(technology.outage) * output
        self.ties = ties_of(system.network, self.arcs, fixed.edge_series, fixed.efficiency_series)
        self.storages = sized(fixed.storages, system, design)
        self.controls, series, tables = Controls(np.empty(0), np.empty(0)), [*spare, *fixed.series], fixed.tables
        if controlled:
            mean_spare = spare.sum(axis=0) - fixed.untallied_loss - self._new_loss
            room, self.controls = fixed.tally.controls(mean_spare, design.power.sum())
            if system.forecast_error:
                errors = np.vstack([*tables.load_error, fixed.tally.load_error])
                tables = tables._replace(load_error=errors, loaded=np.append(tables.loaded, len(series)))
            series.append(room)
        self.baseline: Floats = np.array(series)
        self.chains = packed(chains + self.new_units, tables)
        self.rows: Ints = np.arange(len(series))
        self.random_rows: Ints = np.unique(np.r_[self.chains.series_id, tables.loaded, self.rows[-1:][:controlled]])

    def without_outages_of(self, base: SimulationInputs) -> SimulationInputs:
        """Return inputs that draw only what `base` does not: the outages of the assets that it lacks."""
        shared, own = {(chain.name, chain.series_id) for chain in (*base.fixed.chains, *base.new_units)}, copy(self)
        chains = [
            chain for chain in (*self.fixed.chains, *self.new_units) if (chain.name, chain.series_id) not in shared
        ]
        tables = Tables(self.fixed.tables.profiles, self.fixed.tables.hazards)
        own.chains = packed([chain._replace(tallied=()) for chain in chains], tables)
        own.random_rows = np.union1d(self.random_rows, np.flatnonzero(self.system.demand.sd))
        return own

    def own_ties(self) -> Ties:
        """Return ties for one thread, since the kernel writes each period's efficiencies into them."""
        return self.ties._replace(efficiency=self.ties.efficiency.copy(), length=self.ties.length.copy())

    @cached_property
    def stands_for_day(self) -> Flags:
        """Flag the periods in which a loss makes a lost day: all, or with no order each day's of least margin."""
        day = self.system.calendar.day
        if self.system.in_order:
            return np.ones(len(day), bool)
        loss, spread = self.fixed.supply_moments
        margin = self.baseline[: len(self.system.nodes)].sum(axis=0) - loss - self._new_loss
        order = np.lexsort((margin / (spread + 1e-6 * self.system.peak), day))
        return np.isin(np.arange(len(day)), order[self.system.calendar.day_starts])

    @property
    def spells_a_year(self) -> float:
        chains = self.chains
        cycle = chains.up_scale + chains.down_scale + 1
        return float((1 + self.system.calendar.longest / cycle).sum())
