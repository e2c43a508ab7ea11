"""A k-out-of-n constraint's part of the report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from stochnet_pyomo.report.digits import amount, capacity_format, counted
from stochnet_pyomo.report.part import Index
from stochnet_pyomo.report.periods_part import PeriodsPart
from stochnet_pyomo.report.pieces import Capacity, Fact, Picture
from stochnet_pyomo.report.units import measured, with_unit

QUANTITIES = ("demand", "supply", "extra_supply")


class KOutOfNPart(PeriodsPart):
    def system(self) -> list[Fact]:
        facts = [("time", f"{self.span()}; k = {self.layout['k']}")]
        for name, means in self._means().items():
            low, high = amount(min(means), 5), amount(max(means), 5)
            facts.append((name, f"mean {f'{low} to ' * (low != high)}{with_unit(high, self.units.capacity)} a period"))
        return facts + (
            [("existing", measured(there, self.units.capacity))] if (there := self.layout.get("existing")) else []
        )

    def _means(self) -> dict[str, list[float]]:
        given = {name.replace("_", " "): self.layout.get(f"{name}_mean", ()) for name in QUANTITIES}
        return {name: means for name, means in given.items() if np.any(means)}

    def success(self) -> str:
        k = self.layout["k"]
        if self.problem == "k_out_of_n":
            return f"demand is missed in at most {k} of {counted(len(self.layout['periods']), 'period')}"
        if self.problem == "consecutive_k_out_of_n":
            return "demand is met in every period" if k == 1 else f"demand is never missed in {k} periods running"
        return f"the periods keep their rule, with k = {k}"

    def capacities(self) -> list[Capacity]:
        return [Capacity.of("capacity", "capacity", self.design["capacity"], self.layout)] if self.design else []

    def design_in_words(self) -> str:
        if not self.design or (own := self.capacities()[0]).added is None:
            return ""
        total = measured(float(capacity_format([own.total])(own.total)), self.units.capacity)
        if not own.new:
            return f"{'Build nothing' if self.is_advice else 'Nothing is added'}: the capacity stays at {total}."
        added = self.listed([self.added([own])])
        return (
            f"{'Build' if self.is_advice else 'The design adds'} {added}{f', for {total} in all' * bool(own.existing)}."
        )

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        yield from self.period_rows()

    def pictures(self) -> list[Picture]:
        return [Picture("Capacity and demand", self.draw_system), *self.failure_pictures()]

    def draw_system(self, ax: Any) -> Any:
        from stochnet_pyomo.report.drawing.canvas import ADDED, FAILING, GREY, PLAIN, axes, label_periods, legend_above

        ax = axes(ax, 3.0)
        for name, means in self._means().items():
            style = {"color": FAILING if name == "demand" else GREY, "linestyle": ":" if "extra" in name else "-"}
            ax.plot(means, marker="." if len(means) <= 40 else "", label=f"mean {name}", **style)
        if self.design:
            ax.axhline(self.design["capacity"], color=ADDED, linewidth=2, linestyle="dashed", label="capacity")
        ax.set_ylim(bottom=min(0, ax.dataLim.y0), top=1.05 * max(ax.dataLim.y1, self.design.get("capacity", 0)) or 1)
        ax.set_ylabel(self.units.capacity and f"{self.units.capacity} a period", **PLAIN)
        label_periods(ax, self.layout["periods"])
        legend_above(ax)
        return ax
