"""What `solve` and `evaluate` return. Pandas, matplotlib and jinja2 are imported by the methods that use them."""

from __future__ import annotations

import codecs
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

from stochnet_pyomo.engine.result import FORMAT_VERSION, Solution
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.files.atomic import make_folder, write_atomically
from stochnet_pyomo.files.csv_text import csv_text
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.simulator import check_probability
from stochnet_pyomo.report import summary
from stochnet_pyomo.report.digits import printable
from stochnet_pyomo.report.parts import choose_part
from stochnet_pyomo.report.records import all_records, records

Destination = str | PathLike[str] | None


def written(content: str, path: Destination) -> str:
    if path is not None:
        write_atomically(path, content)
    return content


def _is_replaceable(path: Path, header: Sequence[str]) -> bool:
    """Tell whether there is no such file, or one that starts as this table does. A user's own may be ties.csv too."""
    if not path.is_file():
        return True
    start = header[: 1 if header[0] == "constraint" else 2]  # What follows a constraint's name depends on the model.
    with path.open("rb") as stream:
        return stream.readline().removeprefix(codecs.BOM_UTF8).startswith(",".join(start).encode())


def json_text(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False, ensure_ascii=False) + "\n"


@dataclass(kw_only=True, repr=False)
class Presented:
    """The base of results. `layout` describes the system and `indices` its failures; both are JSON from the problem.

    Each plot method draws on `ax`, or on a new pyplot figure, and returns the axes. `constraint` names one of
    several chance constraints.
    """

    main_table: ClassVar[str]
    source: str | None = None
    options: tuple[str, ...] = ()  # The arguments of the command that made it, for the report.
    input_warnings: tuple[str, ...] = ()  # What the reader left out or doubted, for the report.
    layout: dict[str, Any] = field(default_factory=dict)
    indices: dict[str, Any] = field(default_factory=dict)
    part_types: dict[str, Any] | None = None  # The Part that shows each constraint. Old pickles have none.
    built: dict[str, Any] | None = None  # With YEARS, the design of what is added in each,
    pathway: dict[str, Any] | None = None  # and what stands in it, with its costs and how it meets the standards.
    review: dict[str, Any] | None = None  # Of a power system: what exists, its reserve margins and its assumptions.
    variable_docs: dict[str, str] | None = None  # The `doc` of each of the model's other Vars that has one.
    _find_indices: Any = field(default=None, compare=False)

    def explain(self) -> Self:
        """Return self, since an evaluation has its indices from the start."""
        return self

    def reviewed(self) -> Self:
        """Fill `indices` and `review`. The second takes an evaluation of what exists today. Later calls keep both."""
        if self.explain().review is None and self._find_indices is not None:
            self.review = self._find_indices.review()
        return self

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _optional(self) -> dict[str, Any]:
        years = {} if self.pathway is None else {"built": self.built, "pathway": self.pathway}
        return years | ({"review": self.review} if self.review else {})

    def to_json(self, path: Destination = None) -> str:
        """Return the result as JSON, and write it to `path` if there is one."""
        return written(json_text(self.to_dict()), path)

    def to_frame(self, table: str | None = None) -> Any:
        """Return a table as a DataFrame: by default the "design" of a solve, and the "indices" of an evaluation.

        Every result has those, "summary", "marginal_costs" and "history". A power system has "before_and_after",
        "by_area", "by_month", "hourly" and more. A name that the result lacks gets a list of those that it has.
        """
        return records(self, table or self.main_table).frame()

    def to_csv(self, path: Destination = None, table: str | None = None) -> str:
        """Return a table of `to_frame` as CSV, and write it to `path` if there is one."""
        return written(csv_text(*records(self, table or self.main_table)), path)

    def to_csv_folder(self, folder: str | PathLike[str]) -> list[Path]:
        """Write each table of `to_frame` that has rows into the folder, as NAME.csv, and return the paths.

        It replaces the tables of an earlier result, but no other file of such a name.
        """
        make_folder(folder)
        tables = {Path(folder, f"{name}.csv"): own for name, own in all_records(self).items() if own.rows}
        foreign = [path for path, own in tables.items() if not _is_replaceable(path, own.header)]
        for path in (path for path in tables if path not in foreign):
            write_atomically(path, csv_text(*tables[path]))
        if foreign:
            cause = f"{listing(path.name for path in foreign)} is no table of a result, so it was not replaced."
            raise InputError(f"{cause} The other tables are written. Choose a folder of their own.", file=folder)
        return list(tables)

    def to_html(self, path: Destination = None, *, credits: Sequence[Any] = ()) -> str:
        """Return the report as one self-contained page, and write it to `path` if there is one.

        credits: what `credit` returned, or its JSON data, to be shown in the same page.
        """
        from stochnet_pyomo.report.page import result_page

        stored = [own if isinstance(own, Mapping) else own.to_dict() for own in credits]
        return written(result_page(self.reviewed(), stored), path)

    def plot(self, ax: Any = None, *, constraint: str | None = None) -> Any:
        """Draw the picture that suits the problem: the network, the periods against the capacity, or the design."""
        return choose_part(self.explain(), constraint).draw_system(ax)

    def plot_design(self, ax: Any = None, *, constraint: str | None = None) -> Any:
        """Draw existing and added capacity as bars."""
        return choose_part(self, constraint).draw_design(ax)

    def plot_network(self, ax: Any = None, *, constraint: str | None = None, positions: Any = None) -> Any:
        """Draw existing and added capacity, and the bottlenecks. `positions` may give each node's (x, y)."""
        return choose_part(self.explain(), constraint, "draw_network", "network").draw_network(ax, positions)

    def plot_failures(self, ax: Any = None, *, constraint: str | None = None) -> Any:
        """Draw the sets of nodes, the periods or the rows that fail."""
        return choose_part(self.explain(), constraint).draw_failures(ax)

    def plot_storage(self, ax: Any = None, *, constraint: str | None = None, site: object = None) -> Any:
        """Draw storage over time at `site`: by default the first reservoir, or a network's largest storage units."""
        return choose_part(self.explain(), constraint, "draw_storage", "reservoirs").draw_storage(ax, site)

    def plot_dispatch(self, ax: Any = None) -> Any:
        """Draw one week of the dispatch, by technology."""
        return choose_part(self, None, "draw_dispatch", "network").draw_dispatch(ax)

    def plot_maintenance(self, ax: Any = None, *, constraint: str | None = None) -> Any:
        """Draw the planned outages of a power system's units."""
        return choose_part(self, constraint, "draw_maintenance", "network").draw_maintenance(ax)

    def plot_pathway(self, ax: Any = None, *, show: str = "capacity") -> Any:
        """Draw the investment years: the "capacity" that stands, what is "built", the "cost", or the "indices"."""
        return choose_part(self.explain(), None, "draw_pathway", "year-by-year").draw_pathway(ax, show)

    def __repr__(self) -> str:
        figures = "".join(f"; {name} {text}" for name, text in summary.key_figures(self))
        return printable(f"<{type(self).__name__}: {summary.shown_verdict(self)}{figures}>")

    def _repr_html_(self) -> str:
        from stochnet_pyomo.report.page import result_card

        return result_card(self)


@dataclass(kw_only=True, repr=False)
class Result(Solution, Presented):
    """The outcome of `solve`. Its attributes are the keys of the result JSON.

    Read `status` first. Then `design` has the capacities, `cost` their cost, `reliability` what the verification
    measured, and `lower_bound` and `confidence_bound` how far the cost may be from the best.
    """

    main_table: ClassVar[str] = "design"
    out_of_sample: dict[str, Any] | None = None  # The plans without each weather year, and their indices in it.

    def explain(self, samples: int | None = None) -> Self:
        """Fill `indices` for the design and the data of this solve. Later calls keep them, unless given `samples`."""
        if self._find_indices is not None and (samples is not None or not self.indices):
            self.indices = self._find_indices(samples)
        return self

    def plot_convergence(self, ax: Any = None) -> Any:
        """Draw the proved bound and the best verified cost, by iteration."""
        from stochnet_pyomo.report.plots import draw_convergence

        return draw_convergence(self, ax)

    def to_dict(self) -> dict[str, Any]:
        tested = {} if self.out_of_sample is None else {"out_of_sample": self.out_of_sample}
        return {**Solution.to_dict(self), **self._optional(), **tested, **self.indices, "layout": self.layout}


@dataclass(kw_only=True, repr=False)
class Evaluation(Presented):
    """The outcome of `evaluate`. `verdicts` says whether each standard is met.

    Each index is an attribute, such as `lole_days` or `eue`. So are `estimate`, `low` and `high` of its `reliability`.
    """

    main_table: ClassVar[str] = "indices"
    problem: str
    seed: int
    p: float
    design: dict[str, Any]
    reliability: Estimate
    reliabilities: dict[str, Estimate]
    targets: dict[str, float]
    seconds: float
    notes: tuple[str, ...] = ()
    _of_standards: Mapping[str, str] | None = None  # Their verdicts, which no reliability tells.

    @property
    def verdicts(self) -> dict[str, str]:
        """The verdict on each risk constraint: "meets", "misses" or "undecided"."""
        implied = {name: check_probability(self.reliabilities[name], p).verdict for name, p in self.targets.items()}
        return {**implied, **(self._of_standards or {})}

    @property
    def meets_p(self) -> bool:
        """Whether the design is shown to meet every standard."""
        return all(verdict == "meets" for verdict in self.verdicts.values())

    def __getattr__(self, name: str) -> Any:
        if name in Estimate.__dataclass_fields__:
            return getattr(self.reliability, name)
        found = self.__dict__.get("indices", {}).get(name)
        if found is None:
            raise AttributeError(name)
        is_estimate = isinstance(found, dict) and found.keys() == Estimate.__dataclass_fields__.keys()
        return Estimate(**found) if is_estimate else found

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "problem": self.problem,
            "seed": self.seed,
            "p": self.p,
            "meets_p": self.meets_p,
            "design": self.design,
            "reliability": self.reliability.to_dict(),
            "reliabilities": {name: found.to_dict() for name, found in self.reliabilities.items()},
            "targets": self.targets,
            "verdicts": self.verdicts,
            **self._optional(),
            **self.indices,
            **({"notes": list(self.notes)} if self.notes else {}),
            "seconds": self.seconds,
            "layout": self.layout,
        }
