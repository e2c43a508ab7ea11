"""Load forecast error: a normal factor on a year's load, in the seven steps of Billinton and Allan."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.probability.arrays import Floats

DEVIATIONS = np.arange(-3.0, 4.0)
CHANCES = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])


def steps_of(error: float) -> tuple[Floats, Floats]:
    """Return the deviations and their chances, or a single step if there is no error."""
    return (DEVIATIONS, CHANCES) if error else (np.zeros(1), np.ones(1))
