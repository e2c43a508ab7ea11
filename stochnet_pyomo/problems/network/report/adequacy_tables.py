"""A network's indices as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stochnet_pyomo.errors import listing
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import in_table
from stochnet_pyomo.report.pieces import Table, cut_note, estimates_in, interval_note, sentences
from stochnet_pyomo.report.units import period_word

SYSTEM_INDICES = {
    "lolp": "loss-of-load probability (LOLP)",
    "expected_shortfall": "expected shortfall",
    "lole": "loss-of-load expectation (LOLE), {periods} a year",
    "lole_days": "LOLE in days a year{bound}",
    "eue": "expected unserved energy (EUE) a year",
}
SHORT_NAMES = {"lolp": "LOLP", "expected_shortfall": "expected shortfall", "lole": "LOLE", "eue": "EUE"}
SHARING = "A node uses its own supply first; those in need then go short by shares as equal as the arcs allow."
SHORT_REGION = (
    "How often each set is the whole of a short region, which needs more than its own capacity and its arcs give."
)
RELIEF = "How often load is lost while more of this arc alone would serve some of it."


def system_table(indices: Mapping[str, Any], periods_per_year: float | None) -> Table:
    found = estimates_in(indices)
    words = {"periods": period_word(periods_per_year), "bound": ", at least" * days_are_a_bound(indices)}
    rows = [[name.format(**words), in_table(found[key])] for key, name in SYSTEM_INDICES.items() if key in found]
    return Table("Adequacy of the system", ["index", "value"], rows, interval_note(found.values()))


def days_are_a_bound(indices: Mapping[str, Any]) -> bool:
    """Tell whether `lole_days` counts only each day's riskiest period, as it does unless days are simulated."""
    return bool(indices.get("lole_days_is_lower_bound"))


def shortest_nodes(indices: Mapping[str, Any]) -> list[str]:
    """Return the nodes with any expected shortfall, the largest first."""
    unmet = {name: own["expected_shortfall"]["estimate"] for name, own in indices.get("nodes", {}).items()}
    return sorted((name for name in unmet if unmet[name] > 0), key=lambda name: -unmet[name])


def node_table(indices: Mapping[str, Any], most: int) -> Table:
    short = shortest_nodes(indices)
    nodes = {name: estimates_in(indices["nodes"][name]) for name in short[:most]}
    keys = ("lole", "eue") if "lole" in indices else ("lolp", "expected_shortfall")
    rows = [[name, *(in_table(own[key]) for key in keys)] for name, own in nodes.items()]
    intervals = interval_note(own[keys[0]] for own in nodes.values())
    note = sentences(cut_note(len(rows), len(short), "with most shortfall"), SHARING, intervals)
    return Table("Adequacy of the nodes", ["node", *(SHORT_NAMES[key] for key in keys)], rows, note)


def set_table(indices: Mapping[str, Any], nodes: Sequence[str], most: int) -> Table:
    sets = indices.get("failing_sets", ())[:most]
    rows = [[set_name(found["nodes"], nodes), in_table(Estimate(**found["probability"]))] for found in sets]
    return Table("Sets of nodes that fail", ["nodes", "probability"], rows, SHORT_REGION)


def bottleneck_table(indices: Mapping[str, Any], most: int) -> Table:
    every = indices.get("bottlenecks", ())
    rows = [[found["arc"], in_table(Estimate(**found["probability"]))] for found in every[:most]]
    note = sentences(cut_note(len(rows), len(every), "most likely"), RELIEF)
    return Table("Bottlenecks", ["arc", "probability"], rows, note)


def set_name(members: Sequence[str], nodes: Sequence[str], most: int = 6) -> str:
    if len(members) == len(nodes) > 1:
        return f"all {len(nodes):,} nodes"
    if len(members) > most + 1 and 2 * len(members) > len(nodes):
        inside = set(members)
        return f"all but {_some([node for node in nodes if node not in inside], most)}"
    return _some(members, most)


def _some(names: Sequence[str], most: int) -> str:
    """List `most` names, or one more, since a name is no longer than "and 1 more"."""
    return listing(names, most + (len(names) == most + 1))
