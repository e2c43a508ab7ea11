"""A result taken apart by chance constraint, so that tables and plots treat one and several alike."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.report.part import Part


def part_type_for(layout: Mapping[str, Any], design: Mapping[str, Any]) -> Any:
    known = {
        "inflow_mean": "reservoirs.report.part:ReservoirPart",
        "demand_mean": "k_out_of_n.report:KOutOfNPart",
        "nodes": "network.report.part:NetworkPart",
        "supply": "supply.report:SupplyPart",
    }
    for key, home in known.items():
        if key in (layout or design):
            module, name = home.split(":")
            return getattr(import_module(f"stochnet_pyomo.problems.{module}"), name)
    return None


def parts_of(result: Any) -> list[Part]:
    indices, parts = result.indices.get("indices", result.indices), []
    for name, p in result.targets.items():
        design, layout, found = (
            data if len(result.targets) == 1 else data.get(name, {}) for data in (result.design, result.layout, indices)
        )
        part_type = (result.part_types or {}).get(name) or part_type_for(layout, design) or Part
        parts.append(part_type(name, result.problem, p, result.reliabilities.get(name), design, layout, found))
    return parts


def part_before_search(problem: Any) -> Part:
    need, layout = problem.requirement, problem.layout()
    part_type = problem.part_type or part_type_for(layout, {}) or Part
    return part_type(need.name, problem.kind, need.p, None, {}, layout, {})


def choose_part(result: Any, constraint: str | None, method: str = "draw_design", noun: str = "chance") -> Any:
    """The named constraint, or the only one that has this method."""
    parts = [part for part in parts_of(result) if hasattr(part, method)]
    names = [part.name for part in parts]
    if not parts:
        raise InputError(f"this result has no {noun} constraint to draw. Try plot_design().")
    if constraint is None and len(parts) > 1:
        raise InputError(f"this result has several constraints. Give constraint=, one of {listing(names)}.")
    if constraint is not None and constraint not in names:
        raise InputError(f"there is no such constraint '{constraint}' to draw.{suggest(constraint, names)}")
    return parts[0 if constraint is None else names.index(constraint)]
