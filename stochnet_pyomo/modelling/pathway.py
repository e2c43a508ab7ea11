"""Investment years as numbers: what each weighs, and how what is built comes to stand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.engine.verification import as_reported
from stochnet_pyomo.probability.arrays import Flags, Floats

NOISE = 1e-9  # Of what stands. Less than this is left over from a subtraction, and is not built.


@dataclass(frozen=True, eq=False)
class Pathway:
    """`spans` has the years that each investment year stands for, in order. The arrays run over the capacities."""

    spans: Mapping[int, int]
    discount_rate: float
    existing: Floats
    lifetimes: Floats

    def weight(self, year: int) -> float:
        """Return the value in the first year of one unit of cost in each year of this one's span."""
        ahead = year - min(self.spans) + np.arange(self.spans[year], dtype=float)
        return float(np.sum((1 + self.discount_rate) ** -ahead))

    def stands(self, built_in: int, year: int) -> Flags:
        return (built_in <= year) & (year < built_in + self.lifetimes)

    def standing(self, built: Mapping[int, Floats], year: int) -> Floats:
        """Return the capacities that stand in a year, given what is built in each."""
        added = (amounts * self.stands(built_in, year) for built_in, amounts in built.items())
        return as_reported(sum(added, self.existing))

    def built(self, standing: Mapping[int, Floats]) -> dict[int, Floats]:
        """Return what is built in each of these years, as the inverse of `standing`."""
        built: dict[int, Floats] = {}
        for year in sorted(standing):
            added = standing[year] - self.standing(built, year)
            built[year] = as_reported(added * (np.abs(added) > NOISE * np.abs(standing[year])))
        return built
