"""What an arc has beyond its place in the network: outages, and limits and losses that vary."""

from __future__ import annotations

from typing import NamedTuple

from stochnet_pyomo.grid.assets.factors import STEADY, varies
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.probability.arrays import Floats


class Arc(NamedTuple):
    outage: Outage = Outage()
    forward: Floats = STEADY  # The multiple of its capacity that may enter it at its tail,
    back: Floats = STEADY  # and at its head.
    efficiency_factor: Floats = STEADY

    @property
    def varies(self) -> bool:
        return varies(self.forward, self.back, self.efficiency_factor)
