"""How often an asset is out, and for how long."""

from __future__ import annotations

import math
from typing import NamedTuple

from stochnet_pyomo.grid.assets.factors import STEADY, varies
from stochnet_pyomo.probability.arrays import Floats


class Outage(NamedTuple):
    rate: float = 0.0
    repair_time: float = 0.0  # 0 where the state is drawn anew each period.
    rate_factor: Floats = STEADY
    repair_factor: Floats = STEADY
    shared_with: str | None = None  # The unit that is out at just the same times.

    @property
    def varies(self) -> bool:
        return self.rate > 0 and varies(self.rate_factor, self.repair_factor)


def failure_chance(rate: float, repair_time: float) -> float:
    """Return the chance that a working unit fails in one period, if it is out for the share `rate` of the time."""
    return math.inf if rate >= 1 else rate / (1 - rate) / repair_time
