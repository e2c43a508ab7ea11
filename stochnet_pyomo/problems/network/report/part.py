"""A network's part of the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import adequacy_tables as tables
from stochnet_pyomo.problems.network.report import assumptions, dispatch_tables, review_tables
from stochnet_pyomo.problems.network.report.design_part import GROUPS, DesignPart
from stochnet_pyomo.problems.network.report.echo import MEASURES, standard_in_words, system_facts
from stochnet_pyomo.problems.network.report.index_part import IndexPart
from stochnet_pyomo.report.digits import amount
from stochnet_pyomo.report.pieces import Fact, Picture, Records, Table
from stochnet_pyomo.report.units import estimated, measured

MOST_NODE_STANDARDS = 8
KEY = (
    "A node's area and an arc's width grow with its capacity. A bottleneck is an arc of which more would lessen "
    "the unmet demand. A number after a colon is a total capacity{unit}. Positions follow the arcs, not a map."
)
NOT_ONE_DAY = (
    "2.4 hours a year is not one day in ten years, and can be several times as loose. For that standard, give "
    "hourly load and lole_days := 0.1."
)


class NetworkPart(IndexPart, DesignPart):
    @property
    def standards(self) -> Mapping[str, Any]:
        """The standards that the user gave in place of p, or beside it."""
        return self.layout.get("standards") or {}

    @property
    def demand(self) -> float | None:
        """The energy demanded in a year. An investment year's details have their own, as its layout is the last's."""
        return self.details.get("demand_energy") or self.layout.get("system", {}).get("energy")

    def system(self) -> list[Fact]:
        return system_facts(self.layout)

    @property
    def has_standard(self) -> bool:
        return bool(self.p or self.standards)

    @property
    def shows_reliability(self) -> bool:
        """Whether the user asked for p. In a system with a year, the probability is otherwise shown as LOLH."""
        return not self.year or "p" in self.standards or bool(self.p and not self.standards)

    def standard(self) -> str:
        if not self.has_standard:
            return "none"
        words = standard_in_words(self.layout)
        if words and "p" in self.standards:
            words = f"p = {self.standards['p']:.10g}; {words}"
        return (f"the standard ({words})" if words else super().standard()) + self.when()

    def when(self) -> str:
        """Say which investment years the standard was asked of, if the model has any."""
        year = self.layout.get("system", {}).get("investment_year")
        return "" if year is None else f" in {year}"

    def success(self) -> str:
        return "the network can serve the demand of every node" + (", in one period" if self.year else "")

    def unit_of_limit(self, name: str) -> str:
        measure = name.rpartition(".")[2].partition("[")[0].removeprefix("node_")
        if measure in MEASURES:
            return f"{self.units.of_index(measure).removesuffix('s')} a year" * bool(self.units.of_index(measure))
        if "emission_limit" in name:
            return f"{self.units.emission} a year" * bool(self.units.emission)
        sizes = (f"{group}[" for group in GROUPS)
        return (self.units.energy if "storage_energy[" in name else self.units.power) * any(s in name for s in sizes)

    def reached(self) -> list[Fact]:
        """Return each standard beside its index, and then LOLH, which any verification gives."""
        hours = None if "lole" in self.standards else self.measured().get(("lole", None))
        more = [] if hours is None else [(self.units.index_name("lole"), self._against(hours, None, "lole"))]
        return self.standards_reached() + more

    def standards_reached(self) -> list[Fact]:
        found, limits = self.measured(), self.standards.get("node_lole", {})
        facts = [
            (self.units.index_name(key), self._against(found[key, None], self.standards[key], key))
            for key in MEASURES
            if key in self.standards and (key, None) in found
        ]
        known = (node for node in limits if ("lole", node) in found)
        closest = sorted(known, key=lambda node: limits[node] - found["lole", node].high)[:MOST_NODE_STANDARDS]
        name = self.units.index_name("lole")
        return facts + [(f"{name} at {n}", self._against(found["lole", n], limits[n], "lole")) for n in closest]

    def standard_indices(self) -> dict[str, Estimate]:
        found = {} if self.shows_reliability else self.measured()
        keys = (key for key in MEASURES if (key in self.standards or key == "lole") and (key, None) in found)
        return {self.units.index_title(key): found[key, None] for key in keys}

    def measured(self) -> dict[tuple[str, str | None], Estimate]:
        """Return estimates by measure and node: those of the indices, or else of a solve's verification."""
        rows = (row for row in self.index_rows() if row[0] == "node" or row[1] is None)
        found = {(key, node): own for _, node, key, own in rows if isinstance(own, Estimate)}
        if self.reliability is not None and self.year:
            found.setdefault(("lole", None), self.reliability.complement().times(self.year))
        for one in self.details.get("standards", ()):
            key, verified = (one["name"].removeprefix("node_"), one["node"]), Estimate(**one["reached"])
            if key not in found or max(found[key].high, verified.high) > one["limit"]:
                found[key] = verified
        return found

    def shown_reliability(self) -> Estimate | None:
        """Return 1 less the LOLP of the indices, which may be known far better than the verification needed."""
        if not self.is_advice or "lolp" not in self.indices:
            return self.reliability
        found = Estimate(**self.indices["lolp"]).complement()
        is_same = self.reliability is not None and math.isclose(
            found.estimate, self.reliability.estimate, rel_tol=1e-12
        )
        return self.reliability if is_same or found.low < self.p else found

    def _against(self, found: Estimate, limit: float | None, measure: str) -> str:
        unit, demand = self.units.of_index(measure), self.demand
        least = "at least " * (measure == "lole_days" and tables.days_are_a_bound(self.indices))
        share = f", or {str(found.times(1e6 / demand)).split()[0]} ppm of demand" if measure == "eue" and demand else ""
        standard = "" if limit is None else f"; the standard is {measured(limit, unit)}"
        return f"{least}{estimated(found, unit, 'a year')}{share}{standard}"

    def figures(self) -> list[Fact]:
        emissions = dispatch_tables.emission_facts(self.dispatch, self.units)
        if not self.year or self.standards or not self.p:
            return emissions
        allowed = f"lost load in {amount((1 - self.p) * self.year, 6)} of {amount(self.year)}"
        return [("p allows", f"{allowed} {self.units.period} a year"), *emissions]

    def remarks(self) -> list[str]:
        in_hours = self.units.period == "hours" and "lole_days" not in self.standards
        return [NOT_ONE_DAY] * (in_hours and self.standards.get("lole") == 2.4)

    def beyond_intervals(self) -> str:
        known = self.layout.get("system", {})
        if not self.year or (known.get("rows") or 0) <= 1:
            return super().beyond_intervals()
        years = known.get("years") or 1
        weather = f"the {amount(years, 4)} years" if years > 1 else "the one year"
        weather += " of load and weather in the data"
        if not super().beyond_intervals():
            return f"The indices hold for {weather}, and take the outage rates as right. Other years may be worse."
        draws = f"All {self.indices['years']:,} simulated years" if "years" in self.indices else "All the draws"
        return (
            f"Intervals cover sampling error only. {draws} share {weather}, so the intervals say nothing of other "
            "weather, or of errors in the outage rates."
        )

    def design_tables(self, most: int) -> list[Table]:
        found = (
            dispatch_tables.cost_table(self.costs, most, self.units),
            dispatch_tables.energy_table(self.dispatch, most, self.units),
        )
        return [table for table in found if table.rows]

    def design_records(self) -> dict[str, Records]:
        return dispatch_tables.records(self.costs, self.dispatch)

    def review_tables(self, most: int) -> list[Table]:
        found = review_tables.before_and_after(self), review_tables.reserve_margins(self, most)
        return [table for table in found if table.rows]

    def assumption_tables(self, most: int) -> list[Table]:
        found = assumptions.existing_table(self, most), assumptions.options_table(self, most)
        return [table for table in found if table.rows]

    def review_records(self) -> dict[str, Records]:
        return review_tables.records(self) | {"assumptions": assumptions.records(self)}

    def pictures(self) -> list[Picture]:
        week = [Picture("A week's dispatch", self.draw_dispatch, dispatch_tables.WEEK)] * bool(self.dispatch)
        if len(self.layout["nodes"]) == 1:
            return [*super().pictures(), *week]
        note = (
            KEY.format(unit=f", in {self.units.power}" * bool(self.units.power))
            if self.design
            else "There is no design, so this is what exists today."
        )
        causes = [Picture("What causes failures", self.draw_failures)] * (len(self.indices.get("failing_sets", ())) > 1)
        return [Picture("The network", self.draw_network, note), *week, *causes]

    def draw_dispatch(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.plots.dispatch import draw_dispatch

        self.require_design()
        if not self.dispatch:
            raise InputError("this result has no dispatch to draw. It takes a solve of a model with marginal costs.")
        return draw_dispatch(self.dispatch["week"], self.units, ax)

    def draw_system(self, ax: Any) -> Any:
        return self.draw_network(ax)

    def draw_network(self, ax: Any, positions: Mapping[Any, Any] | None = None) -> Any:
        from stochnet_pyomo.problems.network.report.plots.network import draw_network

        return draw_network(self, ax, positions)

    def draw_failures(self, ax: Any) -> Any:
        from stochnet_pyomo.report.drawing.bars import draw_chances

        self.require_design()
        nodes, sets = list(self.layout["nodes"]), self.indices.get("failing_sets", ())
        bars = [(tables.set_name(found["nodes"], nodes, 3), Estimate(**found["probability"])) for found in sets]
        return draw_chances(bars, "probability that these nodes are a short region", ax)
