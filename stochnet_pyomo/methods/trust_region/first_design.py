"""A cheap start for the search: each technology alone, brought to the limits."""

from __future__ import annotations

from functools import partial

import numpy as np

from stochnet_pyomo.methods.design.line_search import LineSearch
from stochnet_pyomo.methods.design.risks import Risk
from stochnet_pyomo.probability.arrays import Flags, Floats

MOST_TECHNOLOGIES = 12
SAVING = 0.02  # The share of its cost that a technology must save to be looked at closely.
AMPLE = 1e4  # Steps of a technology that are tried while there is no design to beat.


def first_design(search: LineSearch, start: Floats) -> Floats | None:
    """Return the cheapest of `start` and of the single technologies, each moved onto the boundary."""
    found = search.settle(start, None, None, keep_integers=True)
    best = None if found is None else found.point
    for risk in search.risks:
        for variables in _technologies(search, risk):
            alone = _alone(search, risk, variables, start if best is None else best, has_to_beat=best is not None)
            if alone is not None and (best is None or search.space.objective(alone) < search.space.objective(best)):
                best = alone
    return best


def _technologies(search: LineSearch, risk: Risk) -> list[Flags]:
    """Group the variables by price: those with one price count as one technology, built in several places."""
    prices = search.space.cost * np.sign(search.upward(risk))
    kinds = np.unique(prices[risk.variables & (prices > 0)])
    return [risk.variables & (prices == price) for price in kinds if 1 < len(kinds) <= MOST_TECHNOLOGIES]


def _alone(search: LineSearch, risk: Risk, variables: Flags, known: Floats, *, has_to_beat: bool) -> Floats | None:
    """Return the least design of one technology alone, if one look shows that it can do the job for less."""
    space, up = search.space, search.upward(risk)
    least = np.where(up > 0, space.lower, space.upper)
    base = search.moved(np.where(risk.variables & np.isfinite(least), least, known), up, risk.variables, None, 0.0)
    if base is None or (ahead := search.moved(base, up * variables, variables, None, 1.0)) is None:
        return None
    price, budget = (space.objective(point) - space.objective(base) for point in (ahead, known))
    if price <= 0 or (has_to_beat and budget <= 0):
        return None
    reach = (1 - SAVING) * budget / price if has_to_beat else AMPLE
    far = search.moved(base, up * variables, variables, None, reach)
    if far is None or search.surplus(far) < 0:
        return None
    path = partial(search.moved, far, up * variables * reach / 4, variables, None)
    found = search.along(path, search.surplus(far))
    return search.operable(far if found is None else found[0], keep_integers=False)
