"""What the reports of problems over a sequence of periods share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

from stochnet_pyomo.probability.estimates import Estimate, exactly, proportion
from stochnet_pyomo.report.digits import amount, counted, in_table
from stochnet_pyomo.report.part import Index, Part
from stochnet_pyomo.report.pieces import Picture, Table, cut_note, interval_note, sentences

ALONE = "Each bar is one period on its own. The reliability counts only the failures that the rule forbids."


class PeriodsPart(Part):
    """A part whose layout has `periods`, and whose indices have `failure_by_period`: exact, or from `index_samples`."""

    period_failure: ClassVar[str] = "P(the period fails)"

    def span(self) -> str:
        periods = self.layout["periods"]
        return counted(len(periods), "period") + (f", from {periods[0]} to {periods[-1]}" if len(periods) > 1 else "")

    def failure_by_period(self) -> list[Estimate]:
        chances, samples = self.indices.get("failure_by_period", ()), self.indices.get("index_samples")
        return [proportion(round(chance * samples), samples) if samples else exactly(chance) for chance in chances]

    def index_tables(self, most: int) -> list[Table]:
        chances, periods = self.failure_by_period(), self.layout["periods"]
        failing = (at for at, chance in enumerate(chances) if chance.estimate > 0)
        order = sorted(failing, key=lambda at: -chances[at].estimate)
        rows = [[periods[at], in_table(chances[at])] for at in order[:most]]
        expected = self.indices.get("expected_failed_periods")
        average = "" if expected is None else f"On average about {amount(expected, 2)} periods fail."
        note = sentences(cut_note(len(rows), len(order), "most likely"), average, interval_note(chances))
        return [Table("Periods that fail", ["period", "probability"], rows, note)]

    def period_rows(self) -> Iterator[Index]:
        for period, chance in zip(self.layout["periods"], self.failure_by_period(), strict=False):
            yield "period", period, "failure", chance

    def failure_pictures(self) -> list[Picture]:
        return [Picture("What causes failures", self.draw_failures, ALONE)] if self.failure_by_period() else []

    def draw_failures(self, ax: Any) -> Any:
        from stochnet_pyomo.report.drawing.bars import draw_period_chances

        self.require_design()
        return draw_period_chances(self.layout["periods"], self.failure_by_period(), self.period_failure, ax)
