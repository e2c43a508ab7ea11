"""Paths that a .dat file names."""

from __future__ import annotations

from pathlib import Path

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.clause import Clause


def beside(file: Path, name: str) -> Path:
    """`name` as seen from the folder of `file`. Backslashes separate folders on every system."""
    return file.parent / name.replace("\\", "/")


def named_by(clause: Clause, error: InputError) -> InputError:
    """A fault of a whole file is reported at the statement that names the file."""
    if error.line is not None:
        return error
    return type(error)(str(error), file=clause.source.path, line=clause.line())
