"""A PRAS system in the .dat vocabulary, with a list of all that is approximated."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.attributes import Remarks
from stochnet_pyomo.io.importers.network_file import LEAST_RETENTION, NetworkFile, Row
from stochnet_pyomo.io.importers.option_checks import check_range
from stochnet_pyomo.io.importers.pras.system_file import PrasSystem, Resource, read_pras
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
            raise InputError("a new store has two costs. Give both --storage-power-cost and --storage-energy-cost.")


def import_pras(path: Path, options: PrasOptions, table: Path) -> tuple[NetworkFile, WrittenSeries]:
    """Convert a PRAS system into a network and its series, which are to be written to `table`."""
    system = read_pras(path)
    conversion = _Conversion(system, NetworkFile([f"Imported from {path.name}. Power is in MW."]), table)
    network, groups = conversion.network, system.groups
    network.nodes = {region.name: {"node_cost": options.node_cost} for region in groups["regions"]}
    loads = {region.name: options.load_scale * region.series["load"] + options.add_load for region in groups["regions"]}
    conversion.series.set_load(network, loads, options.lole)
    for generator in groups["generators"]:
        conversion.add_unit(generator, generator.series["capacity"])
    for store in groups["storages"]:
        conversion.add_storage(store, store.series["dischargecapacity"], store.series["chargecapacity"])
    for plant in groups["generatorstorages"]:
        conversion.add_generator_storage(plant)
    for interface in groups["interfaces"]:
        conversion.add_interface(
            interface, [line for line in groups["lines"] if {*line.regions} == {*interface.regions}]
        )
    _add_options(network, system, options)
    for response in groups["demandresponses"]:
        conversion.remark("demand response is left out, which understates reliability", response.name)
    for name in system.unread:
        conversion.remark("these parts of the file are not read", name)
    network.warnings += conversion.remarks.sentences()
    return network, conversion.series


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

    def _least(self, values: Floats, name: str) -> float:
        if np.ptp(values) > 0:
            self.remark("the limits of these stores or ties vary in time, and the least is used", name)
        return float(values.min())

    def _mean(self, resource: Resource, dataset: str) -> float:
        values = resource.series[dataset]
        if np.ptp(values) == 0:
            return float(values[0])
        self.remark(f"{dataset} varies in time, and its mean is used", resource.name)
        return float(values.mean())

    def _outages(self, resource: Resource, kind: str) -> Row:
        failure = self._mean(resource, "failureprobability")
        if failure == 0:
            return {}
        repair = self._mean(resource, "repairprobability")
        if repair == 0:
            self.remark("these fail and are never repaired, so they are always out", resource.name)
            return {f"{kind}_outage_rate": 1.0}
        return {f"{kind}_outage_rate": failure / (failure + repair), f"{kind}_repair_time": 1 / repair}

    def add_unit(self, resource: Resource, output: Floats) -> None:
        name = unused_name(resource.name, self.network.units)
        self.network.units[name] = self.series.unit(name, resource.regions[0], output) | self._outages(resource, "unit")

    def add_storage(self, store: Resource, giving: Floats, taking: Floats, inflow: Floats | None = None) -> None:
        power, energy = self._least(giving, store.name), self._least(store.series["energycapacity"], store.name)
        charging, discharging = self._mean(store, "chargeefficiency"), self._mean(store, "dischargeefficiency")
        if not power * energy * discharging:
            self.remark("these stores can give nothing in some period, and are left out", store.name)
            if inflow is not None:
                self.add_unit(store, np.minimum(inflow, store.series["gridinjectioncapacity"]))
            return
        name = unused_name(store.name, self.network.storages)
        self.network.storages[name] = {
            "storage_node": store.regions[0],
            "storage_power_existing": power,
            "storage_energy_existing": energy,
            "storage_charge_efficiency": charging or None,
            "storage_discharge_efficiency": discharging,
            "storage_retention": max(self._mean(store, "carryoverefficiency"), LEAST_RETENTION),
            "storage_charge_share": self._least(taking, store.name) / power if charging else 0.0,
            **self._outages(store, "storage"),
            **({} if inflow is None else self.series.inflow(name, inflow)),
        }

    def add_generator_storage(self, plant: Resource) -> None:
        own = plant.series
        inflow, injection, charge = own["inflow"], own["gridinjectioncapacity"], own["chargecapacity"]
        if not charge.any():
            self.remark(
                "these generator-storages cannot charge, so each is a unit that passes on its inflow", plant.name
            )
            self.add_unit(plant, np.minimum(inflow, injection))
            return
        if (inflow > charge).any() or (
            inflow.any() and (own["chargeefficiency"] * own["dischargeefficiency"] < 1).any()
        ):
            self.remark(
                "inflow enters these stores with no limit or loss, and leaves with the discharge loss", plant.name
            )
        if inflow.any() and (injection > own["dischargecapacity"]).any():
            self.remark("the discharge capacity of these also limits the inflow that they pass on", plant.name)
        if inflow.any() and own["failureprobability"].any():
            self.remark("these keep the inflow that PRAS loses in an outage, which overstates reliability", plant.name)
        giving, taking = (
            np.minimum(own["dischargecapacity"], injection),
            np.minimum(own["gridwithdrawalcapacity"], charge),
        )
        self.add_storage(plant, giving, taking, inflow if inflow.any() else None)

    def add_interface(self, interface: Resource, lines: list[Resource]) -> None:
        """Add an interface's lines as arcs. A limit below their sum is an arc of its own, in series with them."""
        start, end = interface.regions
        ways = ("forwardcapacity", "backwardcapacity")
        limits = [[line.series[way] for way in ways[:: 1 if line.regions[0] == start else -1]] for line in lines]
        totals = [sum(own[at] for own in limits) for at in (0, 1)]
        if any((interface.series[way] < total).any() for way, total in zip(ways, totals, strict=True)):
            gate = unused_name(f"interface {interface.name}", self.network.nodes)
            self.network.nodes[gate] = {"node_max": 0.0, "demand_mean": 0.0}
            self.remark("these interfaces allow less than their lines, so each has a node without load", interface.name)
            shared = [np.minimum(interface.series[way], np.max(total)) for way, total in zip(ways, totals, strict=True)]
            self._add_arcs(gate, start, gate, shared, {})
            start = gate
        for line, own in zip(lines, limits, strict=True):
            self._add_arcs(line.name, start, end, own, self._outages(line, "arc"))

    def _add_arcs(self, name: str, start: str, end: str, limits: list[Floats], outages: Row) -> None:
        forward, backward = (self._least(limit, name) for limit in limits)
        arcs = [(name, start, end, forward)]
        if forward != backward:
            arcs = [arc for arc in (*arcs, (f"{name} back", end, start, backward)) if arc[-1]]
            if outages and len(arcs) == 2:
                self.remark("these lines have a limit for each direction, and the two fail separately", name)
        for title, tail, head, limit in arcs:
            self.network.arcs[unused_name(title, self.network.arcs)] = {
                "arc_from": tail,
                "arc_to": head,
                "arc_existing": limit,
                "arc_max": limit,
                "arc_one_way": None if forward == backward else 1,
                **outages,
            }
