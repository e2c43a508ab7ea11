"""What `sweep` returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stochnet_pyomo.engine.result import FORMAT_VERSION
from stochnet_pyomo.errors import listing
from stochnet_pyomo.files.csv_text import csv_text
from stochnet_pyomo.report import bounds, summary
from stochnet_pyomo.report.digits import amount, counted, in_table, printable, reliability_text
from stochnet_pyomo.report.parts import currency_of, parts_of
from stochnet_pyomo.report.pieces import Records, Table
from stochnet_pyomo.report.result import Destination, Result, json_text, written
from stochnet_pyomo.report.units import titled

COLUMNS = (
    *("status", "cost", "lower_bound", "bound_proved", "gap"),
    *("reliability", "reliability_low", "reliability_high", "reliability_exact"),
    *("marginal_cost_of_p", "stop_reason", "seconds", "message"),
)


def value_text(value: object) -> str:
    return amount(value, 10) if isinstance(value, float) else str(value)


@dataclass(kw_only=True, repr=False)
class Sweep:
    """A Result for each of `values`, in the order given. `unsolved` holds the values that Ctrl-C left out."""

    name: str
    values: list[Any]
    results: list[Result]
    unsolved: list[Any]
    seconds: float

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[tuple[Any, Result]]:
        return zip(self.values, self.results, strict=True)

    def headline(self) -> str:
        met = sum(result.meets_p for result in self.results)
        return f"A design that meets p was found at {met:,} of {counted(len(self), 'value')} of {self.name}."

    def interruptions(self) -> list[str]:
        return [f"Interrupted before {self.name} = {listing(map(value_text, self.unsolved))}."] * bool(self.unsolved)

    def remarks(self) -> list[str]:
        notes = dict.fromkeys(note for result in self.results for note in result.notes)
        return [*self.interruptions(), *self.point_remarks(), *notes]

    def point_remarks(self) -> list[str]:
        said = []
        if len(self) > 1 and all(result.meets_p and result.cost == self.results[0].cost for result in self.results):
            said.append(f"The cost is the same at every point. Either {self.name} does not bind, or nothing reads it.")
        for value, result in self:
            cut_short = summary.CUT_SHORT.get(result.stop_reason, "")
            if words := " ".join(filter(None, [cut_short, *summary.remarks(result)[: bool(result.message)]])):
                said.append(f"At {self.name} = {value_text(value)}: {words}")
        return said

    def tables(self) -> list[Table]:
        return [self.table()]

    def table(self) -> Table:
        first = self.results[0] if self.results else None
        cost, currency = (bounds.cost_names(first)[0], currency_of(first)) if first else ("cost", "")
        reached = [_reached(result) for result in self.results]
        names = list(dict.fromkeys(name for own in reached for name in own))
        rows = [
            [value_text(value), result.status, amount(result.cost), bounds.gap_text(result) or "-"]
            + [in_table(own.get(name, "-")) for name in names]
            for (value, result), own in zip(self, reached, strict=True)
        ]
        sampled = any(result.reliability and not result.reliability.exact for result in self.results)
        notes = ["Ranges are 99% intervals."] * sampled
        if any(result.status == "feasible" for result in self.results):
            notes.append("A feasible design meets the standard, and is not proved to be the best.")
        header = [self.name, "status", titled(cost, currency), "gap", *names]
        return Table(f"{cost.capitalize()} by {self.name}", header, rows, " ".join(notes), words=2)

    def records(self) -> Records:
        designs = [_flat_design(result) for result in self.results]
        names = list(dict.fromkeys(name for design in designs for name in design))
        rows = []
        for (value, result), design in zip(self, designs, strict=True):
            bound = [getattr(result.lower_bound, name, None) for name in ("value", "proved")]
            found = [getattr(result.reliability, name, None) for name in ("estimate", "low", "high", "exact")]
            ending = [result.marginal_costs.get("p"), result.stop_reason, result.seconds, result.message]
            rows.append(
                [value, result.status, result.cost, *bound, result.gap, *found, *ending, *map(design.get, names)]
            )
        return Records([f"param {self.name}" if self.name in COLUMNS else self.name, *COLUMNS, *names], list(rows))

    def to_frame(self) -> Any:
        """Return a row for each point: its status, cost, bound and reliability, then a column for each capacity."""
        return self.records().frame()

    def to_csv(self, path: Destination = None) -> str:
        return written(csv_text(*self.records()), path)

    def to_dict(self) -> dict[str, Any]:
        points = [{"value": value, **result.to_dict()} for value, result in self]
        rest = {"unsolved": self.unsolved, "seconds": self.seconds}
        return {"format_version": FORMAT_VERSION, "parameter": self.name, "points": points, **rest}

    def to_json(self, path: Destination = None) -> str:
        return written(json_text(self.to_dict()), path)

    def to_html(self, path: Destination = None) -> str:
        from stochnet_pyomo.report.page import sweep_page

        return written(sweep_page(self), path)

    def plot(self, ax: Any = None, *, label: str | None = None) -> Any:
        """Draw the cost and its proved bound over the values. With a `label`, draw only the cost, as one of several."""
        from stochnet_pyomo.report.plots import draw_sweep

        return draw_sweep(self, ax, label)

    def __repr__(self) -> str:
        points = (f"{value_text(v)}: {amount(r.cost) if r.meets_p else r.status}" for v, r in self)
        return printable(f"<Sweep over {self.name}; {listing(points, 12)}>")

    def _repr_html_(self) -> str:
        from stochnet_pyomo.report.page import sweep_card

        return sweep_card(self)


def _reached(result: Result) -> dict[str, object]:
    """Return the index of each standard by its title, or else the reliability."""
    parts = parts_of(result)
    if len(parts) == 1 and (indices := parts[0].standard_indices()):
        return dict(indices)
    return {} if result.reliability is None else {"reliability": reliability_text(result.reliability, result.p or 1.0)}


def _flat_design(result: Result) -> dict[str, float]:
    parts, flat = parts_of(result), {}
    for part in parts:
        prefix = f"{part.name} " if len(parts) > 1 else ""
        for capacity in part.capacities():
            alone = isinstance(part.design.get(capacity.kind), float)
            flat[prefix + (capacity.kind if alone else f"{capacity.kind} {capacity.name}")] = capacity.total
    return flat | {f"variable {name}": value for name, value in result.variables.items()}
