"""Generating capacity that may be built."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.probability.arrays import Floats

AMPLE = 100  # So many times the peak load stands for capacity without limit.
MOST_UNITS = 5000  # Of one technology, where each is drawn by itself.


class Technology(NamedTuple):
    """Capacity that may be built, and that can fall short of its rating."""

    name: Hashable
    node: int
    availability: Floats  # A share for each row, or a single one.
    unit_size: float
    outage: Outage
    firm: float = 0.0  # So much of it has neither profile nor outages.

    def size_of_units(self, added: float, peak: float) -> float:
        """Return the unit size. Unlimited capacity comes in a few large units, as their number no longer matters."""
        return max(self.unit_size, added / 64) if added > AMPLE * peak else self.unit_size

    def unit_sizes(self, added: float, peak: float) -> list[float]:
        """Return the size of each new unit. A fractional unit, as a relaxation has, fails like a full one."""
        size = self.size_of_units(added, peak)
        count = math.ceil(added / size - 1e-9)
        if count > MOST_UNITS:
            raise LimitError(
                f"{self.name} would have {count:,} units that fail, and the limit is {MOST_UNITS:,}. "
                "Give it larger units, or no outage rate and an availability below 1."
            )
        return [size] * (count - 1) + [added - size * (count - 1)]
