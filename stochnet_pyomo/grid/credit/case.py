"""A system with a design in place, and the same with more load or firm capacity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Table


class Index(Protocol):
    def __call__(self, measure: Measure, case: Case, load: Floats, firm: Floats | float = 0.0) -> Floats:
        """Return the index in each sample year, or its one exact value, with this much added at each node."""


@dataclass(frozen=True, eq=False)
class Case:
    system: PowerSystem
    capacities: Floats

    def load_shares(self, node: object = None) -> Floats:
        """Return each node's share of added load: all at `node`, or else in proportion to the mean loads."""
        names = [str(name) for name in self.system.network.nodes]
        if node is not None and str(node) not in names:
            raise InputError(f"there is no node '{node}' to add load at.{suggest(node, names)}")
        if node is not None:
            return np.equal(names, str(node)).astype(float)
        loads = self.system.calendar.weights @ np.maximum(self.system.mean_load, 0.0)
        loads = loads if loads.any() else self.system.demand.sd + (not self.system.demand.sd.any())
        return loads / loads.sum()

    def plus(self, load: Floats, firm: Floats | float = 0.0) -> Case:
        """Add constant load, and capacity that never fails, at each node. Capacity below 0 is load too."""
        system, load, firm = self.system, load - np.minimum(firm, 0.0), np.maximum(firm, 0 * load)
        added = [Unit("firm", node, Table([firm[node]], [1.0]), np.ones(1)) for node in np.flatnonzero(firm).tolist()]
        changed = replace(
            system, load=system.load + load, sure_load=system.sure_load + load, units=[*system.units, *added]
        )
        return Case(changed, self.capacities)

    def inputs(self) -> SimulationInputs:
        return SimulationInputs(FixedInputs(self.system), self.capacities)
