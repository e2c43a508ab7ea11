"""A result in plain words. Each status is put no more strongly than its grounds allow."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import Any

from stochnet_pyomo.engine.result import WITHOUT_STANDARDS
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report import out_of_sample
from stochnet_pyomo.report.digits import amount, counted, percent_up, reliability_text
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.parts import parts_of
from stochnet_pyomo.report.pieces import Fact

CUT_SHORT = {
    "time_limit": "The time limit ended the search.",
    "interrupted": "The search was interrupted.",
    "stalled": "The search stopped making progress.",
    "node_limit": "The search reached its limit on branch-and-bound nodes.",
}


def is_solve(result: Any) -> bool:
    return hasattr(result, "status")


def verdict(result: Any) -> str:
    if is_solve(result):
        return result.status.replace("_", " ")
    if result.meets_p:
        return "meets p" if any(part.has_standard for part in parts_of(result)) else "no standard"
    return "misses p" if "misses" in result.verdicts.values() else "undecided"


def headline(result: Any) -> str:
    parts = [part for part in parts_of(result) if part.has_standard]
    every = "every p" if all(part.p for part in parts) else "every standard"
    target = parts[0].standard() if len(parts) == 1 else every if parts else "the model's constraints"
    grounds = [part.reliability for part in parts if part.reliability is not None]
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
        "no standard": "There is no standard, so the design's reliability is only measured.",
        "misses p": f"The design does not meet {target}{surely}.",
        "undecided": f"More samples are needed to show whether the design meets {target}.",
    }[verdict(result)]
    return f"{sentence} {CUT_SHORT.get(getattr(result, 'stop_reason', ''), '')}".strip()


def cost_names(result: Any) -> tuple[str, str]:
    return ("cost", "lower bound") if result.sense == "minimize" else ("objective", "upper bound")


def system_facts(parts: Sequence[Part]) -> list[Fact]:
    return [fact for part in parts for fact in _named(part.system(), part, len(parts))]


def _named(facts: Sequence[Fact], part: Part, parts: int) -> list[Fact]:
    return [(f"{name} of {part.name}" if parts > 1 else name, text) for name, text in facts]


def key_figures(result: Any) -> list[Fact]:
    """Return the cost, the standard reached, and how far the cost may be from the best."""
    solved, parts = is_solve(result), parts_of(result)
    figures = []
    if solved and result.cost is not None:
        is_blurred = result.cost_estimate is not None and result.cost_estimate.low < result.cost_estimate.high
        figures.append((cost_names(result)[0], str(result.cost_estimate) if is_blurred else amount(result.cost)))
    if solved and result.meets_p and (plain := result.details.get(WITHOUT_STANDARDS)) is not None:
        share = f", {abs(result.cost / plain - 1):.2%} of it" if plain else ""
        added = f"{amount(plain)}; meeting it {'adds' if result.sense == 'minimize' else 'takes'}"
        figures.append(("with no standard", f"{added} {amount(abs(result.cost - plain), 4)}{share}"))
    for part in parts:
        if part.reliability is None:
            continue
        text = reliability_text(part.reliability, part.p)
        if not part.reliability.exact:
            text += f", from {counted(part.reliability.samples, 'sample')}"
        text += f"; p = {part.p:.10g}" if len(parts) > 1 and part.p else ""
        figures += _named(
            [*part.reached(), *[("reliability", text)] * part.shows_reliability, *part.figures()], part, len(parts)
        )
    return figures + out_of_sample.figures(result) + (_bound_figures(result) if solved else [])


def _bound_figures(result: Any) -> list[Fact]:
    figures = []
    if (bound := result.lower_bound) is not None:
        figures.append((cost_names(result)[1], f"{amount(bound.value)} ({'proved' if bound.proved else 'not proved'})"))
        if result.gap is not None:
            figures.append(("gap", percent_up(result.gap) + ("" if bound.proved else " (not proved)")))
    if (likely := result.confidence_bound) is not None and result.status != "optimal":
        gap = f", a gap of {percent_up(relative_gap(result.cost, likely.value))}" if result.meets_p else ""
        figures.append(
            ("confidence bound", f"{amount(likely.value)} (at {100 * likely.confidence:.10g}% confidence){gap}")
        )
    if result.details.get("sampled_bound") is not None:
        figures.append(("sampled bound", f"{amount(result.details['sampled_bound'])} (not proved)"))
    return figures


def remarks(result: Any) -> list[str]:
    message = getattr(result, "message", "")
    if message and result.reliability is not None:
        message = message.replace(str(result.reliability), reliability_text(result.reliability, result.p))
    own = (remark for part in parts_of(result) for remark in part.remarks())
    return [
        text
        for text in dict.fromkeys([message, *out_of_sample.remarks(result), *getattr(result, "notes", ()), *own])
        if text
    ]


def input_warnings(result: Any) -> list[str]:
    return [f"Warning about the input. {text}" for text in result.input_warnings]


def model_limits(result: Any) -> list[str]:
    return [
        f"Limits of the model. {text}"
        for text in dict.fromkeys(p.layout.get("limits") for p in parts_of(result))
        if text
    ]


def origin(result: Any) -> list[Fact]:
    found = [("file", result.source)] if result.source else []
    found += [("command", shlex.join(["stochnet", *result.options]))] if result.options else []
    return [*found, ("problem", result.problem)]


def inputs(result: Any) -> list[Fact]:
    parts = parts_of(result)
    found = [*origin(result), *system_facts(parts)]
    found += [fact for part in parts for fact in _named([("standard", part.standard())], part, len(parts))]
    if is_solve(result):
        found.append(("method", result.method))
        found.append(("stopped", f"{result.stop_reason}, after {counted(result.iterations, 'iteration')}"))
    return [*found, ("seed", str(result.seed)), ("seconds", f"{result.seconds:.1f}")]
