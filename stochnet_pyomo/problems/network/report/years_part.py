"""What the report adds for a sequential simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report.part import NetworkPart
from stochnet_pyomo.report.digits import amount, counted, in_table
from stochnet_pyomo.report.part import Index
from stochnet_pyomo.report.pieces import Picture, Records, Table, estimates_in, interval_note, sentences

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
SYSTEM = {
    "lole": "loss-of-load expectation (LOLE), hours a year",
    "lole_days": "days a year with any loss",
    "eue": "expected unserved energy (EUE) a year",
    "eue_share": "EUE over demand, in parts per million",
    "lolf": "loss-of-load frequency (LOLF), events a year",
    "event_hours": "mean length of an event, hours",
    "event_depth": "mean of an event's deepest shortfall",
    "event_energy": "mean unserved energy of an event",
    "years_with_loss": "share of years with any loss",
}
RIDING_ON_DAYS = (
    "Without repair times, lole_days counts only each day's riskiest period. Days with any loss are more, so give "
    "repair times if the standard is meant for those."
)


class YearsPart(NetworkPart):
    @property
    def simulated(self) -> bool:
        return "lolf" in self.indices

    def remarks(self) -> list[str]:
        remarks = super().remarks()
        if "lole_days" in self.standards and "years" not in self.layout.get("system", {}):
            remarks.append(RIDING_ON_DAYS)
        if missed := self.indices.get("precision_missed"):
            known = (
                "no loss was seen"
                if missed["reached"] is None
                else f"LOLE and EUE are known to {missed['reached']:.0%}"
            )
            asked = f"The simulation stopped short of a precision of {100 * missed['asked']:g}%"
            remarks.append(f"{asked}: {known}. Ask for a precision or a number of samples to draw more years.")
        return remarks

    def index_tables(self, most: int) -> list[Table]:
        if not self.simulated:
            return super().index_tables(most)
        found = estimates_in(self.indices)
        found["eue_share"] = found["eue_share"].times(1e6)
        rows = [[name, in_table(found[key])] for key, name in SYSTEM.items() if key in found]
        system = Table(
            "Adequacy of the system", ["index", "value"], rows, interval_note([found["lolf"]], "simulated year")
        )
        places = [
            replace(table, note=table.note.replace("separate sample", "simulated year"))
            if self.layout.get("storage_power")
            else table
            for table in super().index_tables(most)[1:]
        ]
        return [system, *([self._lengths(), self._spread()] if "events_seen" in self.indices else []), *places]

    def _lengths(self) -> Table:
        rows, below, seen = [], 0, self.indices["events_seen"]
        for own in self.indices["events_by_length"]:
            top = own["up_to_hours"]
            name = f"over {below}" if top is None else f"over {below}, up to {top}" if below else f"up to {top}"
            rows.append([name, in_table(Estimate(**own["lolf"]))])
            below = top
        longest, deepest = (amount(seen[key], 4) for key in ("longest_hours", "deepest"))
        note = f"An event is a run of short periods. Seen: up to {longest} hours long, and up to {deepest} deep."
        return Table("Lengths of events", ["hours", "events a year"], rows, note)

    def _spread(self) -> Table:
        rows = [
            [f"{own['share_of_years']:.0%}", *(in_table(Estimate(**own[key])) for key in ("hours", "energy"))]
            for own in self.indices["spread"]
        ]
        header = ["share of years", "hours lost", "energy unserved"]
        return Table("Spread between years", header, rows, "So many of the years lose no more than this.")

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        for month, own in zip(MONTHS, self.indices.get("lole_by_month", ()), strict=False):
            yield "month", month, "lole", Estimate(**own)
        for own in self.indices.get("spread", ()):
            name = f"{own['share_of_years']:.0%}"
            yield from (("years", name, key, Estimate(**own[key])) for key in ("hours", "energy"))

    def records(self) -> dict[str, Records]:
        records = super().records()
        if self.simulated:
            grid = zip(MONTHS, self.indices["lole_by_month_and_hour"], strict=True)
            rows = [(month, hour, lole) for month, hours in grid for hour, lole in enumerate(hours)]
            records["month_and_hour"] = Records(("month", "hour", "lole"), list(rows))
        if week := self.indices.get("worst_week"):
            series = {key: week[key] for key in ("load", "available", "shortfall")}
            series |= {f"level {name}": level for name, level in week["levels"].items()}
            rows_ = [(week["first_period"] + at, *row) for at, row in enumerate(zip(*series.values(), strict=True))]
            records["worst_week"] = Records(("period", *series), list(rows_))
        return records

    def pictures(self) -> list[Picture]:
        if not (week := self.indices.get("worst_week")):
            return super().pictures()
        undated = "" if week["start"] else "The rows have no dates, so each year is taken to start on 1 January."
        years = counted(self.indices["years"], "simulated year")
        worst = f"Of {years}, the week with most unserved energy: {amount(week['unserved'], 4)}."
        pictures = [
            Picture("Risk by month and hour", self.draw_risk, sentences("Hours of lost load a year.", undated)),
            Picture("The worst week", self.draw_week, f"{worst} Supply is what all units could give, stores aside."),
        ]
        storages = [Picture("Stores in the worst week", partial(self.draw_storage, site=None))] * bool(week["levels"])
        return [*super().pictures(), *pictures, *storages]

    def draw_failures(self, ax: Any) -> Any:
        by_sets = len(self.layout["nodes"]) > 1 and "failing_sets" in self.indices
        return self.draw_risk(ax) if self.simulated and not by_sets else super().draw_failures(ax)

    def draw_risk(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.loss_plots import draw_risk

        return draw_risk(self.indices["lole_by_month_and_hour"], MONTHS, ax)

    def draw_week(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.loss_plots import draw_week

        return draw_week(self.indices["worst_week"], ax)

    def draw_storage(self, ax: Any, site: Any = None) -> Any:
        """Draw the levels in the worst week, of one storage unit or of all."""
        from stochnet_pyomo.problems.network.report.loss_plots import draw_levels

        self.require_design()
        sizes: Mapping[str, float] = self.design.get("storage_energy", {})
        if not sizes:
            raise InputError("this network has no stores, so there is no storage to draw.")
        if site is not None and str(site) not in sizes:
            raise InputError(f"there is no store '{site}'.{suggest(site, sizes)}")
        return draw_levels(self.indices.get("worst_week"), sizes if site is None else {str(site): sizes[str(site)]}, ax)
