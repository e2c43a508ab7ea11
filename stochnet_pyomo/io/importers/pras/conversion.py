"""A PRAS system in the .dat vocabulary, with a list of all that is approximated."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.attributes import Remarks
from stochnet_pyomo.io.importers.network_file import FACTOR, NetworkFile, Row
from stochnet_pyomo.io.importers.option_checks import check_range
from stochnet_pyomo.io.importers.pras.outages import outage_row
from stochnet_pyomo.io.importers.pras.system_file import PrasSystem, Resource, read_pras
from stochnet_pyomo.io.importers.written_factors import (
    efficiency_row,
    factor_row,
    paired_rows,
    power_rows,
    retention_row,
    ways_of,
)
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries, unused_name


@dataclass(frozen=True)
class PrasOptions:
    lole: float | None = None
    load_scale: float = 1.0
    add_load: float = 0.0
    node_cost: float = 1.0
    arc_cost: float | None = None
    storage_power_cost: float | None = None
    storage_energy_cost: float | None = None
    storage_efficiency: float = 0.92

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = 1 if name == "storage_efficiency" else np.inf
            check_range(f"--{name.replace('_', '-')}", value, most, positive=most == 1)
        if (self.storage_power_cost is None) != (self.storage_energy_cost is None):
            raise InputError("new storage has two costs. Give both --storage-power-cost and --storage-energy-cost.")


def import_pras(path: Path, options: PrasOptions, table: Path) -> NetworkFile:
    """Convert a PRAS system into a network, whose series are to be written to `table`."""
    system = read_pras(path)
    conversion = _Conversion(system, NetworkFile([f"Imported from {path.name}."]), table)
    network, groups = conversion.network, system.groups
    network.nodes = {region.name: {"node_cost": options.node_cost} for region in groups["regions"]}
    loads = {region.name: options.load_scale * region.series["load"] + options.add_load for region in groups["regions"]}
    conversion.series.set_load(network, loads, options.lole)
    for generator in groups["generators"]:
        conversion.add_unit(generator, generator.regions[0], generator.series["capacity"])
    for store in groups["storages"]:
        conversion.add_storage(store, *_storage_limits(store))
    for plant in groups["generatorstorages"]:
        conversion.add_generator_storage(plant)
    for interface in groups["interfaces"]:
        conversion.add_interface(
            interface, [line for line in groups["lines"] if {*line.regions} == {*interface.regions}]
        )
    for response in groups["demandresponses"]:
        conversion.add_response(response)
    _add_options(network, system, options)
    if conversion.series.years > 1 and _remembers(network):
        network.scalars["carry_over"] = 1
    for name in system.unread:
        conversion.remark("these parts of the file are not read", name)
    network.warnings += conversion.remarks.sentences()
    network.series_file = conversion.series.file()
    return network


def _remembers(network: NetworkFile) -> bool:
    """Tell whether the end of a year matters to the next. A chain that never changes is in its long-run state."""
    params = {
        param for row in (*network.units.values(), *network.arcs.values(), *network.responses.values()) for param in row
    }
    return bool(network.storages) or any(param.endswith(f"outage{FACTOR}") for param in params)


def _storage_limits(store: Resource) -> tuple[Floats, Floats]:
    """Return the power that storage can give and take in each period."""
    own = store.series
    giving = own["dischargecapacity"] * (own["dischargeefficiency"] > 0)
    return giving, own["chargecapacity"] * (own["chargeefficiency"] > 0)


def _payback_periods(allowed: Floats) -> Floats:
    """Return the periods within which a debt from each is due. PRAS counts from the next that allows any."""
    periods, counting = np.arange(len(allowed)), np.flatnonzero(allowed)
    later = counting[np.minimum(np.searchsorted(counting, periods, side="right"), len(counting) - 1)]
    due = np.where(
        later > periods, later - periods - 1 + allowed[later], np.maximum(allowed, len(allowed) - 1 - periods)
    )
    return np.where(allowed > 0, due, due[counting].max())  # Where none is allowed, no debt begins.


def _add_options(network: NetworkFile, system: PrasSystem, options: PrasOptions) -> None:
    for interface in system.groups["interfaces"] if options.arc_cost is not None else ():
        ends: Row = dict(zip(("arc_from", "arc_to"), interface.regions, strict=True))
        network.arcs[unused_name(f"new {interface.name}", network.arcs)] = ends | {"arc_cost": options.arc_cost}
    for region in system.groups["regions"] if options.storage_power_cost is not None else ():
        network.storages[unused_name(f"new {region.name}", network.storages)] = {
            "storage_node": region.name,
            "storage_power_cost": options.storage_power_cost,
            "storage_energy_cost": options.storage_energy_cost,
            "storage_charge_efficiency": options.storage_efficiency,
            "storage_discharge_efficiency": options.storage_efficiency,
        }


class _Conversion:
    def __init__(self, system: PrasSystem, network: NetworkFile, table: Path) -> None:
        steps = np.arange(system.length) * np.timedelta64(round(3600 * system.hours), "s")
        self.series = WrittenSeries(table, system.length, system.hours, np.datetime64(system.start, "s") + steps)
        self.network = network
        self.remarks = Remarks()
        self.remark = self.remarks.add

    def outages(self, resource: Resource, kind: str) -> Row:
        return outage_row(resource, kind, self.series, self.remarks)

    def add_unit(self, resource: Resource, node: str, output: Floats) -> str:
        name = unused_name(resource.name, self.network.units)
        self.network.units[name] = self.series.unit(name, node, output) | self.outages(resource, "unit")
        self.network.units[name]["unit_technology"] = resource.category or None
        return name

    def add_storage(self, store: Resource, giving: Floats, taking: Floats, place: Row | None = None) -> None:
        """Add storage. `place` has its node and its outages, where they are not the resource's own."""
        own, series, name = store.series, self.series, unused_name(store.name, self.network.storages)
        if not giving.any() or not own["energycapacity"].any():
            self.remark("these storage units can never give anything, and are left out", store.name)
            return
        self.network.storages[name] = {
            **(place or {"storage_node": store.regions[0], **self.outages(store, "storage")}),
            "storage_technology": store.category or None,
            "storage_power_existing": float(giving.max()),
            "storage_charge_share": float(taking.max() / giving.max()),
            "storage_energy_existing": float(own["energycapacity"].max()),
            **power_rows(series, name, giving, taking),
            **factor_row(series, "storage_energy", name, own["energycapacity"]),
            **efficiency_row(series, "storage_charge_efficiency", name, own["chargeefficiency"]),
            **efficiency_row(series, "storage_discharge_efficiency", name, own["dischargeefficiency"]),
            **retention_row(series, name, own["carryoverefficiency"]),
        }

    def add_generator_storage(self, plant: Resource) -> None:
        """Add a hybrid, or the plain unit or storage that it comes to if it lacks the other part."""
        own, region, (giving, taking) = plant.series, plant.regions[0], _storage_limits(plant)
        inflow, injection, withdrawal = own["inflow"], own["gridinjectioncapacity"], own["gridwithdrawalcapacity"]
        if not (giving.any() and taking.any() and own["energycapacity"].any()):
            self.add_unit(plant, region, np.minimum(inflow, injection))
        elif not inflow.any():
            self.add_storage(plant, np.minimum(giving, injection), np.minimum(taking, withdrawal))
        else:
            node = self._add_node(f"plant {plant.name}")
            unit = self.add_unit(plant, node, inflow)
            fails = bool(self.network.units[unit].get("unit_outage_rate"))
            self.add_storage(
                plant, giving, taking, {"storage_node": node, "storage_fails_with": unit if fails else None}
            )
            # PRAS writes no limit as a huge one, which would swamp the other flows in rounding.
            limits = [np.minimum(injection, (inflow + giving).max()), np.minimum(withdrawal, taking.max())]
            self._add_arcs(node, node, region, limits, {})

    def add_response(self, response: Resource) -> None:
        own, series, name = response.series, self.series, response.name
        power, payback = own["borrowcapacity"] * (own["allowablepaybackperiod"] > 0), own["paybackcapacity"]
        if not power.any():
            self.remark("these demand responses can never put load off, and are left out", name)
            return
        if own["borrowed_energy_interest"].min() < 0:
            self.remark(
                "the negative interest of these demand responses counts as 0, which understates reliability", name
            )
        if self.network.storages:
            self.remark("these demand responses are paid back from a surplus, and in PRAS also from storage", name)
        if series.years > 1:
            self.remark("these demand responses lose what they owe as each year ends, and in PRAS only the last", name)
        row: Row = {
            "response_node": response.regions[0],
            "response_power_existing": float(power.max()),
            "response_payback_share": float(payback.max() / power.max()),
            **paired_rows(series, ("response_power", "response_payback"), name, power, payback),
            **self.outages(response, "response"),
        }
        for param, values in (
            ("response_energy", own["energycapacity"]),
            ("response_interest", own["borrowed_energy_interest"].clip(min=0)),
            ("response_payback_periods", _payback_periods(np.ceil(own["allowablepaybackperiod"]))),
        ):
            row |= {param: float(values.max()), **factor_row(series, param, name, values)}
        self.network.responses[name] = row

    def add_interface(self, interface: Resource, lines: list[Resource]) -> None:
        """Add an interface's lines as arcs. A limit below their sum is an arc of its own, in series with them."""
        start, end = interface.regions
        ways = ("forwardcapacity", "backwardcapacity")
        limits = [[line.series[way] for way in ways[:: 1 if line.regions[0] == start else -1]] for line in lines]
        totals = [sum(own[at] for own in limits) for at in (0, 1)]
        if any((interface.series[way] < total).any() for way, total in zip(ways, totals, strict=True)):
            gate = self._add_node(f"interface {interface.name}")
            self.remark("these interfaces allow less than their lines, so each has a node without load", interface.name)
            shared = [np.minimum(interface.series[way], np.max(total)) for way, total in zip(ways, totals, strict=True)]
            self._add_arcs(gate, start, gate, shared, {})
            start = gate
        for line, own in zip(lines, limits, strict=True):
            self._add_arcs(line.name, start, end, own, self.outages(line, "arc"))

    def _add_node(self, name: str) -> str:
        """Add a node that has no load and can gain no capacity."""
        name = unused_name(name, self.network.nodes)
        self.network.nodes[name] = {"node_max": 0.0, "demand_mean": 0.0}
        return name

    def _add_arcs(self, name: str, start: str, end: str, limits: list[Floats], outages: Row) -> None:
        for way in ways_of(self.series, name, *limits, may_part=not outages):
            title, tail, head = (f"{name} back", end, start) if way.is_reversed else (name, start, end)
            size: Row = {"arc_from": tail, "arc_to": head, "arc_existing": way.capacity, "arc_max": way.capacity}
            self.network.arcs[unused_name(title, self.network.arcs)] = size | way.row | outages
