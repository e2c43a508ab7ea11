"""Several sweeps over one parameter, each at its own value of a second."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from stochnet_pyomo.engine.result import FORMAT_VERSION
from stochnet_pyomo.files.csv_text import csv_text
from stochnet_pyomo.report.pieces import Table
from stochnet_pyomo.report.result import Destination, Result, written
from stochnet_pyomo.report.sweeps.sweep import Sweep, value_text


@dataclass(frozen=True)
class Curves:
    """Sweeps that the command line treats as one. `unsolved` holds the values that Ctrl-C left without a curve."""

    second: str
    sweeps: dict[Any, Sweep]
    unsolved: list[Any]

    @property
    def name(self) -> str:
        return next(iter(self.sweeps.values())).name

    @property
    def results(self) -> list[Result]:
        return [result for sweep in self.sweeps.values() for result in sweep.results]

    @property
    def seconds(self) -> float:
        return sum(sweep.seconds for sweep in self.sweeps.values())

    def _labelled(self) -> list[tuple[str, Sweep]]:
        return [(f"{self.second} = {value_text(value)}", sweep) for value, sweep in self.sweeps.items()]

    def headline(self) -> str:
        met = sum(result.meets_p for result in self.results)
        return f"A design that meets p was found at {met:,} of {len(self.results):,} points."

    def interruptions(self) -> list[str]:
        within = [f"With {label}: {words}" for label, sweep in self._labelled() for words in sweep.interruptions()]
        return within + [f"Interrupted before {self.second} = {value_text(value)}." for value in self.unsolved]

    def remarks(self) -> list[str]:
        own = [f"With {label}: {words}" for label, sweep in self._labelled() for words in sweep.point_remarks()]
        return [*self.interruptions(), *own, *dict.fromkeys(note for one in self.results for note in one.notes)]

    def tables(self) -> list[Table]:
        return [replace(t, title=f"{t.title}, with {label}") for label, s in self._labelled() for t in s.tables()]

    def to_dict(self) -> dict[str, Any]:
        curves = [{"value": value, **sweep.to_dict()} for value, sweep in self.sweeps.items()]
        return {"format_version": FORMAT_VERSION, "parameter": self.second, "curves": curves, "unsolved": self.unsolved}

    def to_csv(self, path: Destination = None) -> str:
        own = {value: sweep.records() for value, sweep in self.sweeps.items()}
        header = list(dict.fromkeys(name for records in own.values() for name in records.header))
        rows = [
            [value, *map(dict(zip(records.header, row, strict=True)).get, header)]
            for value, records in own.items()
            for row in records.rows
        ]
        return written(
            csv_text([f"param {self.second}" if self.second in header else self.second, *header], rows), path
        )

    def to_html(self, path: Destination = None) -> str:
        from stochnet_pyomo.report.page import sweep_page

        return written(sweep_page(self), path)

    def plot(self, ax: Any = None) -> Any:
        for label, sweep in self._labelled():
            ax = sweep.plot(ax, label=label)
        return ax
