"""The contract between a problem and the report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, capacity_format, counted, in_table, joined
from stochnet_pyomo.report.pieces import Capacity, Fact, Picture, Records, Table, estimates_in, interval_note
from stochnet_pyomo.report.units import Units, measured, titled

Index = tuple[str, str | None, str, Estimate | float]  # The kind of thing, its name, the measure and its value.
MOST_NAMED = 5  # Additions that one sentence lists.


@dataclass(frozen=True)
class Part:
    """One chance constraint's share of a result, and how it is shown.

    A Problem names a subclass as its `part_type`, and that overrides what it can say better. The fields are the
    JSON data that the Problem gave. `design` is empty where there is none, `indices` until the result is explained,
    and both before the search, when only `system` is called.

    Import matplotlib only inside a `draw_` method. `result.plot_network` and `result.plot_storage` call a subclass's
    `draw_network(ax, positions)` and `draw_storage(ax, site)`, if it has them.
    """

    quantity: ClassVar[str] = "capacity"  # What the numbers of a design are.
    places: ClassVar[Mapping[str, tuple[str, str]]] = {}  # For a kind of capacity, as in 5 "at" 2 "node"s.

    name: str
    problem: str
    p: float
    reliability: Estimate | None
    design: Mapping[str, Any]
    layout: Mapping[str, Any]
    indices: Mapping[str, Any]
    details: Mapping[str, Any] = field(default_factory=dict)  # Of a solve, from all its generators.
    costs: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # Of a solve, by kind and technology.
    dispatch: Mapping[str, Any] = field(default_factory=dict)
    pathway: Mapping[str, Any] = field(default_factory=dict)  # By investment year, with its `built` and its `indices`.
    review: Mapping[str, Any] = field(default_factory=dict)  # Empty until a report or a table asks for it.
    is_advice: bool = False  # A solve found the design, and it meets the standards.

    @property
    def units(self) -> Units:
        return Units.of(self.layout)

    # The question

    def system(self) -> list[Fact]:
        """Describe the system that was read, in a few lines."""
        return []

    @property
    def has_standard(self) -> bool:
        """Whether the design must reach any reliability. If not, that is only measured."""
        return True

    @property
    def shows_reliability(self) -> bool:
        return True

    def shown_reliability(self) -> Estimate | None:
        return self.reliability

    def standard(self) -> str:
        """Say what a design must meet, in the user's own measure."""
        return f"p = {self.p:.10g}"

    def success(self) -> str:
        """Return the event whose probability is the reliability, as a clause."""
        return "the constraint holds"

    def reliability_in_words(self) -> str:
        return f"Reliability is the probability that {self.success()}."

    def beyond_intervals(self) -> str:
        """Say what uncertainty the intervals leave out."""
        is_sampled = self.reliability is not None and not self.reliability.exact
        return "Intervals cover sampling error only, and take the model's distributions as right." * is_sampled

    # The answer

    def capacities(self) -> list[Capacity]:
        """Return the design's capacities: by default each of its numbers, alone or in a table by name."""
        found = []
        for kind, entry in self.design.items():
            totals = entry if isinstance(entry, Mapping) else {kind: entry}
            found += [Capacity.of(kind, name, x, {}) for name, x in totals.items() if isinstance(x, int | float)]
        return found

    def label(self, capacity: Capacity) -> str:
        alone = len(self.design) == 1 or isinstance(self.design.get(capacity.kind), Real)
        return capacity.name if alone else f"{capacity.kind} {capacity.name}"

    def unit_of(self, capacity: Capacity) -> str:
        return self.units.capacity

    def unit_of_limit(self, name: str) -> str:
        """Return the unit of the limit that a marginal cost is named after, if it is known."""
        return ""

    def design_in_words(self) -> str:
        capacities = self.capacities()
        if not self.places or not capacities or any(capacity.added is None for capacity in capacities):
            return ""
        if not (new := [capacity for capacity in capacities if capacity.new > 0]):
            return "Build nothing: what exists is enough." if self.is_advice else "Nothing is added to what exists."
        return f"{'Build' if self.is_advice else 'The design adds'} {self.listed(self.additions(new))}."

    def listed(self, additions: Sequence[str]) -> str:
        """Join clauses that each start with a figure. If those have no unit, say first what they are."""
        return "a capacity of " * (not self.units.capacity) + joined(additions)

    def additions(self, new: Sequence[Capacity]) -> list[str]:
        """Return a clause for each capacity that grows or, if they are many, for each kind."""
        if len(new) <= MOST_NAMED:
            return [f"{self.added([one])} {self.places[one.kind][0]} {self.label(one)}" for one in new]
        return [self.added_of_kind(kind) for kind in self.places if any(one.kind == kind for one in new)]

    def added_of_kind(self, kind: str) -> str:
        (place, noun), alike = self.places[kind], [one for one in self.capacities() if one.kind == kind]
        new = [one for one in alike if one.new > 0]
        some, spread = f"{len(new):,} of " * (len(new) < len(alike)), f"{place.rpartition(' ')[0]} across".lstrip()
        return f"{self.added(new)} {spread if len(new) > 1 else place} {some}{counted(len(alike), noun)}"

    def added(self, alike: Sequence[Capacity]) -> str:
        """Return the sum that is added, rounded up, with its unit."""
        total = sum(one.new for one in alike)
        return measured(float(capacity_format([total], 4)(total)), self.unit_of(alike[0]), 15)

    def built_tables(self, most: int) -> list[Table]:
        """Return tables of what to build, for a design that its capacities do not describe."""
        return []

    def design_tables(self, most: int) -> list[Table]:
        """Return tables of what belongs to a design beside its capacities."""
        return []

    def design_records(self) -> dict[str, Records]:
        """Return those tables for `to_frame` and `to_csv`, by name."""
        return {}

    def review_tables(self, most: int) -> list[Table]:
        """Return tables that set the design beside what exists. This and the next two need a `review`."""
        return []

    def assumption_tables(self, most: int) -> list[Table]:
        return []

    def review_records(self) -> dict[str, Records]:
        return {}

    def reached(self) -> list[Fact]:
        """Return the standard reached in the user's own measure, if that is not p."""
        return []

    def standard_indices(self) -> dict[str, Estimate]:
        """Return the same by the titles of columns, for a table of several results."""
        return {}

    def figures(self) -> list[Fact]:
        """Return the key figures that follow the reliability."""
        return []

    def remarks(self) -> list[str]:
        """Return the caveats that go beside the answer."""
        return []

    # What causes failures. Of these, only `pictures` is called without indices.

    def index_tables(self, most: int) -> list[Table]:
        """Return tables of at most `most` rows; an empty one is not shown. The default lists the scalar indices."""
        values = [(measure, found) for kind, _, measure, found in self.index_rows() if kind == "system"]
        rows = [[key, in_table(found) if isinstance(found, Estimate) else amount(found)] for key, found in values]
        return [Table("Indices", ["index", "value"], rows, interval_note(estimates_in(self.indices).values()))]

    def index_rows(self) -> Iterator[Index]:
        """Yield the rows of `to_frame("indices")`."""
        estimates = estimates_in(self.indices)
        for key, item in self.indices.items():
            if key in estimates or isinstance(item, float):
                yield "system", None, key, estimates.get(key, item)

    def records(self) -> dict[str, Records]:
        """Return further tables for `to_frame` and `to_csv`, by name."""
        return {}

    def absent_records(self) -> dict[str, str]:
        """Say of each table that `records` may lack why it does, and what input would give it."""
        return {}

    def pictures(self) -> list[Any]:
        """Return the Pictures that only the HTML report shows, and among them any Tables too long for a terminal."""
        return [Picture("Capacities", self.draw_design)] if len(self.capacities()) > 1 else []

    def draw_system(self, ax: Any) -> Any:
        return self.draw_design(ax)

    def draw_design(self, ax: Any) -> Any:
        from stochnet_pyomo.report.drawing.bars import draw_capacities

        self.require_design()
        return draw_capacities(self.capacities(), self.label, titled(self.quantity, self.units.capacity), ax)

    def draw_failures(self, ax: Any) -> Any:
        raise InputError(f"{self.name} does not say what causes its failures. Try plot_design().")

    def require_design(self) -> None:
        if not self.design:
            raise InputError("this result has no design, so there is nothing to draw. Its message says why.")
