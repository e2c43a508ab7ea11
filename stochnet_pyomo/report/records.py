"""A result as rows with every digit, for DataFrames and CSV."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.parts import Capacity, estimates_in, parts_of

Row = Sequence[Any]
INTERVAL = ("low", "high", "exact", "samples")
HISTORY = ("iteration", "seconds", "generators", "rows", "columns", "master", "bound", "cost", "gap")


class Records(NamedTuple):
    header: Sequence[str]
    rows: list[Row]

    def frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(self.header))


def _cells(found: Estimate | float) -> Row:
    if isinstance(found, Estimate):
        return [found.estimate, *(getattr(found, name) for name in INTERVAL)]
    return [found, *(None for _ in INTERVAL)]


def _design(result: Any) -> Iterator[Row]:
    for part in parts_of(result):
        yield from ([part.name, *capacity] for capacity in part.capacities())
    for name, value in getattr(result, "variables", {}).items():
        yield [None, *Capacity("variable", name, None, None, value, None, None)]


def _indices(result: Any) -> Iterator[Row]:
    for part in parts_of(result):
        system: dict[str, Any] = {"reliability": part.reliability, **estimates_in(part.indices)}
        system["expected_failed_periods"] = part.indices.get("expected_failed_periods")
        yield from (
            [part.name, "system", None, key, *_cells(found)] for key, found in system.items() if found is not None
        )
        for kind in ("node", "site"):
            for name, own in part.indices.get(f"{kind}s", {}).items():
                yield from ([part.name, kind, name, key, *_cells(found)] for key, found in estimates_in(own).items())
        for period, chance in zip(part.layout.get("periods", ()), part.failure_by_period(), strict=False):
            yield [part.name, "period", period, "failure", *_cells(chance)]
        for name, chance in part.indices.get("row_reliability", {}).items():
            yield [part.name, "row", name, "reliability", *_cells(chance)]


def _failing_sets(result: Any) -> Iterator[Row]:
    for part in parts_of(result):
        for found in part.indices.get("failing_sets", ()):
            names = (", ".join(found[key]) for key in ("nodes", "arcs"))
            yield [part.name, *names, *_cells(Estimate(**found["probability"]))]


def _marginal_costs(result: Any) -> Iterator[Row]:
    yield from getattr(result, "marginal_costs", {}).items()


def _history(result: Any) -> Iterator[Row]:
    yield from ([getattr(record, name) for name in HISTORY] for record in getattr(result, "history", ()))


TABLES: dict[str, tuple[Sequence[str], Callable[[Any], Iterator[Row]]]] = {
    "design": (("constraint", *Capacity._fields), _design),
    "indices": (("constraint", "kind", "name", "measure", "estimate", *INTERVAL), _indices),
    "failing_sets": (("constraint", "nodes", "arcs", "probability", *INTERVAL), _failing_sets),
    "marginal_costs": (("name", "marginal_cost"), _marginal_costs),
    "history": (HISTORY, _history),
}


def records(result: Any, table: str) -> Records:
    if table not in TABLES:
        raise InputError(f"a result has no table '{table}'.{suggest(table, TABLES)}")
    if table in ("indices", "failing_sets"):
        result.explain()
    header, rows = TABLES[table]
    return Records(header, list(rows(result)))
