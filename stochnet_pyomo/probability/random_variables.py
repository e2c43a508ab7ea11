"""scipy's newer distribution classes, such as stats.Normal, under the method names of its older families."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.probability.arrays import Floats


class RandomVariable:
    """A scipy random variable, or one `component` of one whose parameters are vectors."""

    def __init__(self, variable: Any, component: int | None = None) -> None:
        self.variable, self.component = variable, component
        self.name = f"{type(variable).__name__} variable"
        # scipy does not export the base class, and pmf fails on some continuous variables.
        self.discrete = any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__)

    def _own(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, dtype=float)
        return values if self.component is None else values[..., self.component]

    def _at(self, method: str, points: ArrayLike) -> Floats:
        points = np.asarray(points, dtype=float)
        return self._own(getattr(self.variable, method)(points if self.component is None else points[..., None]))

    def support(self) -> tuple[Floats, Floats]:
        low, high = self.variable.support()
        return self._own(low), self._own(high)

    def stats(self) -> tuple[Floats, Floats]:
        return self._own(self.variable.mean()), self._own(self.variable.variance())

    def cdf(self, x: ArrayLike) -> Floats:
        return self._at("cdf", x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._at("ccdf", x)

    def ppf(self, level: ArrayLike) -> Floats:
        return self._at("icdf", level)

    def isf(self, tail: ArrayLike) -> Floats:
        return self._at("iccdf", tail)

    def pdf(self, x: ArrayLike) -> Floats:
        return self._at("pdf", x)

    def pmf(self, x: ArrayLike) -> Floats:
        return self._at("pmf", x)
