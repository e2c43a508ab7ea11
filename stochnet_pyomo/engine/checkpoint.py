"""Saves cuts, columns and the best design as plain JSON, and puts them back."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Column, Generator, Row
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.atomic import write_atomically
from stochnet_pyomo.lp.program import finite_or_none
from stochnet_pyomo.old_names import GENERATORS

PROGRESS = ("sampled_checks", "design", "effort", "proved_bound", "notes", "details")
FORMAT, VERSION = "stochnet checkpoint", 1


def fingerprint(master: Master, constraints: Iterable[RiskConstraint], run: object) -> str:
    """Hash the model's numbers, the random data, and what `run` says of the method and the seed."""
    program, matrix = master.program, master.program.matrix()
    parts: list[Any] = [run, [variable.name for variable in master.columns.variables], program.offset]
    parts += [program.cost, program.lower, program.upper, program.integer, program.row_lower, program.row_upper]
    parts += [matrix.indptr, matrix.indices, matrix.data]
    for constraint in constraints:
        capacities = master.capacities[constraint.name]
        parts += [constraint.name, constraint.simulator.checkpoint_key, capacities.offset, capacities.matrix.indices]
        parts += [capacities.matrix.data, capacities.matrix.indptr]
        parts += [constraint.data() if callable(constraint.data) else constraint.data]
    parts += [] if master.operation is None else [part.subproblem.identity() for part in master.operation.parts]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(json.dumps(part, default=lambda array: np.asarray(array, dtype=float).tolist()).encode())
    return digest.hexdigest()


def _sides(item: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "lower": -math.inf if item["lower"] is None else item["lower"],
        "upper": math.inf if item["upper"] is None else item["upper"],
    }


def check_checkpoint_place(path: Path) -> None:
    """Refuse a path that can never hold a file. Any other obstacle is only a warning later."""
    if path.is_dir():
        raise InputError("this is a folder. Give the name of a file for the checkpoint.", file=path)
    if not path.absolute().parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Create it or choose another.", file=path)


class Checkpoint:
    def __init__(self, path: str | Path, data_fingerprint: str) -> None:
        self.path, self.fingerprint = Path(path), data_fingerprint
        check_checkpoint_place(self.path)

    def write(self, master: Master, generators: Mapping[str, Generator], progress: Mapping[str, Any]) -> None:
        program, matrix = master.program, master.program.matrix()
        column_names = {at: name for (_, name), at in master.column_at.items()}
        saved: dict[str, dict[str, Any]] = {}
        for owner, generator in generators.items():
            if (state := generator.save()) is not None:
                saved[owner] = {"state": state, "columns": [], "rows": []}
        for (owner, name), at in master.column_at.items():
            if owner in saved:
                sides = {"lower": finite_or_none(program.lower[at]), "upper": finite_or_none(program.upper[at])}
                cost, integer = master.sign * program.cost[at], bool(program.integer[at])
                saved[owner]["columns"].append({"name": name, "cost": cost, "integer": integer, **sides})
        for at, row in enumerate(master.rows):
            if row.owner in saved:
                span = slice(matrix.indptr[at], matrix.indptr[at + 1])
                items = [column_names.get(column, column) for column in matrix.indices[span].tolist()]
                saved[row.owner]["rows"].append(
                    {"name": row.name, "validity": row.validity, "meaning": row.meaning, "slope": row.slope}
                    | {"lower": finite_or_none(program.row_lower[at]), "upper": finite_or_none(program.row_upper[at])}
                    | {"items": items, "coefficients": matrix.data[span].tolist()}
                )
        head = {"format": FORMAT, "format_version": VERSION, "fingerprint": self.fingerprint}
        write_atomically(self.path, json.dumps({**head, "progress": progress, "generators": saved}))

    def resume(self, master: Master, generators: Mapping[str, Generator]) -> tuple[dict[str, Any], set[str]]:
        """Restore the generators, and return the saved progress and their names: both empty without a file."""
        if not self.path.exists():
            return {}, set()
        repair = "Delete it or name another file."
        try:
            stored = json.loads(self.path.read_bytes())
            if stored["format"] != FORMAT:
                raise ValueError(stored["format"])
            if stored["format_version"] > VERSION:
                raise InputError("this checkpoint is from a newer release. Upgrade stochnet-pyomo.")
            if stored["fingerprint"] != self.fingerprint:
                raise InputError(f"this checkpoint was made for other data, another method or seed. {repair}")
            renamed = {GENERATORS.get(owner, owner): saved for owner, saved in stored["generators"].items()}
            known = {owner: saved for owner, saved in renamed.items() if owner in generators}
            for owner, saved in known.items():
                _replay(master, owner, generators[owner], saved)
            progress = stored["progress"] | {key: stored["progress"][key] for key in PROGRESS}
            return progress, set(known)
        except InputError as error:
            raise InputError(error.message, file=self.path) from error
        except (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
            raise InputError(f"this is not a readable checkpoint. {repair}", file=self.path) from error


def _replay(master: Master, owner: str, generator: Generator, saved: Mapping[str, Any]) -> None:
    columns = [Column(c["name"], cost=c["cost"], integer=c["integer"], **_sides(c)) for c in saved["columns"]]
    master.add_columns(owner, columns)
    rows = []
    for row in saved["rows"]:
        items = [item if isinstance(item, str) else master.columns.variables[item] for item in row["items"]]
        about = {key: row[key] for key in ("validity", "meaning", "slope")}
        rows.append(Row(row["name"], list(zip(items, row["coefficients"], strict=True)), **_sides(row), **about))
    master.add_rows(owner, rows, binds_designs=generator.defines_problem)
    generator.restore(saved["state"])
