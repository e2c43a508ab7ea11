"""The convex envelope of a falling staircase, such as the chance of a shortfall against the room to spare."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, kernel, kernel_step


@kernel_step
def find_corners(edges: Floats, heights: Floats, low: float, high: float, hull: Floats) -> int:
    """Writes those of the envelope from `low` to `high` into `hull`, and returns the place of the last.

    The stairs are heights[k] up to edges[k], and heights[k + 1] from there on.
    """
    first, last = np.searchsorted(edges, low, side="right"), np.searchsorted(edges, high, side="right")
    hull[0, 0], hull[0, 1], top = low, heights[first], 0
    for step in range(first, last):
        x, y = edges[step], heights[step + 1]
        while top > 0 and (hull[top, 1] - hull[top - 1, 1]) * (x - hull[top, 0]) >= (y - hull[top, 1]) * (
            hull[top, 0] - hull[top - 1, 0]
        ):
            top -= 1
        top += 1
        hull[top, 0], hull[top, 1] = x, y
    return top


@kernel_step
def line_at(hull: Floats, top: int, at: float) -> tuple[float, float]:
    """The height and the fall of the envelope. That line is below the stairs all the way."""
    for corner in range(top):
        if at < hull[corner + 1, 0]:
            fall = (hull[corner, 1] - hull[corner + 1, 1]) / (hull[corner + 1, 0] - hull[corner, 0])
            return hull[corner + 1, 1] + fall * (hull[corner + 1, 0] - at), fall
    return hull[top, 1], 0.0


@kernel
def lines_under(edges: Floats, heights: Floats, ranges: Floats) -> Floats:
    """`line_at` for each row of `ranges`, which holds a low end, a point and a high end."""
    found, hull = np.empty((len(ranges), 2)), np.empty((len(edges) + 1, 2))
    for row in range(len(ranges)):
        top = find_corners(edges, heights, ranges[row, 0], ranges[row, 2], hull)
        found[row, 0], found[row, 1] = line_at(hull, top, ranges[row, 1])
    return found
