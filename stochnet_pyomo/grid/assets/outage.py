"""How often an asset is out, and for how long."""

from __future__ import annotations

import math
from typing import NamedTuple


class Outage(NamedTuple):
    rate: float = 0.0
    repair_time: float = 0.0  # 0 where the state is drawn anew each period.


def failure_chance(rate: float, repair_time: float) -> float:
    """Return the chance that a working unit fails in one period, if it is out for the share `rate` of the time."""
    return math.inf if rate >= 1 else rate / (1 - rate) / repair_time
