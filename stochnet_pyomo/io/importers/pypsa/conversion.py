"""A PyPSA network in the .dat vocabulary, with a list of all that is left out or approximated."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from stochnet_pyomo.errors import Grave, InputError, Note, suggest
from stochnet_pyomo.io.importers.firm_capacity import price_firm_energy, warn_of_yearly_costs
from stochnet_pyomo.io.importers.network_file import FLOW_MODELS, MAY_FAIL_UNDER_DC, NetworkFile
from stochnet_pyomo.io.importers.option_checks import check_range
from stochnet_pyomo.io.importers.pypsa.attributes import lost
from stochnet_pyomo.io.importers.pypsa.branches import Branches
from stochnet_pyomo.io.importers.pypsa.generators import Generators, shares, supply_and_shedding
from stochnet_pyomo.io.importers.pypsa.operation import co2_limits, emission_limit, has_marginal_cost, shedding_cost
from stochnet_pyomo.io.importers.pypsa.outages import Outages
from stochnet_pyomo.io.importers.pypsa.sizes import EXISTING, Sizes, check_optimised
from stochnet_pyomo.io.importers.pypsa.source import READ, Asset, Source
from stochnet_pyomo.io.importers.pypsa.storage import Storages, storage_plants
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries

AMPLE = 100  # Times the peak load, which no flow reaches.
NEEDS_THE_FLAG = "marginal costs and CO2 limits count only with --dispatch. Without it, the cost is capital alone."
NO_FORESIGHT = (
    "PyPSA's plan counts on storage that knows the whole year ahead. When reliability is simulated here, storage has "
    "no foresight, so the plan can lose more load than in PyPSA even if nothing fails."
)


@dataclass(frozen=True)
class PypsaOptions:
    outages: Path | None = None
    lole: float | None = None
    load_scale: float = 1.0
    node_cost: float | None = None
    existing: str = "min"
    flow_model: str | None = None
    exclude: Sequence[str] = ()
    period: int | None = None
    scenario: str | None = None
    keep: Sequence[str] = ()
    dispatch: bool = False
    counts_days: bool = False  # The standard is in days, which weighted rows do not make.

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
            if word is not None and word not in known:
                raise InputError(f"{option} is '{word}'.{suggest(word, known)}")


def import_pypsa(path: Path, options: PypsaOptions, table: Path) -> NetworkFile:
    """Convert a PyPSA network into a network design, whose series are to be written to `table`."""
    with errors_in(path):
        conversion = Conversion(Source(path, options.period, options.scenario), options, table)
        conversion.run()
    costs = "capital and marginal costs" if options.dispatch else "capital costs"
    conversion.network.heading = [f"Imported from {path.resolve().name}. Costs are PyPSA's {costs}."]
    conversion.network.series_file = conversion.series.file()
    return conversion.network


@contextmanager
def errors_in(path: Path) -> Iterator[None]:
    """Name this file in an error that names none."""
    try:
        yield
    except InputError as error:
        raise error if error.file is not None else InputError(error.message, file=path) from None


class Conversion:
    def __init__(self, source: Source, options: PypsaOptions, table: Path) -> None:
        self.source, self.options, self.network, snapshots = source, options, NetworkFile([]), source.snapshots
        self.outages = Outages(options.outages, snapshots.hours)
        self.assets = self._kept_assets()
        has_storage = bool(self.assets["storage_units"] or self.assets["stores"])
        self.in_order = has_storage or self.outages.has_repair_times or options.counts_days
        source.record = record = snapshots.record(in_order=self.in_order, dispatch=options.dispatch)
        self.series = WrittenSeries(table, len(record.rows), snapshots.hours, record.stamps, snapshots.stands_for)
        self.loads: dict[str, Floats] = {}
        for load in self.assets["loads"]:
            self._add_load(load, -options.load_scale * load.number("sign", -math.inf) * load.series("p_set", -math.inf))
        peak = float(np.max(sum(np.maximum(load, 0) for load in self.loads.values())))
        self.sizes = Sizes(options.existing, AMPLE * (peak or 1.0), self.series.yearly_share if options.dispatch else 1)
        self.supply, self.shedding = supply_and_shedding(self.assets["generators"], options.keep, peak)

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

    def run(self) -> None:
        network, assets, cost, dispatch = self.network, self.assets, self.options.node_cost, self.options.dispatch
        plants = {plant.store.name: plant for plant in storage_plants(assets)}
        inner = {plant.store.bus() for plant in plants.values()}
        buses = [bus for bus in assets["buses"] if bus.name not in inner]
        network.nodes = {bus.name: {"node_max": 0.0} if cost is None else {"node_cost": cost} for bus in buses}
        if len({"AC" if bus.carrier == "DC" else bus.carrier for bus in buses}) > 1:
            for bus in (bus for bus in buses if bus.carrier not in ("AC", "DC")):
                bus.remark("every bus counts as one of electricity, and so do the loads of these")
        self._add_loads_and_generators()
        branches = Branches(network, self.sizes, self.outages, self.series, dispatch=dispatch)
        storages = Storages(branches)
        for unit in assets["storage_units"]:
            storages.add_unit(unit)
        for store in assets["stores"]:
            storages.add_store(store, plants.get(store.name))
        impedances = {bus.name: "r_pu_eff" if bus.carrier == "DC" else "x_pu_eff" for bus in buses}
        for line in (*assets["lines"], *assets["transformers"]):
            branches.add_line(line, impedances[line.bus("bus0")], is_dc=self.options.flow_model == "dc")
        self._choose_flow_model()
        for line in branches.closing_lines if network.scalars.get("flow_model") == "dc" else ():
            line.remark(
                f"these {line.kind} are out while their s_max_pu is 0, where PyPSA ties the angles of their ends"
            )
        for link in assets["links"]:
            if not inner & {link.bus("bus0"), link.bus("bus1")}:
                branches.add_link(link)
        record = self.source.record
        self.series.set_weights(network, record.weights, record.years, in_order=self.in_order, dispatch=dispatch)
        if network.storages and self.series.years > 1:
            network.scalars["carry_over"] = 1
        if dispatch:
            self._add_operation()
        self._conclude()

    def _add_load(self, asset: Asset, power: Floats) -> None:
        self.loads[asset.bus()] = self.loads.get(asset.bus(), 0.0) + power

    def _add_loads_and_generators(self) -> None:
        supply, dispatch = [], self.options.dispatch
        for generator in self.supply:
            size = self.sizes.of(generator)
            share = shares(generator, size)
            if share.min() < 0:
                self._add_load(generator, size.existing * np.maximum(-share, 0))
                if dispatch and has_marginal_cost(generator):
                    generator.remark(
                        "the marginal_cost of these generators does not count for the power that they take"
                    )
            if dispatch and np.isfinite(generator.given("p_set")).any():
                generator.remark("the dispatch may take less from these generators than their p_set")
            if share.max() > 0:
                supply.append((generator, size, np.maximum(share, 0), self.outages.of(generator)))
            elif share.min() == 0:
                generator.leave_out("give nothing")
        for generator in self.shedding:
            generator.leave_out("stand for lost load, set the shedding_cost" if dispatch else "stand for lost load")
        if not any(load.max() > 0 for load in self.loads.values()):
            raise InputError("the network has no load, so nothing can go short. Give its loads a p_set.")
        taken = {bus: np.maximum(load, 0) for bus, load in self.loads.items()}
        self.series.set_load(self.network, taken, self.options.lole)
        for bus, load in self.loads.items():
            if load.min() < 0:
                name = f"negative load at {bus}"
                self.network.units[name] = self.series.unit(name, bus, np.maximum(-load, 0))
                if dispatch:
                    self.source.remarks.add("the dispatch may curtail the negative load of these buses", bus)
        generators = Generators(self.network, self.sizes, self.series, dispatch=dispatch)
        for parts in supply:
            generators.add(*parts)

    def _choose_flow_model(self) -> None:
        """By default a dispatch follows the reactances, as PyPSA's does, if every line has one."""
        arcs, chosen = self.network.arcs.values(), self.options.flow_model
        reactances = [row.get("arc_reactance") for row in arcs if not row.get("arc_controllable")]
        if chosen == "dc" or (chosen is None and self.options.dispatch and reactances and all(reactances)):
            self.network.scalars["flow_model"] = "dc"
        elif any(reactances):
            self.network.warnings.append(MAY_FAIL_UNDER_DC)

    def _add_operation(self) -> None:
        network, share = self.network, self.series.yearly_share
        limit = emission_limit(self.source)
        network.scalars["emission_limit"] = limit * share if limit < math.inf else None
        network.scalars["emission_unit"] = "t" if network.figures("emission_rate") else None
        network.scalars["shedding_cost"] = shedding_cost(self.shedding, self.loads)
        if share != 1:
            network.warnings.append(
                f"PyPSA's capital costs and CO2 limits are for all {1 / share:.3g} years, and are given for one here."
            )
        if self.options.node_cost is not None:
            warn_of_yearly_costs(self.options.node_cost, None)
            price_firm_energy(network, "To choose, edit node_marginal_cost.")

    def _conclude(self) -> None:
        network, source, dispatch = self.network, self.source, self.options.dispatch
        kept = {
            kind: [asset.name for asset in assets if (kind, asset.name) not in source.left_out]
            for kind, assets in self.assets.items()
        }
        kept["global_constraints"] = list(co2_limits(source)) if dispatch else []
        network.warnings += [*source.warnings, *self.outages.warnings, *source.remarks.sentences()]
        network.warnings += lost(source.network, kept, network.unused, dispatch=dispatch)
        priced = (asset for kind, own in self.assets.items() for asset in own if asset.name in kept[kind])
        if not dispatch and (co2_limits(source) or any(map(has_marginal_cost, chain(priced, self.shedding)))):
            network.warnings.append(NEEDS_THE_FLAG)
        if self.options.existing == "optimal" and network.storages:
            network.warnings.append(Grave(NO_FORESIGHT))
        if not self.sizes.places and self.options.node_cost is None:
            network.warnings.append(
                Note("nothing is extendable, so there is nothing to size. --node-cost allows firm capacity.")
            )
