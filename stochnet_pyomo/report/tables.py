"""The tables that people read, as text. The terminal, the notebook and the page all show these."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stochnet_pyomo.errors import listing
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, capacity_format, counted, in_table, reliability_text
from stochnet_pyomo.report.parts import Part, estimates_in
from stochnet_pyomo.report.summary import cost_names

SYSTEM_INDICES = {
    "lolp": "loss-of-load probability (LOLP)",
    "expected_shortfall": "expected shortfall",
    "lole": "loss-of-load expectation (LOLE), periods a year",
    "lole_days": "LOLE on daily peaks, days a year",
    "eue": "expected unserved energy (EUE) a year",
}
SHORT_NAMES = {"lolp": "LOLP", "expected_shortfall": "expected shortfall", "lole": "LOLE", "eue": "EUE"}


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: int = 1  # The leading columns that hold names. The rest hold numbers.


def _sentences(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _cut(shown: int, count: int, which: str) -> str:
    return f"The {shown:,} {which}, of {count:,}." if shown < count else ""


def _intervals(estimates: Iterable[Estimate]) -> str:
    found = next((estimate for estimate in estimates if not estimate.exact), None)
    if found is None:
        return ""
    samples = counted(found.samples, "separate sample")
    return f"Each range is a {100 * found.confidence:.10g}% interval, from {samples}."


def named(tables: Iterable[Table], part: Part, several: bool) -> list[Table]:
    return [replace(table, title=f"{table.title}: {part.name}") if several else table for table in tables]


def design_tables(part: Part, most: int, *, cut: bool = True) -> list[Table]:
    """Past `most` rows, only what was added; with `cut`, only the largest of that."""
    every = part.capacities()
    if not every:
        return []
    split, shown, notes = all(c.added is not None for c in every), every, []
    if len(every) > most:
        shown = [capacity for capacity in every if capacity.new]
        left_out = f"{len(every) - len(shown):,} of {len(every):,} capacities {'are unchanged' if split else 'are 0'}"
        notes.append(f"{left_out} and not shown." if len(shown) < len(every) else "")
    if cut and len(shown) > most:
        notes.insert(0, _cut(most, len(shown), "largest additions" if split else "largest"))
        shown = sorted(shown, key=lambda capacity: -abs(capacity.new))[:most]
    text = capacity_format(value for c in shown for value in (c.total, c.existing or 0.0))
    if any(not math.isclose(float(text(c.total)), c.total, rel_tol=1e-11) for c in shown):
        notes.append("Capacities are rounded up.")
    notes.append("The CSV and the JSON have it all." if any(notes) else "")
    columns = ("existing", "added", "total") if split else ("total",)
    rows = [[capacity.label, *(text(getattr(capacity, column)) for column in columns)] for capacity in shown]
    tables = [
        Table(
            "Design",
            ["", *(columns if split else ["supply" if part.kind == "supply" else "capacity"])],
            rows,
            _sentences(*notes),
        )
    ]
    if "schedule" in part.design:
        served = [[site, listing(periods, 2 * most)] for site, periods in part.design["schedule"].items()]
        tables.append(Table("Schedule", ["site", "periods served"], served, "The reliability assumes it.", words=2))
    return tables


def variable_tables(result: Any, most: int) -> list[Table]:
    variables = getattr(result, "variables", {})
    rows = [[name, amount(value)] for name, value in variables.items() if value]
    zeros = "Those that are 0 are not shown." if len(rows) < len(variables) else ""
    note = _sentences(_cut(most, len(rows), "first"), zeros)
    return [Table("Other variables", ["variable", "value"], rows[:most], note)] if rows else []


def marginal_tables(result: Any, most: int) -> list[Table]:
    slopes = getattr(result, "marginal_costs", {})
    if not slopes:
        return []
    cost, example = cost_names(result)[0], ""
    order = sorted(slopes, key=lambda name: (name != "p", -abs(slopes[name])))[:most]
    if "p" in slopes and result.p is not None and result.p < 1:
        step = 10.0 ** math.floor(math.log10((1 - result.p) / 5) + 1e-9)
        example = f"Raising p by {step:g} changes the {cost} by about {amount(slopes['p'] * step, 2)}."
    note = _sentences(_cut(len(order), len(slopes), "steepest"), "These are estimates for small changes.", example)
    return [Table("Marginal costs", ["raising", f"{cost} per unit"], [[n, amount(slopes[n], 3)] for n in order], note)]


def index_tables(part: Part, most: int) -> list[Table]:
    """Empty until the result has indices."""
    if not part.indices:
        return []
    builders = {"network": _network, "reservoirs": _reservoirs, "periods": _periods, "supply": _rows}
    return [table for table in builders[part.kind](part, most) if table.rows]


def _network(part: Part, most: int) -> list[Table]:
    system = estimates_in(part.indices)
    rows = [[label, in_table(system[key])] for key, label in SYSTEM_INDICES.items() if key in system]
    tables = [Table("Adequacy of the system", ["index", "value"], rows, _intervals(system.values()))]
    if len(part.layout["nodes"]) == 1:
        return tables
    nodes = {name: estimates_in(own) for name, own in part.indices["nodes"].items()}
    keys = ("lole", "eue") if "lole" in system else ("lolp", "expected_shortfall")
    rows = [[name, *(in_table(nodes[name][key]) for key in keys)] for name in part.shortest_nodes()[:most]]
    sharing = "A node uses its own supply first; those in need then go short by shares as equal as the arcs allow."
    note = _sentences(
        _cut(len(rows), len(part.shortest_nodes()), "with most shortfall"),
        sharing,
        _intervals(n["lolp"] for n in nodes.values()),
    )
    tables.append(Table("Adequacy of the nodes", ["node", *(SHORT_NAMES[key] for key in keys)], rows, note))
    rows = [
        [
            set_name(found["nodes"], list(nodes)),
            _some(found["arcs"], 6) or "none",
            in_table(Estimate(**found["probability"])),
        ]
        for found in part.indices["failing_sets"][:most]
    ]
    note = (
        "How often each set is the whole of a short region, which needs more than its own capacity and its arcs give."
    )
    return [*tables, Table("Sets of nodes that fail", ["nodes", "arcs into them", "probability"], rows, note, words=2)]


def set_name(members: Sequence[str], nodes: Sequence[str], most: int = 6) -> str:
    if len(members) == len(nodes) > 1:
        return f"all {len(nodes):,} nodes"
    if len(members) > most + 1 and 2 * len(members) > len(nodes):
        inside = set(members)
        return f"all but {_some([node for node in nodes if node not in inside], most)}"
    return _some(members, most)


def _some(names: Sequence[str], most: int) -> str:
    """One more name is no longer than "and 1 more"."""
    return listing(names, most + (len(names) == most + 1))


def _periods(part: Part, most: int) -> list[Table]:
    chances, periods = part.failure_by_period(), part.layout["periods"]
    order = sorted(
        (at for at, chance in enumerate(chances) if chance.estimate > 0), key=lambda at: -chances[at].estimate
    )
    rows = [[periods[at], in_table(chances[at])] for at in order[:most]]
    expected = part.indices.get("expected_failed_periods")
    average = "" if expected is None else f"On average about {amount(expected, 2)} periods fail."
    note = _sentences(_cut(len(rows), len(order), "most likely"), average, _intervals(chances))
    return [Table("Periods that fail", ["period", "probability"], rows, note)]


def _reservoirs(part: Part, most: int) -> list[Table]:
    sites = {name: estimates_in(own) for name, own in part.indices["sites"].items()}
    order = sorted(sites, key=lambda name: sites[name]["time_reliability"].estimate)[:most]
    rows = [
        [
            name,
            *(in_table(reliability_text(own[key])) for key in ("time_reliability", "volume_reliability")),
            in_table(own["longest_shortage"]),
        ]
        for name, own in sites.items()
        if name in order
    ]
    header = ["site", "share of periods served", "share of demand served", "mean longest shortage"]
    note = _sentences(
        _cut(len(rows), len(sites), "most often short"), _intervals(s["time_reliability"] for s in sites.values())
    )
    return [Table("Service at the sites", header, rows, note), *_periods(part, most)]


def _rows(part: Part, most: int) -> list[Table]:
    chances = part.indices["row_reliability"]
    weakest = sorted(chances, key=chances.get)[:most]
    rows = [[name, f"{math.floor(chances[name] * 1e6 + 1e-9) / 1e6:.6f}"] for name in weakest]
    note = _sentences(
        _cut(len(rows), len(chances), "weakest"), "The probability that each alone is covered, rounded down."
    )
    return [Table("Rows of the constraint", ["row", "reliability"], rows, note)]
