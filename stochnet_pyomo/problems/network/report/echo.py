"""A network as it was read, and the standard that was asked of it, in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.report.digits import amount, counted
from stochnet_pyomo.report.pieces import Fact

MEASURES = {"lole": "LOLE", "lole_days": "LOLE in days", "eue": "EUE"}


def system_facts(layout: Mapping[str, Any]) -> list[Fact]:
    nodes, known = layout["nodes"], layout.get("system", {})
    things = [counted(len(nodes), "node"), *[counted(len(layout["arcs"]), "arc")] * (len(nodes) > 1)]
    nouns = {
        "units": "generating unit",
        **{f"{own.noun}s": own.noun for own in STORAGE_KINDS},
        "candidates": "candidate",
    }
    things += [counted(known[key], noun) for key, noun in nouns.items() if known.get(key)]
    when = f" in {known['investment_year']}" if "investment_year" in known else ""
    facts = [(f"system{when}", ", ".join(things))]
    stored = ""
    if known.get("storage_power") or known.get("storage_energy"):
        power, energy = (amount(known.get(f"storage_{size}"), 6) for size in ("power", "energy"))
        stored = f"; storage power {power}, energy {energy}"
    if "installed" in known:
        facts.append(("installed", f"capacity {amount(known['installed'], 6)}{stored}"))
    loads = [f"{key} {amount(known[f'{key}_load'], 6)}" for key in ("peak", "mean") if known.get(f"{key}_load")]
    facts += [
        ("load", ", ".join(loads)),
        ("time", _time(known, layout)),
        ("with", ", ".join(known.get("features", ()))),
    ]
    return [fact for fact in facts if fact[1]]


def _time(known: Mapping[str, Any], layout: Mapping[str, Any]) -> str:
    clauses = []
    if (known.get("rows") or 0) > 1:
        step = known.get("step_hours")
        clauses.append(counted(known["rows"], "row") + (f" of {_length(step)}" if step else ""))
    if known.get("start") and known.get("end"):
        clauses.append(f"from {known['start']} to {known['end']}")
    if (known.get("years") or 0) > 1:
        clauses.append(f"{amount(known['years'], 4)} weather years")
    if year := layout.get("periods_per_year"):
        clauses.append(f"a year has {amount(year)} {period_word(year)}")
    return ", ".join(clauses)


def _length(hours: float) -> str:
    return f"{amount(60 * hours, 4)} minutes" if hours < 1 else f"{amount(hours, 4)} hour{'' if hours == 1 else 's'}"


def period_word(periods_per_year: float | None) -> str:
    """Return "hours", "days" or "periods" for a year of this length. Years of 52 weeks and leap years count too."""
    days = (periods_per_year or 0) / 24
    return "hours" if 364 <= days <= 366 else "days" if 364 <= 24 * days <= 366 else "periods"


def unit_of(measure: str, periods_per_year: float | None) -> str:
    return {"lole": f"{period_word(periods_per_year)} a year", "lole_days": "days a year"}.get(measure, "a year")


def standard_in_words(standards: Mapping[str, Any], periods_per_year: float | None) -> str:
    clauses = [
        f"{name.split()[0]} at most {amount(standards[key])} {unit_of(key, periods_per_year)}"
        for key, name in MEASURES.items()
        if key in standards
    ]
    if by_node := standards.get("node_lole"):
        clauses.append(f"a limit on LOLE at {counted(len(by_node), 'node')}")
    return "; ".join(clauses)
