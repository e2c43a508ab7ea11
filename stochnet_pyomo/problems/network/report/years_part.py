"""What the report adds for a sequential simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report.adequacy_tables import SHORT_NAMES
from stochnet_pyomo.problems.network.report.echo import MEASURES
from stochnet_pyomo.problems.network.report.part import NetworkPart
from stochnet_pyomo.report.digits import amount, counted, in_table
from stochnet_pyomo.report.part import Index
from stochnet_pyomo.report.pieces import Picture, Records, Table, cut_note, estimates_in, interval_note, sentences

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
BY_YEAR = "Each row holds if that year's weather were certain."
RIDING_ON_DAYS = (
    "Without repair times, lole_days counts only each day's riskiest period. Days with any loss are more, so give "
    "repair times if the standard is meant for those."
)


class YearsPart(NetworkPart):
    @property
    def simulated(self) -> bool:
        return "lolf" in self.indices

    @property
    def draw(self) -> str:
        """What the intervals take for one independent draw."""
        return "simulated record" if "records" in self.indices else "simulated year"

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
        others = [table for table in (self._weather_years(most), self._maintenance(most)) if table.rows]
        if not self.simulated:
            return [*super().index_tables(most), *others]
        found = estimates_in(self.indices)
        found["eue_share"] = found["eue_share"].times(1e6)
        rows = [[name, in_table(found[key])] for key, name in SYSTEM.items() if key in found]
        system = Table("Adequacy of the system", ["index", "value"], rows, interval_note([found["lolf"]], self.draw))
        places = [
            replace(table, note=table.note.replace("separate sample", self.draw))
            if self.layout.get("storage_power")
            else table
            for table in super().index_tables(most)[1:]
        ]
        events = [self._lengths(), self._spread()] if "events_seen" in self.indices else []
        return [system, *(table for table in events if table.rows), *places, *others]

    def _weather_years(self, most: int) -> Table:
        years = {name: estimates_in(own) for name, own in self.indices.get("weather_years", {}).items()}
        weights = {name: self.indices["weather_years"][name]["weight"] for name in years}
        worst = set(sorted(years, key=lambda name: -years[name]["lolp"].estimate)[:most])
        keys = [key for key in ("lole", "lole_days", "eue") if all(key in own for own in years.values())]
        keys = keys if "lole" in keys else ["lolp", "expected_shortfall"]
        rows = [
            [name, f"{weights[name]:.1%}", *(in_table(own[key]) for key in keys)]
            for name, own in years.items()
            if name in worst
        ]
        note = sentences(cut_note(len(rows), len(years), "with most risk"), BY_YEAR)
        return Table(
            "Adequacy by weather year", ["year", "weight", *((SHORT_NAMES | MEASURES)[key] for key in keys)], rows, note
        )

    @property
    def _outages(self) -> list[tuple[str, float, int, int, str]]:
        """Each planned outage in order of time: the unit, its capacity, the first and last row, and who set them."""
        found = [
            (
                name,
                own["capacity"],
                own["start"],
                own["start"] + own["periods"] - 1,
                "scheduled" if own["scheduled"] else "given",
            )
            for name, own in self.layout.get("maintenance", {}).items()
        ]
        return sorted(found, key=lambda outage: outage[2:4])

    def _maintenance(self, most: int) -> Table:
        largest = sorted(self._outages, key=lambda outage: -outage[1])[:most]
        rows = [
            [name, amount(size), f"{first:,}", f"{last:,}", how]
            for name, size, first, last, how in self._outages
            if (name, size, first, last, how) in largest
        ]
        note = sentences(cut_note(len(rows), len(self._outages), "largest"), "Rows count from 1 in each weather year.")
        return Table("Maintenance", ["unit", "capacity", "first row", "last row", "dates"], rows, note)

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
            for own in self.indices.get("spread", ())
        ]
        header = ["share of years", "hours lost", "energy unserved"]
        return Table("Spread between years", header, rows, "So many of the years lose no more than this.")

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        for month, own in zip(MONTHS, self.indices.get("lole_by_month", ()), strict=False):
            yield "month", month, "lole", Estimate(**own)
        for name, own in self.indices.get("weather_years", {}).items():
            yield from (("weather year", name, key, found) for key, found in estimates_in(own).items())
        for own in self.indices.get("spread", ()):
            name = f"{own['share_of_years']:.0%}"
            yield from (("years", name, key, Estimate(**own[key])) for key in ("hours", "energy"))

    def records(self) -> dict[str, Records]:
        records = super().records()
        if self.simulated:
            grid = zip(MONTHS, self.indices["lole_by_month_and_hour"], strict=True)
            rows = [(month, hour, lole) for month, hours in grid for hour, lole in enumerate(hours)]
            records["month_and_hour"] = Records(("month", "hour", "lole"), list(rows))
        if self._outages:
            records["maintenance"] = Records(
                ("unit", "capacity", "first_row", "last_row", "dates"), list(self._outages)
            )
        if week := self.indices.get("worst_week"):
            series = {key: week[key] for key in ("load", "available", "shortfall")}
            series |= {f"level {name}": level for name, level in week["levels"].items()}
            rows_ = [(week["first_period"] + at, *row) for at, row in enumerate(zip(*series.values(), strict=True))]
            records["worst_week"] = Records(("period", *series), list(rows_))
        return records

    def pictures(self) -> list[Picture]:
        planned = [
            Picture("Maintenance", self.draw_maintenance, "Each box is a planned outage, as high as its unit is large.")
        ] * bool(self._outages)
        if not (week := self.indices.get("worst_week")) or not self.simulated:
            return [*super().pictures(), *planned]
        undated = "" if week["start"] else "The rows have no dates, so each year is taken to start on 1 January."
        years = counted(self.indices["years"], "simulated year")
        worst = f"Of {years}, the week with most unserved energy: {amount(week['unserved'], 4)}."
        pictures = [
            Picture("Risk by month and hour", self.draw_risk, sentences("Hours of lost load a year.", undated)),
            Picture("The worst week", self.draw_week, f"{worst} Supply is what all units could give, stores aside."),
        ]
        storages = [Picture("Stores in the worst week", partial(self.draw_storage, site=None))] * bool(week["levels"])
        return [*super().pictures(), *pictures, *storages, *planned]

    def draw_failures(self, ax: Any) -> Any:
        by_sets = len(self.layout["nodes"]) > 1 and "failing_sets" in self.indices
        return self.draw_risk(ax) if self.simulated and not by_sets else super().draw_failures(ax)

    def draw_risk(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.loss_plots import draw_risk

        return draw_risk(self.indices["lole_by_month_and_hour"], MONTHS, ax)

    def draw_maintenance(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.maintenance_plot import draw_maintenance

        if not self._outages:
            raise InputError("no unit has maintenance, so there is no schedule to draw. Give unit_maintenance_periods.")
        return draw_maintenance([outage[:4] for outage in self._outages], self.layout["maintenance_rows"], ax)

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
