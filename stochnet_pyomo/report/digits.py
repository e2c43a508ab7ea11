"""Numbers and names as text that claims no more than they support."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from statistics import median

from stochnet_pyomo.probability.estimates import Estimate


def printable(name: object) -> str:
    """Spell out control characters, so that no name can steer a terminal or break a page."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(name))


def amount(value: float | None, digits: int = 7) -> str:
    """Format to `digits` significant digits, with an exponent only for the very large and the very small."""
    if value is None:
        return "-"
    text = f"{value + 0.0:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e15 else text


def grouped(value: float, digits: int = 7) -> str:
    """Format as `amount` does, with a figure of five places or more in groups of three."""
    whole, point, rest = (figure := amount(value, digits)).partition(".")
    return f"{int(whole):,}{point}{rest}" if 1e4 <= abs(value) < math.inf and "e" not in figure else figure


def percent_up(share: float) -> str:
    """Format a gap as a percentage, rounded up so that it never looks smaller than it is."""
    if share < 1e-12:
        return "0%"
    return "under 0.01%" if share < 1e-4 else f"{math.ceil(share * 1e4 - 1e-9) / 100:.2f}%"


def capacity_format(totals: Iterable[float], digits: int = 6) -> Callable[[float | None], str]:
    """Return one format for a table's capacities. It rounds up, so that the printed design is no weaker."""
    known = [_without_noise(total) for total in totals if total and math.isfinite(total)]
    places = 0
    if known:
        top, typical = (pick(abs(value) for value in known).adjusted() for pick in (max, median))
        needed = max(-int(value.normalize().as_tuple().exponent) for value in known)
        places = max(0, min(needed, max(digits - 1 - top, min(2 - typical, 8 - top))))

    def rounded_up(value: float | None) -> str:
        if value is None or not math.isfinite(value):
            return amount(value)
        return (
            f"{(_without_noise(value).scaleb(places).to_integral_value(ROUND_CEILING) + 0).scaleb(-places):.{places}f}"
        )

    return rounded_up


def _without_noise(value: float) -> Decimal:
    return Decimal(f"{value:.12g}")


def reliability_text(found: Estimate, p: float = 1.0) -> str:
    """Return `str(found)`, except that a value below p, or below 1, is never rounded up to it."""
    shown, rest = str(found).split(" ", 1)
    if any(found.estimate < mark <= float(shown) for mark in (p, 1.0)):
        last_place = -7 if found.exact else int(Decimal(shown).as_tuple().exponent)
        shown = f"{Decimal(repr(float(found.estimate))).quantize(Decimal(1).scaleb(last_place), ROUND_FLOOR):f}"
    return f"{shown} {rest}"


def in_table(text: object) -> str:
    """Return an estimate's text without the confidence, which a table states once."""
    return re.sub(r" at \S+ confidence", "", str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(clauses: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))
