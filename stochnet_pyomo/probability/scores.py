"""Turns standard normal scores into draws from any marginals, in one compiled pass."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.probability.arrays import Floats, Ints, inner_kernel
from stochnet_pyomo.probability.marginals import Continuous, Marginal, Table

NORMAL, TABLE, CURVE = 0, 1, 2
# Inverting a continuous cdf for each draw is slow, so it is interpolated by cubics on this grid.
CURVE_POINTS, CURVE_REACH = 1025, 8.0
FINE_CELLS = 1 << 19  # For a law that cubics cannot follow. Its cdf is then right to within 1e-5.


class ScoreMap(NamedTuple):
    kind: Ints
    start: Ints
    mean: Floats
    sd: Floats
    lowest: Floats
    highest: Floats
    steps: Floats
    values: Floats


def _is_smooth(law: Continuous, grid: Floats) -> bool:
    """Whether the cubics have the right rank midway between grid points, as they do not at a gap in a histogram."""
    if law.name in ("gamma", "lognorm", "uniform"):
        return True
    values = law.at_scores(grid)
    midway = (9 * (values[1:-2] + values[2:-1]) - values[:-3] - values[3:]) / 16
    return bool(np.abs(law.cdf(midway) - special.ndtr((grid[1:-2] + grid[2:-1]) / 2)).max() < 1e-5)


def score_map(marginals: Sequence[Marginal]) -> ScoreMap:
    grid = np.linspace(-CURVE_REACH, CURVE_REACH, CURVE_POINTS)
    kinds, steps, values = [], [np.empty(0)], [np.empty(0)]
    for law in marginals:
        if isinstance(law, Continuous) and not _is_smooth(law, grid):
            edges = np.linspace(-CURVE_REACH, CURVE_REACH, FINE_CELLS + 1)
            kinds.append(TABLE)
            steps.append(np.append(edges[1:-1], np.inf))
            values.append(law.at_scores((edges[1:] + edges[:-1]) / 2))
        elif isinstance(law, Table):
            kinds.append(TABLE)
            steps.append(special.ndtri(law.cumulative))
            values.append(law.values)
        elif isinstance(law, Continuous):
            kinds.append(CURVE)
            steps.append(grid)
            values.append(law.at_scores(grid))
        else:
            kinds.append(NORMAL)
            steps.append(np.empty(0))
            values.append(np.empty(0))
    mean, sd, lowest, highest = (
        np.array([getattr(law, name) for law in marginals], dtype=float) for name in ("mean", "sd", "lowest", "highest")
    )
    start = np.cumsum([len(part) for part in steps])
    kind = np.array(kinds, dtype=np.int64)
    return ScoreMap(kind, start, mean, sd, lowest, highest, np.concatenate(steps), np.concatenate(values))


@inner_kernel
def write_normal_values(mean: Floats, sd: Floats, scores: Floats, columns: Ints, out: Floats) -> None:
    """Fill all of `out`, where every law is normal or constant."""
    for row in range(len(scores)):
        for every in range(len(mean)):
            out[row, every] = mean[every]
        for law in range(len(columns)):
            column = np.uint64(columns[law])
            out[row, column] = mean[column] + sd[column] * scores[row, law]


@inner_kernel
def write_values(laws: ScoreMap, scores: Floats, columns: Ints, out: Floats) -> None:
    """Fill `columns` of `out` with the values whose ranks are those of `scores`."""
    kind, start, mean, sd, lowest, highest, steps, values = laws
    for row in range(len(scores)):
        for law in range(len(columns)):
            score = scores[row, law]
            if kind[law] == NORMAL:
                value = mean[law] + sd[law] * score
            elif kind[law] == TABLE:
                first, length = start[law], start[law + 1] - start[law]
                while length > 1:
                    half = length >> 1
                    first += half * (steps[first + half - 1] < score)
                    length -= half
                value = values[first]
            else:
                place = (score + CURVE_REACH) * ((CURVE_POINTS - 1) / (2 * CURVE_REACH))
                cell = min(max(int(place), 1), CURVE_POINTS - 3)
                t, at = place - cell, start[law] + cell
                value = t * (t - 1) * ((t + 1) * values[at + 2] - (t - 2) * values[at - 1]) / 6
                value += (t + 1) * (t - 2) * ((t - 1) * values[at] - t * values[at + 1]) / 2
                value = min(max(value, lowest[law]), highest[law])
            out[row, columns[law]] = value
