"""A ChanceBlock's part of the report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import counted, in_table
from stochnet_pyomo.report.part import Index, Part
from stochnet_pyomo.report.pieces import Fact, Picture, Table, cut_note, interval_note, sentences


class BlockPart(Part):
    quantity = "value"

    def _has_recourse(self) -> bool:
        return bool(self.layout.get("recourse_variables"))

    def system(self) -> list[Fact]:
        layout = self.layout
        parts = [f"{counted(layout['rows'], 'row')}, {layout['random_rows']:,} of them random"]
        parts.append(counted(layout["random_values"], "random value"))
        parts += [counted(layout["recourse_variables"], "recourse variable")] * self._has_recourse()
        return [("block", "; ".join(parts))]

    def success(self) -> str:
        return "some recourse meets every row of the block" if self._has_recourse() else "every row of the block holds"

    def _failing(self) -> list[tuple[str, Estimate]]:
        return [(row["row"], Estimate(**row["probability"])) for row in self.indices["failing_rows"]]

    def index_tables(self, most: int) -> list[Table]:
        every = [(name, chance) for name, chance in self._failing() if chance.estimate > 0]
        meaning = (
            "The probability that the block fails and the row is among those that no recourse can meet together."
            if self._has_recourse()
            else "The probability that each row fails, whatever the others do."
        )
        rows = [[name, in_table(chance)] for name, chance in every[:most]]
        cut = cut_note(len(rows), len(every), "that fail most")
        note = sentences(cut, meaning, interval_note(chance for _, chance in every))
        return [Table("Rows that fail most", ["row", "probability"], rows, note)]

    def index_rows(self) -> Iterator[Index]:
        yield from (("row", name, "failure", chance) for name, chance in self._failing())

    def pictures(self) -> list[Picture]:
        values = [Picture("Variables", self.draw_design)] if len(self.capacities()) > 1 else []
        return values + [Picture("What causes failures", self.draw_failures)] * bool(self.indices)

    def draw_failures(self, ax: Any) -> Any:
        from stochnet_pyomo.report.drawing.bars import draw_chances

        self.require_design()
        bars = [(name, chance) for name, chance in self._failing() if chance.estimate > 0]
        return draw_chances(bars, "probability that the row fails", ax)
