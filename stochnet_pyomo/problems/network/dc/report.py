"""What the report says differently under DC flow."""

from __future__ import annotations

from dataclasses import replace

from stochnet_pyomo.problems.network.report import adequacy_tables as tables
from stochnet_pyomo.problems.network.report.part import NetworkPart
from stochnet_pyomo.report.pieces import Fact, Table

SHARING = "The least load is shed. Where that leaves a choice, nodes in need of imports go short by equal shares."
BINDING = "How often load is lost while this arc's limit is among those that keep more from being served."


class DcPart(NetworkPart):
    def system(self) -> list[Fact]:
        links = sum(arc["reactance"] is None for arc in self.layout["arcs"].values())
        return [*super().system(), ("flow", "DC power flow" + f"; controllable links: {links}" * bool(links))]

    def success(self) -> str:
        return f"{super().success()}, under DC power flow"

    def index_tables(self, most: int) -> list[Table]:
        return [
            replace(table, note=table.note.replace(tables.SHARING, SHARING).replace(tables.RELIEF, BINDING))
            for table in super().index_tables(most)
        ]
