"""What the report says differently under DC flow."""

from __future__ import annotations

from dataclasses import replace

from stochnet_pyomo.problems.network.report import adequacy_tables as tables
from stochnet_pyomo.problems.network.report.years_part import YearsPart
from stochnet_pyomo.report.pieces import Fact, Table

SHARING = "The least load is shed. Where that leaves a choice, nodes in need of imports go short by equal shares."
RELIEF = "How often load is lost while a higher limit on this arc, and on lines parallel to it, would serve some of it."


class DcPart(YearsPart):
    def system(self) -> list[Fact]:
        links = sum(arc["reactance"] is None for arc in self.layout["arcs"].values())
        counts = {"controllable links": links, "phase shifters": self.layout.get("phase_shifters")}
        flow = "; ".join(["DC power flow", *(f"{kind}: {count}" for kind, count in counts.items() if count)])
        return [*super().system(), ("flow", flow)]

    def success(self) -> str:
        return f"{super().success()}, under DC power flow"

    def index_tables(self, most: int) -> list[Table]:
        return [
            replace(table, note=table.note.replace(tables.SHARING, SHARING).replace(tables.RELIEF, RELIEF))
            for table in super().index_tables(most)
        ]
