"""A Gaussian copula for several series over periods, such as inflow and demand at each site."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats, Ints, kernel
from stochnet_pyomo.probability.copulas import Copula, MatrixCorrelation


class SeriesCorrelation(Copula):
    """A stationary first-order autoregression, whose cost grows only in line with the periods.

    `same_period` correlates the series within a period. Series i, h periods later, keeps lags[i] ** h of that.
    The series form `quantities` equal groups, and components run by quantity, then period, then series.
    """

    def __init__(self, same_period: Floats, lags: Floats, periods: int, quantities: int = 1) -> None:
        if np.abs(lags).max() > 1:
            raise InputError(f"a lag correlation must lie from -1 to 1, not {lags[np.abs(lags).argmax()]:g}.")
        self.same_period, self.lags, self.periods = same_period, lags, periods
        self.first_root = MatrixCorrelation(same_period).root
        try:
            self.fresh_root = MatrixCorrelation(same_period * (1 - np.outer(lags, lags))).root
        except InputError as error:
            raise InputError(
                "series with such different lag correlations cannot be so closely correlated with each other. "
                "Bring the lag correlations closer, or this correlation nearer 0."
            ) from error
        # Where each component lies among scores that run by period, then series.
        self.place = np.arange(periods * len(lags)).reshape(periods, quantities, -1).swapaxes(0, 1).ravel()

    def scores(self, rng: np.random.Generator, count: int, columns: Ints) -> Floats:
        noise = rng.standard_normal((count, self.periods, len(self.lags)))
        scores = (noise.reshape(-1, len(self.lags)) @ self.fresh_root).reshape(noise.shape)
        scores[:, 0] = noise[:, 0] @ self.first_root
        _carry_over(scores, self.lags)
        return scores.reshape(count, -1).take(self.place[columns], axis=1)

    def correlation(self, columns: Ints) -> Floats:
        period, series = np.divmod(self.place[columns], len(self.lags))
        later = self.lags[series, None] ** np.maximum(period[:, None] - period, 0)
        return self.same_period[np.ix_(series, series)] * later * later.T


@kernel
def _carry_over(scores: Floats, lags: Floats) -> None:
    for sample in scores:
        for period in range(1, len(sample)):
            for series in range(len(lags)):
                sample[period, series] += lags[series] * sample[period - 1, series]
