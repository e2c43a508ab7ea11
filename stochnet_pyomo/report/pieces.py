"""What a report is made of, and the phrases that its tables share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import counted

Row = Sequence[Any]
Fact = tuple[str, str]  # A name and its value as text.
Drawing = Callable[[Any], Any]  # Takes axes, or what `canvas.axes` makes them from, and returns them.
INTERVAL = ("low", "high", "exact", "samples")


class Capacity(NamedTuple):
    """One capacity of a design. `existing` is None for a free expression, of which only the total is known."""

    kind: str
    name: str
    existing: float | None
    added: float | None
    total: float
    max: float | None
    unit_cost: float | None

    @classmethod
    def of(cls, kind: str, name: str, total: float, facts: Mapping[str, Any]) -> Capacity:
        """Split a total into existing and added, if `facts` holds "existing" and "cost". It may then hold "max"."""
        if "cost" not in facts or "existing" not in facts:
            return cls(kind, name, None, None, total, None, None)
        existing = facts["existing"]
        # A design has 13 digits, and what is left of them after the subtraction is no addition.
        added = 0.0 if abs(total - existing) <= 1e-12 * abs(total) else float(f"{total - existing:.12g}")
        return cls(kind, name, existing, added, total, facts.get("max"), facts["cost"])

    @property
    def applies(self) -> bool:
        """False if there is none and none may be built."""
        return bool(self.total) or self.max != 0

    @property
    def new(self) -> float:
        return self.total if self.added is None else self.added


@dataclass(frozen=True)
class Table:
    """Text for people to read. The terminal, the notebook and the page all show these."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: int = 1  # The leading columns that hold names. The rest hold numbers.


@dataclass(frozen=True)
class Picture:
    title: str
    draw: Drawing
    note: str = ""


class Records(NamedTuple):
    """Rows with every digit, for DataFrames and CSV."""

    header: Sequence[str]
    rows: list[Row]

    def frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(self.header))


def cells(found: Estimate | float) -> Row:
    """Return the value, then the columns of INTERVAL."""
    if isinstance(found, Estimate):
        return [found.estimate, *(getattr(found, name) for name in INTERVAL)]
    return [found, *(None for _ in INTERVAL)]


def estimates_in(data: Mapping[str, Any]) -> dict[str, Estimate]:
    fields = Estimate.__dataclass_fields__.keys()
    return {name: Estimate(**item) for name, item in data.items() if isinstance(item, dict) and item.keys() == fields}


def sentences(*each: str) -> str:
    return " ".join(filter(None, each))


def cut_note(shown: int, count: int, which: str) -> str:
    return f"The {shown:,} {which}, of {count:,}." if shown < count else ""


def interval_note(estimates: Iterable[Estimate], draw: str | None = "separate sample") -> str:
    """Say what the ranges in a table are, and from how many draws unless `draw` is None."""
    found = next((estimate for estimate in estimates if not estimate.exact), None)
    if found is None:
        return ""
    source = "" if draw is None else f", from {counted(found.samples, draw)}"
    return f"Each range is a {100 * found.confidence:.10g}% interval{source}."
