"""The network that an importer builds, and its text as a .dat file."""

from __future__ import annotations

import os
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from stochnet_pyomo.io.dat.writer import Value, comment, scalar_statement, table_statement

Row = dict[str, Value]

VOCABULARY = {
    "NODES": (
        "node_cost",
        "node_existing",
        "node_max",
        "node_unit_size",
        "node_outage_rate",
        "node_availability_column",
        "demand_mean",
        "demand_sd",
        "demand_family",
        "demand_column",
    ),
    "ARCS": (
        "arc_from",
        "arc_to",
        "arc_cost",
        "arc_existing",
        "arc_max",
        "arc_one_way",
        "arc_unit_size",
        "arc_outage_rate",
    ),
    "UNITS": (
        "unit_node",
        "unit_capacity",
        "unit_outage_rate",
        "unit_derated_capacity",
        "unit_derated_rate",
        "unit_file",
        "unit_column",
    ),
}
_EXPLANATIONS = {
    "NODES": "Capacities are totals, and only what is added to *_existing costs money. A . leaves a value at its "
    "default: 0, or unlimited for a *_max.",
    "ARCS": "An arc carries its capacity in either direction unless arc_one_way is 1.",
    "UNITS": "Generating units that exist, in addition to node_existing. One with a unit_file takes its capacity "
    "in each period from its column there.",
}


@dataclass
class NetworkFile:
    heading: list[str]
    scalars: Row = field(default_factory=dict)
    nodes: dict[str, Row] = field(default_factory=dict)
    arcs: dict[str, Row] = field(default_factory=dict)
    units: dict[str, Row] = field(default_factory=dict)
    arc_remarks: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def text(self, folder: Path | None = None) -> str:
        """The .dat file. Its paths are relative to `folder`, or absolute if that is not known."""
        scalars = {"problem": "network_design", **_with_paths_from(folder, self.scalars)}
        parts = [
            _comments([*self.heading, *(f"Warning: {warning}" for warning in self.warnings)]),
            "\n".join(scalar_statement(name, value) for name, value in scalars.items() if value is not None),
        ]
        for name, rows in (("NODES", self.nodes), ("ARCS", self.arcs), ("UNITS", self.units)):
            if rows:
                params = [p for p in VOCABULARY[name] if any(row.get(p) is not None for row in rows.values())]
                placed = {key: _with_paths_from(folder, row) for key, row in rows.items()}
                table = table_statement(name, params, placed, self.arc_remarks if name == "ARCS" else {})
                parts.append(f"{_comments([_EXPLANATIONS[name]])}\n{table}")
        return "\n\n".join(parts) + "\n"


def _comments(paragraphs: list[str]) -> str:
    return "\n".join(comment(line) for text in paragraphs for line in textwrap.wrap(text, 108, subsequent_indent="  "))


def _with_paths_from(folder: Path | None, row: Row) -> Row:
    return {
        name: _path_from(folder, str(value)) if value and name.endswith("_file") else value
        for name, value in row.items()
    }


def _path_from(folder: Path | None, file: str) -> str:
    path = Path(file).resolve()
    if folder is None or path.parts[:2] != folder.resolve().parts[:2]:
        return path.as_posix()  # files that share no folder do not move together
    return Path(os.path.relpath(path, folder.resolve())).as_posix()
