"""Checks of a solver's claims in the user's own units. Each tolerance is relative to the terms that it compares."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.lp.numerics.linear_data import LinearData
from stochnet_pyomo.lp.numerics.units import column_units, extremes
from stochnet_pyomo.probability.arrays import Flags, Floats

ROUNDING = 1e-11  # Of a sum, relative to the sizes of its terms.
ROW_TOLERANCE = 1e-7  # What a design may miss a constraint by.
AGREEMENT = 1e-7  # Between an objective and the bound that its duals prove.
REACH = 1e3  # A reduced cost of the wrong sign is charged for a move of this many times the variable's size.
WIDEST_ROW, WIDEST_COST = 1e9, 1e12  # Past these ratios, branch and bound can cut off the optimum.


def broken_rows(data: LinearData, point: Floats, tolerance: float = ROW_TOLERANCE) -> Flags:
    forms = data.forms
    activity = forms.plain @ point
    excess = np.maximum(data.row_lower - activity, activity - data.row_upper)
    broken = excess > tolerance * (forms.absolute @ np.abs(point))
    if broken.any():
        # Against a side of 0, only the variables' usual sizes tell noise from a violation.
        side = np.where(activity < data.row_lower, data.row_lower, data.row_upper)
        noise = ROUNDING * (forms.absolute @ np.where(data.integer, 0.0, data.size))
        broken &= excess > np.where(side == 0, noise, 1e-4 * noise)
    return broken


def dual_bound(data: LinearData, cost: Floats, duals: Floats, near: Floats) -> tuple[float, float]:
    """Return the lower bound on cost . x that these duals prove by weak duality, and the size of its terms."""
    sides = np.where(duals > 0, data.row_lower, data.row_upper)
    usable = np.isfinite(sides)
    duals, sides = duals * usable, np.where(usable, sides, 0.0)
    reduced = cost - data.forms.turned @ duals
    noise = np.abs(reduced) <= ROUNDING * (np.abs(cost) + data.forms.turned_absolute @ np.abs(duals))
    ends = np.where(reduced > 0, data.lower, data.upper)
    far = near - np.sign(reduced) * REACH * np.maximum(np.abs(near), data.size)
    ends = np.where(noise, near, np.where(np.abs(ends) < 1e19, ends, far))
    terms = np.concatenate([duals * sides, reduced * ends])
    return float(terms.sum()), float(np.abs(terms).sum())


def checked_bound(data: LinearData, point: Floats, duals: Floats) -> float | None:
    """Return None if the duals prove the point's own cost, and otherwise the weaker lower bound that they do prove."""
    bound, terms = dual_bound(data, data.cost, duals, point)
    spent = float(np.abs(data.cost) @ np.abs(point))
    if not spent and data.cost.any():
        spent = 1e-3 * float((np.abs(data.cost) * data.size)[data.cost != 0].min())
    agrees = data.cost @ point - bound <= AGREEMENT * spent + ROUNDING * terms
    return None if agrees or not data.cost.any() else bound + data.offset


def plainly_infeasible(data: LinearData) -> bool:
    """Tell whether crossed bounds, or a row without variables, make the program infeasible."""
    empty = np.diff(data.forms.plain.indptr) == 0
    crossed = (data.lower > data.upper).any() or (data.row_lower > data.row_upper).any()
    return bool(crossed or (empty & ((data.row_lower > 0) | (data.row_upper < 0))).any())


def excess_demanded(data: LinearData, ray: Floats) -> float:
    """Return how much more the rows, so weighted, ask for than the bounds allow; 0 if it may be rounding error."""
    bound, terms = dual_bound(data, np.zeros(len(data.cost)), ray, np.clip(0.0, data.lower, data.upper))
    return bound if bound > ROUNDING * terms else 0.0


def farkas_certificate(data: LinearData, ray: Floats | None) -> Floats | None:
    """Return the ray with the sign in which it proves the program infeasible, or None if it does not."""
    return next((own for own in (() if ray is None else (ray, -ray)) if excess_demanded(data, own)), None)


def too_wide_for_branching(data: LinearData) -> tuple[int | None, bool]:
    """Return the first strict row whose terms are too far apart in size, if any, and whether the costs are too."""
    unit = np.where(data.integer, column_units(data.size, data.integer), data.size)
    smallest, largest = extremes(data.forms.plain, unit)
    wide = np.flatnonzero(data.strict & (largest > WIDEST_ROW * smallest))
    costs = (np.abs(data.cost) * unit)[(data.cost != 0) & (data.lower < data.upper)]
    return (int(wide[0]) if len(wide) else None), bool(len(costs) and costs.max() > WIDEST_COST * costs.min())


def ordinary_units(data: LinearData) -> bool:
    """Tell whether absolute tolerances such as 1e-6 suit the unscaled variables, strict rows and costs."""
    size = np.where(data.integer, 1.0, data.size)
    rows, costs = extremes(data.forms.plain, size)[1][data.strict], (np.abs(data.cost) * size)[data.cost != 0]
    sizes = np.concatenate([size[data.strict @ data.forms.absolute > 0], rows, costs])
    return bool(((sizes > 1e-3) & (sizes < 1e8)).all())
