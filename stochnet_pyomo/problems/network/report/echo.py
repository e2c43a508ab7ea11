"""A network as it was read, and the standard that was asked of it, in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.report.digits import amount, counted
from stochnet_pyomo.report.pieces import Fact
from stochnet_pyomo.report.units import Units, measured

MEASURES = {"lole_days": "LOLE in days", "lole": "LOLH", "eue": "EUE"}
NOUNS = {"storage": "storage unit"}  # Where the key of its count in a layout is not the trade's word.


def system_facts(layout: Mapping[str, Any]) -> list[Fact]:
    nodes, known = layout["nodes"], layout.get("system", {})
    units = Units.of(layout)
    things = [counted(len(nodes), "node"), *[counted(len(layout["arcs"]), "arc")] * (len(nodes) > 1)]
    nouns = {
        "units": "generating unit",
        **{f"{own.noun}s": NOUNS.get(own.prefix, own.noun) for own in STORAGE_KINDS},
        "candidates": "candidate",
    }
    things += [counted(known[key], noun) for key, noun in nouns.items() if known.get(key)]
    when = f" in {known['investment_year']}" if "investment_year" in known else ""
    facts = [(f"system{when}", ", ".join(things))]
    stored = ""
    if known.get("storage_power") or known.get("storage_energy"):
        power, energy = (measured(known[f"storage_{size}"], getattr(units, size), 6) for size in ("power", "energy"))
        stored = f"; storage power {power}, energy {energy}"
    if "installed" in known:
        facts.append(("installed", f"capacity {measured(known['installed'], units.power, 6)}{stored}"))
    loads = [
        f"{key} {measured(load, units.power, 6)}" for key in ("peak", "mean") if (load := known.get(f"{key}_load"))
    ]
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
        clauses.append(f"a year has {amount(year)} {Units.of(layout).period}")
    return ", ".join(clauses)


def _length(hours: float) -> str:
    return f"{amount(60 * hours, 4)} minutes" if hours < 1 else f"{amount(hours, 4)} hour{'' if hours == 1 else 's'}"


def standard_in_words(layout: Mapping[str, Any]) -> str:
    standards, units = layout.get("standards") or {}, Units.of(layout)
    clauses = [
        f"{units.index_name(key)} at most {measured(standards[key], units.of_index(key))} a year"
        for key in MEASURES
        if key in standards
    ]
    if by_node := standards.get("node_lole"):
        clauses.append(f"a limit on {units.index_name('lole')} at {counted(len(by_node), 'node')}")
    return "; ".join(clauses)
