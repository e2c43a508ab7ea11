"""Storage: its data, and the rule by which it leaks, fills and empties.

The rule counts levels in periods of power, as the grid would receive them, so all losses fall on charging.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.probability.arrays import Floats, kernel_step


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
