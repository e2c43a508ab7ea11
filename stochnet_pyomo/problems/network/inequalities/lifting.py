"""p-efficient points of (X, BX) for a matrix B >= 0: the network p-efficient points of section 2.2."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.errors import InputError, LimitError
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.points.efficient_points import MOST_POINTS, efficient_points
from stochnet_pyomo.probability.vector import RandomVector, Scenarios

MOST_OUTCOMES = 100_000
MOST_CELLS = 20_000_000


def lift(points: Floats, sums: ArrayLike) -> Floats:
    """Return (z, Bz) for each row z, as in (2.16) and (2.31). `sums` is B."""
    matrix = np.asarray(sums, dtype=float).reshape(-1, points.shape[1])
    if (matrix < 0).any() or not matrix.any(axis=1).all():
        raise InputError("each row of B needs a positive entry and no negative one.")
    if len(points) * len(matrix) > MOST_CELLS:
        raise LimitError(f"the lifted points would hold more numbers than the limit of {MOST_CELLS:,}.")
    # Sums that differ only by rounding must count as one value.
    places = 12 - int(np.ceil(np.log10(np.abs(points).max() * matrix.max(initial=0.0) or 1.0)))
    return np.hstack([points, np.round(points @ matrix.T, places)])


def meets_lifting_condition(vector: RandomVector, points: Floats, p: float) -> Flags:
    """Test Theorem 2.2.1's P(X <= z, X != z) < p for each z. Where it holds, (z, Bz) is p-efficient."""
    if vector.copula is not None or not vector.discrete:
        raise InputError("the lifting condition needs demand from independent tables or scenarios.")
    rows, verdicts = vector.rows, []
    for batch in np.array_split(points, min(len(points), 1 + len(points) * len(rows) // 500_000)):
        within, exactly = np.ones((2, len(batch), len(rows)))
        for distribution, values, shifts in zip(vector.marginals, batch.T[:, :, None], rows.values.T, strict=True):
            rounding = 1e-14 * (np.abs(values) + np.abs(shifts)) + 1e-300
            up_to = distribution.cdf(values - shifts + rounding)
            within *= up_to
            exactly *= up_to - distribution.cdf(values - shifts - rounding)
        verdicts.append((within - exactly) @ rows.weights < p - TIE)
    return np.concatenate(verdicts)


def _outcomes(vector: RandomVector) -> Scenarios:
    if vector.copula is not None or not vector.discrete:
        raise InputError("network p-efficient points need demand from independent tables or scenarios.")
    if vector.outcome_count > MOST_OUTCOMES:
        raise LimitError(f"the demand has {vector.outcome_count:.3g} outcomes, past the limit of {MOST_OUTCOMES:,}.")
    return vector.outcomes()


def tightened_points(vector: RandomVector, sums: ArrayLike, p: float, *, most: int = MOST_POINTS) -> Floats:
    """Return the network p-efficient points that start with a p-efficient point of X, by the algorithm of 2.2.1.

    No two such starts are ordered, so its step 5 never finds a dominated point to drop.
    """
    points = efficient_points(vector, p, most=most)
    lifted, holds = lift(points, sums), meets_lifting_condition(vector, points, p)
    if holds.all() or lifted.shape[1] == vector.size:
        return lifted
    outcomes, found = _outcomes(vector), [lifted[holds]]
    outcome_sums = lift(outcomes.values, sums)[:, vector.size :]
    for point in points[~holds]:
        below = (outcomes.values <= point + 1e-14 * np.abs(point)).all(axis=1)
        given = RandomVector.from_scenarios(outcome_sums[below], outcomes.weights[below])
        least = efficient_points(given, min(1.0, p / outcomes.weights[below].sum()), most=most)
        found.append(np.hstack([np.tile(point, (len(least), 1)), least]))
        if sum(map(len, found)) > most:
            raise LimitError(f"there are more network p-efficient points than the limit of {most:,}.")
    joined = np.concatenate(found)
    return joined[np.lexsort(joined.T[::-1])]


def network_points(vector: RandomVector, sums: ArrayLike, p: float, *, most: int = MOST_POINTS) -> Floats:
    """Return every p-efficient point of (X, BX), including those that trade higher components for lower sums."""
    outcomes = _outcomes(vector)
    return efficient_points(RandomVector.from_scenarios(lift(outcomes.values, sums), outcomes.weights), p, most=most)
