"""What the report adds for a system with a calendar: when load is lost, and in simulated years how."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import event_tables, time_tables
from stochnet_pyomo.problems.network.report.adequacy_tables import set_name
from stochnet_pyomo.problems.network.report.index_cells import RISKIEST_PERIODS, group_records
from stochnet_pyomo.problems.network.report.part import NetworkPart
from stochnet_pyomo.report.digits import amount, counted
from stochnet_pyomo.report.part import Index
from stochnet_pyomo.report.pieces import Picture, Records, Table, cut_note, estimates_in, sentences
from stochnet_pyomo.report.units import measured, titled

MOST_ON_PAGE = 10  # Rows of a long table.
RIDING_ON_DAYS = (
    "Without repair times, lole_days counts only each day's riskiest period. Days with any loss are more, so give "
    "repair times if the standard is meant for those."
)
OPENING = (
    "{share:.0%} of the unserved energy falls in the first {periods} periods of the year. Unless storage_initial_fill "
    "says otherwise, storage starts the year empty, which may be the cause."
)
NO_YEAR = "the model does not say how long a year is. Give periods_per_year."
NO_ROWS = "the load is one row, so every period has the same risk. Give a demand_file with a row for each hour."
NO_DATES = (
    "the rows have no dates, and are not whole years of hours in order. Give a demand_file with a time "
    "stamp on each row."
)
NO_HOURS = "the rows are days or longer. Give a demand_file with a row for each hour."
NO_WEATHER = (
    "that takes from 2 to 200 weather years. Stack them in the demand_file, and give periods_per_year or a "
    "weather_year_column."
)
NO_EVENTS = "each period is drawn by itself, so a loss has no start or length. Give unit_repair_time, or storage."


class YearsPart(NetworkPart):
    @property
    def simulated(self) -> bool:
        return "lolf" in self.indices

    def remarks(self) -> list[str]:
        remarks = super().remarks()
        if "lole_days" in self.standards and "years" not in self.layout.get("system", {}):
            remarks.append(RIDING_ON_DAYS)
        if self.layout.get("storage_power") and "hourly" in self.indices and "records" not in self.indices:
            share = time_tables.opening_share(self.indices["hourly"])
            remarks += [OPENING.format(share=share, periods=time_tables.OPENING_PERIODS)] * (share > 0)
        if missed := self.indices.get("precision_missed"):
            known = (
                "no loss was seen"
                if missed["reached"] is None
                else f"LOLH and EUE are known to {missed['reached']:.0%}"
            )
            asked = f"The simulation stopped short of a precision of {100 * missed['asked']:g}%"
            remarks.append(f"{asked}: {known}. Ask for a precision or a number of samples to draw more years.")
        return remarks

    def index_tables(self, most: int) -> list[Table]:
        indices, units = self.indices, self.units
        by_time = time_tables.month_table(indices, units), time_tables.weather_table(indices, units, most)
        return [*super().index_tables(most), *(table for table in (*by_time, self._maintenance(most)) if table.rows)]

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
        return Table(
            "Maintenance", ["unit", titled("capacity", self.units.power), "first row", "last row", "dates"], rows, note
        )

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        for kind, groups in (("month", time_tables.months), ("weather year", time_tables.weather_years)):
            for name, own in groups(self.indices).items():
                yield from ((kind, name, key, found) for key, found in own.items())
        for spread in self.indices.get("spread", ()):
            name = f"{spread['share_of_years']:.0%}"
            yield from (("years", name, key, Estimate(**spread[key])) for key in ("hours", "energy"))

    def records(self) -> dict[str, Records]:
        records, indices, units = super().records(), self.indices, self.units
        if months := time_tables.months(indices):
            records["by_month"] = group_records("month", months, indices, units)
        if "lole_by_month_and_hour" in indices:
            records["month_and_hour"] = time_tables.month_and_hour_records(indices, units)
        if "weather_years" in (by_year := self._lone_weather_year() or indices):
            records["by_weather_year"] = time_tables.weather_records(by_year, units)
        if "hourly" in indices:
            records["hourly"] = time_tables.hourly_records(indices, units)
        if "events" in indices:
            records["events"] = event_tables.event_records(indices, units)
        if self._outages:
            records["maintenance"] = Records(
                ("unit", "capacity", "first_row", "last_row", "dates"), list(self._outages)
            )
        if week := indices.get("worst_week"):
            series = {key: week[key] for key in ("load", "available", "shortfall")}
            series |= {f"level {name}": level for name, level in week["levels"].items()}
            rows = [(week["first_period"] + at, *row) for at, row in enumerate(zip(*series.values(), strict=True))]
            records["worst_week"] = Records(("period", *series), list(rows))
        return records

    def _lone_weather_year(self) -> dict[str, Any]:
        """Return the indices with the system's own as those of its weather year, if it has just the one."""
        known = self.layout.get("system", {})
        if known.get("years") != 1 or (known.get("rows") or 0) <= 1 or "lole" not in self.indices:
            return {}
        own = {key: self.indices[key] for key in estimates_in(self.indices)}
        return {**self.indices, "weather_years": {(known.get("start") or "1")[:4]: own | {"weight": 1.0}}}

    def absent_records(self) -> dict[str, str]:
        indices, rows = self.indices, self.layout.get("system", {}).get("rows") or 0
        reasons = {"by_weather_year": NO_WEATHER} | ({} if self.simulated else {"events": NO_EVENTS})
        if "hourly" in indices:
            reasons |= {"by_month": NO_DATES, "month_and_hour": NO_HOURS if "lole_by_month" in indices else NO_DATES}
        elif not self.year or rows <= 1:
            reasons |= dict.fromkeys(("by_month", "month_and_hour", "hourly"), NO_ROWS if self.year else NO_YEAR)
        return super().absent_records() | reasons

    def pictures(self) -> list[Any]:
        note = "Each box is a planned outage, as high as its unit is large."
        planned = [Picture("Maintenance", self.draw_maintenance, note)] * bool(self._outages)
        blocks = [*self._when(), *self._events(), *self._worst_week()]
        return [*super().pictures(), *(own for own in blocks if isinstance(own, Picture) or own.rows), *planned]

    def _when(self) -> Iterator[Picture | Table]:
        indices, units = self.indices, self.units
        if lone := self._lone_weather_year():
            yield time_tables.weather_table(lone, units, 1)
        days = RISKIEST_PERIODS if indices.get("lole_days_is_lower_bound") else "A day counts in its first short hour."
        for key, note in (("lole_days", days), ("lole", ""), ("eue", "")):
            if any(map(any, indices.get(f"{key}_by_month_and_hour", ()))):
                title = f"{units.index_name(key)} by month and hour"
                yield Picture(title, partial(self.draw_risk, key=key), sentences(note, time_tables.dates_note(indices)))
        if (hourly := indices.get("hourly")) and any(hourly["lolp"]):
            if hourly["spans"][0]["start"] or len(hourly["position"]) > MOST_ON_PAGE:
                yield Picture(f"Probability of loss in each {time_tables.period_noun(hourly)}", self.draw_hourly)
            yield time_tables.riskiest_table(indices, units, MOST_ON_PAGE)

    def _events(self) -> Iterator[Table]:
        if "events" in self.indices:
            yield event_tables.largest_table(self.indices, self.units, MOST_ON_PAGE)
        if "events_seen" in self.indices:
            yield event_tables.length_table(self.indices, self.units)
            yield event_tables.spread_table(self.indices, self.units)

    def _worst_week(self) -> Iterator[Picture]:
        if self.simulated and (week := self.indices.get("worst_week")):
            years, unserved = counted(self.indices["years"], "simulated year"), week["unserved"]
            worst = f"Of {years}, the week with most unserved energy: {measured(unserved, self.units.energy, 4)}."
            yield Picture(
                "The worst week", self.draw_week, f"{worst} Supply is what all units could give, storage aside."
            )
            if week["levels"]:
                note = "Shaded periods lose load."
                yield Picture("Storage in the worst week", partial(self.draw_storage, site=None), note)

    def draw_failures(self, ax: Any) -> Any:
        from stochnet_pyomo.report.drawing.bars import draw_chances

        if "lole_by_month_and_hour" in self.indices and not (self.several_areas and "failing_sets" in self.indices):
            return self.draw_risk(ax)
        if not self.year:
            return super().draw_failures(ax)
        self.require_design()
        nodes, sets = list(self.layout["nodes"]), self.indices.get("failing_sets", ())
        bars = [(set_name(own["nodes"], nodes, 3), Estimate(**own["probability"]).times(self.year)) for own in sets]
        return draw_chances(bars, f"{self.units.period} a year in which these areas are a short region", ax)

    def draw_risk(self, ax: Any, key: str = "lole") -> Any:
        from stochnet_pyomo.problems.network.report.plots.losses import draw_risk

        cells = self.indices[f"{key}_by_month_and_hour"]
        return draw_risk(cells, time_tables.covered_months(self.indices), self.units.index_title(key), ax)

    def draw_hourly(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.plots.losses import draw_hourly

        return draw_hourly(self.indices["hourly"], ax)

    def draw_maintenance(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.plots.maintenance import draw_maintenance

        if not self._outages:
            raise InputError("no unit has maintenance, so there is no schedule to draw. Give unit_maintenance_periods.")
        outages = [outage[:4] for outage in self._outages]
        return draw_maintenance(outages, self.layout["maintenance_rows"], self.units.power, ax)

    def draw_week(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.plots.losses import draw_week

        return draw_week(self.indices["worst_week"], self.units.power, ax)

    def draw_storage(self, ax: Any, site: Any = None) -> Any:
        """Draw the levels in the worst week, of one storage unit or of all."""
        from stochnet_pyomo.problems.network.report.plots.losses import draw_levels

        self.require_design()
        sizes: Mapping[str, float] = self.design.get("storage_energy", {})
        if not sizes:
            raise InputError("this network has no storage, so there are no levels to draw.")
        if site is not None and str(site) not in sizes:
            raise InputError(f"there is no storage unit '{site}'.{suggest(site, sizes)}")
        return draw_levels(self.indices.get("worst_week"), sizes if site is None else {str(site): sizes[str(site)]}, ax)
