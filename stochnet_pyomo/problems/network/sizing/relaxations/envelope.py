"""The convex envelope of a falling staircase, such as the chance of a shortfall against the room to spare."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, kernel, kernel_step


@kernel_step
def find_corners(edges: Floats, heights: Floats, low: float, high: float, hull: Floats) -> int:
    """Write the corners of the envelope from `low` to `high` into `hull`, and return the index of the last.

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
    """Return the envelope's height and negative slope at `at`. That line is below the stairs all the way."""
    for corner in range(top):
        if at < hull[corner + 1, 0]:
            fall = (hull[corner, 1] - hull[corner + 1, 1]) / (hull[corner + 1, 0] - hull[corner, 0])
            return hull[corner + 1, 1] + fall * (hull[corner + 1, 0] - at), fall
    return hull[top, 1], 0.0


@kernel
def lines_under(edges: Floats, heights: Floats, ranges: Floats) -> Floats:
    """Apply `line_at` to each row of `ranges`, which holds a low end, a point and a high end."""
    found, hull = np.empty((len(ranges), 2)), np.empty((len(edges) + 1, 2))
    for row in range(len(ranges)):
        top = find_corners(edges, heights, ranges[row, 0], ranges[row, 2], hull)
        found[row, 0], found[row, 1] = line_at(hull, top, ranges[row, 1])
    return found


@kernel
def lines_by_row(lacks: Floats, row_of: Ints, charged: Flags, ranges: Floats, gives: Floats, chances: Floats) -> Floats:
    """Return for each row a line under the mean count of its `charged` draws that are short. `lacks` rise in a row."""
    hours, found, count = len(lacks), np.zeros((len(ranges), 2)), 0
    edges, hull, stairs = np.empty(hours), np.empty((hours + 1, 2)), np.arange(hours, -1.0, -1.0)
    for hour in range(hours):
        row = row_of[hour]
        if charged[hour]:
            edges[count] = lacks[hour]
            count += 1
        if count and (hour + 1 == hours or row_of[hour + 1] != row):
            low, high = ranges[row, 0] + gives.min(), ranges[row, 2] + gives.max()
            top, count = find_corners(edges[:count], stairs[hours - count :], low, high, hull), 0
            for state in range(len(gives)):
                height, fall = line_at(hull, top, ranges[row, 1] + gives[state])
                found[row, 0] += chances[state] * height
                found[row, 1] += chances[state] * fall
    return found
