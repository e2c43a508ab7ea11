"""Attaches hourly load to nodes and hourly profiles to units, by the names of their columns."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.io.importers.headers import simplified
from stochnet_pyomo.io.importers.network_file import NetworkFile

_CLOCK_COLUMNS = ("", "year", "month", "day", "hour", "period", "date", "time", "datetime", "timestamp", "index")
_HOURS_OF_A_YEAR = (8736, 8760, 8784)


def attach_load(network: NetworkFile, file: str) -> Table:
    """A node takes its column of the table; one that has none keeps its demand_mean."""
    table = read_table(file)
    if not len(table):
        raise InputError("the load table has no rows. Add one for each period.", file=table.path)
    network.scalars["demand_file"] = file
    series = _series(table)
    if len(network.nodes) == len(series) == 1:
        (only,) = network.nodes.values()
        only["demand_column"] = only.get("demand_column") or series[0]
    used, without = set(), []
    for name, node in network.nodes.items():
        column = node.get("demand_column") or name
        if node.get("demand_column") or table.has(column):
            table.numbers(column)
            used.add(simplified(str(column)))
            node.update(demand_mean=None, demand_sd=None, demand_family=None)
        else:
            without.append(name)
    unused = [column for column in series if simplified(column) not in used]
    lacking = [name for name in without if network.nodes[name].get("demand_mean") is None]
    if not used or (unused and lacking):
        raise InputError(
            f"no column for the nodes {listing(lacking or without)}, and no node for the columns "
            f"{listing(unused) or '(none)'}. Name the columns after the nodes, give the nodes a demand_column or a "
            "demand_mean, or merge buses with --area-column.",
            file=table.path,
            line=table.header_line,
        )
    for name in lacking:
        network.nodes[name]["demand_mean"] = 0
    if without:
        network.warnings.append(
            f"{table.path.name} has no column for {listing(without)}, whose demand is its demand_mean or else 0."
        )
    if unused:
        network.warnings.append(f"{table.path.name}: these columns match no node: {listing(unused)}.")
    return table


def attach_profiles(network: NetworkFile, files: Sequence[str], load: Table | None) -> None:
    reference = load
    for file in files:
        table = read_table(file)
        reference = table if reference is None else reference
        if len(table) != len(reference):
            message = f"this has {len(table)} rows and {reference.path.name} has {len(reference)}."
            raise InputError(f"{message} Give both the same periods.", file=table.path)
        used = set()
        for name, unit in network.units.items():
            column = str(unit.get("unit_column") or name)
            if not table.has(column):
                continue
            if unit.get("unit_file"):
                message = f"the unit {name} has a profile in {unit['unit_file']} already. Keep only one."
                raise InputError(message, file=table.path, line=table.header_line)
            output = table.numbers(column)
            if (output < 0).any():
                raise table.fault(column, int((output < 0).argmax()), "a unit's output must not be negative.")
            if 0 < output.max(initial=0) <= 1 < float(unit["unit_capacity"] or 0) / 2:
                network.warnings.append(f"the profile of {name} never exceeds 1. It is read as output, not a share.")
            unit["unit_file"] = file
            used.add(simplified(column))
        unused = [column for column in _series(table) if simplified(column) not in used]
        if not used:
            message = f"no column is named after a unit: {listing(unused)}. Rename them, or give units a unit_column."
            raise InputError(message, file=table.path, line=table.header_line)
        if unused:
            network.warnings.append(f"{table.path.name}: these columns match no unit: {listing(unused)}.")
    for name, unit in network.units.items():
        if unit.get("unit_column") and not unit.get("unit_file"):
            raise InputError(f"no --profile table has the column '{unit['unit_column']}' of the unit {name}. Add it.")


def hours_of_a_year(load: Table | None) -> float | None:
    """The periods in a year, if the table has the length of one or more years of hours."""
    rows = 0 if load is None else len(load)
    years = round(rows / 8760)
    is_whole_years = years and min(_HOURS_OF_A_YEAR) <= rows / years <= max(_HOURS_OF_A_YEAR)
    return round(rows / years) if is_whole_years else None


def _series(table: Table) -> list[str]:
    return [column for column in table.columns if simplified(column) not in _CLOCK_COLUMNS]
