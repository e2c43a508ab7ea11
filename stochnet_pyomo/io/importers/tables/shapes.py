"""Candidates that take their hourly shape from existing units."""

from __future__ import annotations

import re
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from stochnet_pyomo.errors import listing, suggest, warn
from stochnet_pyomo.files.names import folded, squeezed
from stochnet_pyomo.files.periods.year_columns import YEAR
from stochnet_pyomo.io.importers.tables.records import Record
from stochnet_pyomo.io.importers.tables.time_series import TimeSeries
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries

SOURCE = "candidate_profile_from"
_DIGITS = 6


def add_shapes(candidates: list[Record], units: list[Record], series: TimeSeries, path: Path | None) -> None:
    """Give each candidate that names units their output as a share of their capacity, in a table at `path`."""
    network, borrowers = series.network, [candidate for candidate in candidates if candidate.values.get(SOURCE)]
    if not borrowers:
        return
    if path is None:
        raise borrowers[0].fault("the shapes of candidates are written beside the .dat file. Name that with -o.")
    table = WrittenSeries(path, len(series.timeline or ()), 1.0, None)  # Its rows join the others in time order.
    for candidate in borrowers:
        name, lenders = str(candidate.values["candidate"]), _lenders(candidate, units)
        capacity = sum(unit.number("unit_capacity") for unit in lenders)
        shapes = {
            year: np.round(sum(series.output(unit.values, year) for unit in lenders) / capacity, _DIGITS)
            for year in series.column_years or [""]
        }
        candidate.values["candidate_capacity_factor_column"] = _add_columns(table, name, shapes)
        network.shapes[name] = float(np.mean(list(shapes.values())))
        network.heading.append(f"{name} has the shape of {listing(unit.values['unit'] for unit in lenders)}.")
    network.scalars["factor_file"], network.series_file = str(path), table.file()


def _add_columns(table: WrittenSeries, name: str, shapes: dict[str, Floats]) -> str:
    """Add a column, or one for each weather year, and return the name by which the .dat file finds them."""
    if "" in shapes:
        return table.add("shape", name, shapes[""])
    columns = f"year_{YEAR}_{table.free_header('shape', name)}"
    table.columns |= {columns.replace(YEAR, year): shape for year, shape in shapes.items()}
    return columns


def _lenders(candidate: Record, units: list[Record]) -> list[Record]:
    """Return the units that a candidate names: those of a technology or a pattern at its node, if there are any."""
    values, column = candidate.values, candidate.columns[SOURCE]
    name, node, cell = values["candidate"], values["candidate_node"], str(values[SOURCE])
    if own := values.get("candidate_availability_column"):
        raise candidate.table.fault(column, candidate.row, f"{name} has the profile '{own}' already. Keep one.")
    chosen: dict[object, Record] = {}
    for wanted in [cell] if any(_fits(unit, cell) for unit in units) else filter(str.strip, re.split("[,;]", cell)):
        named = [unit for unit in units if folded(unit.values["unit"]) == folded(wanted)]
        fitting = named or [unit for unit in units if _fits(unit, wanted)]
        usable = [unit for unit in fitting if unit.values.get("unit_file") and unit.number("unit_capacity")]
        if not usable:
            raise candidate.table.fault(column, candidate.row, _complaint(wanted.strip(), fitting, units))
        near = usable if named else [unit for unit in usable if unit.values["unit_node"] == node]
        if not near:
            nodes = listing(dict.fromkeys(unit.values["unit_node"] for unit in usable))
            warn(f"no '{wanted.strip()}' with a profile stands at {node}, so {name} has the shape of those at {nodes}.")
        chosen |= {unit.values["unit"]: unit for unit in near or usable}
    if not chosen:
        raise candidate.table.fault(column, candidate.row, _complaint(cell, [], units))
    if len(kinds := dict.fromkeys(unit.values.get("unit_technology") for unit in chosen.values())) > 1:
        warn(f"the shape of {name} is a mix of several technologies: {listing(kinds)}.")
    return list(chosen.values())


def _fits(unit: Record, wanted: str) -> bool:
    """Tell whether the text is the unit's name, a pattern that fits it, or its technology, type or fuel."""
    name, pattern = folded(unit.values["unit"]), folded(wanted)
    return name == pattern or fnmatchcase(name, pattern) or squeezed(wanted) in map(squeezed, unit.labels)


def _complaint(wanted: str, fitting: list[Record], units: list[Record]) -> str:
    if fitting:
        names = listing(unit.values["unit"] for unit in fitting)
        return f"'{wanted}' names only units without a profile or a capacity: {names}. Give theirs by --profile."
    shaped = [unit for unit in units if unit.values.get("unit_file")]
    known = [*(label for unit in shaped for label in unit.labels), *(unit.values["unit"] for unit in shaped)]
    return f"no unit has the technology or the name '{wanted}'.{suggest(wanted, dict.fromkeys(known))}"
