"""A system's index without sampling, where that is quick."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.credit.case import Case
from stochnet_pyomo.grid.exact.regimes import Regimes
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.sequential.annual import Measure, annual
from stochnet_pyomo.grid.sequential.simulation import Years
from stochnet_pyomo.grid.standards.nonsequential import QUICK_WORK
from stochnet_pyomo.probability.arrays import Floats


class NotExact(Exception):
    """No exact method is quick enough for a search."""


def exact_index(measure: Measure, case: Case, load: Floats, firm: Floats | float = 0.0) -> Floats:
    """Return the index with this load and firm capacity added, as an array of one value, or raise NotExact."""
    case = case.plus(load, firm)
    system, design, by_day = case.system, case.system.split(case.capacities), measure.name == "lole_days"
    if system.certain:
        return annual(case.inputs(), Years.each_once(system.calendar), [measure]).values.mean(axis=0)
    if design.power.any() or system.reactances is not None or (by_day and (system.in_order or len(system.nodes) > 1)):
        raise NotExact
    if system.beyond_snapshot or by_day:
        convolved = Regimes(system, 4 * QUICK_WORK)(case.capacities)
        if convolved is None or (total := convolved.total(measure.name)) is None:
            raise NotExact
        return np.array([total])
    oracle, energy = NetworkOracle(system.snapshot_with(design.candidates)), measure.name == "eue"
    found = oracle.exact_result(case.capacities[: system.network.dimension], shortfall=energy)
    if found is None or found.work > QUICK_WORK or (value := found.shortfall if energy else found.failure) is None:
        raise NotExact
    return np.array([value * system.calendar.year])
