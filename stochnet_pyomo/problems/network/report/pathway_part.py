"""The report of a plan over investment years, in which each year is a part of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import dispatch_tables
from stochnet_pyomo.problems.network.report.dc_part import DcPart
from stochnet_pyomo.problems.network.report.echo import MEASURES
from stochnet_pyomo.problems.network.report.years_part import YearsPart
from stochnet_pyomo.report.digits import amount, capacity_format, counted, in_table
from stochnet_pyomo.report.pieces import (
    INTERVAL,
    Fact,
    Picture,
    Records,
    Row,
    Table,
    cells,
    cut_note,
    interval_note,
    sentences,
)

Series = dict[str, dict[str, Any]]  # By name, and then by year.
PICTURES = {"capacity": "What stands", "built": "What is built", "cost": "Cost of a year", "indices": "Indices"}
NOT_POWER = ("storage energy", "arc")


class PathwayPart(YearsPart):
    year_part_type: ClassVar[type[YearsPart]] = YearsPart

    @cached_property
    def parts(self) -> dict[str, YearsPart]:
        return {
            year: self.year_part_type(
                self.name,
                self.problem,
                self.p,
                Estimate(**own["reliability"]),
                own["design"],
                self.layout,
                own["indices"],
                own,
                own.get("costs", {}),
                own.get("dispatch", {}),
            )
            for year, own in self.pathway.items()
        }

    def when(self) -> str:
        return " in every year"

    def system(self) -> list[Fact]:
        return [*super().system(), *[("investment years", ", ".join(self.pathway))] * bool(self.pathway)]

    def success(self) -> str:
        return f"{super().success()} of the least reliable year"

    def design_in_words(self) -> str:
        return f"It is a plan for {counted(len(self.pathway), 'investment year')}." if self.pathway else ""

    def reached(self) -> list[Fact]:
        return [(f"{name} in {year}", text) for year, part in self.parts.items() for name, text in part.reached()]

    def figures(self) -> list[Fact]:
        return [fact for fact in super().figures() if fact[0] != "emissions"]

    def remarks(self) -> list[str]:
        missed = [year for year, own in self.pathway.items() if own["verdict"] == "misses"]
        return [*[f"The standard is missed in {', '.join(missed)}."] * bool(missed), *super().remarks()]

    # The years as series

    def _by_name(self, items: Iterator[tuple[str, str, Any]]) -> Series:
        found: Series = defaultdict(dict)
        for name, year, value in items:
            found[name][year] = value
        return {name: own for name, own in found.items() if any(own.values())}

    def _sizes(self, key: str, *, only_power: bool = False) -> Series:
        """Return the "design" or what is "built" in each year."""
        return self._by_name(
            (self.label(capacity), year, capacity.total)
            for year, part in self.parts.items()
            for capacity in replace(part, design=self.pathway[year][key]).capacities()
            if not (only_power and capacity.kind in NOT_POWER)
        )

    def _standing(self, *, only_power: bool = False) -> Series:
        units = (
            (f"units {name}", year, size) for year, own in self.pathway.items() for name, size in own["units"].items()
        )
        return self._by_name(units) | self._sizes("design", only_power=only_power)

    def _costs(self) -> Series:
        return self._by_name(
            (kind.replace("_", " "), year, sum(own.values()))
            for year, part in self.parts.items()
            for kind, own in part.costs.items()
        )

    def _indices(self) -> Series:
        def of(part: YearsPart) -> dict[str, Estimate]:
            found = {name: part.measured().get((key, None)) for key, name in MEASURES.items()}
            if part.reliability is not None and found["LOLE"] is None:
                lolp = part.reliability.complement()
                found |= {"LOLE": lolp.times(self.year)} if self.year else {"LOLP": lolp}
            if "lole_days" not in self.standards:
                del found[MEASURES["lole_days"]]
            return {name: own for name, own in found.items() if own is not None}

        return self._by_name((name, year, own) for year, part in self.parts.items() for name, own in of(part).items())

    def _figures(self) -> Series:
        def of(year: str, own: Mapping[str, Any]) -> dict[str, float | None]:
            costs = {f"{kind} cost": series.get(year, 0.0) for kind, series in self._costs().items()}
            total, emissions = sum(costs.values()), own.get("dispatch", {}).get("emissions", {})
            found = {
                "years it stands for": own["span"],
                "peak load": own["peak_load"],
                **costs,
                "cost of a year": total,
            }
            found |= {"discounted years": own["weight"] * bool(costs), "discounted cost": own["weight"] * total}
            names = {"total": "emissions", "limit": "emission limit", "price": "emission price"}
            return found | {name: emissions.get(key) for key, name in names.items()}

        return self._by_name((name, year, x) for year, own in self.pathway.items() for name, x in of(year, own).items())

    # Tables and pictures

    def _size_table(self, title: str, sizes: Series, most: int, note: str) -> Table:
        text = capacity_format(size for own in sizes.values() for size in own.values())
        largest = sorted(sizes, key=lambda name: -max(sizes[name].values()))[:most]
        rows = [
            [name, *(text(sizes[name].get(year, 0.0)) for year in self.pathway)] for name in sizes if name in largest
        ]
        return Table(title, ["", *self.pathway], rows, sentences(note, cut_note(most, len(sizes), "largest")))

    def design_tables(self, most: int) -> list[Table]:
        if not self.pathway:
            return []
        built, indices = self._sizes("built"), self._indices()
        rows = [
            [name, *(amount(own.get(year), 3 if "price" in name else 6) for year in self.pathway)]
            for name, own in self._figures().items()
        ]
        rows += [[name, *(in_table(own[year]) for year in self.pathway)] for name, own in indices.items()]
        sampled = interval_note(found for own in indices.values() for found in own.values()).partition(", from")[0]
        energies = {year: part.dispatch.get("energy", {}) for year, part in self.parts.items()}
        retired = "Units are those that have not yet retired." * any(own["units"] for own in self.pathway.values())
        tables = [
            self._size_table("What is built", built, most, "Capacities are rounded up."),
            self._size_table("What stands", self._standing(), 2 * most, retired),
            Table("Year by year", ["", *self.pathway], rows, sampled and f"{sampled}."),
            dispatch_tables.cost_table(self.costs, most, "Discounted cost of all years"),
            dispatch_tables.technology_table("Energy generated in a year", energies, most, ""),
        ]
        return [table for table in tables if table.rows]

    def design_records(self) -> dict[str, Records]:
        kinds = {
            "built": self._sizes("built"),
            "stands": self._standing(),
            "figure": self._figures(),
            "index": self._indices(),
        }
        rows: list[Row] = [
            [int(year), kind, name, *cells(own[year])]
            for year in self.pathway
            for kind, series in kinds.items()
            for name, own in series.items()
            if own.get(year) is not None
        ]
        return super().design_records() | {"pathway": Records(("year", "kind", "name", "value", *INTERVAL), rows)}

    def _of_last_year(self, title: str) -> str:
        return f"{title}{super().when()}"

    def index_tables(self, most: int) -> list[Table]:
        last = list(self.parts.values())[-1].index_tables(most) if self.pathway else []
        return [replace(table, title=self._of_last_year(table.title)) for table in last]

    def pictures(self) -> list[Picture]:
        shown = (show for show in PICTURES if self.pathway and any(self._series(show).values()))
        own = [Picture(f"{PICTURES[show]}, year by year", partial(self.draw_pathway, show=show)) for show in shown]
        last = (picture for picture in super().pictures() if picture.draw != self.draw_design)
        return own + [replace(picture, title=self._of_last_year(picture.title)) for picture in last]

    def _series(self, show: str) -> Series:
        if show == "capacity":
            return self._standing(only_power=True)
        return {"built": self._built_power, "cost": self._costs, "indices": self._indices}[show]()

    def _built_power(self) -> Series:
        """What is never built keeps its place, so that a technology has the colour that it has in what stands."""
        return {name: {} for name in self._standing(only_power=True)} | self._sizes("built", only_power=True)

    def draw_system(self, ax: Any) -> Any:
        return self.draw_pathway(ax, "capacity")

    def draw_pathway(self, ax: Any, show: str) -> Any:
        from stochnet_pyomo.problems.network.report import pathway_plots

        self.require_design()
        if show not in PICTURES:
            raise InputError(f"a pathway has no picture '{show}'.{suggest(show, PICTURES)}")
        years, series = list(self.pathway), self._series(show)
        if show == "indices":
            limits = {name: self.standards[key] for key, name in MEASURES.items() if self.standards.get(key)}
            return pathway_plots.draw_indices(years, series, limits, ax)
        peaks = [own["peak_load"] for own in self.pathway.values()] if show == "capacity" else []
        return pathway_plots.draw_stacks(years, series, "cost of a year" if show == "cost" else "power", peaks, ax)


class DcPathwayPart(PathwayPart, DcPart):
    year_part_type = DcPart
