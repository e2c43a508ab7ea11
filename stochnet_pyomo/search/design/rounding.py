"""From the optimum of the continuous relaxation to a reliable design that the model allows."""

from __future__ import annotations

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.search.design.design_space import DesignSpace
from stochnet_pyomo.search.design.search_state import SearchState

LOWERING = (1.0, 4.0, 30.0)  # From rounding to the nearest whole number to rounding nearly everything up.


def best_rounding(search: SearchState, space: DesignSpace, relaxed: Floats) -> Floats | None:
    """Several roundings are compared on a small sample, and the cheapest is tuned on a full one."""
    rough, relaxed = search.tuner(space, "rounding", 1 / 32, caution=32**-0.5), space.fit(relaxed)
    if space.integer.any():
        rounded = (space.snap(relaxed, rough.steps, lowering=weight) for weight in LOWERING)
        tuned = (rough.tune(point) for point in rounded if point is not None)
        start = min((point for point in tuned if point is not None), key=space.objective, default=None)
    else:
        start = space.snap(relaxed, rough.steps)
    return None if start is None else search.tuner(space, "final").tune(start)
