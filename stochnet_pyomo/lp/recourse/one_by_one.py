"""One sample as a linear program for HiGHS, which decides the samples that the kernel leaves undecided."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from stochnet_pyomo.errors import StochnetError
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.lp.recourse.batch import TOLERANCE
from stochnet_pyomo.lp.recourse.limits import CLOSING, Limits
from stochnet_pyomo.probability.arrays import Floats

Answer = tuple[float, Floats, Floats]  # The violation, the duals and the items' values.


def solve_sample(matrix: sparse.coo_array, limits: Limits, give: Limits, floor: float) -> Answer:
    """Solve one sample in the items' own units. The violation is minus infinity at or below the floor."""
    items = sparse.vstack([sparse.eye_array(matrix.shape[1]), matrix]).tocsr()
    # Each program in turn is known to be feasible, since HiGHS is less sure of itself on the others.
    hard = Limits(np.where(give.lower > 0, -np.inf, limits.lower), np.where(give.upper > 0, np.inf, limits.upper))
    found = _least_violation(items, hard, Limits(*np.ones((2, items.shape[0]))), 0.0)
    if found[0] > TOLERANCE:
        return math.inf, found[1], found[2]
    found = _least_violation(items, limits, give, max(floor, 0.0))
    if floor < 0 and found[0] <= TOLERANCE:
        pace = np.clip((limits.upper - limits.lower) / np.maximum(CLOSING * (give.lower + give.upper), 1e-100), 0, 1)
        found = _least_violation(items, limits, Limits(pace * give.lower, pace * give.upper), floor)
        found = min(found[0], 0.0), found[1], found[2]
    return found if found[0] > floor + TOLERANCE else (-math.inf, found[1], found[2])


def _least_violation(items: sparse.csr_array, limits: Limits, give: Limits, least: float) -> Answer:
    count, width = items.shape
    below, above = np.flatnonzero(np.isfinite(limits.lower)), np.flatnonzero(np.isfinite(limits.upper))
    rates = np.concatenate([give.lower[below], give.upper[above]])
    program = LinearProgram()
    program.add_columns(np.zeros(width), -math.inf, math.inf)
    program.add_columns(1.0, least, math.inf)
    rows = sparse.hstack([sparse.vstack([items[below], -items[above]]), sparse.csr_array(rates[:, None])])
    program.add_rows(rows, np.concatenate([limits.lower[below], -limits.upper[above]]))
    solved = program.solve(integers=False)
    if solved.point is None or solved.duals is None:
        raise StochnetError("HiGHS could not solve the recourse of a sample. Look for extreme numbers in the model.")
    duals = np.zeros(count)
    duals[below] += solved.duals[: len(below)]
    duals[above] -= solved.duals[len(below) :]
    return float(solved.point[-1]), duals, items @ solved.point[:-1]
