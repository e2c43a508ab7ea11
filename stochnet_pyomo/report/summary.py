"""A result in plain words. Each status is put no more strongly than its grounds allow."""

from __future__ import annotations

import shlex
from typing import Any

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, capacity_format, counted, percent_up, reliability_text
from stochnet_pyomo.report.parts import Part, parts_of

CUT_SHORT = {
    "time_limit": "The time limit ended the search.",
    "interrupted": "The search was interrupted.",
    "stalled": "The search stopped making progress.",
    "node_limit": "The search reached its limit on branch-and-bound nodes.",
}


def is_solve(result: Any) -> bool:
    return hasattr(result, "status")


def verdict(result: Any) -> str:
    """A solve's status, or what an evaluation shows."""
    if is_solve(result):
        return result.status.replace("_", " ")
    if result.meets_p:
        return "meets p"
    return "misses p" if any(result.reliabilities[name].high < p for name, p in result.targets.items()) else "undecided"


def headline(result: Any) -> str:
    parts = parts_of(result)
    target = f"p = {parts[0].p:.10g}" if len(parts) == 1 else "every p" if parts else "the model's constraints"
    grounds = list(result.reliabilities.values())
    if verdict(result) == "infeasible" and "highest_reliability" in result.details:
        grounds = [Estimate(**result.details["highest_reliability"])]
    sampled = [found.confidence for found in grounds if not found.exact]
    surely = f", at {100 * min(sampled):.10g}% confidence" if sampled else ""
    best = "cheapest" if getattr(result, "sense", "minimize") == "minimize" else "best"
    sentence = {
        "optimal": f"The design meets {target}{surely}. It is proved to be the {best}, within the gap tolerance.",
        "feasible": f"The design meets {target}{surely}. It is not proved to be the {best}.",
        "below target": f"The method returned a design that is not shown to meet {target}.",
        "infeasible": f"No design meets {target}{surely}.",
        "no design": f"No design that meets {target} was found. That does not prove that none exists.",
        "meets p": f"The design meets {target}{surely}.",
        "misses p": f"The design does not meet {target}{surely}.",
        "undecided": f"More samples are needed to show whether the design meets {target}.",
    }[verdict(result)]
    return f"{sentence} {CUT_SHORT.get(getattr(result, 'stop_reason', ''), '')}".strip()


def cost_names(result: Any) -> tuple[str, str]:
    return ("cost", "lower bound") if result.sense == "minimize" else ("objective", "upper bound")


def key_figures(result: Any) -> list[tuple[str, str]]:
    figures = _cost_figures(result) if is_solve(result) else []
    parts = parts_of(result)
    for part in parts:
        if part.reliability is None:
            continue
        text = reliability_text(part.reliability, part.p)
        if not part.reliability.exact:
            text += f", from {counted(part.reliability.samples, 'sample')}"
        several = len(parts) > 1
        figures.append(
            (f"reliability of {part.name}", f"{text}; p = {part.p:.10g}") if several else ("reliability", text)
        )
        if year := part.layout.get("periods_per_year"):
            figures.append(
                ("p allows", f"lost load in {amount((1 - part.p) * year, 6)} of {amount(year)} periods a year")
            )
    return figures


def _cost_figures(result: Any) -> list[tuple[str, str]]:
    cost, side = cost_names(result)
    figures = [] if result.cost is None else [(cost, amount(result.cost))]
    if (bound := result.lower_bound) is not None:
        figures.append((side, f"{amount(bound.value)} ({'proved' if bound.proved else 'not proved'})"))
        if result.gap is not None:
            figures.append(("gap", percent_up(result.gap) + ("" if bound.proved else " (not proved)")))
    if result.details.get("sampled_bound") is not None:
        figures.append(("sampled bound", f"{amount(result.details['sampled_bound'])} (not proved)"))
    return figures


def remarks(result: Any) -> list[str]:
    """The message first, then the notes."""
    message = getattr(result, "message", "")
    if message and result.reliability is not None:
        message = message.replace(str(result.reliability), reliability_text(result.reliability, result.p))
    own = (part.indices.get("record_note") for part in parts_of(result))
    return [text for text in dict.fromkeys([message, *getattr(result, "notes", ()), *own]) if text]


def model_limits(result: Any) -> list[str]:
    return [
        f"Limits of the model. {text}"
        for text in dict.fromkeys(p.layout.get("limits") for p in parts_of(result))
        if text
    ]


def design_in_words(part: Part) -> str:
    capacities = part.capacities()
    if not capacities or any(capacity.added is None for capacity in capacities):
        return ""
    if part.kind == "periods":
        (own,), text = capacities, capacity_format([capacities[0].total])
        return f"The capacity is {text(own.total)}" + (f", of which {text(own.new)} is new." if own.existing else ".")
    clauses = []
    for kind, place in (("node", "at"), ("arc", "on"), ("reservoir", "at")):
        alike = [capacity for capacity in capacities if capacity.kind == kind]
        if new := [capacity.new for capacity in alike if capacity.new > 0]:
            some = f"{len(new):,} of " if len(new) < len(alike) else ""
            clauses.append(f"{capacity_format([sum(new)])(sum(new))} {place} {some}{counted(len(alike), kind)}")
    return f"In all, it adds capacity of {' and '.join(clauses)}." if clauses else "It adds nothing to what exists."


def success_in_words(part: Part, problem: str) -> str:
    """What the reliability is the probability of."""
    k = part.layout.get("k", 1)
    if part.kind == "network":
        event = "the network can serve the demand of every node"
    elif part.kind == "supply":
        event = "every supply covers its demand"
    elif part.kind == "reservoirs":
        event = "no site is ever short" if k == 1 else f"no site is short in {k} periods running"
        event += ", under the schedule" if "schedule" in part.design else ""
    elif problem == "k_out_of_n":
        event = f"demand is missed in at most {k} of {counted(len(part.layout['periods']), 'period')}"
    elif problem == "consecutive_k_out_of_n":
        event = "demand is met in every period" if k == 1 else f"demand is never missed in {k} periods running"
    else:
        event = f"the periods keep their rule, with k = {k}"
    return f"Reliability is the probability that {event}."


def origin(result: Any) -> list[tuple[str, str]]:
    found = [("file", result.source)] if result.source else []
    found += [("command", shlex.join(["stochnet", *result.options]))] if result.options else []
    return [*found, ("problem", result.problem)]


def inputs(result: Any) -> list[tuple[str, str]]:
    """What was asked, and how the run went."""
    found = origin(result)
    for part in parts_of(result):
        sizes = [
            counted(len(part.layout[key]), key[:-1])
            for key in ("nodes", "arcs", "sites", "periods")
            if key in part.layout
        ]
        rule = [f"k = {part.layout['k']}"] if "k" in part.layout else []
        found.append(
            (part.name if len(result.targets) > 1 else "asked", ", ".join([f"p = {part.p:.10g}", *rule, *sizes]))
        )
    if is_solve(result):
        found.append(("method", result.method))
        found.append(("stopped", f"{result.stop_reason}, after {counted(result.iterations, 'iteration')}"))
    return [*found, ("seed", str(result.seed)), ("seconds", f"{result.seconds:.1f}")]
