"""The Lagrange multiplier of one risk constraint in the descent, with its band of samples and learned scales."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.oracle import BAND_RATIO, Band, Oracle

MEMORY = 0.01  # The weight of the newest step in running averages.


def usable_band(half: float) -> float:
    """Clip a band's half-width: an atom of violations, as from a certain demand, shrinks it; outages swell it."""
    return min(max(half, 0.05), 0.35)


@dataclass
class LagrangeMultiplier:
    allowed: float  # The failure probability to settle on.
    half: float  # Of the band of violations that gives the gradient.
    price: float  # Of failure probability: the Lagrange multiplier.
    mass: float
    failure: float
    slope: Floats
    curvature: Floats
    calm: float = 1.0  # Below 1 where the last batch failed far too often.

    @property
    def binds(self) -> bool:
        return self.failure > 0.85 * self.allowed

    def scale(self, oracle: Oracle) -> Floats:
        """Return how much of each capacity lowers its violations by 1, shrunk towards the oracle's guess."""
        prior = 1e-4 * self.allowed / self.half
        return (np.abs(self.slope) + prior / oracle.scale) / (self.curvature + prior / oracle.scale**2)

    def e_fold(self, scale: Floats) -> Floats:
        """Return how much of a capacity with this scale makes the failures that it governs e times rarer."""
        return scale * self.half / math.log(BAND_RATIO)

    def learn(self, band: Band, gain: float) -> None:
        """Keep the band at its usual share of the samples, and move the price towards the target."""
        self.mass, self.failure = band.mass, self.failure + 3 * MEMORY * (band.above_centre - self.failure)
        self.calm = 2.5 * self.allowed / max(band.above_centre, 2.5 * self.allowed)
        self.slope = self.slope + MEMORY * (band.gradient - self.slope)
        self.curvature = self.curvature + MEMORY * (band.curvature - self.curvature)
        if self.allowed / 4 < band.above_centre < min(3 * self.allowed, (1 + self.allowed) / 2):
            widen = min(BAND_RATIO, 0.7 + 0.3 / band.above_centre) - band.above_bottom / band.above_centre
            self.half = usable_band(self.half * math.exp(0.05 * min(max(widen, -1), 1)))
        excess = (band.above_centre - self.allowed) / (self.allowed * min(1, 2 * (1 - self.allowed)))
        self.price *= math.exp(gain * min(max(excess, -1), 1))

    def force(self, band: Band) -> Floats:
        """Return the priced gradient of log reliability, which unlike reliability is concave at low p too."""
        level = 1 - self.allowed
        return self.price * band.gradient * level / max(1 - band.above_centre, level / 10)

    def to_json(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in asdict(self).items()}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> LagrangeMultiplier:
        return cls(**{**saved, "slope": np.array(saved["slope"]), "curvature": np.array(saved["curvature"])})
