"""The tables and sentences of a reservoir constraint."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.report.digits import amount, counted, in_table, reliability_text
from stochnet_pyomo.report.part import Index
from stochnet_pyomo.report.periods_part import PeriodsPart
from stochnet_pyomo.report.pieces import (
    Capacity,
    Fact,
    Picture,
    Table,
    cut_note,
    estimates_in,
    interval_note,
    sentences,
)

MOST_SITES = 12
STORAGE = "What is left at the end of each period, after demand is served."


class ReservoirPart(PeriodsPart):
    places: ClassVar[Mapping[str, tuple[str, str]]] = {"reservoir": ("at", "reservoir")}
    period_failure = "P(some site is short)"

    def system(self) -> list[Fact]:
        sites = self.layout["sites"]
        inflow, demand = (sum(map(np.mean, self.layout[f"{name}_mean"].values())) for name in ("inflow", "demand"))
        facts = [
            ("river", f"{counted(len(sites), 'site')}: {listing(sites, 6)}"),
            ("time", f"{self.span()}; k = {self.layout['k']}"),
            ("water", f"mean inflow {amount(inflow, 5)} and demand {amount(demand, 5)} a period, over all sites"),
        ]
        existing = sum(self.layout.get("existing", {}).values())
        return facts + [("existing", f"storage of {amount(existing)}")] * bool(existing)

    def success(self) -> str:
        k = self.layout["k"]
        event = "no site is ever short" if k == 1 else f"no site is short in {k} periods running"
        return event + (", under the schedule" if "schedule" in self.design else "")

    def capacities(self) -> list[Capacity]:
        known = [key for key in ("existing", "max", "cost") if key in self.layout]
        return [
            Capacity.of("reservoir", site, total, {key: self.layout[key][site] for key in known})
            for site, total in self.design.get("capacity", {}).items()
        ]

    def label(self, capacity: Capacity) -> str:
        return capacity.name

    def design_tables(self, most: int) -> list[Table]:
        served = [[site, listing(periods, 2 * most)] for site, periods in self.design.get("schedule", {}).items()]
        table = Table("Schedule", ["site", "periods served"], served, "The reliability assumes it.", words=2)
        return [table] if served else []

    def remarks(self) -> list[str]:
        return [self.indices["record_note"]] if "record_note" in self.indices else []

    def index_tables(self, most: int) -> list[Table]:
        sites = {name: estimates_in(own) for name, own in self.indices["sites"].items()}
        worst = sorted(sites, key=lambda name: sites[name]["time_reliability"].estimate)[:most]
        rows = [
            [
                name,
                *(in_table(reliability_text(own[key])) for key in ("time_reliability", "volume_reliability")),
                in_table(own["longest_shortage"]),
            ]
            for name, own in sites.items()
            if name in worst
        ]
        header = ["site", "share of periods served", "share of demand served", "mean longest shortage"]
        intervals = interval_note(own["time_reliability"] for own in sites.values())
        note = sentences(cut_note(len(rows), len(sites), "most often short"), intervals)
        return [Table("Service at the sites", header, rows, note), *super().index_tables(most)]

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        for name, own in self.indices["sites"].items():
            yield from (("site", name, key, found) for key, found in estimates_in(own).items())
        yield from self.period_rows()

    def pictures(self) -> list[Picture]:
        pictures, sites = super().pictures(), list(self.indices.get("sites", ()))
        for at, site in enumerate(sites[:MOST_SITES], start=1):
            more = f"{len(sites) - at} more sites are not drawn." if at == MOST_SITES < len(sites) else ""
            draw = partial(self.draw_storage, site=site)
            pictures.append(Picture(f"Storage at {site}", draw, sentences(STORAGE, more)))
        return pictures + self.failure_pictures()

    def draw_storage(self, ax: Any, site: object = None) -> Any:
        from stochnet_pyomo.problems.reservoirs.report.storage_plot import draw_bands

        self.require_design()
        sites = self.indices["sites"]
        name = next(iter(sites)) if site is None else str(site)
        if name not in sites:
            raise InputError(f"there is no site '{name}'.{suggest(name, sites)}")
        bands, capacity = sites[name]["storage_quantiles"], self.design["capacity"][name]
        return draw_bands(name, self.layout["periods"], bands, capacity, ax)
