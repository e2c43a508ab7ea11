"""Finds the least distance along a path at which a rising, possibly stepped, surplus reaches 0."""

from __future__ import annotations

import math
from collections.abc import Callable

# The surplus at a distance, and how far above 0 it may be and still count as reached.
Surplus = Callable[[float], tuple[float, float]]
NEWTON_REACH = 0.15


def root(
    surplus: Surplus, guess: float, width: float, resolution: float, *, lower_too: bool, patience: int
) -> float | None:
    """By secant steps that fall back on doubling and bisection. None if no distance is safe.

    After `patience` tries it settles for the best safe distance that it has.
    """
    short, safe = -math.inf, math.inf
    distance, previous, flat = guess, None, 0
    for attempt in range(80):
        if previous and distance == previous[0]:
            break  # The step was too small for a float to hold.
        value, tolerance = surplus(distance)
        if value >= 0:
            safe = distance
            # A surplus of exactly 0 may be a plateau, whose start is still to be found.
            if 0 < value <= tolerance or (not lower_too and distance <= 0):
                break
        else:
            short = distance
        if safe - short <= resolution or (attempt >= patience and math.isfinite(safe - short)):
            break
        slope = (value - previous[1]) / (distance - previous[0]) if previous else 0.0
        flat = flat + 1 if previous and value == previous[1] else 0
        previous = (distance, value)
        step = (tolerance / 2 - value) / slope if 0 < slope < math.inf else -width if value >= 0 else width
        if math.isfinite(safe - short):
            distance += step
            if not short < distance < safe or attempt % 3 == 2:
                distance = (short + safe) / 2
        elif flat >= (4 if value >= 0 else 10):
            break
        else:
            width *= 4
            distance += min(max(step, -width), width)
    return safe if math.isfinite(safe) else None


def refined_root(rough: Surplus, full: Surplus, resolution: float, *, smooth: bool, lower_too: bool) -> float | None:
    """The root of `rough`, corrected by `full`. On a smooth curve one Newton step needs no second look."""
    guess = root(rough, 0.0, 0.1, resolution, lower_too=lower_too, patience=20)
    if guess is not None and smooth and lower_too:
        value = full(guess)[0]
        below, middle, above = (rough(guess + step)[0] for step in (-NEWTON_REACH, 0.0, NEWTON_REACH))
        even = 0 < above - below < math.inf and abs(above + below - 2 * middle) < 0.25 * (above - below)
        if even and abs(value) < (above - below) / 2:
            return guess - value * 2 * NEWTON_REACH / (above - below)
    return root(full, guess or 0.0, 5 * resolution, resolution, lower_too=lower_too, patience=4)
