"""A power system with a design in place, laid out as time series: a row for each thing that changes in time.

The nodes come first, each with its supply less its demand. Then come the arcs and the storage units that can fail, and
last, if asked for, the tally of outages behind the control variates.
"""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.technologies import Technology
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.controls import Controls, OutageTally
from stochnet_pyomo.grid.sequential.operation import Storages
from stochnet_pyomo.grid.sequential.outages import Chain, packed
from stochnet_pyomo.grid.transport.ties import ties_of
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Shared

MOST_UNITS = 5000  # Of one candidate.


class FixedInputs(Shared):
    """The part of the simulation inputs that no design changes."""

    def __init__(self, system: PowerSystem) -> None:
        self.system, calendar = system, system.calendar
        self.spare: Floats = np.ascontiguousarray(-system.mean_load.T)  # With every unit in full.
        self.tally = OutageTally(system.units)
        self.untallied_loss = np.zeros(len(calendar.rows))  # The mean of what the tally leaves out.
        self.chains: list[Chain] = []
        profiles: list[Floats] = []
        for unit, tallied in zip(system.units, self.tally.steps, strict=True):
            distribution, output = unit.distribution, calendar.spread(unit.output)
            self.spare[unit.node] += distribution.highest * output
            if len(distribution) == 1:
                continue
            losses, chances = distribution.highest - distribution.values[:-1], distribution.probabilities[:-1].tolist()
            chain = Chain(f"unit {unit.name}", unit.node, (losses * output[0]).tolist(), chances, unit.repair_time)
            if len(tallied):
                self.chains.append(chain._replace(tallied=tallied.tolist()))
            else:
                self.chains.append(chain._replace(losses=losses.tolist(), profile=len(profiles)))
                self.untallied_loss += (distribution.highest - distribution.mean) * output
                profiles.append(output)
        self.profile_of: dict[str, int] = {}
        for label, technology in technologies(system):
            if technology.outage.rate and len(technology.availability) > 1:
                self.profile_of[label] = len(profiles)
                profiles.append(calendar.spread(technology.availability))
        self.profiles = np.array(profiles, dtype=float).reshape(len(profiles), len(calendar.rows))


def technologies(system: PowerSystem) -> list[tuple[str, Technology]]:
    """Return the nodes' own technologies and then the candidates, each with a unique label."""
    groups = (("node", system.nodes), ("candidate", system.candidates))
    return [(f"{kind} {technology.name}", technology) for kind, group in groups for technology in group]


class SimulationInputs:
    """What the kernel needs to run one design. It pickles, to reach a cluster."""

    def __init__(self, fixed: FixedInputs, capacities: Floats, *, controlled: bool = False) -> None:
        self.system = system = fixed.system
        self.design = design = system.split(capacities)
        self.arcs = np.maximum(design.arcs, 0.0)
        spare, loss = fixed.spare.copy(), fixed.untallied_loss.copy()
        chains = list(fixed.chains) if controlled else [chain._replace(tallied=()) for chain in fixed.chains]
        self.new_units: list[Chain] = []  # The only chains that differ between designs.
        amounts = np.concatenate([design.nodes, design.candidates]).tolist()
        for (label, technology), amount in zip(technologies(system), amounts, strict=True):
            added, shares = amount - technology.firm, technology.availability
            output = added * (system.calendar.spread(shares) if len(shares) > 1 else shares[0])
            spare[technology.node] += technology.firm + output
            if technology.outage.rate and added > 0:
                self.new_units += _unit_chains(label, technology, added, system.peak, fixed.profile_of.get(label, -1))
                loss += technology.outage.rate * output

        series = list(spare)
        chains += self.new_units

        def series_for(name: str, outage: Outage) -> int:
            if not outage.rate:
                return -1
            chains.append(Chain(name, len(series), [1.0], [outage.rate], outage.repair_time))
            series.append(np.ones(spare.shape[1]))
            return len(series) - 1

        arc_outages = zip(system.network.arcs, system.arcs, strict=True)
        arc_series = [series_for(f"arc {name}", outage) for name, outage in arc_outages]
        self.ties = ties_of(system.network, self.arcs, np.array(arc_series, dtype=np.int64))
        self.network_series = len(series)
        self.storages = self._storages([series_for(f"store {one.name}", one.outage) for one in system.storages])
        self.controls = Controls(np.empty(0), np.empty(0))
        if controlled:
            room, self.controls = fixed.tally.controls(spare.sum(axis=0) - loss, design.power.sum(), system.calendar)
            series.append(room)
        self.baseline: Floats = np.array(series)
        self.chains = packed(chains, fixed.profiles)

    def _storages(self, series: list[int]) -> Storages:
        storages, calendar = self.system.storages, self.system.calendar
        rates = np.array([storage[2:7] for storage in storages], dtype=float).reshape(-1, 5)
        charging, discharging, retention, charge_share, fill = np.ascontiguousarray(rates.T)
        power = np.maximum(self.design.power, 0.0)
        energy = np.maximum(self.design.energy, 0.0) * discharging / calendar.hours
        inflow = [calendar.spread(storage.inflow) * storage.discharge_efficiency for storage in storages]
        held = np.array([storage.initial_energy for storage in storages]) * discharging / calendar.hours
        round_trip = charging * discharging
        precedence = sorted(range(len(storages)), key=lambda at: (-round(round_trip[at], 12), str(storages[at].name)))
        return Storages(
            self.system.storage_nodes,
            np.array(series, dtype=np.int64),
            power,
            charge_share * power,
            energy,
            round_trip,
            retention,
            np.minimum(fill * energy + held, energy),
            np.array(inflow, dtype=float).reshape(len(storages), len(calendar.rows)),
            np.array(precedence, dtype=np.int64),
        )

    @property
    def spells_a_year(self) -> float:
        chains = self.chains
        cycle = chains.up_scale + chains.down_scale + 1
        return float((1 + self.system.calendar.longest / cycle).sum())


def _unit_chains(label: str, technology: Technology, added: float, peak: float, profile: int) -> list[Chain]:
    """Return an outage chain for each new unit. A fractional unit, as a relaxation has, fails like a full one."""
    size = technology.size_of_units(added, peak)
    count = math.ceil(added / size - 1e-9)
    if count > MOST_UNITS:
        raise LimitError(
            f"{label} would have {count:,} units that fail, and the limit is {MOST_UNITS:,}. "
            "Give it larger units, or no outage rate and an availability below 1."
        )
    share = technology.availability[0] if profile < 0 else 1.0
    rate, repair_time = technology.outage
    sizes = [size] * (count - 1) + [added - size * (count - 1)]
    return [
        Chain(f"{label} #{number}", technology.node, [share * own], [rate], repair_time, profile)
        for number, own in enumerate(sizes)
    ]
