"""Tables whose rows stay together as scenarios: hourly load, wind, solar."""

from __future__ import annotations

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.modelling.parameters import fault, given
from stochnet_pyomo.probability.arrays import Floats


@lru_cache(maxsize=8)
def _read(path: Path, version: tuple[int, int, int]) -> Table:
    """Loading and each solve read the same files, so a file is parsed again only once it has changed."""
    return read_table(path)


class Series:
    """Row i of every table is scenario i, so all must be equally long."""

    def __init__(self) -> None:
        self.length, self.first = 1, ""
        self.weights: Floats | None = None

    def begin(self, name: str, length: int, weights: Floats | None = None) -> None:
        self.first, self.length, self.weights = name, length, weights

    def table(self, param: Any, index: Any = None) -> Table:
        path = Path(str(given(param)[index]))
        if not path.is_file():
            hint = "" if path.is_absolute() else " Read by create_instance, it is relative to the working directory."
            raise fault(param, index, f"names {path}, and there is no such file. Correct the path.{hint}")
        status = path.stat()
        table = _read(path.resolve(), (status.st_mtime_ns, status.st_size, status.st_ino))
        if not len(table):
            raise fault(param, index, f"names {path.name}, which has no rows under its header.")
        if not self.first:
            self.begin(path.name, len(table))
        if len(table) != self.length:
            cause = f"names {path.name} with {len(table):,} rows, but {self.first} has {self.length:,}."
            raise fault(param, index, f"{cause} Rows stay together as scenarios, so make them equally many.")
        return table

    def column(self, table: Table, name: object, most: float = math.inf) -> Floats:
        """Numbers from 0 to `most`."""
        values = table.numbers(name)
        for row in np.flatnonzero((values < 0) | (values > most))[:1]:
            allowed = "must not be negative" if most == math.inf else f"must lie from 0 to {most:g}"
            raise table.fault(name, int(row), f"{values[row]:g} {allowed}.")
        return values
