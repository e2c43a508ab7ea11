"""The indices in a network's part of the report."""

from __future__ import annotations

from collections.abc import Iterator

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import adequacy_tables as tables
from stochnet_pyomo.report.part import Index, Part
from stochnet_pyomo.report.pieces import INTERVAL, Records, Table, cells, estimates_in


class IndexPart(Part):
    @property
    def year(self) -> float | None:
        return self.layout.get("periods_per_year")

    def index_tables(self, most: int) -> list[Table]:
        system, nodes = tables.system_table(self.indices, self.year), list(self.layout["nodes"])
        if len(nodes) == 1:
            return [system]
        by_place = tables.node_table(self.indices, most), tables.set_table(self.indices, nodes, most)
        return [system, *by_place, tables.bottleneck_table(self.indices, most)]

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        for name, own in self.indices.get("nodes", {}).items():
            yield from (("node", name, key, found) for key, found in estimates_in(own).items())
        for arc in self.indices.get("bottlenecks", ()):
            yield "arc", arc["arc"], "bottleneck", Estimate(**arc["probability"])

    def records(self) -> dict[str, Records]:
        sets = self.indices.get("failing_sets", ())
        rows = [(", ".join(s["nodes"]), ", ".join(s["arcs"]), *cells(Estimate(**s["probability"]))) for s in sets]
        return {"failing_sets": Records(("nodes", "arcs", "probability", *INTERVAL), list(rows))}
