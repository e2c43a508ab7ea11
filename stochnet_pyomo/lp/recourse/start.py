"""Where every sample of a design starts: a point well inside the usual limits, which follows them as they move.

Most samples need nothing more. The start only saves work; any start gives the same violations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.lp.recourse.limits import Limits
from stochnet_pyomo.lp.recourse.tableau import Tableau, inverse, product, rebased
from stochnet_pyomo.probability.arrays import Floats

TIGHT, AMPLE = 0.05, 30.0  # In units of the item. The barrier is quadratic below the one, and flat above the other.
NEWTON_STEPS = 12
MOST_WORK = 3e8  # Multiplications in one Newton step. A larger recourse starts from its limits instead.


class Start(NamedTuple):
    """A starting point. The first `follows.shape[1]` nonbasic items move by `follows[i]` times item i's limit shift."""

    tableau: Tableau
    point: Floats  # By item.
    room: Floats  # By item: how far the point is from its limits.
    lower_share: Floats  # By item: the weight of its lower limit in that shift.
    follows: Floats


def plain_start(tableau: Tableau, usual: Limits) -> Start:
    count = len(usual.lower)
    point = np.clip(0.0, usual.lower, usual.upper)
    point[tableau.basic] = product(point[tableau.nonbasic][None], tableau.effects)[0]
    return Start(tableau, point, np.ones(count), np.zeros(count), np.zeros((count, 0)))


def central_start(tableau: Tableau, usual: Limits) -> Start:
    """Return a start near the analytic centre, with the centre's own first-order response to the limits."""
    width = usual.upper - usual.lower
    if np.count_nonzero(width[tableau.nonbasic] > 0) ** 2 * len(width) > MOST_WORK:
        return plain_start(tableau, usual)
    tableau = rebased(tableau, np.clip(width, 1e-6, AMPLE))
    point, moves = plain_start(tableau, usual).point, _moves(tableau, width)[1]
    for _ in range(NEWTON_STEPS):
        value, slope, curvatures = _barrier(point, usual)
        step = -product(product(slope[None], _response(moves, curvatures.sum(axis=0) + AMPLE**-2)), moves)[0]
        length = next((0.5**k for k in range(12) if _barrier(point + 0.5**k * step, usual)[0] < value), 0.0)
        point = point + length * step
        if -length * (slope * step).sum() < 0.1:
            break
    curvatures = _barrier(point, usual)[2]
    weights = curvatures.sum(axis=0) + AMPLE**-2
    room = np.where(width > 0, weights**-0.5, 1e-6)
    tableau, moves = _moves(rebased(tableau, room), width)
    response = _response(moves, weights)
    follows = response * curvatures.sum(axis=0)[:, None]
    # An equality is no choice: its item moves with its limit, and the others make up for what that does.
    held = slice(len(moves), None)
    follows[tableau.nonbasic[held]] = -product(tableau.effects[held] * weights[tableau.basic], response[tableau.basic])
    lower_share = np.where(width > 0, curvatures[0] / np.maximum(curvatures.sum(axis=0), 1e-300), 0.5)
    return Start(tableau, point, room, lower_share, follows)


def _moves(tableau: Tableau, width: Floats) -> tuple[Tableau, Floats]:
    """Return the tableau with the movable nonbasic items first, and what each of those does to every item."""
    can_move = width[tableau.nonbasic] > 0
    order, count = np.argsort(~can_move, kind="stable"), int(can_move.sum())
    tableau = Tableau(tableau.effects[order], tableau.nonbasic[order], tableau.basic)
    moves = np.zeros((count, len(width)))
    moves[np.arange(count), tableau.nonbasic[:count]] = 1.0
    moves[:, tableau.basic] = tableau.effects[:count]
    return tableau, moves


def _response(moves: Floats, weights: Floats) -> Floats:
    """Return the moves that balance a force on each item, when springs of these weights hold the items."""
    by_item = np.ascontiguousarray(moves.T)
    return product(by_item, inverse(product(moves * weights, by_item)))


def _barrier(point: Floats, usual: Limits) -> tuple[float, Floats, Floats]:
    """Return the barrier's value, its slope in each item, and its curvature from each side of each item."""
    slack = np.minimum([point - usual.lower, usual.upper - point], AMPLE)
    kept = np.maximum(slack, TIGHT)
    beyond = (kept - slack) / TIGHT
    pushes = (1 + beyond) / kept - 1 / AMPLE
    value = slack / AMPLE - np.log(kept) + beyond + beyond**2 / 2
    return float(value.sum()), pushes[1] - pushes[0], (slack < AMPLE) / kept**2
