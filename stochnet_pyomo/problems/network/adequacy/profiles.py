"""Load and other series that are given in memory, in place of the tables that a .dat file names."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, warn
from stochnet_pyomo.files.clock import Clock, Timeline, usual_step
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.labels import entries
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.labels import row_order
from stochnet_pyomo.problems.network.inputs.series import Series

ONE_NODE = "system"


def is_series(given: Any) -> bool:
    return is_keyed(given) or isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


class Profiles(Series):
    """The demand sets the periods. Other series join it by their labels, or by position if one side has none."""

    def __init__(self, demand: Any) -> None:
        super().__init__()
        by_node = hasattr(demand, "columns") or (isinstance(demand, Mapping) and any(map(is_series, demand.values())))
        loads = {str(node): load for node, load in demand.items()} if by_node else {ONE_NODE: demand}
        if by_node and len(loads) < len(demand.keys()):
            raise InputError("two columns of the demand have the same name. Rename one.")
        first: Any = next((load for load in loads.values() if is_series(load)), [0.0])
        self.labels = list(first.keys() if is_keyed(first) else range(len(first)))
        if not self.labels or not loads:
            raise InputError("the demand is empty. Give the load of each period.")
        self.timeline = _timeline(getattr(first, "index", None), len(self.labels))
        self.columns: dict[str, Any] = {}
        self.nodes = {
            node: self.add(f"the demand of {node}" if by_node else "the demand", load, -math.inf)
            for node, load in loads.items()
        }

    def aligned(self, what: str, given: Any) -> list[Any]:
        """Return a value for each period."""
        if not is_series(given):
            return [given] * len(self.labels)
        labels, values = entries(given) if is_keyed(given) else (None, list(given))
        if len(values) != len(self.labels):
            raise InputError(
                f"{what} has {len(values):,} periods and the demand has {len(self.labels):,}. Make them equal."
            )
        return [values[at] for at in row_order(labels, self.labels, f"the periods of {what}", "those of the demand")]

    def add(self, what: str, given: Any, least: float = 0.0, most: float = math.inf) -> str:
        """Keep a series of numbers under the name `what`, and return that name."""
        values = [data_value(value, what) for value in self.aligned(what, given)]
        for label, value in zip(self.labels, values, strict=True):
            if not (
                isinstance(value, int | float | np.number | np.bool_)
                and math.isfinite(value)
                and least <= value <= most
            ):
                allowed = f" from 0 to {most:g}" if most < math.inf else " of 0 or more" * (least == 0)
                raise InputError(f"{what} is {value!s} in period {label}; it must be a finite number{allowed}.")
        self.columns[what] = np.array(values, dtype=float)
        return what

    def table(self, param: Any, index: Any = None) -> Any:
        return self

    def __len__(self) -> int:
        return self.length

    def has(self, name: object) -> bool:
        return False  # Every column is named outright.

    def load(self, name: str) -> Floats:
        return np.asarray(self.columns[name])

    def texts(self, name: str) -> list[str]:
        return [str(value) for value in self.columns[name]]

    def column(self, table: Any, name: object, most: float = math.inf) -> Floats:
        return self.load(str(name))

    def factors(self, table: Any, name: object) -> Floats:
        return self.load(str(name))

    def output(self, table: Any, name: object, capacity: float | None) -> tuple[Floats, bool]:
        return (capacity or 0.0) * self.load(str(name)), True


def _timeline(index: Any, length: int) -> Timeline:
    """Return the periods, with their time stamps if the index has any."""
    if not hasattr(index, "asi8") or not hasattr(index, "is_leap_year") or length < 2:
        return Timeline("the demand", np.arange(length))
    stamps = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    times = stamps.to_numpy(dtype="datetime64[s]").astype(np.int64)
    if stamps.tz is not None:  # Standard time at the first stamp's place runs evenly, as the wall clock does not.
        times = times + int((stamps[0].utcoffset() - (stamps[0].dst() or timedelta())).total_seconds())
    steps = np.diff(times)
    for at in np.flatnonzero(steps <= 0)[:1]:
        raise InputError(f"the demand has {index[at + 1]} after {index[at]}. Sort it by time, with each stamp once.")
    step = usual_step(times)
    if step is not None and (gaps := np.flatnonzero(steps != step)).size:
        warn(
            f"the demand has no periods between {index[gaps[0]]} and {index[gaps[0] + 1]}. Its rows are run end to end."
        )
    return Timeline("the demand", np.arange(length), step, Clock(times, 0 * times, None))
