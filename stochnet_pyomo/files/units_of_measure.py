"""Units that headers state, as in `Capacity (GW)` or `FOR %`."""

from __future__ import annotations

import re
from functools import lru_cache

MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "tw": 1e6, "kva": 1e-3, "mva": 1.0}
MEGAWATT_HOURS = {"wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3, "twh": 1e6}
MEGAWATT_HOURS |= {"mj": 1 / 3600, "gj": 1 / 3.6, "tj": 1e3 / 3.6, "pj": 1e6 / 3.6}
_BTU = 1055.05585262 / 3.6e9  # of the international table
HEAT = {  # in MWh
    **dict.fromkeys(
        ("mmbtu", "mbtu", "million btu", "dth"), 1e6 * _BTU
    ),  # RTS-GMLC and the IEA write MBtu for a million
    **dict.fromkeys(("therm", "therms"), 1e5 * _BTU),
    "btu": _BTU,
    "kj": 1 / 3.6e6,
    "kcal": 4.1868 / 3.6e6,
    "gcal": 4.1868 / 3.6,
}
TONNES = {
    **dict.fromkeys(("t", "tonne", "tonnes", "ton", "tons", "metric ton", "metric tons"), 1.0),
    **dict.fromkeys(("short ton", "short tons"), 0.90718474),
    **dict.fromkeys(("lb", "lbs", "pounds"), 0.45359237e-3),
    "kt": 1e3,
    "kg": 1e-3,
    "g": 1e-6,
}
LITRES = {
    **dict.fromkeys(("l", "litre", "litres", "liter", "liters"), 1.0),
    **dict.fromkeys(("gal", "gallon", "gallons"), 3.785411784),  # of the US
    "m3": 1e3,
    "bbl": 158.987294928,
    "mcf": 28_316.846592,
}
HOURS_OF_A_YEAR = 8760
HOURS = {
    **dict.fromkeys(("min", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("wk", "week", "weeks"), 168.0),
}
SHARES = {"%": 0.01, "pct": 0.01, "percent": 0.01, "pu": 1.0, "p.u.": 1.0, "p.u": 1.0, "cf": 1.0, "fraction": 1.0}
FLOW_RATES = {  # each with its spellings
    "m3/s": r"(m3|m³|m\^3|m\*\*3)\s*(/|_|per|\.)?\s*s(ec)?|cms|cumecs?|cubic met(er|re)s per second",
    "ft3/s": r"(ft3|ft³|ft\^3)\s*(/|_|per)?\s*s(ec)?|cfs|cusecs?|cubic feet per second",
    "l/s": r"l\s*(/|_|per)\s*s(ec)?",
    "kcfs": r"kcfs",
}
DAILY_RATES = {
    "ML/d": r"ml\s*(/|_|per)\s*d(ay)?",
    "m3/d": r"(m3|m³|m\^3)\s*(/|_|per)\s*d(ay)?",
    "MGD": r"mgd",
}
FLOW_VOLUMES = {
    "million m3": r"[mh]m(3|³|\^3)|mcm|million (m3|m³)",
    "m3": r"m3|m³|m\^3",
    "thousand acre-feet": r"[kt]af",
    "million acre-feet": r"maf",
    "acre-feet": r"af|ac(re)?[-_ ]?f(ee)?t",
}

_SHARE_WORDS = r"cap(?:acity)?[\s_-]?factors?|per[\s_-]unit|availability[\s_-]factor"
_SPELLINGS = {  # other spellings, and ours
    r"([kmg]w)[\s_-]?(?:e|el|ac|p)": r"\1",
    r"([kmg]w)h/h": r"\1",
    r"(?:(k)ilo|(m)ega|(g)iga)watts?": r"\1\2\3w",
    r"(?:(k)ilo|(m)ega|(g)iga)watt[\s-]?hours?": r"\1\2\3wh",
    rf"{_SHARE_WORDS}|0\s*(?:-|to)\s*1": "cf",
}
_BRACKETED = re.compile(r"[(\[\uff08]\s*(?:in\s+)?([^()\[\]\uff08\uff09]*?)\s*[)\]\uff09]")  # with full-width ones
_SPAN = r"yr|year|annum|a|month|mo|week|wk|day|d|hour|hr|h"
_PRICE = rf"(?:[km]?(?:[$€£]|usd|eur|gbp)[\s_]*(?:/|per)|per)[\s_]*[kmg]wh?(?:(?:[-/_ ]|[\s_]per[\s_])?(?:{_SPAN}))?"
_WORD = r"[kmg]wh?|[km]va|pct|percent|p\.u\.?|pu"
_BARE = re.compile(rf"(?:\bin\s+)?((?<![^\W_])(?:{_PRICE}|{_WORD})(?![^\W_]|/)|/\s*[kmg]wh?\b|%)", re.IGNORECASE)
_LAST = re.compile(rf"(?<=[\s_])(?:in\s+)?(hrs?|hours|h|days|weeks|minutes|cf|{_SHARE_WORDS})$", re.IGNORECASE)


@lru_cache(maxsize=2**10)
def unit_named(text: str) -> str:
    """Return the canonical spelling of a unit: `mwh` for `Megawatt hours`."""
    text = text.strip().lower()
    found = ((re.fullmatch(spelling, text), ours) for spelling, ours in _SPELLINGS.items())
    return next((match.expand(ours) for match, ours in found if match), text)


@lru_cache(maxsize=2**14)
def split_unit(header: str) -> tuple[str, str]:
    """Split a header into its name and its unit in lower case, or "". Whatever stands in brackets counts as a unit."""
    brackets = list(_BRACKETED.finditer(header))
    known = [found for found in brackets if is_unit(found[1])]
    found = known[-1] if known else _BARE.search(header) or _LAST.search(header) or (brackets[-1] if brackets else None)
    if found is None:
        return header.strip(), ""
    name = f"{header[: found.start()]} {header[found.end() :]}".strip(" _,/-")
    return " ".join(name.split()) or header.strip(), unit_named(found[1])


def is_unit(text: str) -> bool:
    text = unit_named(text)
    if any(text in known for known in (MEGAWATTS, MEGAWATT_HOURS, HOURS, SHARES)) or priced_unit(text):
        return True
    _, slash, fuel = text.partition("/")
    return bool(slash) and any(fuel.strip() in known for known in (MEGAWATT_HOURS, HEAT, TONNES, LITRES))


def priced_unit(unit: str) -> str:
    """Return the unit that a price is for, such as `kw` for `$/kW-yr`, or "" for what is no price."""
    found = re.search(rf"(?:/|per)[\s_]*([kmg]wh?)(?:e|el|ac|p|{_SPAN})?(?![^\W_])", unit)
    return found[1] if found else ""


def stated_unit(header: str) -> str:
    """Return the known unit that a header such as `Size (kW)`, `MW` or `capacity factor` states, or ""."""
    unit, whole = split_unit(header)[1], unit_named(header)
    return unit if is_unit(unit) else whole if re.fullmatch(r"[kmg]wh?|cf", whole) else ""


def flow_unit(text: str) -> str:
    """Return the unit of a flow of water that a header or a cell names, or ""."""
    units = (FLOW_RATES | DAILY_RATES | FLOW_VOLUMES).items()
    return next((unit for unit, form in units if re.search(rf"(?<![a-z])({form})(?![a-z])", text.lower())), "")
