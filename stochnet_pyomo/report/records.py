"""A result as rows with every digit, for DataFrames and CSV."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.report import out_of_sample, summary
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.parts import parts_of
from stochnet_pyomo.report.pieces import INTERVAL, Capacity, Records, Row, cells

HISTORY = ("iteration", "seconds", "generators", "rows", "columns", "master", "bound", "cost", "gap")
# Any result answers to these names, with no rows unless one of its parts has some.
ALWAYS_KNOWN = {"failing_sets": ("nodes", "arcs", "probability", *INTERVAL)}


def _design(result: Any) -> Iterator[Row]:
    for part in parts_of(result):
        yield from ([part.name, *capacity] for capacity in part.capacities())
    for name, value in getattr(result, "variables", {}).items():
        yield [None, *Capacity("variable", name, None, None, value, None, None)]


def _indices(result: Any) -> Iterator[Row]:
    for part in parts_of(result.explain()):
        if (reliability := part.shown_reliability()) is not None:
            yield [part.name, "system", None, "reliability", *cells(reliability)]
        for kind, name, measure, found in part.index_rows() if part.indices else ():
            yield [part.name, kind, name, measure, *cells(found)]


def _marginal_costs(result: Any) -> Iterator[Row]:
    yield from getattr(result, "marginal_costs", {}).items()


def _history(result: Any) -> Iterator[Row]:
    yield from ([getattr(record, name) for name in HISTORY] for record in getattr(result, "history", ()))


def _summary(result: Any) -> Iterator[Row]:
    yield "answer", summary.lead(result)
    yield summary.verdict_fact(result)
    yield from summary.key_figures(result)
    yield from (("remark", text) for text in (*summary.remarks(result), *summary.input_warnings(result)))
    yield from summary.inputs(result)


TABLES: dict[str, tuple[Sequence[str], Callable[[Any], Iterator[Row]]]] = {
    "summary": (("name", "text"), _summary),
    "design": (("constraint", *Capacity._fields), _design),
    "indices": (("constraint", "kind", "name", "measure", "estimate", *INTERVAL), _indices),
    "marginal_costs": (("name", "marginal_cost"), _marginal_costs),
    "history": (HISTORY, _history),
    "out_of_sample": (out_of_sample.HEADER, out_of_sample.records),
}


def records(result: Any, table: str) -> Records:
    if table in TABLES:
        header, rows = TABLES[table]
        return Records(header, list(rows(result)))
    found: dict[str, Records] = {}
    for more in _parts_tables(result):
        if table in (found := found | more):
            return found[table]
    for part in parts_of(result):
        if part.indices and (reason := part.absent_records().get(table)):
            raise InputError(f"this result has no table '{table}': {reason}")
    raise InputError(f"a result has no table '{table}'.{suggest(table, [*TABLES, *found])}")


def all_records(result: Any) -> dict[str, Records]:
    common = {name: records(result, name) for name in TABLES}
    return common | {name: own for more in _parts_tables(result) for name, own in more.items()}


def _parts_tables(result: Any) -> Iterator[dict[str, Records]]:
    """Yield the parts' own tables in three lots, so that a simulation runs only for a table that needs it."""
    yield _joined((part, part.design_records()) for part in parts_of(result))
    known = {name: Records(("constraint", *header), []) for name, header in ALWAYS_KNOWN.items()}
    yield known | _joined((part, part.records()) for part in parts_of(result.explain()) if part.indices)
    yield _joined((part, part.review_records()) for part in parts_of(result.reviewed()) if part.review)


def _joined(tables: Iterable[tuple[Part, dict[str, Records]]]) -> dict[str, Records]:
    found: dict[str, Records] = {}
    for part, named in tables:
        for name, own in named.items():
            joined = found.setdefault(name, Records(("constraint", *own.header), []))
            joined.rows.extend([part.name, *row] for row in own.rows)
    return found
