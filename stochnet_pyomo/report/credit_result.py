"""What `credit` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from stochnet_pyomo.engine.result import FORMAT_VERSION
from stochnet_pyomo.files.csv_text import csv_text
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.credit import credit_records, draw_credit
from stochnet_pyomo.report.result import Destination, json_text, written


@dataclass(frozen=True)
class CreditPoint:
    """A point of an ELCC curve. `marginal` is the slope of the curve from the size before, or from 0."""

    size: float
    elcc: Estimate
    marginal: Estimate

    @property
    def average(self) -> Estimate:
        """The ELCC as a share of the size."""
        return self.elcc.times(1 / self.size)


@dataclass(frozen=True, kw_only=True)
class Credit:
    """The outcome of `credit`. The indices are the system's, by `metric`, with the resources and without them.

    With sizes, `curve` has a point for each, and the other figures are those of the largest.
    """

    resources: list[str]
    rating: float
    metric: str
    elcc: Estimate
    efc: Estimate
    index_with: Estimate
    index_without: Estimate
    notes: list[str]
    seed: int
    seconds: float
    node: str | None = None  # Where load was added, if not at every node.
    efc_is_lower_bound: bool = False  # The sample lost no load with the resources.
    year: int | None = None  # The investment year, if the model has YEARS.
    curve: Sequence[CreditPoint] = ()
    hours: float | None = None  # The duration of the storage among the resources, if it has only one.
    load_shift: Estimate | None = None  # The load that was first added, to meet the standard.
    standard: dict[str, Any] | None = None  # The `metric` and the `limit` that the shift met.
    power_unit: str | None = None
    period: str | None = None  # What a year is counted in, such as "hours". None if the indices are of one period.
    weather_years: int | None = None  # How many the tables hold, if their rows make up years.
    source: str | None = None

    def to_dict(self) -> dict[str, Any]:
        data = {"format_version": FORMAT_VERSION, **asdict(self), "curve": [*map(asdict, self.curve)]}
        if "period" not in vars(self):  # An older pickle lacks it, and None would mean that there is no year.
            del data["period"]
        return data

    def to_json(self, path: Destination = None) -> str:
        """Return the JSON, and write it to `path` if there is one."""
        return written(json_text(self.to_dict()), path)

    def to_frame(self) -> Any:
        """Return a row for each size: its ELCC, average ELCC and marginal ELCC, each with the ends of its interval."""
        return credit_records(self.to_dict()).frame()

    def to_csv(self, path: Destination = None) -> str:
        """Return the table of `to_frame` as CSV, and write it to `path` if there is one."""
        return written(csv_text(*credit_records(self.to_dict())), path)

    def to_html(self, path: Destination = None) -> str:
        """Return a self-contained page, and write it to `path` if there is one."""
        from stochnet_pyomo.report.page import credit_page

        return written(credit_page(self.to_dict()), path)

    def plot(self, ax: Any = None) -> Any:
        """Draw the average and the marginal ELCC over the sizes, and return the axes."""
        return draw_credit(self.to_dict(), ax)
