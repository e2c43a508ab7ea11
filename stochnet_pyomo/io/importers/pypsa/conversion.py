"""A PyPSA network in the .dat vocabulary, with a list of all that is left out or approximated."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.files.names import folded
from stochnet_pyomo.io.importers.network_file import FLOW_MODELS, MAY_FAIL_UNDER_DC, NetworkFile, Row
from stochnet_pyomo.io.importers.option_checks import check_range
from stochnet_pyomo.io.importers.pypsa.outages import Outages
from stochnet_pyomo.io.importers.pypsa.sizes import EXISTING, Size, size_of
from stochnet_pyomo.io.importers.pypsa.source import READ, Asset, Source
from stochnet_pyomo.io.importers.pypsa.storage import storage_plants, storage_unit_row, store_row
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries, unused_name

_SHEDDING = re.compile(r"\b(shed(ding)?|loadshed(ding)?|voll|unserved|lost load|not served)\b|^(load|slack|ens)$")
MOST_UNITS = 1000  # Into which one generator is split.


@dataclass(frozen=True)
class PypsaOptions:
    outages: Path | None = None
    lole: float | None = None
    load_scale: float = 1.0
    node_cost: float | None = None
    existing: str = "min"
    flow_model: str = "transport"
    exclude: Sequence[str] = ()
    period: int | None = None
    scenario: str | None = None

    def __post_init__(self) -> None:
        for option, value in (
            ("--lole", self.lole),
            ("--load-scale", self.load_scale),
            ("--node-cost", self.node_cost),
        ):
            check_range(option, value)
        for option, word, known in (
            ("--existing", self.existing, EXISTING),
            ("--flow-model", self.flow_model, FLOW_MODELS),
        ):
            if word not in known:
                raise InputError(f"{option} is '{word}'.{suggest(word, known)}")


def import_pypsa(path: Path, options: PypsaOptions, table: Path) -> tuple[NetworkFile, WrittenSeries]:
    """`table` is where the series will be written."""
    try:
        conversion = _Conversion(Source(path, options.period, options.scenario), options, table)
        conversion.run()
    except InputError as error:
        raise error if error.file is not None else InputError(error.message, file=path) from None
    conversion.network.heading = [f"Imported from {path.resolve().name}. Costs are PyPSA's capital costs."]
    return conversion.network, conversion.series


class _Conversion:
    def __init__(self, source: Source, options: PypsaOptions, table: Path) -> None:
        self.source, self.options, self.network = source, options, NetworkFile([])
        self.series = WrittenSeries(table, len(source.rows), source.hours, source.stamps)
        self.outages = Outages(options.outages, source.hours)
        self.assets = self._kept_assets()

    def _kept_assets(self) -> dict[str, list[Asset]]:
        every = {kind: list(self.source.assets(kind)) for kind in READ}
        tables = [self.source.network.c[kind].static for kind in READ]
        names = [str(name) for table in tables for name in table.index]
        carriers = sorted({str(carrier) for table in tables for carrier in table.get("carrier", ())})
        self.outages.check_labels(names, carriers)
        excluded = set(self.options.exclude)
        for word in excluded - {*names, *carriers}:
            raise InputError(f"--exclude {word} is no name or carrier here.{suggest(word, [*carriers, *names])}")
        gone = {bus.name for bus in every["buses"] if {bus.name, bus.carrier} & excluded}

        def stays(asset: Asset) -> bool:
            if {asset.name, asset.carrier} & excluded or gone & {
                asset.fields.get(port) for port in ("bus", "bus0", "bus1")
            }:
                asset.remark(f"these {asset.kind} are left out by --exclude")
                return False
            return True

        return {kind: list(filter(stays, assets)) for kind, assets in every.items()}

    def size(self, asset: Asset) -> Size:
        return size_of(asset, self.options.existing, 100 * (self.network.peak_load or 1.0))

    def run(self) -> None:
        network, assets, cost = self.network, self.assets, self.options.node_cost
        plants = {plant.store.name: plant for plant in storage_plants(assets)}
        inner = {plant.store.bus() for plant in plants.values()}
        buses = [bus for bus in assets["buses"] if bus.name not in inner]
        network.nodes = {bus.name: {"node_max": 0.0} if cost is None else {"node_cost": cost} for bus in buses}
        if len({"AC" if bus.carrier == "DC" else bus.carrier for bus in buses}) > 1:
            for bus in (bus for bus in buses if bus.carrier not in ("AC", "DC")):
                bus.remark("every bus counts as one of electricity, and so do the loads of these")
        self._add_loads()
        for generator in assets["generators"]:
            self._add_generator(generator)
        for unit in assets["storage_units"]:
            self._add_store(unit, storage_unit_row(unit, self.size, self.series))
        for store in assets["stores"]:
            self._add_store(store, store_row(store, plants.get(store.name, ())[1:], self.size, self.series.hours))
        reactances = {bus.name: "r_pu_eff" if bus.carrier == "DC" else "x_pu_eff" for bus in buses}
        for line in (*assets["lines"], *assets["transformers"]):
            self._add_line(line, reactances[line.bus("bus0")])
        for link in assets["links"]:
            if not inner & {link.bus("bus0"), link.bus("bus1")}:
                self._add_link(link)
        self._conclude()

    def _add_loads(self) -> None:
        loads: dict[str, Floats] = {}
        for asset in self.assets["loads"]:
            power = -asset.number("sign", -math.inf) * asset.series("p_set", -math.inf)
            loads[asset.bus()] = loads.get(asset.bus(), 0.0) + self.options.load_scale * power
        if not any(load.max() > 0 for load in loads.values()):
            raise InputError("the network has no load, so nothing can go short. Give its loads a p_set.")
        self.series.set_load(self.network, {bus: np.maximum(load, 0) for bus, load in loads.items()}, self.options.lole)
        for bus, load in loads.items():
            if load.min() < 0:
                name = f"negative load at {bus}"
                self.network.units[name] = self.series.unit(name, bus, np.maximum(-load, 0))

    def _add_generator(self, generator: Asset) -> None:
        if any(_SHEDDING.search(re.sub(r"[\W_]+", " ", folded(word))) for word in (generator.name, generator.carrier)):
            generator.remark("these generators stand for lost load, and are left out")
            return
        sign = generator.number("sign", -math.inf)
        share = np.maximum(generator.series("p_max_pu", -math.inf), 0) * max(sign, 0.0)
        if not share.any():
            generator.remark("these generators give nothing, and are left out")
            return
        size, outage, bus = self.size(generator), self.outages.of(generator), generator.bus()
        if size.cost is None:
            count = min(math.ceil(size.existing / outage.unit_size - 1e-9), MOST_UNITS) if outage.unit_size else 1
            row = self.series.unit(generator.name, bus, share * size.existing / max(count, 1)) | outage.row("unit")
            for name in [generator.name] if count <= 1 else [f"{generator.name} {at + 1}" for at in range(count)]:
                self.network.units[unused_name(name, self.network.units)] = row
            return
        size = size._replace(module=size.module or outage.unit_size)
        if share.max() > 1:
            generator.remark("p_max_pu of these generators passes 1, so their capacity is counted at its peak")
            size, share = size.times(share.max()), share / share.max()
        if outage.rate and not size.module:
            generator.remark("these candidates have no unit_size or p_nom_mod, so outages only lower their mean output")
            share = share * (1 - outage.rate)
        row = {"candidate_node": bus, **size.row("candidate"), **(outage.row("candidate") if size.module else {})}
        if share.min() < 1:
            self.network.scalars["candidate_availability_file"] = str(self.series.path)
            row["candidate_availability_column"] = self.series.add("available", generator.name, share)
        self.network.candidates[generator.name] = row

    def _add_store(self, asset: Asset, row: Row | None) -> None:
        if row is not None:
            name = unused_name(asset.name, self.network.storages)
            self.network.storages[name] = row | self.outages.of(asset).row("storage")

    def _add_line(self, line: Asset, attribute: str) -> None:
        reactance = float(line.fields[attribute])
        usable = math.isfinite(reactance) and reactance != 0
        if self.options.flow_model == "dc" and not usable:
            raise InputError(f"{line} has {attribute[0]} = {reactance:g}, and DC flow needs a value. Give it one.")
        size = self.size(line).times(line.steady("s_max_pu"))
        self._add_arc(line, line.name, size, {"arc_reactance": reactance if usable else None})

    def _add_link(self, link: Asset) -> None:
        efficiency, size = link.steady("efficiency", most=1), self.size(link)
        forward, backward = max(link.steady("p_max_pu", -1e9), 0) * efficiency, max(-link.steady("p_min_pu", -1e9), 0)
        if efficiency < 1:
            link.remark("the losses of these links lower their limit but take no power, which overstates reliability")
        if forward and backward and (forward == backward or size.cost is not None):
            if forward != backward:
                link.remark("these extendable links have the lower of their two limits in both directions")
            self._add_arc(link, link.name, size.times(min(forward, backward)), {"arc_controllable": 1})
            return
        one_way: Row = {"arc_controllable": 1, "arc_one_way": 1}
        if forward or not backward:
            self._add_arc(link, link.name, size.times(forward), one_way)
        if backward:
            ends: Row = {"arc_from": link.bus("bus1"), "arc_to": link.bus("bus0")}
            self._add_arc(link, f"{link.name} back", size.times(backward), one_way | ends)
            if forward and self.outages.of(link).rate:
                link.remark("these links have a limit for each direction, and the two fail separately")

    def _add_arc(self, asset: Asset, name: str, size: Size, details: Row) -> None:
        ends: Row = {"arc_from": asset.bus("bus0"), "arc_to": asset.bus("bus1")}
        if ends["arc_from"] == ends["arc_to"]:
            asset.remark(f"these {asset.kind} start and end at one bus, and are left out")
            return
        row = ends | size.row("arc") | self.outages.of(asset).row("arc") | details
        self.network.arcs[unused_name(name, self.network.arcs)] = row

    def _conclude(self) -> None:
        network, source = self.network, self.source
        remarks = (f"{text}: {listing(dict.fromkeys(names), 20)}." for text, names in source.remarks.items())
        network.warnings += [*source.warnings, *self.outages.warnings, *remarks, *source.unused()]
        if self.options.flow_model == "dc":
            network.scalars["flow_model"] = "dc"
        elif any(row.get("arc_reactance") for row in network.arcs.values()):
            network.warnings.append(MAY_FAIL_UNDER_DC)
        rows = (
            row
            for group in (network.nodes, network.arcs, network.candidates, network.storages)
            for row in group.values()
        )
        if not any(name.endswith("_cost") and value is not None for row in rows for name, value in row.items()):
            network.warnings.append(
                "nothing is extendable, so there is nothing to size. --node-cost allows firm capacity."
            )
