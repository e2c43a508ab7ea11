"""A design, written back into the PyPSA network that its case was imported from."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.io.importers.network_file import Row, number
from stochnet_pyomo.io.importers.pypsa.conversion import Conversion, PypsaOptions, errors_in
from stochnet_pyomo.io.importers.pypsa.sizes import EXISTING, SOLVER_NOISE, Place, nominal_of
from stochnet_pyomo.io.importers.pypsa.source import READ, Asset, Source
from stochnet_pyomo.io.importers.written_series import unused_name
from stochnet_pyomo.io.result_json import LAYOUT_KEYS, read_result

_ANOTHER = (
    "Give the network that its case was imported from, with the --exclude, --period, --scenario and --keep it had."
)


def export_pypsa(result: Path, network: Path, options: PypsaOptions) -> tuple[bytes, list[str]]:
    """Return the network with the result's sizes as netCDF, and warnings."""
    with errors_in(result):
        design = _Design(read_result(result))
    with errors_in(network):
        source = Source(network, options.period, options.scenario)
        conversion = _best_fit(design, source, options)
    with errors_in(result):
        if misfits := design.misfits(conversion):
            raise InputError(f"this is no result for {network.resolve().name}: {listing(misfits, 3)}. {_ANOTHER}")
        sizes = design.sizes(conversion)
    warnings = [] if design.meets_standard else ["this design is not known to meet its standard."]
    if changes := design.changes(conversion):
        warnings.append(
            f"the result's case differs from the network in {listing(changes)}. The sizes may not suit the network."
        )
    with source.complaints():
        _write_sizes(source, sizes)
        warnings += _add_firm_capacity(source.whole, design.added("node_capacity"))
        with TemporaryDirectory(prefix="stochnet-") as folder:
            source.whole.export_to_netcdf(Path(folder, "solved.nc"))
            return Path(folder, "solved.nc").read_bytes(), warnings


def _best_fit(design: _Design, source: Source, options: PypsaOptions) -> Conversion:
    """Return the import to undo. A result does not tell its --existing and --dispatch, so each choice is tried."""
    errors, fits = [], []
    for existing, dispatch in product(EXISTING, (False, True)):
        try:
            conversion = Conversion(source, replace(options, existing=existing, dispatch=dispatch), Path())
            conversion.run()
        except InputError as error:
            errors.append(error)
            continue
        if not any(faults := (len(design.misfits(conversion)), len(design.changes(conversion)))):
            return conversion
        fits.append((faults, conversion))
    if not fits:
        raise errors[0]
    return min(fits, key=lambda fit: fit[0])[1]


class _Design:
    """The sizes of a result, and what its layout says of each."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        design, layout = stored["design"], stored.get("layout", {})
        if not design:
            status = f" Its status is {stored['status']}." if "status" in stored else ""
            raise InputError(f"this result has no design.{status} Give one of a solve that found a design.")
        self.meets_standard = stored.get("status") != "below_target" and stored.get("meets_p") is not False
        try:
            self.entries = {
                (group, name): {**layout[key][name], "size": float(size)}
                for group, key in LAYOUT_KEYS.items()
                for name, size in design.get(group, {}).items()
            }
            self.installed, self.rows = float(layout["system"]["installed"]), layout["system"]["rows"]
            self.peak_load = float(layout["system"]["peak_load"] or layout["system"]["mean_load"])
            is_sound = all(math.isfinite(own["size"] + own["existing"] + own["cost"]) for own in self.entries.values())
        except (AttributeError, KeyError, TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise InputError("this is not the whole result of a power system. Give what `stochnet solve --json` wrote.")

    def added(self, group: str) -> dict[str, float]:
        """Return what is added to each size of a group that grew."""
        return {
            name: own["size"] - own["existing"]
            for (kind, name), own in self.entries.items()
            if kind == group and own["size"] - own["existing"] > 1e-9 * max(own["size"], 1.0)
        }

    def misfits(self, conversion: Conversion) -> list[str]:
        """Return the reasons why this cannot be a design for an import."""
        network, found = conversion.network, []
        for group, name, row in _rows(conversion):
            own = self.entries.get((group, name))
            if own is None:
                found.append(f"it has no {group} for '{name}'")
            elif not _is_at(own, row, network.nodes):
                found.append(f"its '{name}' lies at another bus")
        placed = {(place.group, place.name) for place in conversion.sizes.places}
        tied = [name for name, row in network.storages.items() if row.get("storage_hours")]
        placed |= {(group, name) for name in tied for group in LAYOUT_KEYS if group.startswith("storage")}
        placed |= {("node_capacity", bus.name) for bus in conversion.assets["buses"]}
        return found + [
            f"it adds {group} to '{name}', which is no extendable asset there"
            for group in LAYOUT_KEYS
            for name in self.added(group)
            if (group, name) not in placed
        ]

    def changes(self, conversion: Conversion) -> list[str]:
        """Return where the result's data is not that of an import."""
        found = [] if _alike(self.installed, conversion.network.installed_capacity) else ["the installed capacity"]
        if not _alike(self.peak_load, conversion.network.highest_demand):
            found.append("the peak load")
        if conversion.source.snapshots.stands_for is None and self.rows != conversion.series.length:
            found.append("the number of periods")
        rows = {(group, name): row for group, name, row in _rows(conversion)}
        for place in conversion.sizes.places:
            row, own = rows[place.group, place.name], self.entries.get((place.group, place.name))
            prefix = place.group.removesuffix("_capacity")
            if own and not (_alike(own["existing"], number(row, f"{prefix}_existing")) or self._is_split(place)):
                found.append(f"what exists of '{place.name}'")
            if own and not _alike(own["cost"], number(row, f"{prefix}_cost")):
                found.append(f"the cost of '{place.name}'")
        return list(dict.fromkeys(found))

    def _is_split(self, place: Place) -> bool:
        """Tell whether the result holds only what is added. What exists of a generator that can fail is a unit."""
        return place.group == "candidate_capacity" and not self.entries[place.group, place.name]["existing"]

    def _factor(self, place: Place, row: Row) -> float:
        """Return how much of a size is one unit of its asset. Older imports measured it by its least limit."""
        own, prefix = self.entries[place.group, place.name], place.group.removesuffix("_capacity")
        cost, existing, share = number(row, f"{prefix}_cost"), number(row, f"{prefix}_existing"), place.least_share
        is_older = (
            (cost or existing) and _alike(own["cost"] * share, cost) and _alike(own["existing"], existing * share)
        )
        return place.factor * (share if share and is_older else 1.0)

    def sizes(self, conversion: Conversion) -> dict[tuple[str, str], float]:
        """Return the size of each asset that was imported, by kind and name, in PyPSA's units."""
        assets = [asset for asset in chain(*conversion.assets.values()) if nominal_of(asset) in asset.fields]
        sizes = {(asset.kind, asset.name): conversion.sizes.of(asset).existing for asset in assets}
        rows = {(group, name): row for group, name, row in _rows(conversion)}
        for place in conversion.sizes.places:
            asset, key, at = place.asset, (place.asset.kind, place.asset.name), (place.group, place.name)
            size = self.entries[at]["size"] / self._factor(place, rows[at]) + sizes[key] * self._is_split(place)
            if size > (most := asset.number(limit := f"{nominal_of(asset)}_max")) * (1 + SOLVER_NOISE) + SOLVER_NOISE:
                raise InputError(f"it gives {asset} the size {size:g}, above its {limit} of {most:g}. {_ANOTHER}")
            sizes[key] = min(max(size, sizes[key]), most)
        for generator in conversion.shedding:  # The dispatch could shed any load.
            sizes["generators", generator.name] = max(
                sizes["generators", generator.name], _to_shed(generator, conversion)
            )
        return sizes


def _to_shed(generator: Asset, conversion: Conversion) -> float:
    output = generator.number("sign", -math.inf) * generator.series("p_max_pu", -math.inf)
    needed = np.divide(conversion.loads.get(generator.bus(), 0.0), output, out=0 * output, where=output > 0)
    return min(float(needed.max()), conversion.sizes.of(generator).most)


def _rows(conversion: Conversion) -> Iterator[tuple[str, str, Row]]:
    network = conversion.network
    tables = {"node_capacity": network.nodes, "arc_capacity": network.arcs, "candidate_capacity": network.candidates}
    for group, table in (tables | dict.fromkeys(("storage_power", "storage_energy"), network.storages)).items():
        yield from ((group, name, row) for name, row in table.items())


def _is_at(entry: Mapping[str, Any], row: Row, nodes: Mapping[str, Row]) -> bool:
    if "arc_from" in row:
        return (entry.get("from"), entry.get("to")) == (row["arc_from"], row["arc_to"])
    # Storage behind links that can fail has a node that an import without outages lacks.
    return entry.get("node") not in nodes or entry["node"] == row.get("candidate_node", row.get("storage_node"))


def _alike(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)


def _write_sizes(source: Source, sizes: Mapping[tuple[str, str], float]) -> None:
    """Set the optimal sizes in every scenario, and drop the results of an earlier optimisation."""
    source.whole._objective = None  # PyPSA has no public way to forget it.
    source.whole.c.global_constraints.static["mu"] = 0.0
    for kind in READ:
        component = source.whole.c[kind]
        table, outputs = component.static, component.defaults.index[component.defaults["status"] == "Output"]
        for name in outputs.intersection(list(component.dynamic)):
            component.dynamic[name] = component.dynamic[name].iloc[:, :0]
        for nominal in (name.removesuffix("_opt") for name in outputs if name.endswith("_nom_opt") and len(table)):
            unbuilt = table[f"{nominal}_min"].where(table[f"{nominal}_extendable"], table[nominal])
            names = table.index.get_level_values(-1)
            chosen = np.array([sizes.get((kind, str(name)), math.nan) for name in names])
            table[f"{nominal}_opt"] = np.where(table[f"{nominal}_extendable"] & ~np.isnan(chosen), chosen, unbuilt)


def _add_firm_capacity(network: Any, added: Mapping[str, float]) -> list[str]:
    """Add a generator for what --node-cost let each bus gain."""
    taken: dict[str, Row] = {name: {} for name in network.c.generators.static.index.get_level_values(-1)}
    names = [unused_name(f"{bus} firm", taken) for bus in added]
    for name, (bus, size) in zip(names, added.items(), strict=True):
        network.add("Generator", name, bus=bus, p_nom=size, p_nom_opt=size)
    return [f"the firm capacity of the design is added as these generators: {listing(names)}."] if names else []
