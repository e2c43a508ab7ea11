"""The indices in a network's part of the report."""

from __future__ import annotations

from collections.abc import Iterator

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import adequacy_tables as tables
from stochnet_pyomo.problems.network.report.index_cells import group_records
from stochnet_pyomo.report.part import Index, Part
from stochnet_pyomo.report.pieces import INTERVAL, Records, Table, cells, estimates_in


class IndexPart(Part):
    @property
    def year(self) -> float | None:
        return self.layout.get("periods_per_year")

    @property
    def several_areas(self) -> bool:
        return len(self.layout["nodes"]) > 1

    def index_tables(self, most: int) -> list[Table]:
        system = tables.system_table(self)
        if not self.several_areas:
            return [system]
        sets = [] if self.year else [tables.set_table(self, most)]  # A power system's page has them as a picture.
        return [system, tables.area_table(self, most), *sets, tables.tie_table(self, most)]

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        for name, own in self.indices.get("nodes", {}).items():
            yield from (("node", name, key, found) for key, found in estimates_in(own).items())
        for arc in self.indices.get("bottlenecks", ()):
            yield "arc", arc["arc"], "bottleneck", Estimate(**arc["probability"])

    def records(self) -> dict[str, Records]:
        sets = self.indices.get("failing_sets", ())
        rows = [(", ".join(s["nodes"]), ", ".join(s["arcs"]), *cells(Estimate(**s["probability"]))) for s in sets]
        found = {"failing_sets": Records(("nodes", "arcs", "probability", *INTERVAL), list(rows))}
        if self.several_areas:
            found["by_area"] = group_records("area", tables.areas(self.indices), self.indices, self.units)
            found |= {"ties": tables.tie_records(self)} if "bottlenecks" in self.indices else {}
        return found

    def absent_records(self) -> dict[str, str]:
        reason = "the system has only one node. Give it several NODES, and ARCS between them."
        return {} if self.several_areas else dict.fromkeys(("by_area", "ties"), reason)
