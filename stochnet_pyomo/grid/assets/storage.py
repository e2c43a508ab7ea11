"""Storage: its data, and the rule by which it leaks, fills and empties."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.probability.arrays import Floats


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
    initial_energy: float = 0.0  # Beside the fill. It does not grow with the store.
