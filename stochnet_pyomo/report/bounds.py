"""How far a cost may be from the best: the one gap that a result leads with, and the bounds behind it."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.report.digits import grouped, percent_up
from stochnet_pyomo.report.parts import currency_of, is_solve
from stochnet_pyomo.report.pieces import Fact, Table, sentences
from stochnet_pyomo.report.units import measured, titled

UNPROVED = "not proved"


class KnownBound(NamedTuple):
    value: float
    kind: str  # "proved", "at 99% confidence" or "not proved".


def cost_names(result: Any) -> tuple[str, str]:
    return ("cost", "lower bound") if result.sense == "minimize" else ("objective", "upper bound")


def known_bounds(result: Any) -> list[KnownBound]:
    found = []
    if (bound := result.lower_bound) is not None:
        found.append(KnownBound(bound.value, "proved" if bound.proved else UNPROVED))
    if (likely := result.confidence_bound) is not None and result.status != "optimal":
        found.append(KnownBound(likely.value, f"at {100 * likely.confidence:.10g}% confidence"))
    if (sampled := result.details.get("sampled_bound")) is not None:
        found.append(KnownBound(sampled, UNPROVED))
    return [own for at, own in enumerate(found) if not any(math.isclose(own.value, one.value) for one in found[:at])]


def tightest(result: Any) -> KnownBound | None:
    """Return the tightest bound that is proved or holds with a stated confidence. Failing those, any will do."""
    sign = 1 if result.sense == "minimize" else -1
    return max(known_bounds(result), key=lambda bound: (bound.kind != UNPROVED, sign * bound.value), default=None)


def gap_text(result: Any) -> str | None:
    """Return the gap to the tightest bound and its kind, if there is such a bound and a design that passed."""
    if (bound := tightest(result)) is None or not result.meets_p or result.cost is None:
        return None
    return f"{percent_up(relative_gap(result.cost, bound.value))} ({bound.kind})"


def figures(result: Any) -> list[Fact]:
    if (bound := tightest(result)) is None:
        return []
    side, value = cost_names(result)[1], measured(bound.value, currency_of(result))
    if gap := gap_text(result):
        return [("gap", f"{gap}; the {side} is {value}")]
    return [(side, f"{value} ({bound.kind})")]


def is_about_bound(note: str) -> bool:
    return re.match(r"The (\w+ ){0,2}bound ", note) is not None


def tables(result: Any) -> list[Table]:
    """Return every bound with the notes on them, unless the gap has said it all."""
    if not is_solve(result):
        return []
    every, notes = known_bounds(result), [note for note in result.notes if is_about_bound(note)]
    rows = [[bound.kind, grouped(bound.value)] for bound in every] * (len(every) > 1)
    cost, side = cost_names(result)
    return [
        Table(f"Bounds on the {cost}", ["kind", titled(side, currency_of(result))], rows, sentences(*notes))
    ] * bool(rows or notes)
