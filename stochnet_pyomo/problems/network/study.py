"""A network system together with what a planner says about it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.problems.network.adequacy.system import System
from stochnet_pyomo.problems.network.chronology.annual import Measure
from stochnet_pyomo.problems.network.chronology.fleet import Fleet, Store, Technology
from stochnet_pyomo.problems.network.dc.grid import Grid
from stochnet_pyomo.problems.network.sizing.standard import Standard

LAYOUT_KEYS = {  # For each table of a design, in the order of the capacities.
    "node_capacity": "nodes",
    "arc_capacity": "arcs",
    "candidate_capacity": "candidates",
    "storage_power": "storage_power",
    "storage_energy": "storage_energy",
}


class Options(NamedTuple):
    """What may be built. Each array runs over the capacities: nodes, arcs, candidates, stores' power and energy."""

    existing: Floats
    most: Floats
    costs: Floats
    unit_sizes: Floats


@dataclass(frozen=True, eq=False)
class Study:
    """One made from a graph, whose capacities are free expressions, has only a system and a grid."""

    system: System  # One period of it, without candidates or stores.
    options: Options | None = None
    periods_per_year: float | None = None  # In hours, where rows have a length.
    days: Ints | None = None  # The first row of each day.
    grid: Grid | None = None  # Present if the arcs have reactances or flows are DC flows.
    fleet: Fleet | None = None
    standards: Sequence[Standard] = ()
    standards_given: Mapping[str, Any] = field(default_factory=dict)
    time_facts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def existing(self) -> Floats | None:
        return None if self.options is None else self.options.existing

    @property
    def costs(self) -> Floats | None:
        return None if self.options is None else self.options.costs

    @property
    def needs_sizing(self) -> bool:
        """Whether it asks more than that one period's demand be met with some probability, by nodes and arcs."""
        if self.fleet is None:
            return False
        plain = [standard.measure for standard in self.standards] == [Measure("lole")]
        return bool(self.fleet.candidates or self.fleet.stores) or not plain

    def layout(self) -> dict[str, Any]:
        network, fleet, (mean, sd) = self.system.network, self.fleet, self.system.moments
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
        layout = {"nodes": nodes, "arcs": arcs, "periods_per_year": self.periods_per_year}
        if fleet is None:
            return layout
        groups: dict[str, Sequence[Technology | Store]] = {
            "candidates": fleet.candidates,
            "storage_power": fleet.stores,
            "storage_energy": fleet.stores,
        }
        for key, items in groups.items():
            own = {str(item.name): {**next(entries), "node": str(network.nodes[item.node])} for item in items}
            layout |= {key: own} if own else {}
        return layout | {"system": self._facts(fleet), "standards": dict(self.standards_given)}

    def existing_in(self, layout: Mapping[str, Any]) -> dict[str, Any]:
        if self.options is None:
            return {}
        tables = {group: layout.get(key, {}) for group, key in LAYOUT_KEYS.items()}
        return {group: {name: own["existing"] for name, own in table.items()} for group, table in tables.items()}

    def _entries(self) -> list[dict[str, Any]]:
        if self.options is None:
            return [{"existing": 0.0, "max": None}] * self.system.network.dimension
        return [
            {"existing": low, "max": high if math.isfinite(high) else None, "cost": cost}
            for low, high, cost, _ in zip(*(part.tolist() for part in self.options), strict=True)
        ]

    def _facts(self, fleet: Fleet) -> dict[str, Any]:
        assert self.options is not None
        existing, load = fleet.split(self.options.existing), fleet.load.sum(axis=1)
        usual = float(np.maximum(fleet.demand.mean, 0).sum())
        installed = sum(unit.nameplate for unit in fleet.units)
        return {
            "units": len(fleet.units),
            "installed": float(installed + existing.nodes.sum() + existing.candidates.sum()),
            "peak_load": float(load.max() + usual) if len(load) > 1 else None,
            "mean_load": float(np.sum(self.system.rows.weights * load) + usual),
            "stores": len(fleet.stores),
            "storage_power": float(existing.power.sum()),
            "storage_energy": float(existing.energy.sum()),
            "candidates": len(fleet.candidates),
            **self.time_facts,
        }
