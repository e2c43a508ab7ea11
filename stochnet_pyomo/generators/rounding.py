"""From the optimum of the continuous relaxation to a reliable design in whole numbers."""

from __future__ import annotations

from stochnet_pyomo.generators.centre import Centre
from stochnet_pyomo.generators.space import Space
from stochnet_pyomo.probability.arrays import Floats


def best_rounding(centre: Centre, space: Space, relaxed: Floats) -> Floats | None:
    tuner = centre.tuner(space, "final")
    point = space.snap(space.fit(relaxed), tuner.steps)
    return None if point is None else tuner.tune(point)
