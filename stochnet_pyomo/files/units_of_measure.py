"""Units that headers state, as in `Capacity (GW)` or `FOR %`."""

from __future__ import annotations

import re

MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "kva": 1e-3, "mva": 1.0}
MEGAWATT_HOURS = {"wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3, "twh": 1e6}
HOURS = {
    **dict.fromkeys(("min", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("wk", "week", "weeks"), 168.0),
}
SHARES = {"%": 0.01, "pct": 0.01, "percent": 0.01, "pu": 1.0, "p.u.": 1.0, "p.u": 1.0, "cf": 1.0, "fraction": 1.0}

_BRACKETED = re.compile(r"[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]")
_PRICE = r"(?:[km]?(?:[$€£]|usd|eur|gbp)[\s_]*(?:/|per)|per)[\s_]*[kmg]wh?(?:[-/_ ](?:yr|year|a))?"
_WORD = r"[kmg]wh?|[km]va|pct|percent|p\.u\.?|pu"
_BARE = re.compile(rf"(?:\bin\s+)?((?<![^\W_])(?:{_PRICE}|{_WORD})(?![^\W_]|/)|/\s*[kmg]wh?\b|%)", re.IGNORECASE)
_LAST = re.compile(r"(?<=[\s_])(?:in\s+)?(hrs?|hours|h|days|weeks|minutes|cf)$", re.IGNORECASE)


def split_unit(header: str) -> tuple[str, str]:
    """The header without its unit, and the unit in lower case, or "". Whatever stands in brackets counts as one."""
    brackets = list(_BRACKETED.finditer(header))
    known = [found for found in brackets if is_unit(found[1])]
    found = known[-1] if known else _BARE.search(header) or _LAST.search(header) or (brackets[-1] if brackets else None)
    if found is None:
        return header.strip(), ""
    name = f"{header[: found.start()]} {header[found.end() :]}".strip(" _,/-")
    return " ".join(name.split()) or header.strip(), found[1].lower()


def is_unit(text: str) -> bool:
    text = text.lower()
    return any(text in known for known in (MEGAWATTS, MEGAWATT_HOURS, HOURS, SHARES)) or bool(priced_unit(text))


def priced_unit(unit: str) -> str:
    """`kw` for `$/kW-yr`, or "" for what is no price."""
    found = re.search(r"(?:/|per)[\s_]*([kmg]wh?)(?![^\W_])", unit)
    return found[1] if found else ""


def money_scale(unit: str) -> float | None:
    """1000 for `k$/MW`, 1 for `EUR`, and None for what is no money."""
    found = re.match(r"(k|m|million|thousand)? ?(?:[$€£¥]|usd|eur|gbp) ?(k|m)?(?![a-z])", unit)
    return None if found is None else {"k": 1e3, "t": 1e3, "m": 1e6}.get((found[1] or found[2] or "")[:1], 1.0)


def stated_unit(header: str) -> str:
    """The unit in a header such as `Size (kW)`, or one that is only `MW`, if we know it."""
    unit = split_unit(header)[1]
    if is_unit(unit):
        return unit
    return header.strip().lower() if re.fullmatch(r"[kmg]wh?", header.strip().lower()) else ""
