"""A result in plain words. Each status is put no more strongly than its grounds allow."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from typing import Any

from stochnet_pyomo.engine.result import WITHOUT_STANDARDS
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report import bounds, out_of_sample
from stochnet_pyomo.report.bounds import cost_names
from stochnet_pyomo.report.digits import amount, counted, reliability_text
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.parts import currency_of, is_solve, parts_of
from stochnet_pyomo.report.pieces import Fact, Table, sentences
from stochnet_pyomo.report.units import estimated, measured

CUT_SHORT = {
    "time_limit": "The time limit ended the search.",
    "interrupted": "The search was interrupted.",
    "stalled": "The search stopped making progress.",
    "node_limit": "The search reached its limit on branch-and-bound nodes.",
}


def verdict(result: Any) -> str:
    if is_solve(result):
        return result.status.replace("_", " ")
    if result.meets_p:
        return "meets p" if any(part.has_standard for part in parts_of(result)) else "no standard"
    return "misses p" if "misses" in result.verdicts.values() else "undecided"


def shown_verdict(result: Any) -> str:
    """Return the verdict, which speaks of p only if the user gave one."""
    has_p = all(part.shows_reliability for part in parts_of(result) if part.has_standard)
    return verdict(result) if has_p else re.sub(" p$", " the standard", verdict(result))


def verdict_fact(result: Any) -> Fact:
    return ("status", result.status) if is_solve(result) else ("verdict", shown_verdict(result))


def headline(result: Any) -> str:
    parts = [part for part in parts_of(result) if part.has_standard]
    every = "every p" if all(part.p and part.shows_reliability for part in parts) else "every standard"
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


def system_facts(parts: Sequence[Part]) -> list[Fact]:
    return [fact for part in parts for fact in _named(part.system(), part, len(parts))]


def _named(facts: Sequence[Fact], part: Part, parts: int) -> list[Fact]:
    return [(f"{name} of {part.name}" if parts > 1 else name, text) for name, text in facts]


def lead(result: Any) -> str:
    """Return the answer in words: what to build, and how sure its standing is."""
    parts = parts_of(result)
    return sentences(parts[0].design_in_words() if len(parts) == 1 else "", headline(result))


def key_figures(result: Any) -> list[Fact]:
    """Return the cost, each standard beside its index, and how far the cost may be from the best."""
    parts, figures = parts_of(result), _cost_figures(result) if is_solve(result) else []
    for part in parts:
        if (reliability := part.shown_reliability()) is None:
            continue
        text = reliability_text(reliability, part.p)
        if not reliability.exact:
            text += f", from {counted(reliability.samples, 'sample')}"
        text += f"; the standard is {part.p:.10g}" * bool(part.p and part.has_standard)
        figures += _named(
            [*[("reliability", text)] * part.shows_reliability, *part.reached(), *part.figures()], part, len(parts)
        )
    return figures + out_of_sample.figures(result) + (bounds.figures(result) if is_solve(result) else [])


def _cost_figures(result: Any) -> list[Fact]:
    if result.cost is None:
        return []
    unit, found = currency_of(result), result.cost_estimate
    text = estimated(found, unit) if found is not None and found.low < found.high else measured(result.cost, unit)
    figures = [(cost_names(result)[0], text)]
    if result.meets_p and (plain := result.details.get(WITHOUT_STANDARDS)) is not None:
        share = f", or {abs(result.cost / plain - 1):.2%}" if plain else ""
        shown = abs(float(amount(result.cost)) - float(amount(plain)))  # So that the printed figures add up.
        change = measured(shown, unit) + share if shown else "nothing"
        verb = "adds" if result.sense == "minimize" else "takes"
        figures.append(("with no standard", f"{measured(plain, unit)}; the standard {verb} {change}"))
    return figures


def remarks(result: Any) -> list[str]:
    message = getattr(result, "message", "")
    if message and result.reliability is not None:
        message = message.replace(str(result.reliability), reliability_text(result.reliability, result.p))
    parts, notes = parts_of(result), getattr(result, "notes", ())
    texts = [message, *out_of_sample.remarks(result), *(note for note in notes if not bounds.is_about_bound(note))]
    texts += [remark for part in parts for remark in part.remarks()]
    texts += [part.beyond_intervals() for part in parts if part.reliability is not None]
    return [text for text in dict.fromkeys(texts) if text]


def input_warnings(result: Any) -> list[str]:
    return [f"Warning about the input. {text}" for text in result.input_warnings]


def limit_tables(result: Any) -> list[Table]:
    limits = sentences(*dict.fromkeys(part.layout.get("limits", "") for part in parts_of(result)))
    return [Table("Limits of the model", [], [], limits)] * bool(limits)


def origin(source: str | None, options: Sequence[str]) -> list[Fact]:
    facts = [("file", source or ""), ("command", shlex.join(["stochnet", *options]) if options else "")]
    return [fact for fact in facts if fact[1]]


def _unit_facts(parts: Sequence[Part]) -> list[Fact]:
    facts: dict[Fact, None] = {}
    for units in (part.units for part in parts):
        named = {"capacity": units.capacity, "cost": units.currency, "emissions": units.emission}
        facts |= {(f"unit of {name}", unit): None for name, unit in named.items() if unit}
    return list(facts) or [("units", "the model names none, so figures are in those of its data")]


def inputs(result: Any) -> list[Fact]:
    parts = parts_of(result)
    found = [*origin(result.source, result.options), ("problem", result.problem), *system_facts(parts)]
    found += [fact for part in parts for fact in _named([("standard", part.standard())], part, len(parts))]
    found += _unit_facts(parts)
    if is_solve(result):
        found.append(("method", result.method))
        found.append(("stopped", f"{result.stop_reason}, after {counted(result.iterations, 'iteration')}"))
    return [*found, ("seed", str(result.seed)), ("seconds", f"{result.seconds:.1f}")]
