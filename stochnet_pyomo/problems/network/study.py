"""A network system together with what a planner says about it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS, STORAGE_SIZES
from stochnet_pyomo.grid.assets.storage import Storage
from stochnet_pyomo.grid.assets.technologies import Technology
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.snapshot import Snapshot
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.io.result_json import LAYOUT_KEYS
from stochnet_pyomo.probability.arrays import Floats, Ints


class Options(NamedTuple):
    """What may be built. Each array runs over the capacities: nodes, arcs, candidates, storage power and energy."""

    existing: Floats
    most: Floats
    costs: Floats
    unit_sizes: Floats


class Running(NamedTuple):
    """What a report says of an asset beside its sizes and outages."""

    technology: str
    marginal_cost: float | None
    emission_rate: float | None


@dataclass(frozen=True, eq=False)
class Study:
    """A network's data. One made from a graph, whose capacities are expressions, has only a snapshot and reactances."""

    snapshot: Snapshot  # One period of the system, without candidates or storage.
    options: Options | None = None
    periods_per_year: float | None = None  # In hours, where rows have a length.
    days: Ints | None = None  # The first row of each day.
    reactances: Reactances | None = None  # Present if the arcs have reactances or flows are DC flows.
    system: PowerSystem | None = None
    standards: Sequence[Standard] = ()
    standards_given: Mapping[str, Any] = field(default_factory=dict)
    time_facts: Mapping[str, Any] = field(default_factory=dict)
    weather_years: Sequence[str] = ()
    weather_starts: Ints | None = None  # The first row of each, and then the count of all.
    year: int | None = None  # The investment year, if the model has YEARS.
    year_costs: Floats | None = None  # Of what is built in that year, in the order of the options.
    labels: Mapping[str, str] | None = None  # Its `power_unit` and `currency`.
    running: Mapping[tuple[str, str], Running] | None = None  # By the prefix and the name of each asset.

    @property
    def existing(self) -> Floats | None:
        return None if self.options is None else self.options.existing

    @property
    def costs(self) -> Floats | None:
        return None if self.options is None else self.options.costs

    @property
    def needs_sizing(self) -> bool:
        """True if the study asks for more than nodes and arcs that meet one period's demand with some probability."""
        if self.system is None:
            return False
        plain = [standard.measure for standard in self.standards] == [Measure("lole")]
        return bool(self.system.candidates or self.system.storages or self.system.beyond_snapshot) or not plain

    @property
    def is_power_system(self) -> bool:
        """True if it has the assets or the calendar of one, and is not merely a network with random demands."""
        system = self.system
        return system is not None and bool(
            self.periods_per_year or system.units or system.candidates or system.storages
        )

    def running_of(self, prefix: str, name: object) -> Running:
        return (self.running or {}).get((prefix, str(name)), Running(str(name), None, None))

    def layout(self) -> dict[str, Any]:
        network, system, (mean, sd) = self.snapshot.network, self.system, self.snapshot.moments
        entries = iter(self._entries())
        nodes = {
            str(node): {**next(entries), "net_demand_mean": float(mean[at]), "net_demand_sd": float(sd[at])}
            for at, node in enumerate(network.nodes)
        }
        arcs = {
            str(arc): {"from": str(network.nodes[tail]), "to": str(network.nodes[head]), "one_way": bool(way)}
            | next(entries)
            for arc, tail, head, way in zip(network.arcs, network.tail, network.head, network.one_way, strict=True)
        }
        for arc, share in zip(arcs.values(), network.efficiency.tolist(), strict=True):
            arc |= {"efficiency": share} if network.lossy else {}
        layout = {
            "nodes": nodes,
            "arcs": arcs,
            "periods_per_year": self.periods_per_year,
            **(self.labels or {}),
        }
        if system is None:
            return layout
        groups: dict[str, Sequence[Technology | Storage]] = {"candidates": system.candidates}
        for name, (kind, _) in STORAGE_SIZES.items():
            groups[name] = [own for own in system.storages if own.kind == kind.prefix]
        for key, items in groups.items():
            own = {
                str(item.name): {**next(entries), "node": str(network.nodes[item.node])}
                | {"technology": self.running_of(getattr(item, "kind", "candidate"), item.name).technology}
                for item in items
            }
            layout |= {key: own} if own else {}
        for unit in system.units:
            at_node = nodes[str(network.nodes[unit.node])]
            at_node["units"] = at_node.get("units", 0.0) + unit.nameplate
        plans = {str(unit.name): (unit.nameplate, unit.maintenance) for unit in system.units if unit.maintenance}
        if plans:
            layout["maintenance_rows"] = int(np.diff(system.calendar.year_starts).max())
            layout["maintenance"] = {
                name: {"capacity": size, **plan._replace(start=(plan.start or 0) + 1)._asdict()}
                for name, (size, plan) in plans.items()
            }
        return layout | {"system": self._facts(system), "standards": dict(self.standards_given)}

    def existing_in(self, layout: Mapping[str, Any]) -> dict[str, Any]:
        if self.options is None:
            return {}
        tables = {group: layout.get(key, {}) for group, key in LAYOUT_KEYS.items()}
        return {group: {name: own["existing"] for name, own in table.items()} for group, table in tables.items()}

    def _entries(self) -> list[dict[str, Any]]:
        if self.options is None:
            return [{"existing": 0.0, "max": None}] * self.snapshot.network.dimension
        return [
            {"existing": low, "max": high if math.isfinite(high) else None, "cost": cost}
            for low, high, cost, _ in zip(*(part.tolist() for part in self.options), strict=True)
        ]

    def _facts(self, system: PowerSystem) -> dict[str, Any]:
        assert self.options is not None
        existing, load = system.split(self.options.existing), system.load.sum(axis=1)
        usual = float(np.maximum(system.demand.mean, 0).sum())
        installed = sum(unit.nameplate for unit in system.units)
        return {
            "units": len(system.units),
            "installed": float(installed + existing.nodes.sum() + existing.candidates.sum()),
            "peak_load": float(load.max() + usual) if len(load) > 1 else None,
            "mean_load": float(np.sum(self.snapshot.rows.weights * load) + usual),
            "energy": system.energy,
            **{f"{kind.noun}s": sum(own.kind == kind.prefix for own in system.storages) for kind in STORAGE_KINDS},
            "storage_power": float(existing.power[: len(existing.energy)].sum()),
            "storage_energy": float(existing.energy.sum()),
            "candidates": len(system.candidates),
            "features": [*system.beyond_snapshot, *["storage carried over"] * system.calendar.carry_over],
            **self.time_facts,
        } | ({} if self.year is None else {"investment_year": self.year})
