"""A fleet with a design in place, laid out in lanes: a row of numbers for each thing that changes in time.

The nodes come first, each with its supply less its demand. Then come the arcs and the stores that can fail, and last,
if asked for, the tally of outages behind the control variates.
"""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Shared
from stochnet_pyomo.problems.network.chronology.controls import Controls, OutageTally
from stochnet_pyomo.problems.network.chronology.fleet import Fleet, Outage, Technology
from stochnet_pyomo.problems.network.chronology.operation import Stores, ties_of
from stochnet_pyomo.problems.network.chronology.outages import Chain, packed

MOST_UNITS = 5000  # Of one candidate.
AMPLE = 100  # So many times the peak load stands for capacity without limit.


class Groundwork(Shared):
    """The part of the lanes that no design changes."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, calendar = fleet, fleet.calendar
        self.spare: Floats = np.ascontiguousarray(-fleet.mean_load.T)  # With every unit in full.
        self.tally = OutageTally(fleet.units)
        self.untallied_loss = np.zeros(len(calendar.rows))  # The mean of what the tally leaves out.
        self.chains: list[Chain] = []
        profiles: list[Floats] = []
        for unit, tallied in zip(fleet.units, self.tally.steps, strict=True):
            law, output = unit.law, calendar.spread(unit.output)
            self.spare[unit.node] += law.highest * output
            if len(law) == 1:
                continue
            losses, chances = law.highest - law.values[:-1], law.probabilities[:-1].tolist()
            chain = Chain(f"unit {unit.name}", unit.node, (losses * output[0]).tolist(), chances, unit.repair_time)
            if len(tallied):
                self.chains.append(chain._replace(tallied=tallied.tolist()))
            else:
                self.chains.append(chain._replace(losses=losses.tolist(), profile=len(profiles)))
                self.untallied_loss += (law.highest - law.mean) * output
                profiles.append(output)
        self.profile_of: dict[str, int] = {}
        for label, technology in technologies(fleet):
            if technology.outage.rate and len(technology.availability) > 1:
                self.profile_of[label] = len(profiles)
                profiles.append(calendar.spread(technology.availability))
        self.profiles = np.array(profiles, dtype=float).reshape(len(profiles), len(calendar.rows))


def technologies(fleet: Fleet) -> list[tuple[str, Technology]]:
    """The nodes' own and then the candidates, each with a label that no other has."""
    groups = (("node", fleet.nodes), ("candidate", fleet.candidates))
    return [(f"{kind} {technology.name}", technology) for kind, group in groups for technology in group]


class Plant:
    """What the kernel needs to run one design. It pickles, to reach a cluster."""

    def __init__(self, ground: Groundwork, capacities: Floats, *, controlled: bool = False) -> None:
        self.fleet = fleet = ground.fleet
        self.design = design = fleet.split(capacities)
        self.arcs = np.maximum(design.arcs, 0.0)
        spare, loss = ground.spare.copy(), ground.untallied_loss.copy()
        chains = list(ground.chains) if controlled else [chain._replace(tallied=()) for chain in ground.chains]
        amounts = np.concatenate([design.nodes, design.candidates]).tolist()
        for (label, technology), amount in zip(technologies(fleet), amounts, strict=True):
            added, shares = amount - technology.firm, technology.availability
            output = added * (fleet.calendar.spread(shares) if len(shares) > 1 else shares[0])
            spare[technology.node] += technology.firm + output
            if technology.outage.rate and added > 0:
                chains += _whole_units(label, technology, added, fleet.peak, ground.profile_of.get(label, -1))
                loss += technology.outage.rate * output

        lanes = list(spare)

        def lane_for(name: str, outage: Outage) -> int:
            if not outage.rate:
                return -1
            chains.append(Chain(name, len(lanes), [1.0], [outage.rate], outage.repair_time))
            lanes.append(np.ones(spare.shape[1]))
            return len(lanes) - 1

        arc_lanes = [lane_for(f"arc {name}", out) for name, out in zip(fleet.network.arcs, fleet.arcs, strict=True)]
        self.ties = ties_of(fleet.network, self.arcs, np.array(arc_lanes, dtype=np.int64))
        self.network_lanes = len(lanes)
        self.stores = self._stores([lane_for(f"store {store.name}", store.outage) for store in fleet.stores])
        self.controls = Controls(np.empty(0), np.empty(0))
        if controlled:
            room, self.controls = ground.tally.controls(spare.sum(axis=0) - loss, design.power.sum(), fleet.calendar)
            lanes.append(room)
        self.baseline: Floats = np.array(lanes)
        self.chains = packed(chains, ground.profiles)

    def _stores(self, lanes: list[int]) -> Stores:
        stores, calendar = self.fleet.stores, self.fleet.calendar
        rates = np.array([store[2:7] for store in stores], dtype=float).reshape(-1, 5)
        charging, discharging, retention, charge_share, fill = np.ascontiguousarray(rates.T)
        power = np.maximum(self.design.power, 0.0)
        energy = np.maximum(self.design.energy, 0.0) * discharging / calendar.hours
        inflow = [calendar.spread(store.inflow) * store.discharge_efficiency for store in stores]
        held = np.array([store.initial_energy for store in stores]) * discharging / calendar.hours
        round_trip = charging * discharging
        precedence = sorted(range(len(stores)), key=lambda at: (-round(round_trip[at], 12), str(stores[at].name)))
        return Stores(
            self.fleet.store_nodes,
            np.array(lanes, dtype=np.int64),
            power,
            charge_share * power,
            energy,
            round_trip,
            retention,
            np.minimum(fill * energy + held, energy),
            np.array(inflow, dtype=float).reshape(len(stores), len(calendar.rows)),
            np.array(precedence, dtype=np.int64),
        )

    @property
    def spells_a_year(self) -> float:
        chains = self.chains
        cycle = chains.up_scale + chains.down_scale + 1
        return float((1 + self.fleet.calendar.longest / cycle).sum())


def unit_size(size: float, added: float, peak: float) -> float:
    """Capacity without limit comes in a few large units, since their number no longer matters."""
    return max(size, added / 64) if added > AMPLE * peak else size


def _whole_units(label: str, technology: Technology, added: float, peak: float, profile: int) -> list[Chain]:
    """A part of a unit, as a relaxation has, fails like a whole one."""
    size = unit_size(technology.unit_size, added, peak)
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
