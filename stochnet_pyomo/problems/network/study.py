"""A network system together with what a planner says about it."""

from __future__ import annotations

from dataclasses import dataclass

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.problems.network.adequacy.system import System
from stochnet_pyomo.problems.network.dc.grid import Grid


@dataclass(frozen=True, eq=False)
class Study:
    """The arrays run over the capacities, nodes first. They are None where capacities are free expressions."""

    system: System
    existing: Floats | None = None
    most: Floats | None = None
    costs: Floats | None = None
    periods_per_year: float | None = None
    periods_per_day: int = 24
    daily_peaks: Ints | None = None  # The scenario with each day's highest total load.
    grid: Grid | None = None  # Present if the arcs have reactances or flows are DC flows.
