"""Reads stored results."""

from __future__ import annotations

import json
from os import PathLike
from typing import Any

from stochnet_pyomo.engine.result import FORMAT_VERSION
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.text import read_text
from stochnet_pyomo.grid.assets.kinds import STORAGE_SIZES

LAYOUT_KEYS = {  # For each table of a power system's design, in the order of its capacities, the key in its layout.
    "node_capacity": "nodes",
    "arc_capacity": "arcs",
    "candidate_capacity": "candidates",
    **{name: name for name in STORAGE_SIZES},
}


def read_json(path: str | PathLike[str], command: str) -> Any:
    """Read a file that `command` should have written."""
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        message = f"this is not JSON ({error.msg}). Give a file that `{command}` wrote."
        raise InputError(message, file=path, line=error.lineno) from error


def check_version(stored: dict[str, Any], path: str | PathLike[str]) -> None:
    version = stored.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int | float):
        raise InputError(f"format_version must be a number, not {version!r}. Write {FORMAT_VERSION}.", file=path)
    if version > FORMAT_VERSION:
        raise InputError(f"format_version {version} is from a newer release. Upgrade stochnet-pyomo.", file=path)


def read_result(path: str | PathLike[str]) -> dict[str, Any]:
    """Read the JSON of `solve` or `evaluate`, or any object with a `design` or `built` in the same form."""
    stored = read_json(path, "stochnet solve --json")
    if isinstance(stored, dict) and stored.get("built"):
        stored.setdefault("design", {})
    if not isinstance(stored, dict) or not isinstance(stored.get("design"), dict):
        raise InputError('this JSON has no "design". Give a file that `stochnet solve --json` wrote.', file=path)
    check_version(stored, path)
    return stored
