"""Bounds for sequential simulation, from the copper plate: all nodes are merged, and so is all storage."""

from __future__ import annotations

from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import CopperPlate
from stochnet_pyomo.problems.network.sizing.relaxations.lost_days import LostDays
from stochnet_pyomo.problems.network.sizing.relaxations.lost_hours import MOST_NODES, LostHours
from stochnet_pyomo.problems.network.sizing.relaxations.unserved_energy import UnservedEnergy
from stochnet_pyomo.problems.network.sizing.relaxer import Place, Relaxed, Relaxer

SECONDS = {"eue": (5.0, 1.5), "lole": (3.0, 7.0), "lole_days": (3.0, 4.0)}  # To draw years, and to search boxes.
NOTES = {
    "eue": "The {} bound treats the system as one node with one storage unit that has perfect foresight. No design "
    "that meets the standard on unserved energy costs less under any operating rule.",
    "lole": "The {} bound treats the system as one node with one storage unit, which is full when a run of short hours "
    "starts. It holds for storage that gives all it can whenever load is lost, as ours does.",
    "lole_days": "The {} bound treats the system as one node with one storage unit, which is full when a day starts. "
    "No design that meets the standard in days costs less under any operating rule.",
}


class Foresight(Relaxer):
    def weights(self, view: View) -> Floats:
        self.standard = self.tightest(view, self.standards)
        self.plate = CopperPlate(self.system, self.choice, at_mean=self.standard.measure.name != "lole")
        self.samples = not self.plate.system.certain
        return self.plate.weights

    def proved(self, view: View, place: Place) -> Relaxed | None:
        return None if self.samples else self.sampled(view, place, 1 - CONFIDENCE)

    def sampled(self, view: View, place: Place, risk: float) -> Relaxed:
        name, kind = self.standard.measure.name, "confidence" if self.samples else "lower"
        drawing, searching = SECONDS[name]
        given = self.plate, self.standard.limit, self.design, view.sampler, place.effort * drawing, risk
        if name == "eue":
            return Relaxed(UnservedEnergy(*given, place.boxes, place.window), searching, NOTES[name].format(kind))
        return Relaxed((LostDays if name == "lole_days" else LostHours)(*given), searching, NOTES[name].format(kind))

    def covers(self, standard: Standard) -> bool:
        """Tell whether the bound can use this standard.

        No sample bears on a limit of 0, and the argument for lost hours rests on a minimum cut of transport flows.
        """
        system, (name, node) = self.system, standard.measure
        if not self._has_copper_plate or (name == "lole_days" and not self._has_days):
            return False
        # The plate takes all that it lacks for lost load, though some may be reserve, and random load may be 0.
        if system.reserve.any() and (name == "eue" or system.demand.sd.any() or (system.mean_load < 0).any()):
            return False
        few = system.reactances is None and len(system.nodes) <= MOST_NODES and not any(a.varies for a in system.arcs)
        return node is None and (name == "eue" or ((standard.limit > 0 or system.certain) and (few or name != "lole")))

    @property
    def _has_copper_plate(self) -> bool:
        """The plate's storage and new units are steady, and it weighs every period as the lightest."""
        system = self.system
        new_units_vary = any(one.outage.varies for one in (*system.nodes, *system.candidates))
        return not (system.beyond_plain_storage or new_units_vary) and bool(system.calendar.weights.all())

    @property
    def _has_days(self) -> bool:
        return self.system.in_order and not (self.system.forecast_error and self.system.demand.sd.any())
