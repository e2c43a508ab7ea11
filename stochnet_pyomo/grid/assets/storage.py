"""Storage: its data, and the rule by which it leaks, fills and empties.

The rule counts levels in periods of power, as the grid would receive them, so all losses fall on charging.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from stochnet_pyomo.grid.assets.factors import STEADY, varies
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.probability.arrays import Floats, kernel_step


class Factors(NamedTuple):
    """What multiplies each limit and efficiency of a storage unit, row by row."""

    power: Floats = STEADY  # That it gives.
    charge: Floats = STEADY
    energy: Floats = STEADY
    charge_efficiency: Floats = STEADY
    discharge_efficiency: Floats = STEADY
    retention: Floats = STEADY


class Storage(NamedTuple):
    name: Hashable
    node: int
    charge_efficiency: float
    discharge_efficiency: float
    retention: float
    charge_share: float
    initial_fill: float
    outage: Outage
    inflow: Floats  # A power for each row, or a single one.
    initial_energy: float = 0.0  # Beside the fill. It does not grow with the storage.
    wraps_around: bool = False  # It starts as the year ends.
    factors: Factors = Factors()
    kind: str = "storage"
    terms: Any = None  # What another kind has besides.
    hours: float = 0.0  # Its energy over its power, if that is fixed. A design's sizes obey it already.

    @property
    def varies(self) -> bool:
        return varies(*self.factors)


class Field(NamedTuple):
    doc: str
    default: float | None = None
    most: float = math.inf
    positive: bool = False
    whole: bool = False


class Kind(NamedTuple):
    """A kind of asset that holds energy between periods. Its vocabulary, checks and sizes follow from this."""

    prefix: str
    noun: str
    sizes: tuple[str, ...]  # That a design chooses.
    fields: Mapping[str, Field]
    factors: tuple[str, ...]  # One that has a field's name multiplies that field.
    build: Callable[[Storage, Mapping[str, float], Mapping[str, Floats]], Storage]  # From a lossless one.


def _build(plain: Storage, values: Mapping[str, float], factors: Mapping[str, Floats]) -> Storage:
    own = Factors(**{"charge": factors.get("power", STEADY), **factors})
    stated = {name: value for name, value in values.items() if name in Storage._fields}
    return plain._replace(**stated)._replace(wraps_around=bool(values["wraps_around"]), factors=own)  # type: ignore[arg-type]


STORAGE = Kind(
    "storage",
    "store",
    ("power", "energy"),
    {
        "hours": Field("its energy is this times its power; 0 leaves them apart", 0),
        "charge_efficiency": Field("share of what it takes that is stored", 1, most=1, positive=True),
        "discharge_efficiency": Field("share of what it loses that is delivered", 1, most=1, positive=True),
        "retention": Field("share of its level that it keeps into the next period", 1, most=1, positive=True),
        "charge_share": Field("the most that it takes from the grid, over its power", 1),
        "initial_fill": Field("share of its energy that it holds as a year starts", 0, most=1),
        "initial_energy": Field("energy that it then holds besides, whatever its size", 0),
        "wraps_around": Field("1 if it starts the year as it ends it", 0, most=1, whole=True),
    },
    Factors._fields,
    _build,
)


@kernel_step
def carried_over(level: float, retention: float, inflow: float) -> float:
    """Return what a storage unit holds as a period opens, which may be more than it can keep."""
    return level * retention + inflow


@kernel_step
def offers(
    held: float, energy: float, power: float, charge_power: float, round_trip: float
) -> tuple[float, float, float, float]:
    """Return the level, the overflow that the grid may use, and the most that the storage can then give and take."""
    level, overflow = min(held, energy), min(max(held - energy, 0.0), power)
    return level, overflow, min(power - overflow, level), min(charge_power, (energy - level) / round_trip)


@kernel_step
def charged(level: float, taken: float, energy: float, round_trip: float) -> float:
    """Return the level after charging from the grid. A level within rounding of full counts as full."""
    level += taken * round_trip
    return energy if level > energy * (1 - 1e-13) else level
