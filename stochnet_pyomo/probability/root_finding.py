"""Finds the least distance along a path at which a rising, possibly stepped, surplus reaches 0."""

from __future__ import annotations

import math
from collections.abc import Callable

# The surplus at a distance, and how far above 0 it may be and still count as reached.
Surplus = Callable[[float], tuple[float, float]]


def root(surplus: Surplus, guess: float, width: float, resolution: float, patience: int) -> float | None:
    """Return the least safe distance, or None, by secant steps that fall back on doubling and bisection.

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
            if 0 < value <= tolerance:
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
