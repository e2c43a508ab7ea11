"""A result as rows with every digit, for DataFrames and CSV."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.report import out_of_sample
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
        if part.reliability is not None:
            yield [part.name, "system", None, "reliability", *cells(part.reliability)]
        for kind, name, measure, found in part.index_rows() if part.indices else ():
            yield [part.name, kind, name, measure, *cells(found)]


def _marginal_costs(result: Any) -> Iterator[Row]:
    yield from getattr(result, "marginal_costs", {}).items()


def _history(result: Any) -> Iterator[Row]:
    yield from ([getattr(record, name) for name in HISTORY] for record in getattr(result, "history", ()))


TABLES: dict[str, tuple[Sequence[str], Callable[[Any], Iterator[Row]]]] = {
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
    found = _joined((part, part.design_records()) for part in parts_of(result))
    if table not in found:  # Only now are the indices worth their simulation.
        found |= {name: Records(("constraint", *header), []) for name, header in ALWAYS_KNOWN.items()}
        found |= _joined((part, part.records()) for part in parts_of(result.explain()) if part.indices)
    if table not in found:
        raise InputError(f"a result has no table '{table}'.{suggest(table, [*TABLES, *found])}")
    return found[table]


def _joined(tables: Iterable[tuple[Part, dict[str, Records]]]) -> dict[str, Records]:
    found: dict[str, Records] = {}
    for part, named in tables:
        for name, own in named.items():
            joined = found.setdefault(name, Records(("constraint", *own.header), []))
            joined.rows.extend([part.name, *row] for row in own.rows)
    return found
