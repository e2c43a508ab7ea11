"""How plans did in the weather years that they had not seen, beside the plan that saw all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, in_table
from stochnet_pyomo.report.pieces import INTERVAL, Fact, Row, Table, cells

SIDES = ("in_sample", "out_of_sample")
HEADER = ("constraint", "measure", "weather_year", "side", "estimate", *INTERVAL)
NAMES = {"lole": "LOLH", "lole_days": "LOLE in days"}
NOTE = (
    "In sample is the design above. Out of sample is the plan that was made without that year. Each range is a 99% "
    "interval for the outages alone, not for other weather."
)


def _rows(result: Any) -> list[Mapping[str, Any]]:
    return (getattr(result, "out_of_sample", None) or {}).get("indices", [])


def _name(row: Mapping[str, Any], result: Any) -> str:
    measure, several = row["measure"], len({own["constraint"] for own in _rows(result)}) > 1
    return (
        NAMES.get(measure, measure.upper() if measure.isalpha() else measure)
        + f" in {row['year'] or row['constraint']}" * several
    )


def _text(found: Mapping[str, Any] | None) -> str:
    return "no plan" if found is None else in_table(Estimate(**found))


def _limited_means(result: Any) -> list[Mapping[str, Any]]:
    return [row for row in _rows(result) if row["weather_year"] is None and row["limit"] is not None]


def figures(result: Any) -> list[Fact]:
    return [
        (
            f"{_name(row, result)} out of sample",
            f"{_text(row['out_of_sample'])}; the standard is {amount(row['limit'])}",
        )
        for row in _limited_means(result)
    ]


def remarks(result: Any) -> list[str]:
    missed = [_name(row, result) for row in _limited_means(result) if row["out_of_sample"]["low"] > row["limit"]]
    return [f"In weather that they had not seen, the plans miss the standard on {', '.join(missed)}."] * bool(missed)


def tables(result: Any) -> list[Table]:
    grouped = defaultdict(list)
    for row in _rows(result):
        grouped[_name(row, result)].append([row["weather_year"] or "mean", *(_text(row[side]) for side in SIDES)])
    header, last = ["weather year", "in sample", "out of sample"], len(grouped) - 1
    return [
        Table(f"{name}, by the weather year that was left out", header, rows, NOTE * (at == last))
        for at, (name, rows) in enumerate(grouped.items())
    ]


def records(result: Any) -> Iterator[Row]:
    for row in _rows(result):
        found = ((side, Estimate(**row[side])) for side in SIDES if row[side] is not None)
        yield from ([row["constraint"], row["measure"], row["weather_year"], side, *cells(own)] for side, own in found)
