"""The tables and sentences of a reservoir constraint."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.problems.reservoirs.report import site_tables
from stochnet_pyomo.report.digits import amount, counted
from stochnet_pyomo.report.part import Index
from stochnet_pyomo.report.periods_part import PeriodsPart
from stochnet_pyomo.report.pieces import Capacity, Fact, Picture, Records, Table, estimates_in, sentences
from stochnet_pyomo.report.units import measured, titled

MOST_SITES = 12
STORAGE = "What is left at the end of each period, after demand is served."
DROUGHT = "The critical drought runs from when the reservoir was last full to its deepest deficit."
SHARES = {"time": "of periods served in full", "annual": "of years with no short period", "volume": "of demand served"}
POLICIES = {"standard": "the standard release rule", "store_first": "water is stored before it is drawn"}


class ReservoirPart(PeriodsPart):
    places: ClassVar[Mapping[str, tuple[str, str]]] = {"reservoir": ("at", "reservoir")}
    period_failure = "P(some site is short)"

    @property
    def criterion(self) -> str:
        return self.layout.get("criterion", "runs")

    @property
    def flow_unit(self) -> str:
        return f"{self.units.capacity} {'a second' if self.layout.get('flows_per_second') else 'a period'}".lstrip()

    @property
    def is_one_history(self) -> bool:
        return any("critical_drought" in own for own in self.indices.get("sites", {}).values())

    def system(self) -> list[Fact]:
        layout, sites = self.layout, self.layout["sites"]
        inflow, demand = (sum(map(np.mean, layout[f"{name}_mean"].values())) for name in ("inflow", "demand"))
        below = layout.get("downstream", {})
        is_chain = "downstream" not in layout or list(below.items()) == list(pairwise(sites))
        links = sites if is_chain else [f"{site} to {below[site]}" if site in below else site for site in sites]
        water = f"mean inflow {amount(inflow, 5)} and demand {amount(demand, 5)} {self.flow_unit}"
        facts = [
            ("river", f"{counted(len(sites), 'site')}: {listing(links, 6)}"),
            ("time", self.span() + (f"; k = {layout['k']}" if self.criterion == "runs" else "")),
            *[("flows", layout.get("record") or "")] * bool(layout.get("record")),
            ("water", water + ", over all sites" * (len(sites) > 1)),
            ("policy", POLICIES[layout.get("policy", "store_first")]),
        ]
        existing = sum(layout.get("existing", {}).values())
        return facts + [("existing", f"storage of {measured(existing, self.units.capacity)}")] * bool(existing)

    def standard(self) -> str:
        if self.criterion == "runs":
            return super().standard()
        return f"the standard of {100 * self.p:.10g}% {SHARES[self.criterion]}{self._where('every')}"

    def _where(self, which: str) -> str:
        return f" at {which} site" * (len(self.layout["sites"]) > 1)

    def success(self) -> str:
        k = self.layout["k"]
        event = "no site is ever short" if k == 1 else f"no site is short in {k} periods running"
        return event + (", under the schedule" if "schedule" in self.design else "")

    def reliability_in_words(self) -> str:
        if self.criterion == "runs":
            return super().reliability_in_words()
        return f"Reliability is the share {SHARES[self.criterion]}{self._where('the worst-served')}."

    def beyond_intervals(self) -> str:
        if self.layout.get("record") and super().beyond_intervals():
            return "Intervals cover sampling error only. Every sample is made from the one record of flows."
        return super().beyond_intervals()

    def unit_of_limit(self, name: str) -> str:
        return self.units.capacity * ("capacity[" in name)

    def figures(self) -> list[Fact]:
        sites = [estimates_in(own) for own in self.indices.get("sites", {}).values()]
        if len(sites) == 1 and "yield" in sites[0]:
            return [("yield", f"{site_tables.at_least(sites[0]['yield'])} {self.flow_unit}, at this standard")]
        factor = estimates_in(self.indices).get("yield_factor")
        return [] if factor is None else [("yield", f"{site_tables.at_least(factor)} times each demand")]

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
        sizes, tables = self.design.get("capacity", {}), self.layout.get("area_known_to", {})
        beyond = [site for site, top in tables.items() if sizes.get(site, 0) > top * (1 + 1e-9)]
        extended = f"The capacity of {listing(beyond)} lies beyond surface_area, whose last slope is carried on."
        return [self.indices.get("record_note", ""), extended * bool(beyond)]

    def index_tables(self, most: int) -> list[Table]:
        sites, unit = self.indices["sites"], self.units.capacity
        tables = [site_tables.service(sites, most), site_tables.shortages(sites, most, unit)]
        tables += site_tables.statistics(self.indices.get("record_statistics", {}), most, unit)
        long_run = self.is_one_history or self.criterion != "runs"
        return tables + (site_tables.droughts(sites, most, unit) if long_run else super().index_tables(most))

    def index_rows(self) -> Iterator[Index]:
        yield from super().index_rows()
        for name, own in self.indices["sites"].items():
            yield from (("site", name, key, found) for key, found in estimates_in(own).items())
        yield from self.period_rows()

    def records(self) -> dict[str, Records]:
        if not self.is_one_history:
            return {}
        sites, rows = self.indices["sites"].items(), []
        for site, own in sites:
            series = zip(self.layout["periods"], own["storage_quantiles"]["50"], own["failure_by_period"], strict=True)
            rows += [[site, period, stored, bool(short)] for period, stored, short in series]
        return {"storage": Records(["site", "period", "storage", "short"], list(rows))}

    def pictures(self) -> list[Picture]:
        pictures, sites = super().pictures(), list(self.indices.get("sites", ()))
        for at, site in enumerate(sites[:MOST_SITES], start=1):
            more = f"{len(sites) - at} more sites are not drawn." if at == MOST_SITES < len(sites) else ""
            note = sentences(STORAGE, DROUGHT * (self.is_one_history and at == 1), more)
            pictures.append(Picture(f"Storage at {site}", partial(self.draw_storage, site=site), note))
        return pictures + ([] if self.is_one_history or self.criterion != "runs" else self.failure_pictures())

    def draw_storage(self, ax: Any, site: object = None) -> Any:
        from stochnet_pyomo.problems.reservoirs.report.storage_plot import draw_bands, draw_history
        from stochnet_pyomo.report.drawing.canvas import short

        self.require_design()
        sites = self.indices["sites"]
        name = next(iter(sites)) if site is None else str(site)
        if name not in sites:
            raise InputError(f"there is no site '{name}'.{suggest(name, sites)}")
        levels = {"capacity": self.design["capacity"][name]}
        if dead := self.layout.get("dead_storage", {}).get(name):
            levels["dead storage"] = min(dead, levels["capacity"])
        draw = draw_history if self.is_one_history else draw_bands
        return draw(
            titled(f"storage at {short(name, 20)}", self.units.capacity),
            self.layout["periods"],
            sites[name],
            levels,
            ax,
        )
