"""A network's part of the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.assets.kinds import STORAGE_SIZES
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import adequacy_tables as tables
from stochnet_pyomo.problems.network.report import dispatch_tables
from stochnet_pyomo.problems.network.report.echo import MEASURES, period_word, standard_in_words, system_facts, unit_of
from stochnet_pyomo.problems.network.report.index_part import IndexPart
from stochnet_pyomo.report.digits import amount
from stochnet_pyomo.report.pieces import Capacity, Fact, Picture, Records, Table

# For each table of a design: its kind of capacity, and where the layout has what exists, its cost and its limit.
GROUPS = {
    "node_capacity": ("node", "nodes"),
    "candidate_capacity": ("candidate", "candidates"),
    **{name: (name.replace("_", " "), name) for name in STORAGE_SIZES},
    "arc_capacity": ("arc", "arcs"),
}
MOST_NODE_STANDARDS = 8
KEY = (
    "A node's area and an arc's width grow with its capacity. A bottleneck is an arc of which more would lessen "
    "the unmet demand. A number after a colon is a total capacity. Positions follow the arcs, not a map."
)


class NetworkPart(IndexPart):
    places: ClassVar[Mapping[str, tuple[str, str]]] = {
        "node": ("at", "node"),
        "candidate": ("in", "candidate"),
        **{name.replace("_", " "): (f"in {size} at", kind.noun) for name, (kind, size) in STORAGE_SIZES.items()},
        "arc": ("on", "arc"),
    }

    @property
    def standards(self) -> Mapping[str, Any]:
        """The standards that the user gave in place of p, or beside it."""
        return self.layout.get("standards") or {}

    def system(self) -> list[Fact]:
        return system_facts(self.layout)

    @property
    def has_standard(self) -> bool:
        return bool(self.p or self.standards)

    def standard(self) -> str:
        if not self.has_standard:
            return "none"
        words = standard_in_words(self.standards, self.year)
        if words and "p" in self.standards:
            words = f"p = {self.standards['p']:.10g}; {words}"
        return (f"the standard ({words})" if words else super().standard()) + self.when()

    def when(self) -> str:
        """Say which investment years the standard was asked of, if the model has any."""
        year = self.layout.get("system", {}).get("investment_year")
        return "" if year is None else f" in {year}"

    def success(self) -> str:
        return "the network can serve the demand of every node" + (", in one period" if self.year else "")

    def capacities(self) -> list[Capacity]:
        return [
            Capacity.of(kind, name, total, self.layout.get(facts, {}).get(name, {}))
            for group, (kind, facts) in GROUPS.items()
            for name, total in self.design.get(group, {}).items()
        ]

    def label(self, capacity: Capacity) -> str:
        return f"{capacity.kind} {capacity.name}"

    def reached(self) -> list[Fact]:
        found, limits = self.measured(), self.standards.get("node_lole", {})
        facts = [
            (name, self._against(found[key, None], self.standards[key], key))
            for key, name in MEASURES.items()
            if key in self.standards and (key, None) in found
        ]
        known = (node for node in limits if ("lole", node) in found)
        closest = sorted(known, key=lambda node: limits[node] - found["lole", node].high)[:MOST_NODE_STANDARDS]
        return facts + [(f"LOLE at {n}", self._against(found["lole", n], limits[n], "lole")) for n in closest]

    def measured(self) -> dict[tuple[str, str | None], Estimate]:
        """Return estimates by measure and node. The verification overrides the indices, which are sampled apart."""
        rows = (row for row in self.index_rows() if row[0] == "node" or row[1] is None)
        found = {(key, node): own for _, node, key, own in rows if isinstance(own, Estimate)}
        if self.reliability is not None and self.year and self.standards.keys() == {"lole"}:
            found["lole", None] = self.reliability.complement().times(self.year)
        for one in self.details.get("standards", ()):
            found[one["name"].removeprefix("node_"), one["node"]] = Estimate(**one["reached"])
        return found

    def _against(self, found: Estimate, limit: float, measure: str) -> str:
        value, interval = str(found).split(" ", 1)
        least = "at least " * (measure == "lole_days" and tables.days_are_a_bound(self.indices))
        return f"{least}{value} {unit_of(measure, self.year)} {interval}; the standard is {amount(limit)}"

    def figures(self) -> list[Fact]:
        emissions = dispatch_tables.emission_facts(self.dispatch)
        if not self.year or self.standards or not self.p:
            return emissions
        allowed = amount((1 - self.p) * self.year, 6)
        return [
            ("p allows", f"lost load in {allowed} of {amount(self.year)} {period_word(self.year)} a year"),
            *emissions,
        ]

    def design_tables(self, most: int) -> list[Table]:
        found = dispatch_tables.cost_table(self.costs, most), dispatch_tables.energy_table(self.dispatch, most)
        return [table for table in found if table.rows]

    def design_records(self) -> dict[str, Records]:
        return dispatch_tables.records(self.costs, self.dispatch)

    def pictures(self) -> list[Picture]:
        week = [Picture("A week's dispatch", self.draw_dispatch, dispatch_tables.WEEK)] * bool(self.dispatch)
        if len(self.layout["nodes"]) == 1:
            return [*super().pictures(), *week]
        note = KEY if self.design else "There is no design, so this is what exists today."
        causes = [Picture("What causes failures", self.draw_failures)] * (len(self.indices.get("failing_sets", ())) > 1)
        return [Picture("The network", self.draw_network, note), *week, *causes]

    def draw_dispatch(self, ax: Any) -> Any:
        from stochnet_pyomo.problems.network.report.dispatch_plot import draw_dispatch

        self.require_design()
        if not self.dispatch:
            raise InputError("this result has no dispatch to draw. It takes a solve of a model with marginal costs.")
        return draw_dispatch(self.dispatch["week"], ax)

    def draw_system(self, ax: Any) -> Any:
        return self.draw_network(ax)

    def draw_network(self, ax: Any, positions: Mapping[Any, Any] | None = None) -> Any:
        from stochnet_pyomo.problems.network.report.network_plot import draw_network

        return draw_network(self, ax, positions)

    def draw_failures(self, ax: Any) -> Any:
        from stochnet_pyomo.report.bars import draw_chances

        self.require_design()
        nodes, sets = list(self.layout["nodes"]), self.indices.get("failing_sets", ())
        bars = [(tables.set_name(found["nodes"], nodes, 3), Estimate(**found["probability"])) for found in sets]
        return draw_chances(bars, "probability that these nodes are a short region", ax)
