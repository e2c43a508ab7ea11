"""What a filed study states beside its indices: its reserve margins and its assumptions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.calendar import row_by_row
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.problems.network.study import Study

MOST_AREAS = 50  # More nodes than these are buses, which have no margin of their own.


def reserve_margins(system: PowerSystem, capacities: Floats) -> list[dict[str, Any]]:
    """Return the peak load of the system and of each area, with the capacity installed there and expected then."""
    if system.demand.sd.any() and len(system.load) == 1:
        return []  # A demand that is only a distribution has no peak.
    load, nodes = np.zeros((len(system.row_weights), 1)) + system.load + system.demand.mean, len(system.nodes)
    areas: dict[str | None, Any] = {None: slice(None)}
    areas |= {str(name): [at] for at, name in enumerate(system.network.nodes)} if 1 < nodes <= MOST_AREAS else {}
    rows = np.array(
        [np.where(system.row_weights > 0, load[:, own].sum(axis=1), -np.inf).argmax() for own in areas.values()]
    )
    installed, expected = np.zeros(nodes), np.zeros((len(rows), nodes))
    for node, nameplate, output in _supplies(system, capacities, rows):
        installed[node] += nameplate
        expected[:, node] += output
    return [
        {
            "area": name,
            "peak_load": float(load[rows[at], own].sum()),
            "installed": float(installed[own].sum()),
            "expected": float(expected[at, own].sum()),
        }
        for at, (name, own) in enumerate(areas.items())
    ]


def _supplies(system: PowerSystem, capacities: Floats, rows: Ints) -> Iterator[tuple[int, float, Floats]]:
    """Yield the node and the nameplate of all that gives power, and its mean available power in these rows."""
    design = system.split(capacities)
    for unit in system.units:
        yield unit.node, unit.nameplate, system.mean_output(unit, rows)
    for own, size in zip([*system.nodes, *system.candidates], [*design.nodes, *design.candidates], strict=True):
        firm = min(own.firm, size)
        yield own.node, size, firm + (size - firm) * system.mean_share(own, rows)
    for storage, power in zip(system.storages, design.power, strict=True):
        working = 1 - system.chance_out_in(storage.outage, rows)
        yield storage.node, power, power * working * row_by_row(storage.factors.power, rows)


def assumptions(study: Study, *, with_costs: bool) -> Iterator[dict[str, Any]]:
    """Yield the costs and the outage data of every asset that exists or may be built."""
    system, options = study.system, study.options
    assert system is not None and options is not None
    nodes, hours = [str(name) for name in system.network.nodes], system.calendar.hours

    def entry(kind: str, name: object, node: int | None, outage: Outage, **more: Any) -> dict[str, Any]:
        named = {"kind": kind, "name": str(name), "node": None if node is None else nodes[node]}
        outages = {"outage_rate": outage.rate, "repair_hours": outage.repair_time * hours or None}
        return named | study.running_of(kind, name)._asdict() | outages | more

    for unit in system.units:
        planned = unit.maintenance and unit.maintenance.periods * hours
        yield entry("unit", unit.name, unit.node, unit.outage, existing=unit.nameplate, maintenance_hours=planned)
    assets = [
        *(("node", name, own.node, own.outage) for name, own in zip(nodes, system.nodes, strict=True)),
        *(("arc", name, None, own.outage) for name, own in zip(system.network.arcs, system.arcs, strict=True)),
        *(("candidate", own.name, own.node, own.outage) for own in system.candidates),
        *((own.kind, own.name, own.node, own.outage) for own in system.storages),
    ]
    options = options if study.year_costs is None else options._replace(costs=study.year_costs + 0.0)
    existing, most, costs, sizes = (part.tolist() for part in options)
    costs = costs if with_costs else [None] * len(costs)
    first_storage = len(assets) - len(system.storages)
    for at, asset in enumerate(assets):
        grows = most[at] > existing[at]
        own = {"existing": existing[at], "max": most[at] if math.isfinite(most[at]) else None, "may_grow": grows}
        own |= {"cost": costs[at], "unit_size": sizes[at] or None} if grows else {}
        if at >= first_storage and (energy := at + len(system.storages)) < len(existing):
            storage, energy_grows = system.storages[at - first_storage], most[energy] > existing[energy]
            own |= {"energy": existing[energy], "energy_cost": costs[energy] if energy_grows else None}
            own |= {"round_trip": storage.charge_efficiency * storage.discharge_efficiency}
            own |= {"duration_hours": storage.hours or None, "may_grow": grows or energy_grows}
        if existing[at] or own["may_grow"]:
            yield entry(*asset, **own)
