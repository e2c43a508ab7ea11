"""The relaxation (3.7): if r periods are to be served, all that is delivered must cover r demands.

Which periods are served depends on the demands, so adding up their inequalities proves nothing. Instead lay the
periods' deliveries end to end, and run a renewal process of demands along them. A gamma distribution with shape 1 or
more is new-better-than-used, so each stretch holds a renewal at least as often as its period is served. Hence
P(r periods are served) <= P(Gamma(r * shape) <= total delivery). With a shape below 1 this is false.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, special

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Continuous, Marginal
from stochnet_pyomo.probability.periods.oracle import PeriodOracle

GRID_POINTS = 1 << 18  # Of the total delivery.
TAIL = 1e-13
ROUNDING = 1e-11  # More than the Fourier transforms lose.


class GammaRelaxation:
    def __init__(self, oracle: PeriodOracle) -> None:
        first = oracle.demand.marginals[0]
        for distribution in oracle.demand.marginals:
            gamma = (
                isinstance(distribution, Continuous)
                and distribution.name in ("gamma", "expon", "erlang")
                and distribution.lowest == 0
            )
            if not (gamma and math.isclose(distribution.mean, first.mean) and math.isclose(distribution.sd, first.sd)):
                raise _unfit("the same gamma demand in every period", "demand_family")
        if not oracle.independent:
            raise _unfit("independent periods", None)
        shape = (first.mean / first.sd) ** 2
        if shape < 1 - 1e-12:
            raise _unfit("a demand whose standard deviation is at most its mean, or it is no bound", "demand_sd")
        self.shape = shape * oracle.rule.least_successes(oracle.periods)
        self.scale, self.periods = first.sd**2 / first.mean, oracle.periods
        self.supplies = None if oracle.supply is None else oracle.supply.marginals
        self.extras = [distribution for distribution in oracle.extra.marginals if distribution.highest > 0]
        self.top_supply = math.inf if self.supplies is None else _top(self.supplies)
        self.top_extra = _top(self.extras)

    def at_most(self, capacity: float) -> float:
        """Return an upper bound on the reliability. Deliveries are rounded up to a grid, which keeps it valid."""
        reach = min(max(capacity, 0.0), self.top_supply)
        cells = min(max(GRID_POINTS // (self.periods + len(self.extras)), 64), 4096)
        step = max(reach, self.top_extra, 1e-300) / cells
        grid = step * np.arange(cells)
        uncapped = (
            [0 * grid] * self.periods
            if self.supplies is None
            else [distribution.cdf(grid) for distribution in self.supplies]
        )
        below = [np.where(grid >= reach, 1.0, cdf) for cdf in uncapped] + [
            distribution.cdf(grid) for distribution in self.extras
        ]
        total = _convolved(np.diff(below, prepend=0.0, append=1.0))
        covered = special.gammainc(self.shape, step * np.arange(len(total)) / self.scale) if self.shape else 1.0
        return min(1.0, float((total * covered).sum()) + len(below) * TAIL + ROUNDING)


def _unfit(lack: str, component: str | None) -> InputError:
    return InputError(f"method gamma-relaxation needs {lack}. Use auto or bounds.", component=component)


def _top(distributions: Sequence[Marginal]) -> float:
    return max(
        [0.0, *(min(distribution.highest, float(distribution.quantile(1 - TAIL))) for distribution in distributions)]
    )


def _convolved(rows: Floats) -> Floats:
    """Return the distribution of the sum of the rows' variables, by convolving neighbours until one is left."""
    while len(rows) > 1:
        if len(rows) % 2:
            rows = np.vstack([rows, np.eye(1, rows.shape[1])])
        length = 2 * rows.shape[1] - 1
        padded = fft.next_fast_len(length, real=True)
        spectra = fft.rfft(rows, padded)
        rows = fft.irfft(spectra[::2] * spectra[1::2], padded)[:, :length]
    return rows[0]
