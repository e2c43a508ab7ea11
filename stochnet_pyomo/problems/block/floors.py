"""How low a row can be at a design that meets enough of the scenarios: what makes a big M small.

For each scenario, the least that the row can be over a box and one row of that scenario is a continuous knapsack. The
p-quantile of these is a floor (Qiu, Ahmed, Dey and Wolsey, 2014; Song, Luedtke and Küçükyavuz, 2014).
"""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import TIE

Box = tuple[Floats, Floats]
FAR = 1e6  # Units. It stands for an absent bound in the choice of a multiplier, and never in the floor itself.


def least_in_program(program: LinearProgram, columns: Ints, direction: Floats, seconds: float = math.inf) -> float:
    """Return a safe lower bound on direction . x over the program's relaxation. This changes the program's cost."""
    cost = np.zeros(len(program.cost))
    cost[columns], program.offset = direction, 0.0
    program.set_cost(cost)
    found = program.solve(integers=False, seconds=seconds)
    if found.status != "optimal" or found.point is None:
        return -math.inf
    return found.bound - 1e-7 * float(np.abs(cost) @ np.abs(found.point))


def implied_box(program: LinearProgram, columns: Ints, seconds: float = math.inf) -> Box:
    unit = np.eye(len(columns))
    lower, upper = (
        np.array([least_in_program(program, columns, way * own, seconds) for own in unit]) for way in (1, -1)
    )
    return np.maximum(lower, program.lower[columns]), np.minimum(-upper, program.upper[columns])


def least_in_box(directions: Floats, box: Box) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(directions == 0, 0.0, directions * np.where(directions > 0, *box)).sum(axis=-1)


def least_under_rows(direction: Floats, cuts: Floats, box: Box, units: Floats) -> Floats:
    """Bound direction . x from below over the box where c . (1, x) >= 0, for each cut c, by the knapsack's dual."""
    needed, rows = -cuts[:, 0], cuts[:, 1:]
    if not len(direction):
        return np.zeros(len(cuts))
    lower, upper = (np.where(np.isfinite(end), end, way * FAR * units) for end, way in zip(box, (-1, 1), strict=True))
    start = np.where(np.where(direction == 0, -rows, direction) > 0, lower, upper)
    with np.errstate(divide="ignore", invalid="ignore"):
        turns = np.where(direction * rows > 0, direction / rows, math.inf)
    order = np.argsort(turns, axis=1)
    gains = np.take_along_axis(np.where(np.isfinite(turns), np.abs(rows) * np.abs(upper - lower), 0.0), order, axis=1)
    lacking = needed - (rows * start).sum(axis=1)
    last = np.maximum(np.isfinite(turns).sum(axis=1) - 1, 0)
    turn = np.minimum((np.cumsum(gains, axis=1) < lacking[:, None]).sum(axis=1), last)
    price = np.take_along_axis(turns, order, axis=1)[np.arange(len(cuts)), turn]
    price = np.where((lacking > 0) & np.isfinite(price), price, 0.0)
    reduced = direction - price[:, None] * rows
    reduced[np.abs(reduced) <= 1e-14 * np.abs(direction)] = 0.0
    return np.maximum(price * needed + least_in_box(reduced, box), least_in_box(direction, box))


def quantile_floor(least: Floats, weights: Floats, p: float) -> float:
    order = np.argsort(least, kind="stable")
    return float(least[order[min(int(np.searchsorted(np.cumsum(weights[order]), p - TIE)), len(order) - 1)]])
