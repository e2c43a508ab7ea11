"""Moves on a LocalModel: into the reliable set, and then down in cost within a box (Linderoth and Wright, 2003).

Each is a coroutine that yields after every look at the sample, so that the loop keeps control of the time.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.block.generators.local_model import LocalModel

Found = TypeVar("Found")
Steps = Generator[None, None, Found]

NEAR, ON_BOUNDARY = 0.02, 5e-4  # E-folds of violation that are allowed: on the way, and at the end.
MOST_DETOURS = 12
FAR = 1e9  # Steps. A cost that still falls there has no least value.


class Unbounded(InputError):
    """The cost falls without end over reliable designs."""


def restore(model: LocalModel, point: Floats, *, near: float = NEAR, detours: int = 0) -> Steps[Floats | None]:
    """Return a reliable point near `point`. If the cuts allow none, a detour forgets them and climbs part way."""
    taken = 0
    for _ in range(60 + 10 * int(model.space.steered.sum())):
        before, excess = len(model.cuts), model.measure(point)
        yield
        if excess.max() <= near:
            return point
        found = model.nearest(point, near)
        if found is None and taken < detours and len(model.cuts) > before:
            taken += 1
            model.keep(len(model.cuts) - before)
            found = model.nearest(point, near)
            if found is None and (top := model.uphill(point)) is not None:
                found = point + (top - point) / (1 + taken)
        if found is None or np.allclose(found, point, rtol=1e-13, atol=0):
            return None
        point = found
    return None


def descend(
    model: LocalModel, start: Floats, tolerance: float, limit: int, detours: int = 0, ceiling: float = math.inf
) -> Steps[Floats | None]:
    """Descend until no step gains more than the price of `tolerance` e-folds, or for `limit` steps.

    Return None if no reliable point is found, or once the cuts show that none near by costs less than `ceiling`.
    """
    centre = yield from restore(model, start, detours=detours)
    if centre is None:
        return None
    space, excess = model.space, model.measure(centre)
    radius, misses, widenings = first_radius(model), 0, 0
    room = 60 + 4 * int(space.steered.sum())
    for _ in range(limit):
        if len(model.cuts) > 1.5 * room and (model.free_integers or not space.integer.any()):
            model.keep(room)
        model.agree_with(centre, excess)
        found, prices = model.cheapest(centre, radius)
        if found.status == "unbounded" or (radius > FAR and found.point is not None):
            raise Unbounded("the objective is unbounded. Bound the variables in it.")
        if found.point is None:
            if radius > FAR or found.status == "stopped":
                break
            radius *= 4
            continue
        trial = found.point
        merit = space.view.cost(centre) + 1.5 * prices @ np.maximum(excess, 0)
        promised = merit - found.objective
        at_edge = (np.abs(trial - centre)[space.steered] > 0.99 * radius * model.steps[space.steered]).any()
        if found.objective >= ceiling and not at_edge:
            return None
        if promised <= max(tolerance * prices.sum(), (1e-12 + space.view.gap / 100) * abs(merit)):
            if not at_edge or widenings >= 3:
                break
            radius, widenings = 4 * radius, widenings + 1
            continue
        there = model.measure(trial)
        yield
        gained = merit - space.view.cost(trial) - 1.5 * prices @ np.maximum(there, 0)
        if gained >= 0.1 * promised and (there <= np.where(prices > 0, 0.3, NEAR)).all():
            centre, excess, misses = trial, there, 0
            radius *= 2.5 if at_edge and gained >= 0.5 * promised else 1.0
            continue
        model.agree_with(centre, excess)
        unheeded = all(cut.normal @ trial >= model.side(cut) - 0.3 * there.max() for cut in model.cuts[-len(there) :])
        misses += bool(gained < -promised or there.max() > 1)
        if unheeded or misses >= 3:
            radius, misses = radius / 2, 0
    return (yield from restore(model, centre, near=min(tolerance, ON_BOUNDARY)))


def first_radius(model: LocalModel) -> float:
    """Return the radius of a box across which the violation changes by about one e-fold."""
    change = float(np.linalg.norm(model.cuts[-1].normal * model.steps)) if model.cuts else 0.0
    return min(0.5 / change, 1e4) if change else 1.0
