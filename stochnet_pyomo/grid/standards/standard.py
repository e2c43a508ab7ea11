"""Limits on yearly indices, and the one reliability that stands for them all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.simulator import ROUNDING


@dataclass(frozen=True)
class Standard:
    measure: Measure
    limit: float
    whole: float  # The index if all load were always lost.
    p: float | None = None  # Where the user gave it in that form.

    @property
    def reliability(self) -> float:
        """The share of the hours, the days or the energy that must be served."""
        return 1 - self.limit / self.whole if self.p is None else self.p


def tightest(standards: Sequence[Standard], found: Sequence[Estimate], risk: float) -> Estimate:
    """The reliability by the first standard's measure, were that as near its limit as the tightest one is.

    So it reaches the first standard's p exactly when every standard is met.
    """
    first, exact = standards[0], all(index.exact for index in found)

    def on_scale(values: Sequence[float]) -> float:
        pairs = list(zip(standards, values, strict=True))
        lost = max(
            (1 - first.reliability) * (value / standard.limit if standard.limit else value > 0)
            + (0.0 if standard.limit else value / standard.whole)
            for standard, value in pairs
        )
        if all(value <= standard.limit * (1 + ROUNDING * exact) for standard, value in pairs):
            return max(1 - lost, first.reliability)
        return max(min(1 - lost, math.nextafter(first.reliability, 0)), 0.0)

    value, low, high = (on_scale([getattr(index, end) for index in found]) for end in ("estimate", "high", "low"))
    return Estimate(value, low, high, 1 - risk, exact, max(index.samples for index in found))
