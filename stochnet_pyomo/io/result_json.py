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


def read_result(path: str | PathLike[str]) -> dict[str, Any]:
    """Read the JSON of `solve` or `evaluate`, or any object with a `design` or `built` in the same form."""
    try:
        stored = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        message = f"this is not JSON ({error.msg}). Give a file that `stochnet solve --json` wrote."
        raise InputError(message, file=path, line=error.lineno) from error
    if isinstance(stored, dict) and stored.get("built"):
        stored.setdefault("design", {})
    if not isinstance(stored, dict) or not isinstance(stored.get("design"), dict):
        raise InputError('this JSON has no "design". Give a file that `stochnet solve --json` wrote.', file=path)
    version = stored.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int | float):
        raise InputError(f"format_version must be a number, not {version!r}. Write {FORMAT_VERSION}.", file=path)
    if version > FORMAT_VERSION:
        raise InputError(f"format_version {version} is from a newer release. Upgrade stochnet-pyomo.", file=path)
    return stored
