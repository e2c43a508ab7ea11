"""The network that an importer builds, and its text as a .dat file."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from stochnet_pyomo.errors import Grave, Note, label_of
from stochnet_pyomo.io.dat.writer import Value, comment, scalar_statement, table_statement
from stochnet_pyomo.io.importers.unused import unused_line

Row = dict[str, Value]

_PARAMS = {
    "NODES": "node_cost node_existing node_max node_unit_size node_outage_rate node_repair_time "
    "node_availability_column node_marginal_cost node_emission_rate demand_mean demand_sd demand_family demand_column",
    "ARCS": "arc_from arc_to arc_cost arc_existing arc_max arc_one_way arc_unit_size arc_outage_rate arc_repair_time "
    "arc_reactance arc_controllable arc_phase_shift arc_phase_shift_range arc_efficiency arc_back_share "
    "arc_marginal_cost",
    "UNITS": "unit_node unit_capacity unit_outage_rate unit_repair_time unit_derated_capacity unit_derated_rate "
    "unit_file unit_column unit_maintenance_periods unit_maintenance_start unit_marginal_cost unit_emission_rate "
    "unit_technology",
    "CANDIDATES": "candidate_node candidate_cost candidate_existing candidate_max candidate_unit_size "
    "candidate_outage_rate candidate_repair_time candidate_availability_column candidate_marginal_cost "
    "candidate_emission_rate candidate_technology",
    "STORAGES": "storage_node storage_power_existing storage_power_cost storage_power_max storage_power_unit_size "
    "storage_energy_existing storage_energy_cost storage_energy_max storage_energy_unit_size storage_hours "
    "storage_charge_efficiency storage_discharge_efficiency storage_retention storage_charge_share "
    "storage_initial_fill storage_initial_energy storage_outage_rate storage_repair_time storage_inflow_file "
    "storage_inflow_column storage_wraps_around storage_fails_with storage_marginal_cost storage_cyclic "
    "storage_technology",
}
VOCABULARY = {name: tuple(params.split()) for name, params in _PARAMS.items()}
_WRITTEN = VOCABULARY | {  # With the set that no table is read into.
    "RESPONSES": (
        *("response_node", "response_power_existing", "response_energy", "response_payback_periods"),
        *("response_payback_share", "response_interest", "response_outage_rate", "response_repair_time"),
    )
}
_EXPLANATIONS = {
    "NODES": "Capacities are totals, and only what is added to *_existing costs money. A . leaves a value at its "
    "default: 0, or unlimited for a *_max.",
    "ARCS": "An arc carries its capacity in either direction unless arc_one_way is 1.",
    "UNITS": "Generating units that exist, in addition to node_existing. One with a unit_file takes its output "
    "in each period from its column there, up to its capacity. Repair times are in periods.",
    "CANDIDATES": "Technologies that may be built.",
    "STORAGES": "Storage. A size may grow only if it has a cost.",
    "RESPONSES": "Demand response: load that is put off, and lost unless it is paid back within so many periods.",
}
FACTOR = "_factor_column"  # Any Param with this ending is written, after those above.
LEAST_RETENTION = 1e-9  # Stands for storage that keeps nothing, since a .dat file needs a share above 0.
STANDARDS = ("p", "lole_days", "lole", "eue")
FLOW_MODELS = ("transport", "dc")
MAY_FAIL_UNDER_DC = (
    "the case has reactances but is written as a transport model, in which flow takes any path. A design for it may "
    "fail under DC flow. To size for that, import with --flow-model dc."
)


_ON_STANDARDS = (
    "One day in ten years, the usual standard in North America, is lole_days := 0.1. The standard lole counts hours "
    "(LOLH), and 2.4 hours a year is not the same: in one study it was eight times as loose."
)


class SeriesFile(NamedTuple):
    """A table that is written beside the .dat file."""

    path: Path
    text: str


@dataclass
class NetworkFile:
    heading: list[str]
    scalars: Row = field(default_factory=dict)
    nodes: dict[str, Row] = field(default_factory=dict)
    arcs: dict[str, Row] = field(default_factory=dict)
    units: dict[str, Row] = field(default_factory=dict)
    arc_remarks: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    candidates: dict[str, Row] = field(default_factory=dict)
    storages: dict[str, Row] = field(default_factory=dict)
    responses: dict[str, Row] = field(default_factory=dict)
    weather_years: dict[str, float | None] = field(default_factory=dict)  # with their weights, if they differ
    series_file: SeriesFile | None = None
    unused: dict[str, list[str]] = field(default_factory=dict)  # columns that seem not to matter, by table
    # For the echo:
    excluded: list[str] = field(default_factory=list)
    shapes: dict[str, float] = field(default_factory=dict)  # the mean share of each candidate that borrows one
    # For the echo, where there is a demand_file:
    peak_load: float | None = None  # of its columns together, scaled
    time_span: str | None = None

    def messages(self, most_unused: int | None = None) -> list[str]:
        """Return the warnings, with those that change the answer first and unused columns last."""
        ranked = sorted(self.warnings, key=lambda text: isinstance(text, Note) - isinstance(text, Grave))
        return [*ranked, Note(unused_line(self.unused, most_unused))] if any(self.unused.values()) else ranked

    def text(self, folder: Path | None = None) -> str:
        """Return the .dat file's text. Its paths are relative to `folder`, or absolute if that is not known."""
        return self.text_with(partial(path_from, folder))

    def text_with(self, written: Callable[[str], str]) -> str:
        """Return the .dat file's text, with the path of each table passed through `written`."""
        scalars = {"problem": "network_design", **_with_paths(written, self.scalars)}
        standards = {name: scalars.pop(name, None) for name in STANDARDS}
        parts = [
            _comments([*self.heading, *(f"{label_of(text).title()}: {text}" for text in self.messages())]),
            _statements(scalars),
        ]
        if chosen := _statements(standards):
            parts.append(f"{_comments([_ON_STANDARDS])}\n{chosen}" if scalars.get("demand_file") else chosen)
        if self.weather_years:
            weights = {year: {"weather_year_weight": weight} for year, weight in self.weather_years.items()}
            weighted = ["weather_year_weight"] if any(self.weather_years.values()) else []
            parts.append(table_statement("WEATHER_YEARS", weighted, weights, {}))
        sets = (self.nodes, self.arcs, self.units, self.candidates, self.storages, self.responses)
        for name, rows in zip(_WRITTEN, sets, strict=True):
            if rows:
                factors = sorted({param for row in rows.values() for param in row if param.endswith(FACTOR)})
                known = (*_WRITTEN[name], *factors)
                params = [p for p in known if any(row.get(p) is not None for row in rows.values())]
                placed = {key: _with_paths(written, row) for key, row in rows.items()}
                table = table_statement(name, params, placed, self.arc_remarks if name == "ARCS" else {})
                parts.append(f"{_comments([_EXPLANATIONS[name]])}\n{table}")
        return "\n\n".join(parts) + "\n"

    def figures(self, ending: str) -> list[float]:
        """Return what the nodes, units and candidates give for a Param such as marginal_cost."""
        sets = {"node": self.nodes, "unit": self.units, "candidate": self.candidates}
        values = (row.get(f"{thing}_{ending}") for thing, rows in sets.items() for row in rows.values())
        return [float(value) for value in values if value is not None]

    @property
    def installed_capacity(self) -> float:
        generation = total(self.nodes, "node_existing") + total(self.units, "unit_capacity")
        return generation + total(self.candidates, "candidate_existing")

    @property
    def highest_demand(self) -> float:
        """The peak of the load table, with the mean demand of the nodes that it does not cover."""
        return (self.peak_load or 0) + total(self.nodes, "demand_mean")


def number(row: Row, name: str, default: float = 0.0) -> float:
    value = row.get(name)
    return default if value is None else float(value)


def total(rows: dict[str, Row], name: str) -> float:
    return math.fsum(number(row, name) for row in rows.values())


def scaled(value: float, factor: float) -> float:
    """Multiply, and round off the noise in the last digits, since a load that equals the capacity is served."""
    return value if factor == 1 else float(f"{value * factor:.14g}")


def _statements(scalars: Row) -> str:
    return "\n".join(scalar_statement(name, value) for name, value in scalars.items() if value is not None)


def _comments(paragraphs: list[str]) -> str:
    return "\n".join(comment(line) for text in paragraphs for line in textwrap.wrap(text, 108, subsequent_indent="  "))


def _with_paths(written: Callable[[str], str], row: Row) -> Row:
    return {name: written(str(value)) if value and name.endswith("_file") else value for name, value in row.items()}


def path_from(folder: Path | None, file: str | Path) -> str:
    path = Path(file).resolve()
    if folder is None or path.parts[:2] != folder.resolve().parts[:2]:
        return path.as_posix()  # files that share no folder do not move together
    return Path(os.path.relpath(path, folder.resolve())).as_posix()
