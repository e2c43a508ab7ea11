"""From the optimum of the continuous relaxation to a design that the model allows and that should pass its check."""

from __future__ import annotations

from stochnet_pyomo.methods.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.probability.arrays import Floats

LOWERING = (1.0, 4.0, 30.0)  # From rounding to the nearest integer to rounding nearly everything up.


def _rough(search: SearchState, space: DesignSpace) -> BoundaryTuner:
    return search.tuner(space, "rounding", 1 / 32, safety_margin=32**-0.5)


def best_rounding(search: SearchState, space: DesignSpace, relaxed: Floats) -> Floats | None:
    """Compare several roundings on a small sample, and tune the cheapest on a full one."""
    rough, relaxed = _rough(search, space), space.fit(relaxed)
    if space.integer.any():
        rounded = (space.snap(relaxed, rough.steps, lowering=weight) for weight in LOWERING)
        tuned = (rough.tune(point) for point in rounded if point is not None)
        start = min((point for point in tuned if point is not None), key=space.objective, default=None)
    else:
        start = space.snap(relaxed, rough.steps)
    return None if start is None else search.tuner(space, "final").tune(start)


def sequence_ends(
    search: SearchState, space: DesignSpace, relaxed: Floats, slope: Floats
) -> tuple[Floats, Floats] | None:
    """Return a design and its fallback for a fixed-sequence test, which spares tuning, or None if it cannot apply."""
    constraint, rough = search.constraints[0], _rough(search, space)
    can_test = constraint.oracle.tests_in_sequence and constraint.shortfall is None
    if not can_test or space.integer.any() or not space.view.alone(constraint):
        return None
    if space.rows.shape[0]:  # A capacity that rests on a row could not fall with the others, but would rise with them.
        return None
    start = space.snap(space.fit(relaxed), rough.steps)
    if start is None or constraint.oracle.exact(space.maps[0](start)) is not None:
        return None
    if (ends := rough.bracket(start, slope)) is None or space.objective(ends[1]) <= space.objective(ends[0]):
        return None
    return ends if (space.maps[0](ends[1]) >= space.maps[0](ends[0])).all() else None
