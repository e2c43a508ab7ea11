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
FINE_CELLS = 1 << 19  # For a distribution that cubics cannot follow. Its cdf is then right to within 1e-5.


class ScoreMap(NamedTuple):
    kind: Ints
    start: Ints
    mean: Floats
    sd: Floats
    lowest: Floats
    highest: Floats
    steps: Floats
    values: Floats


def _is_smooth(distribution: Continuous, grid: Floats) -> bool:
    """Tell whether the cubics have the right rank midway between grid points, unlike at a gap in a histogram."""
    if distribution.name in ("gamma", "lognorm", "uniform"):
        return True
    values = distribution.at_scores(grid)
    midway = (9 * (values[1:-2] + values[2:-1]) - values[:-3] - values[3:]) / 16
    return bool(np.abs(distribution.cdf(midway) - special.ndtr((grid[1:-2] + grid[2:-1]) / 2)).max() < 1e-5)


def score_map(marginals: Sequence[Marginal]) -> ScoreMap:
    grid = np.linspace(-CURVE_REACH, CURVE_REACH, CURVE_POINTS)
    kinds, steps, values = [], [np.empty(0)], [np.empty(0)]
    for distribution in marginals:
        if isinstance(distribution, Continuous) and not _is_smooth(distribution, grid):
            edges = np.linspace(-CURVE_REACH, CURVE_REACH, FINE_CELLS + 1)
            kinds.append(TABLE)
            steps.append(np.append(edges[1:-1], np.inf))
            values.append(distribution.at_scores((edges[1:] + edges[:-1]) / 2))
        elif isinstance(distribution, Table):
            kinds.append(TABLE)
            steps.append(special.ndtri(distribution.cumulative))
            values.append(distribution.values)
        elif isinstance(distribution, Continuous):
            kinds.append(CURVE)
            steps.append(grid)
            values.append(distribution.at_scores(grid))
        else:
            kinds.append(NORMAL)
            steps.append(np.empty(0))
            values.append(np.empty(0))
    mean, sd, lowest, highest = (
        np.array([getattr(distribution, name) for distribution in marginals], dtype=float)
        for name in ("mean", "sd", "lowest", "highest")
    )
    start = np.cumsum([len(part) for part in steps])
    kind = np.array(kinds, dtype=np.int64)
    return ScoreMap(kind, start, mean, sd, lowest, highest, np.concatenate(steps), np.concatenate(values))


def write_values(distributions: ScoreMap, scores: Floats, columns: Ints, out: Floats) -> None:
    """Fill `columns` of `out` with the values whose ranks are those of `scores`.

    Each kind of distribution has a kernel of its own, so that a problem compiles only those that it needs.
    """
    normal, tables, curves = (np.flatnonzero(distributions.kind == kind) for kind in (NORMAL, TABLE, CURVE))
    if len(normal):
        _write_normal(normal, distributions.mean, distributions.sd, scores, columns, out)
    if len(tables):
        _write_tables(tables, distributions.start, distributions.steps, distributions.values, scores, columns, out)
    if len(curves):
        ends = distributions.lowest, distributions.highest
        _write_curves(curves, distributions.start, *ends, distributions.values, scores, columns, out)


@inner_kernel
def _write_normal(distributions: Ints, mean: Floats, sd: Floats, scores: Floats, columns: Ints, out: Floats) -> None:
    for row in range(len(scores)):
        for at in range(len(distributions)):
            distribution = np.uint64(distributions[at])  # Unsigned, which spares the test for a negative index.
            out[row, np.uint64(columns[distribution])] = (
                mean[distribution] + sd[distribution] * scores[row, distribution]
            )


@inner_kernel
def _write_tables(
    distributions: Ints, start: Ints, steps: Floats, values: Floats, scores: Floats, columns: Ints, out: Floats
) -> None:
    for row in range(len(scores)):
        for at in range(len(distributions)):
            distribution = distributions[at]
            score, first, length = (
                scores[row, distribution],
                start[distribution],
                start[distribution + 1] - start[distribution],
            )
            while length > 1:
                half = length >> 1
                first += half * (steps[first + half - 1] < score)
                length -= half
            out[row, columns[distribution]] = values[first]


@inner_kernel
def _write_curves(
    distributions: Ints,
    start: Ints,
    lowest: Floats,
    highest: Floats,
    values: Floats,
    scores: Floats,
    columns: Ints,
    out: Floats,
) -> None:
    for row in range(len(scores)):
        for distribution in distributions:
            place = (scores[row, distribution] + CURVE_REACH) * ((CURVE_POINTS - 1) / (2 * CURVE_REACH))
            cell = min(max(int(place), 1), CURVE_POINTS - 3)
            t, at = place - cell, start[distribution] + cell
            value = t * (t - 1) * ((t + 1) * values[at + 2] - (t - 2) * values[at - 1]) / 6
            value += (t + 1) * (t - 2) * ((t - 1) * values[at] - t * values[at + 1]) / 2
            out[row, columns[distribution]] = min(max(value, lowest[distribution]), highest[distribution])
