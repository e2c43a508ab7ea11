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
from stochnet_pyomo.problems.network.report.design_part import ENERGY
from stochnet_pyomo.problems.network.report.echo import MEASURES
from stochnet_pyomo.problems.network.report.years_part import YearsPart
from stochnet_pyomo.report.digits import amount, capacity_format, in_table
from stochnet_pyomo.report.pieces import (
    INTERVAL,
    Capacity,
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
from stochnet_pyomo.report.units import per, titled

Series = dict[str, dict[str, Any]]  # By name, and then by year.
PICTURES = {"capacity": "What stands", "built": "What is built", "cost": "Cost of a year", "indices": "Indices"}
NOT_POWER = (ENERGY, "arc")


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
        if not self.pathway:
            return ""
        new = [one for one in self._all_built() if one.new > 0]
        first, last = min(self.pathway, key=int), max(self.pathway, key=int)
        when = f"From {first} to {last}" if first != last else f"In {first}"
        what = self.listed(self.additions(new)) if new else "nothing"
        return f"{when}, {'build' if self.is_advice else 'the plan adds'} {what}."

    def _all_built(self) -> list[Capacity]:
        """Return what is built over all the years, with any that is built again at the end of its life."""
        built = self._sizes("built")
        return [one._replace(added=sum(built.get(self.label(one), {}).values())) for one in self.capacities()]

    def shown_reliability(self) -> Estimate | None:
        return self.reliability  # That of the least reliable year, whereas the indices are the last year's.

    def standard_indices(self) -> dict[str, Estimate]:
        return {}

    def reached(self) -> list[Fact]:
        facts = ((year, fact) for year, part in self.parts.items() for fact in part.standards_reached())
        return [(f"{name} in {year}", text) for year, (name, text) in facts]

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
            keys = [key for key in MEASURES if key != "lole_days" or key in self.standards]
            found = {MEASURES[key]: own for key in keys if (own := part.measured().get((key, None))) is not None}
            return found or ({} if part.reliability is None else {"LOLP": part.reliability.complement()})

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
            [self._size_title(name), *(text(sizes[name].get(year, 0.0)) for year in self.pathway)]
            for name in sizes
            if name in largest
        ]
        return Table(title, ["", *self.pathway], rows, sentences(note, cut_note(most, len(sizes), "largest")))

    def _size_title(self, name: str) -> str:
        return titled(name, self.units.energy if name.startswith(ENERGY) else self.units.power)

    def _index_title(self, name: str) -> str:
        return next((self.units.index_title(key) for key, own in MEASURES.items() if own == name), name)

    def _figure_title(self, name: str) -> str:
        units = self.units
        named = {"peak load": units.power, "emission price": per(units.currency, units.emission)}
        named |= dict.fromkeys(("emissions", "emission limit"), units.emission)
        return titled(name, units.currency if "cost" in name else named.get(name, ""))

    def built_tables(self, most: int) -> list[Table]:
        built = self._sizes("built")
        return [self._size_table("What is built", built, most, "Figures are rounded up.")] * bool(built)

    def review_tables(self, most: int) -> list[Table]:
        return [replace(table, title=self._of_last_year(table.title)) for table in super().review_tables(most)]

    def assumption_tables(self, most: int) -> list[Table]:
        return [replace(table, title=self._of_last_year(table.title)) for table in super().assumption_tables(most)]

    def design_tables(self, most: int) -> list[Table]:
        if not self.pathway:
            return []
        indices = self._indices()
        rows = [
            [self._figure_title(name), *(amount(own.get(year), 3 if "price" in name else 6) for year in self.pathway)]
            for name, own in self._figures().items()
        ]
        rows += [
            [self._index_title(name), *(in_table(own[year]) for year in self.pathway)] for name, own in indices.items()
        ]
        sampled = interval_note((found for own in indices.values() for found in own.values()), None)
        energies = {year: part.dispatch.get("energy", {}) for year, part in self.parts.items()}
        retired = "Units are those that have not yet retired." * any(own["units"] for own in self.pathway.values())
        tables = [
            self._size_table("What stands", self._standing(), 2 * most, retired),
            Table("Year by year", ["", *self.pathway], rows, sampled),
            dispatch_tables.cost_table(self.costs, most, self.units, "Discounted cost of all years"),
            dispatch_tables.technology_table(
                titled("Energy generated in a year", self.units.energy), energies, most, ""
            ),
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
        last = (picture for picture in super().pictures() if getattr(picture, "draw", None) != self.draw_design)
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
        from stochnet_pyomo.problems.network.report.plots.pathway import draw_indices, draw_stacks

        self.require_design()
        if show not in PICTURES:
            raise InputError(f"a pathway has no picture '{show}'.{suggest(show, PICTURES)}")
        years, series = list(self.pathway), self._series(show)
        if show == "indices":
            limits = {name: self.standards[key] for key, name in MEASURES.items() if self.standards.get(key)}
            return draw_indices(years, series, limits, self._index_title, ax)
        peaks = [own["peak_load"] for own in self.pathway.values()] if show == "capacity" else []
        quantity = self._figure_title("cost of a year") if show == "cost" else self._size_title("power")
        return draw_stacks(years, series, quantity, peaks, ax)


class DcPathwayPart(PathwayPart, DcPart):
    year_part_type = DcPart
