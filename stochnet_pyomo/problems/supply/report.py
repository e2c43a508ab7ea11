"""A ChanceConstraint's part of the report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from stochnet_pyomo.probability.estimates import exactly
from stochnet_pyomo.report.part import Index, Part
from stochnet_pyomo.report.pieces import Picture, Table, cut_note, sentences


class SupplyPart(Part):
    quantity = "supply"

    def success(self) -> str:
        return "every supply covers its demand"

    def _weakest_first(self) -> list[tuple[str, float]]:
        return sorted(self.indices["row_reliability"].items(), key=lambda row: row[1])

    def index_tables(self, most: int) -> list[Table]:
        every = self._weakest_first()
        rows = [[name, f"{math.floor(chance * 1e6 + 1e-9) / 1e6:.6f}"] for name, chance in every[:most]]
        alone = "The probability that each alone is covered, rounded down."
        note = sentences(cut_note(len(rows), len(every), "weakest"), alone)
        return [Table("Rows of the constraint", ["row", "reliability"], rows, note)]

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        yield from (("row", name, "reliability", chance) for name, chance in self.indices["row_reliability"].items())

    def pictures(self) -> list[Picture]:
        supplies = [Picture("Supply", self.draw_design)] if len(self.capacities()) > 1 else []
        return supplies + [Picture("What causes failures", self.draw_failures)] * bool(self.indices)

    def draw_failures(self, ax: Any) -> Any:
        from stochnet_pyomo.report.drawing.bars import draw_chances

        self.require_design()
        bars = [(name, exactly(1 - chance)) for name, chance in self._weakest_first()]
        return draw_chances(bars, "probability that the row fails", ax)
