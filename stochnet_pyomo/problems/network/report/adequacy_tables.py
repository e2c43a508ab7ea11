"""A network's indices as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stochnet_pyomo.errors import listing
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import index_cells as cells
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.pieces import Records, Row, Table, cut_note, estimates_in, sentences
from stochnet_pyomo.report.units import titled

SHARING = "A node uses its own supply first; those in need then go short by shares as equal as the arcs allow."
SHORT_REGION = (
    "How often each set is the whole of a short region, which needs more than its own capacity and its arcs give."
)
RELIEF = "How often load is lost while more of this arc alone would serve some of it."
CVAR = "The CVaR is the mean over the worst 5% of years."


def system_table(part: Part) -> Table:
    indices, units, found = part.indices, part.units, estimates_in(part.indices)
    if "eue_share" in found:
        found.setdefault("eue_ppm", found["eue_share"].times(1e6))
    in_periods = f"loss-of-load expectation (LOLE), {units.period} a year"
    names = {
        "lole_days": "loss-of-load expectation (LOLE), days a year" + ", at least" * days_are_a_bound(indices),
        "lole": "loss-of-load hours (LOLH, or LOLE in hours) a year" if units.period == "hours" else in_periods,
        "eue": titled("expected unserved energy (EUE)", units.energy, "a year"),
        "eue_ppm": "EUE, parts per million (ppm) of demand",
        "eue_cvar": titled("95% CVaR of a year's unserved energy", units.energy),
        "lolf": "loss-of-load frequency (LOLF), events a year",
        "event_hours": "mean length of an event, hours",
        "event_depth": titled("mean of an event's deepest shortfall", units.power),
        "event_energy": titled("mean unserved energy of an event", units.energy),
        "years_with_loss": "share of years with any loss",
    }
    if "lole" not in found:
        names = {"lolp": "loss-of-load probability (LOLP)", "expected_shortfall": cells.title(cells.RATES[1], units)}
    shown = {name: found[key] for key, name in names.items() if key in found}
    note = sentences(CVAR * ("eue_cvar" in found), cells.ranges_note(shown.values(), indices))
    rows = [[name, cells.plainly(own)] for name, own in shown.items()]
    return Table("Adequacy of the system", ["index", "value"], rows, note)


def days_are_a_bound(indices: Mapping[str, Any]) -> bool:
    """Tell whether `lole_days` counts only each day's riskiest period, as it does unless days are simulated."""
    return bool(indices.get("lole_days_is_lower_bound"))


def shortest_nodes(indices: Mapping[str, Any]) -> list[str]:
    """Return the nodes with any expected shortfall, the largest first."""
    unmet = {name: own["expected_shortfall"]["estimate"] for name, own in indices.get("nodes", {}).items()}
    return sorted((name for name in unmet if unmet[name] > 0), key=lambda name: -unmet[name])


def areas(indices: Mapping[str, Any]) -> cells.Groups:
    return {name: estimates_in(own) for name, own in indices.get("nodes", {}).items()}


def area_table(part: Part, most: int) -> Table:
    """Return every area of a power system that has few, or else the nodes with most shortfall."""
    indices, every, short = part.indices, areas(part.indices), shortest_nodes(part.indices)
    kind = "area" if "lole" in indices else "node"
    shown = every if kind == "area" and len(every) <= most else {name: every[name] for name in short[:most]}
    note = sentences(cut_note(len(shown), len(short), "with most shortfall"), SHARING)
    return cells.group_table(f"Adequacy by {kind}", kind, shown, indices, part.units, note)


def set_table(part: Part, most: int) -> Table:
    sets, nodes = part.indices.get("failing_sets", ())[:most], list(part.layout["nodes"])
    rows = [[set_name(found["nodes"], nodes), cells.plainly(Estimate(**found["probability"]))] for found in sets]
    return Table("Sets of nodes that fail", ["nodes", "probability"], rows, SHORT_REGION)


def _directions(part: Part) -> dict[tuple[str, str, str], Estimate | None]:
    """Return the probability that each arc binds, by its name and the ends of the flow; None if it never did."""
    binding, found = {own["arc"]: estimates_in(own) for own in part.indices.get("bottlenecks", ())}, {}
    for name, arc in part.layout["arcs"].items():
        own = binding.get(name, {})
        if own and "forward" not in own:  # An earlier release knew no directions.
            found[name, "either", "either"] = own.get("probability")
            continue
        found[name, arc["from"], arc["to"]] = own.get("forward")
        found |= {} if arc.get("one_way") else {(name, arc["to"], arc["from"]): own.get("backward")}
    return found


def tie_table(part: Part, most: int) -> Table:
    year, indices = part.layout.get("periods_per_year"), part.indices
    binding = {key: own.times(year or 1) for key, own in _directions(part).items() if own and own.estimate}
    order = sorted(binding, key=lambda key: -binding[key].estimate)[:most]
    rows = [[*key, cells.plainly(binding[key])] for key in order]
    ranges = cells.ranges_note(binding.values(), indices)
    note = sentences(cut_note(len(rows), len(binding), "that bind most often"), RELIEF, ranges)
    if not year:
        return Table("Bottlenecks", ["arc", "from", "to", "probability"], rows, note, words=3)
    if not rows and "bottlenecks" in indices and part.layout["arcs"]:
        rows = [["none was found to bind", "", "", ""]]
    period = part.units.period
    header = ["tie", "from", "to", f"{period} a year"]
    return Table(f"Bottlenecks: {period} in which each tie binds", header, rows, note, words=3)


def tie_records(part: Part) -> Records:
    year = part.layout.get("periods_per_year")
    name, rows = part.units.period if year else "probability", list[Row]()
    for key, own in _directions(part).items():
        found = own and own.times(year or 1)
        rows.append([*key, found.estimate, found.low, found.high] if found else [*key, 0.0, 0.0, None])
    return Records(("tie", "from", "to", name, f"{name}_low", f"{name}_high"), rows)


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
