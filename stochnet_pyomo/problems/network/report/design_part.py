"""A network's design as capacities, words and bars."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from stochnet_pyomo.grid.assets.kinds import STORAGE_SIZES
from stochnet_pyomo.problems.network.report.echo import NOUNS
from stochnet_pyomo.report.part import MOST_NAMED, Part
from stochnet_pyomo.report.pieces import Capacity
from stochnet_pyomo.report.units import measured, titled

# For each table of a design: its kind of capacity, and where the layout has what exists, its cost and its limit.
GROUPS = {
    "node_capacity": ("node", "nodes"),
    "candidate_capacity": ("candidate", "candidates"),
    **{name: (name.replace("_", " "), name) for name in STORAGE_SIZES},
    "arc_capacity": ("arc", "arcs"),
}
ENERGY = "storage energy"


class DesignPart(Part):
    places: ClassVar[Mapping[str, tuple[str, str]]] = {
        "node": ("at", "node"),
        "candidate": ("in", "candidate"),
        **{
            name.replace("_", " "): (f"in {size} at", NOUNS.get(kind.prefix, kind.noun))
            for name, (kind, size) in STORAGE_SIZES.items()
        },
        "arc": ("on", "arc"),
    }

    def capacities(self) -> list[Capacity]:
        return [
            Capacity.of(kind, name, total, self.layout.get(facts, {}).get(name, {}))
            for group, (kind, facts) in GROUPS.items()
            for name, total in self.design.get(group, {}).items()
        ]

    def label(self, capacity: Capacity) -> str:
        return f"{capacity.kind} {capacity.name}"

    def unit_of(self, capacity: Capacity) -> str:
        return self.units.energy if capacity.kind == ENERGY else self.units.power

    def additions(self, new: Sequence[Capacity]) -> list[str]:
        """Name candidates and storage by their technologies, which are fewer, and nodes and arcs if they are few."""
        by_technology, clauses = defaultdict(list), []
        facts_of = dict(GROUPS.values())
        for one in (one for one in new if one.kind not in ("node", "arc")):
            own = self.layout[facts_of[one.kind]][one.name]
            by_technology[own.get("technology", one.name)].append(one)
        for technology, alike in by_technology.items() if len(by_technology) <= 2 * MOST_NAMED else ():
            energy, power = ([one for one in alike if (one.kind == ENERGY) == own] for own in (True, False))
            if self.units.power:
                clauses.append(f"{' / '.join(self.added(own) for own in (power, energy) if own)} of {technology}")
            else:
                stored = f" (energy {self.added(energy)})" if energy else ""
                clauses.append(f"{self.added(power) if power else 0} in {technology}{stored}")
        rest = [one for one in new if one.kind in ("node", "arc") or not clauses]
        return clauses + super().additions(rest)

    def draw_design(self, ax: Any) -> Any:
        """Draw powers only, since energy needs another axis. A storage unit's label gives its energy."""
        from stochnet_pyomo.report.drawing.bars import draw_capacities

        self.require_design()
        energies = self.design.get("storage_energy", {})

        def label(one: Capacity) -> str:
            if one.kind != "storage power":
                return self.label(one)
            return f"storage {one.name} ({measured(energies[one.name], self.units.energy or 'in energy', 4)})"

        powers = [one for one in self.capacities() if one.kind != ENERGY and one.applies]
        return draw_capacities(powers, label, titled(self.quantity, self.units.power), ax)
