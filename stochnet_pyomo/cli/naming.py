"""Puts the problem's file into an error that was found after the file was read."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stochnet_pyomo.errors import InputError


@contextmanager
def naming(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
