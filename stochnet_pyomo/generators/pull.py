"""How one requirement pulls on the descent: its price, its band of samples, and the scales that it learns."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.oracle import BAND_RATIO, Band, Oracle

MEMORY = 0.01  # The weight of the newest step in running averages.


@dataclass
class Pull:
    allowed: float  # The failure probability to settle on.
    half: float  # Of the band of shortages that gives the gradient.
    price: float  # Of failure probability: the Lagrange multiplier.
    mass: float
    failure: float
    slope: Floats
    curvature: Floats

    @property
    def binds(self) -> bool:
        return self.failure > 0.85 * self.allowed

    def scale(self, oracle: Oracle) -> Floats:
        """How much of each capacity lowers the shortages that it governs by 1, shrunk to the oracle's guess."""
        prior = 1e-4 * self.allowed / self.half
        return (np.abs(self.slope) + prior / oracle.scale) / (self.curvature + prior / oracle.scale**2)

    def e_fold(self, oracle: Oracle) -> Floats:
        """How much of each capacity makes the failures that it governs e times rarer."""
        return self.scale(oracle) * self.half / math.log(BAND_RATIO)

    def learn(self, band: Band, oracle: Oracle, gain: float) -> None:
        """Keep the band at its usual share of the samples, and move the price towards the target."""
        self.mass, self.failure = band.mass, self.failure + 3 * MEMORY * (band.above_centre - self.failure)
        self.slope = self.slope + MEMORY * (band.gradient - self.slope)
        self.curvature = self.curvature + MEMORY * (band.curvature - self.curvature)
        if band.above_centre > self.allowed / 4:
            widen = min(BAND_RATIO, (1 + 1 / self.allowed) / 2) - band.above_bottom / band.above_centre
            self.half = max(self.half * math.exp(0.05 * min(max(widen, -1), 1)), oracle.least_band)
        excess = (band.above_centre - self.allowed) / (self.allowed * min(1, 2 * (1 - self.allowed)))
        self.price *= math.exp(gain * min(max(excess, -1), 1))

    def to_json(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in asdict(self).items()}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Pull:
        return cls(**{**saved, "slope": np.array(saved["slope"]), "curvature": np.array(saved["curvature"])})
