"""Tables of nodes, arcs, units and storage as a network design problem."""

from __future__ import annotations

import math
from dataclasses import replace

from stochnet_pyomo.errors import Grave, InputError, Note, held_warnings, listing, warn
from stochnet_pyomo.files.periods.weather import follows_weather, missing_profiles
from stochnet_pyomo.files.units_of_measure import MEGAWATT_HOURS, MEGAWATTS
from stochnet_pyomo.io.importers.firm_capacity import price_firm_energy, warn_of_yearly_costs
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row, number, scaled
from stochnet_pyomo.io.importers.tables.arcs import base_power, read_arcs
from stochnet_pyomo.io.importers.tables.columns.prices import (
    check_beside_running_costs,
    check_prices,
    currency_of,
    price_in,
)
from stochnet_pyomo.io.importers.tables.maintenance import has_maintenance, set_maintenance
from stochnet_pyomo.io.importers.tables.options import POWER_UNITS, TableOptions
from stochnet_pyomo.io.importers.tables.outages import set_outage_rates, set_repair_periods
from stochnet_pyomo.io.importers.tables.places import Places
from stochnet_pyomo.io.importers.tables.reading import Reader
from stochnet_pyomo.io.importers.tables.records import Record, by_name, has_profile
from stochnet_pyomo.io.importers.tables.running_costs import set_running_costs
from stochnet_pyomo.io.importers.tables.shapes import add_shapes
from stochnet_pyomo.io.importers.tables.sheets import TableFiles
from stochnet_pyomo.io.importers.tables.storage import (
    finish_storages,
    gathered_storages,
    is_new_storage,
    is_storage,
    link_to_units,
    sounds_like_storage,
)
from stochnet_pyomo.io.importers.tables.time_series import TimeSeries

_DEFAULT_P = 0.95
_SIZES = ("power", "energy")


def import_tables(files: TableFiles, options: TableOptions) -> NetworkFile:
    if not (files.nodes or files.arcs or files.units or files.candidates):
        raise InputError("there is nothing to import. Give a workbook, or --nodes, --arcs or --units.")
    if len(files.load) > 1:
        raise InputError(f"there are several load tables: {listing(files.load)}. Choose one with --load.")
    if options.dispatch and not files.load:
        raise InputError("--dispatch needs the load of each period. Give that table by --load.")
    importer = _Importer(options, (options.power_unit or "mw").lower())
    network = importer.run(files)
    stated = importer.stated_units
    others = (stated & POWER_UNITS.keys()) - {"mw"}
    if options.power_unit is not None or not others:
        return network
    # Where the only unit that a header states is not MW, the unmarked columns may be in it too.
    if len(stated - {""}) == 1:
        unit = min(others)
        in_that_unit = _Importer(options, unit).run(files)
        gain = _imbalance(network) - _imbalance(in_that_unit)
        wins_a_tie = not network.installed_capacity or unit in importer.reader.headers.units
        network = in_that_unit if gain > (-1 if wins_a_tie else 1) else network
    if "" in stated:
        unit = str(network.scalars.get("power_unit"))
        network.warnings.append(f"columns that state no unit are read as {unit}. To choose, give --power-unit.")
    return network


def _imbalance(network: NetworkFile) -> float:
    """Return the absolute logarithm of the ratio of capacity to load, or 0 if either is missing."""
    capacity, load = network.installed_capacity, network.highest_demand
    return abs(math.log(capacity / load)) if capacity > 0 and load > 0 else 0.0


class _Importer:
    def __init__(self, options: TableOptions, power_unit: str) -> None:
        self.options, self.power_unit = options, power_unit
        self.network = NetworkFile(["Imported from these tables and columns:"])
        self.reader = Reader(options, power_unit, self.network)
        self.series = TimeSeries(self.network, options, power_unit)

    @property
    def stated_units(self) -> set[str]:
        return self.reader.stated_units | self.series.stated_units

    def run(self, files: TableFiles) -> NetworkFile:
        with held_warnings() as self.network.warnings:
            self._build(files)
        return self.network

    def _build(self, files: TableFiles) -> None:
        network, reader, options = self.network, self.reader, self.options
        files.warn_of_unused_sheets()
        buses, arcs = reader.records(files.nodes, "NODES"), reader.records(files.arcs, "ARCS")
        units, stores = reader.records(files.units, "UNITS"), reader.records(files.storage, "STORAGES")
        candidates = reader.candidates + reader.records(files.candidates, "CANDIDATES")
        reader.refuse_idle_options()
        check_prices(reader.prices)
        if options.dispatch:
            check_beside_running_costs(reader.prices, reader.currencies)
        elif reader.dropped_costs:
            shown = listing((f"'{column}'" for column in dict.fromkeys(reader.dropped_costs)), 4)
            warn(f"running costs and emissions ({shown}) are left out. To count them, add --dispatch.")
        records = {"node": buses, "arc": arcs, "unit": units, "candidate": candidates, "storage": stores}
        for thing, rows in records.items():
            set_outage_rates(rows, thing)
        named = [*arcs, *units, *candidates, *stores]
        places = Places.listed(buses, options) if files.nodes else Places.inferred(named, options)
        network.nodes = places.nodes
        if not network.nodes:
            raise InputError("the table has no rows. Add one for each node.", file=next(iter(files.nodes), None))
        copies, counted = self._add_units(units, places)
        self._add_candidates(candidates, places)
        self.series.attach(files.load, files.profiles, counted, places.names)
        add_shapes(candidates, copies, self.series, options.series_path)
        if options.dispatch:
            plants = {"unit": copies, "candidate": candidates}
            set_running_costs(plants, MEGAWATTS[self.power_unit], emissions_count=options.emissions_count)
        stored = self._add_storages(stores, copies, candidates, places)
        step = self.series.step_hours if (self.series.step_hours or 0) < 24 else None
        for thing, rows in (records | {"unit": copies, "storage": stored}).items():
            set_repair_periods(rows, thing, step)
        network.arcs = read_arcs(arcs, places, options)
        self._warn_of_firm_units(copies)
        self._finish_nodes(bool(files.load))
        if options.dispatch:
            self._finish_dispatch()
        network.scalars = self._scalars() | network.scalars
        periods = number(network.scalars, "periods_per_year") or None
        set_maintenance(copies, self.series.timeline, periods, is_weighted=self.series.is_weighted)

    def _add_units(self, units: list[Record], places: Places) -> tuple[list[Record], dict[str, list[str]]]:
        """Add the units. Return a record for each, and the names of the copies of those that have a count."""
        copies, counted, absent = [], {}, []
        for name, unit in by_name(units, "unit", "G").items():
            unit.values["unit_node"] = places.node(unit, "unit_node")
            count = int(unit.number("unit_count", 1))
            names = [name] if count == 1 else [f"{name}_{at}" for at in range(1, count + 1)]
            copies += [replace(unit, values=unit.values | {"unit": each}) for each in names]
            if count > 1:
                counted[name] = names
            absent += [name] * (count == 0)
        if absent:
            warn(f"units with a count of 0 are left out: {listing(absent)}.")
        self.network.units = {name: unit.values for name, unit in by_name(copies, "unit", "G").items()}
        return copies, counted

    def _add_candidates(self, candidates: list[Record], places: Places) -> None:
        for name, candidate in by_name(candidates, "candidate", "C").items():
            values, size = candidate.values, candidate.number("candidate_unit_size")
            values["candidate_node"] = places.node(candidate, "candidate_node")
            values["candidate"] = name
            if candidate.number("candidate_outage_rate") and not size and not is_new_storage(candidate):
                raise candidate.fault("an outage rate applies to whole units. Give a column unit_size too.")
            if values.get("candidate_count") is not None and size:
                most = candidate.number("candidate_existing") + size * candidate.number("candidate_count")
                values["candidate_max"] = min(most, candidate.number("candidate_max", most))
            self.network.candidates[name] = values

    def _add_storages(
        self, listed: list[Record], units: list[Record], candidates: list[Record], places: Places
    ) -> list[Record]:
        """Add storage, moving it out of `units` and `candidates`. A row with a profile stays, and follows that."""
        from_units = [unit for unit in units if is_storage(unit) and not unit.values.get("unit_file")]
        for unit in from_units:
            del self.network.units[str(unit.values["unit"])]
        if planned := [unit.values["unit"] for unit in from_units if has_maintenance(unit)]:
            warn(f"storage has no planned maintenance, so that of these is left out: {listing(planned)}.")
        units[:] = [unit for unit in units if unit.values["unit"] in self.network.units]
        new = [one for one in candidates if is_new_storage(one) and not has_profile(one.values)]
        for candidate in new:
            del self.network.candidates[str(candidate.values["candidate"])]
        candidates[:] = [one for one in candidates if one.values["candidate"] in self.network.candidates]
        stores = gathered_storages(listed, from_units + new, set(self.network.units))
        if stores and self.series.step_hours is None:
            warn(f"storage needs a load table with periods in order, and is left out without one: {listing(stores)}.")
            return []
        placed = {unit.values["unit"] for unit in from_units} | {one.values["candidate"] for one in new}
        for name, store in stores.items():
            if name not in placed:
                store.values["storage_node"] = places.node(store, "storage_node")
        self.network.storages = finish_storages(stores, self.options.storage_hours, self.series.step_hours or 1)
        link_to_units(stores, self.network.units)
        return list(stores.values())

    def _warn_of_firm_units(self, units: list[Record]) -> None:
        for table in dict.fromkeys(unit.table.name for unit in units if "unit_outage_rate" not in unit.values):
            warn(Grave("it gives no unit_outage_rate, so its units never fail."), file=table)
        firm = [
            name
            for name, unit in self.network.units.items()
            if not unit.get("unit_file") and (follows_weather(name) or follows_weather(unit.get("unit_kind")))
        ]
        new = [
            name
            for name, row in self.network.candidates.items()
            if not has_profile(row) and (follows_weather(name) or follows_weather(row.get("candidate_kind")))
        ]
        if firm or new:
            repair = "Give their output by --profile, or leave them out with --exclude."
            repair += " A candidate may name existing units in a column profile_from." * bool(new)
            warn(Grave(f"{missing_profiles(firm + new)} {repair}"))
        unsorted = (
            unit.values for unit in units if not unit.values.get("unit_file") and not unit.values.get("unit_kind")
        )
        if named := [row["unit"] for row in unsorted if sounds_like_storage(row["unit"])]:
            cause = f"these units sound like storage, but count as plants that never run empty: {listing(named)}."
            warn(Grave(f"{cause} Give their kind in a column type, or list them by --storage."))
        if limited := [
            unit.values["unit"] for unit in units if unit.number("unit_energy") or unit.number("unit_storage_hours")
        ]:
            warn(Grave(f"these units are not taken for storage, so their energy is not limited: {listing(limited)}."))

    def _finish_nodes(self, has_load: bool) -> None:
        network, nodes = self.network, self.network.nodes.values()
        if all(node.get("node_cost") is None for node in nodes):
            self._price_nodes()
        if not has_load and any(node.get("demand_column") for node in nodes):
            raise InputError("the nodes have a demand_column, but there is no load table. Give it by --load.")
        if not has_load and not any(node.get("demand_mean") for node in nodes):
            warn(Grave("no node has any demand. Give --load, or --map demand_mean=HEADER."))
        for thing, rows in (("node", network.nodes), ("candidate", network.candidates)):
            has_columns = any(row.get(f"{thing}_availability_column") for row in rows.values())
            if has_columns and f"{thing}_availability_file" not in network.scalars:
                warn(f"add param {thing}_availability_file, the table of the availability columns.")
        if self.options.load_scale != 1:
            network.heading.append(f"Demands are {self.options.load_scale:g} times those of the tables.")
            for node in nodes:
                for field in filter(node.get, ("demand_mean", "demand_sd")):
                    node[field] = scaled(number(node, field), self.options.load_scale)

    def _finish_dispatch(self) -> None:
        network, options = self.network, self.options
        if spread := [name for name, node in network.nodes.items() if node.get("demand_sd")]:
            cause = f"--dispatch needs the load of each period, but these nodes have a demand_sd: {listing(spread)}."
            raise InputError(f"{cause} Remove that column.")
        price_firm_energy(network, "To choose, give the nodes a column marginal_cost.")
        if options.emissions_count and not network.figures("emission_rate"):
            raise InputError(
                "emissions are given a limit or a price, but no table has their rates. Add a column such as "
                "'CO2 (t/MWh)', or name it with --map unit_emission_rate=HEADER."
            )
        network.scalars["emission_unit"] = "t" if network.figures("emission_rate") else None
        warn_of_yearly_costs(options.node_cost, options.arc_cost)
        energy = f"{POWER_UNITS[self.power_unit]}h"
        network.heading.append(f"Marginal costs, and emission rates in tonnes, are for a {energy} at full output.")

    def _price_nodes(self) -> None:
        network = self.network
        costs = (store.get(f"storage_{size}_cost") for store in network.storages.values() for size in _SIZES)
        if self.options.dispatch or network.candidates or any(cost is not None for cost in costs):
            # Firm capacity at a made-up price would undercut the options that have real ones.
            warn(Note("firm capacity has no price, so only what has one can be built. To allow it, give --node-cost."))
            for node in network.nodes.values():
                node["node_max"] = number(node, "node_existing")
            return
        network.heading.append("No costs were given: with a node_cost of 1, the cost is the capacity added.")
        for node in network.nodes.values():
            node["node_cost"] = 1

    def _scalars(self) -> Row:
        options = self.options
        periods = options.periods_per_year or self.series.periods_of_a_year
        step = None if self.series.timeline is None else self.series.timeline.step_hours
        step = step if step is not None and step < 24 else None
        yearly = "--lole" if options.lole is not None else options.yearly_flag or "--dispatch" * options.dispatch
        if yearly and periods is None:
            if step is None or self.series.timeline is None or self.series.timeline.clock is None:
                raise InputError(f"{yearly} needs a load table of whole years of hours, or else --periods-per-year.")
            periods = 8760 / step
            warn("the load table is not whole years, and is taken as a sample of one. If not, give --periods-per-year.")
        if options.lole is not None and periods is not None and options.lole >= periods * (step or 1):
            most = f"{periods * step:g} hours" if step else f"{periods:g} periods"
            raise InputError(f"--lole must be below the {most} of a year, but is {options.lole:g}.")
        is_stated = options.power_unit or not self.stated_units.isdisjoint(MEGAWATTS | MEGAWATT_HOURS)
        monies = [price_in(column).currency for _, column in self.reader.prices]
        monies += [currency for *_, currency in self.reader.currencies]
        has_table = "demand_file" in self.network.scalars
        return {
            "p": (options.p or _DEFAULT_P) if options.lole is None else None,
            "lole": options.lole,
            "periods_per_year": periods,
            "flow_model": "dc" if options.is_dc else None,
            "encoding": options.encoding if self.series.timeline is not None else None,
            "power_unit": POWER_UNITS[self.power_unit] if is_stated else None,
            "currency": currency_of(monies, options.currency),
            "demand_scale": options.load_scale if has_table and options.load_scale != 1 else None,
            "demand_common_correlation": options.correlation or None,
            "demand_forecast_error": options.forecast_error or None,
            "operating_reserve": options.operating_reserve or None,
            "base_power": base_power(self.network.arcs, options, self.power_unit),
            "emission_limit": options.emission_limit,
            "emission_cost": options.emission_cost,
        }
