"""A result taken apart by chance constraint, so that tables and plots treat one and several alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from stochnet_pyomo import catalogue, old_names
from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.part import Part

BY_YEAR = "indices_by_year"  # The key of every investment year's indices, beside those of the last.


def is_solve(result: Any) -> bool:
    return hasattr(result, "status")


def parts_of(result: Any) -> list[Part]:
    indices, details, parts = result.indices.get("indices", result.indices), getattr(result, "details", {}), []
    targets = {name: p for name, p in result.targets.items() if name in (result.part_types or result.targets)}
    for name, p in targets.items():
        accounts = (getattr(result, key, None) or {} for key in ("costs", "dispatch", "review"))
        design, layout, found, own, costs, dispatch, review = (
            data if len(targets) == 1 else data.get(name, {})
            for data in (result.design, result.layout, indices, details, *accounts)
        )
        part_type = _unnamed_type(layout or design) if result.part_types is None else result.part_types.get(name)
        reliability, years = result.reliabilities.get(name), {}
        if hasattr(part_type, "draw_pathway") and (years := _years(result, found)):
            reliability = min((Estimate(**own["reliability"]) for own in years.values()), key=lambda own: own.low)
        facts = name, result.problem, p, reliability, design, layout, found, details | own, costs, dispatch, years
        parts.append((part_type or Part)(*facts, review, is_solve(result) and result.meets_p))
    return parts


def _years(result: Any, last: Mapping[str, Any]) -> dict[str, Any]:
    built, indices = result.built or {}, result.indices.get(BY_YEAR, {})
    return {
        year: own | {"built": built.get(year, {}), "indices": indices.get(year, last)}
        for year, own in (result.pathway or {}).items()
    }


def _unnamed_type(data: Mapping[str, Any]) -> Any:
    """Infer the Part class of a result that was pickled before results named their parts."""
    return next((catalogue.service(name) for key, name in old_names.PARTS.items() if key in data), None)


def part_before_search(problem: Any, layout: Mapping[str, Any]) -> Part:
    constraint = problem.constraint
    return (problem.part_type or Part)(constraint.name, problem.kind, constraint.p, None, {}, layout, {})


def currency_of(result: Any) -> str:
    return next((part.units.currency for part in parts_of(result) if part.units.currency), "")


def choose_part(result: Any, constraint: str | None, method: str = "draw_design", noun: str = "chance") -> Any:
    """Return the part of the named constraint, or the only part that has this method."""
    parts = [part for part in parts_of(result) if hasattr(part, method)]
    names = [part.name for part in parts]
    if not parts:
        raise InputError(f"this result has no {noun} constraint to draw. Try plot_design().")
    if constraint is None and len(parts) > 1:
        raise InputError(f"this result has several constraints. Give constraint=, one of {listing(names)}.")
    if constraint is not None and constraint not in names:
        raise InputError(f"there is no such constraint '{constraint}' to draw.{suggest(constraint, names)}")
    return parts[0 if constraint is None else names.index(constraint)]
