"""Bounds for sequential simulation, from the copper plate: all nodes are merged, and so is all storage."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.sizing.box_bound import BoxBound
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import CopperPlate
from stochnet_pyomo.problems.network.sizing.relaxations.lost_days import LostDays
from stochnet_pyomo.problems.network.sizing.relaxations.lost_hours import MOST_NODES, LostHours
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice
from stochnet_pyomo.problems.network.sizing.relaxations.unserved_energy import UnservedEnergy

# Of one core, to draw years and to search boxes. They are counted in steps and never timed.
ENERGY_SECONDS = 5.0, 0.5
HOURS_SECONDS = 3.0, 7.0
DAYS_SECONDS = 3.0, 4.0
NOTES = {
    "eue": "The {} bound joins all nodes and all stores into one and gives that store perfect foresight. No design "
    "that meets the standard on unserved energy costs less under any operating rule.",
    "lole": "The {} bound joins all nodes and all stores, and starts each run of short hours with full stores. It "
    "holds for stores that give all they can whenever load is lost, as ours do.",
    "lole_days": "The {} bound joins all nodes and all stores, and starts each day with full stores. No design that "
    "meets the standard in days costs less under any operating rule.",
}


class ForesightBound(BoxBound):
    def bound(self, view: View, choice: Choice, design: Floats) -> Proposal | None:
        standard = self.tightest(view, self.standards, design)
        if standard is None:
            return None
        name = standard.measure.name
        plate = CopperPlate(self.system, choice, at_mean=name != "lole")
        if (boxes := self.boxes(view, plate.weights)) is None:
            return None
        if name == "eue":
            energy = UnservedEnergy(plate, standard.limit, design, boxes, view.sampler, self.effort * ENERGY_SECONDS[0])
            found = boxes.least_cost(energy, self.effort * ENERGY_SECONDS[1])
        elif name == "lole_days":
            days = LostDays(plate, standard.limit, design, view.sampler, self.effort * DAYS_SECONDS[0])
            found = boxes.least_cost(days, self.effort * DAYS_SECONDS[1])
        else:
            hours = LostHours(plate, standard.limit, design, view.sampler, self.effort * HOURS_SECONDS[0])
            found = boxes.least_cost(hours, self.effort * HOURS_SECONDS[1])
        if not np.isfinite(found) or found <= view.objective:
            return None
        if plate.system.certain:
            return Proposal(bound=Bound(found, proved=True), notes=[NOTES[name].format("lower")])
        return Proposal(confidence_bound=found, notes=[NOTES[name].format("confidence")])

    def covers(self, standard: Standard) -> bool:
        """Tell whether the bound can use this standard.

        No sample bears on a limit of 0, and the argument for lost hours rests on a minimum cut of transport flows.
        """
        system, (name, node) = self.system, standard.measure
        few = system.reactances is None and len(system.nodes) <= MOST_NODES
        return node is None and (name == "eue" or ((standard.limit > 0 or system.certain) and (few or name != "lole")))
