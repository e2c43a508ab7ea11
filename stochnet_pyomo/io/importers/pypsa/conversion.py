"""A PyPSA network in the .dat vocabulary, with a list of all that is left out or approximated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.io.importers.network_file import FLOW_MODELS, MAY_FAIL_UNDER_DC, NetworkFile, Row
from stochnet_pyomo.io.importers.option_checks import check_range
from stochnet_pyomo.io.importers.pypsa.attributes import lost
from stochnet_pyomo.io.importers.pypsa.branches import ONE_WAY, Branches
from stochnet_pyomo.io.importers.pypsa.generators import Generators, shares, without_lost_load
from stochnet_pyomo.io.importers.pypsa.outages import Outages
from stochnet_pyomo.io.importers.pypsa.sizes import EXISTING, Size, check_optimised, size_of
from stochnet_pyomo.io.importers.pypsa.source import READ, Asset, Source
from stochnet_pyomo.io.importers.pypsa.storage import Plant, storage_plants, storage_unit_row, store_row
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries, unused_name

AMPLE = 100  # Times the peak load, which no flow reaches.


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
    keep: Sequence[str] = ()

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
    """Convert a PyPSA network into a network design and its series, which are to be written to `table`."""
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
        self.branches = Branches(self.network, self.outages, options.flow_model == "dc")
        self.assets = self._kept_assets()
        self.loads: dict[str, Floats] = {}
        for load in self.assets["loads"]:
            self._add_load(load, -options.load_scale * load.number("sign", -math.inf) * load.series("p_set", -math.inf))
        self.peak = float(np.max(sum(np.maximum(load, 0) for load in self.loads.values())))
        self.ample = AMPLE * (self.peak or 1.0)

    def _kept_assets(self) -> dict[str, list[Asset]]:
        every = {kind: list(self.source.assets(kind)) for kind in READ}
        tables = [self.source.network.c[kind].static for kind in READ]
        names = [str(name) for table in tables for name in table.index]
        carriers = sorted({str(carrier) for table in tables for carrier in table.get("carrier", ())})
        self.outages.check_labels(names, carriers)
        excluded = set(self.options.exclude)
        for option, words in (("--exclude", excluded), ("--keep", set(self.options.keep))):
            for word in words - {*names, *carriers}:
                raise InputError(f"{option} {word} is no name or carrier here.{suggest(word, [*carriers, *names])}")
        if self.options.existing == "optimal":
            check_optimised(chain(*every.values()))
        gone = {bus.name for bus in every["buses"] if {bus.name, bus.carrier} & excluded}

        def stays(asset: Asset) -> bool:
            if {asset.name, asset.carrier} & excluded or gone & {
                asset.fields.get(port) for port in ("bus", "bus0", "bus1")
            }:
                asset.leave_out("are named by --exclude, or lie at such a bus")
                return False
            return True

        return {kind: list(filter(stays, assets)) for kind, assets in every.items()}

    def size(self, asset: Asset) -> Size:
        return size_of(asset, self.options.existing, self.ample)

    def run(self) -> None:
        network, assets, cost = self.network, self.assets, self.options.node_cost
        plants = {plant.store.name: plant for plant in storage_plants(assets)}
        inner = {plant.store.bus() for plant in plants.values()}
        buses = [bus for bus in assets["buses"] if bus.name not in inner]
        network.nodes = {bus.name: {"node_max": 0.0} if cost is None else {"node_cost": cost} for bus in buses}
        if len({"AC" if bus.carrier == "DC" else bus.carrier for bus in buses}) > 1:
            for bus in (bus for bus in buses if bus.carrier not in ("AC", "DC")):
                bus.remark("every bus counts as one of electricity, and so do the loads of these")
        self._add_loads_and_generators()
        for unit in assets["storage_units"]:
            self._add_store(unit, storage_unit_row(unit, self.size, self.series))
        for store in assets["stores"]:
            plant = plants.get(store.name)
            row = store_row(store, plant[1:] if plant else (), self.size, self.series)
            self._add_store(store, self._behind_failing_links(plant, row) if plant and row else row)
        impedances = {bus.name: "r_pu_eff" if bus.carrier == "DC" else "x_pu_eff" for bus in buses}
        for line in (*assets["lines"], *assets["transformers"]):
            self.branches.add_line(line, self.size(line), impedances[line.bus("bus0")])
        for link in assets["links"]:
            if not inner & {link.bus("bus0"), link.bus("bus1")}:
                self.branches.add_link(link, self.size(link))
        self._conclude()

    def _add_load(self, asset: Asset, power: Floats) -> None:
        self.loads[asset.bus()] = self.loads.get(asset.bus(), 0.0) + power

    def _add_loads_and_generators(self) -> None:
        supply = []
        for generator in without_lost_load(self.assets["generators"], self.options.keep, self.peak):
            size = self.size(generator)
            share = shares(generator, size)
            if share.min() < 0:
                self._add_load(generator, size.existing * np.maximum(-share, 0))
            if share.max() > 0:
                supply.append((generator, size, np.maximum(share, 0), self.outages.of(generator)))
            elif share.min() == 0:
                generator.leave_out("give nothing")
        if not any(load.max() > 0 for load in self.loads.values()):
            raise InputError("the network has no load, so nothing can go short. Give its loads a p_set.")
        taken = {bus: np.maximum(load, 0) for bus, load in self.loads.items()}
        self.series.set_load(self.network, taken, self.options.lole)
        for bus, load in self.loads.items():
            if load.min() < 0:
                name = f"negative load at {bus}"
                self.network.units[name] = self.series.unit(name, bus, np.maximum(-load, 0))
        generators = Generators(self.network, self.series)
        for parts in supply:
            generators.add(*parts)

    def _add_store(self, asset: Asset, row: Row | None) -> None:
        if row is not None:
            name = unused_name(asset.name, self.network.storages)
            self.network.storages[name] = row | self.outages.of(asset).row("storage")

    def _behind_failing_links(self, plant: Plant, row: Row) -> Row:
        """Put storage behind an arc for each of its links, which limits nothing, so that all three fail separately."""
        if not max(self.outages.of(link).rate for link in plant[1:]):
            return row
        self.network.nodes[plant.store.bus()] = {"node_max": 0.0, "demand_mean": 0.0}
        for link in plant[1:]:
            limit = max(self.ample, self.size(link).existing)
            self.branches.add_arc(link, link.name, Size(limit, limit), ONE_WAY)
        return row | {"storage_node": plant.store.bus()}

    def _conclude(self) -> None:
        network, source = self.network, self.source
        kept = {
            kind: [asset.name for asset in assets if (kind, asset.name) not in source.left_out]
            for kind, assets in self.assets.items()
        }
        network.warnings += [*source.warnings, *self.outages.warnings, *source.remarks.sentences()]
        network.warnings += lost(source.network, kept)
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
