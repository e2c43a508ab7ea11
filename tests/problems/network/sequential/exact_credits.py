"""Credits of a lossless battery on one node, from the chance of every state, with no code of the package."""

import itertools
from functools import cache

import numpy as np
from problems.network.sequential.small_systems import DAY, UNITS

STEP = 0.02  # Of the battery's levels, and of the credits.
LOAD = np.array(2 * DAY) + np.random.default_rng(1).integers(-60, 60, 48) / 10


@cache
def indices(added, power, hours=3):
    """`added` load and `power` are in steps."""
    moves, start, top = np.ones((1, 1)), np.ones(1), hours * power
    for _, rate, time in UNITS:
        fails = rate / (1 - rate) / time
        moves = np.kron(moves, [[1 - 1 / time, 1 / time], [fails, 1 - fails]])
        start = np.kron(start, [rate, 1 - rate])
    supplies = [sum(sizes) for sizes in itertools.product(*([0, size] for size, _, _ in UNITS))]
    level, chances, found = np.arange(top + 1), np.outer(start, np.arange(top + 1) == 0), np.zeros(3)
    for hour, demand in enumerate(LOAD):
        if hour % 24 == 0:
            served_today = chances.copy()
        for at, supply in enumerate(supplies):
            spare = round((supply - demand) / STEP) - added
            change = np.clip(spare, -np.minimum(power, level), np.minimum(power, top - level))
            short = np.maximum(change - spare, 0)
            found += chances[at] @ short * STEP, chances[at] @ (short > 0), served_today[at] @ (short > 0)
            chances[at] = np.bincount(level + change, chances[at], top + 1)
            served_today[at] = np.bincount(level + change, served_today[at] * (short == 0), top + 1)
        chances, served_today = moves.T @ chances, moves.T @ served_today
    return dict(zip(("eue", "lole", "lole_days"), found, strict=True))


def most_load(metric, size, limit):
    """The most load, to a step below, at which the index is within the limit."""
    low, high = -2048, 2048
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if indices(middle, round(size / STEP))[metric] <= limit + 1e-12 else (low, middle)
    return low * STEP


def elcc(metric, size, shift=0.0):
    return most_load(metric, size, indices(round(shift / STEP), 0)[metric]) - shift
