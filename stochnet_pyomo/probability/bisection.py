"""The least capacity at which a probability reaches p (3.4.5)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from stochnet_pyomo.probability import estimates

PRECISION = 1e-9
FARTHEST = 1e150  # Its square is still a number.


class Crossing(NamedTuple):
    """`short` misses p and `enough` reaches it. Both are 0 if 0 reaches it, and infinite if nothing does."""

    short: float
    enough: float


def crossing(probability: Callable[[float], float], p: float, scale: float, precision: float = PRECISION) -> Crossing:
    """Bracket the least capacity that reaches p. Both ends were tried, so they hold even without monotonicity."""

    def reaches(capacity: float) -> bool:
        return estimates.reaches(probability(capacity), p)

    if reaches(0.0):
        return Crossing(0.0, 0.0)
    short, enough = 0.0, float(scale)
    while not reaches(enough):
        if enough >= FARTHEST:
            return Crossing(math.inf, math.inf)
        # A heavy tail may put the crossing dozens of powers of ten away.
        short, enough = enough, min(enough * max(4, 1e-6 * enough / scale), FARTHEST)
    while enough - short > precision * max(enough, 1e-6 * scale):
        middle = math.sqrt(short * enough) if enough > 4 * short > 0 else (short + enough) / 2
        short, enough = (short, middle) if reaches(middle) else (middle, enough)
    # Discrete data jumps at a value that someone typed, so look for that value first.
    typed = float(f"{enough:.8g}")
    if short < typed <= enough * (1 + precision) and reaches(typed):
        return Crossing(short, typed)
    padded = float(f"{enough * (1 + 1e-10):.12g}")
    return Crossing(short, padded if reaches(padded) else enough)


def rise_with_p(probability: Callable[[float], float], capacity: float, scale: float) -> float | None:
    """Return the slope in p of the least capacity; None at a jump or on a plateau, where it has none."""
    step = 1e-4 * max(scale, 1e-2 * capacity)
    below, here, above = (probability(capacity + shift) for shift in (-step, 0.0, step))
    smooth = above > here > below and math.isclose(above - here, here - below, rel_tol=0.1)
    return 2 * step / (above - below) if smooth else None
