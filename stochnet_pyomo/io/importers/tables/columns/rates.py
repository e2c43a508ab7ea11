"""Units that are one amount for each of another, as in `Fuel price $/GJ` or `heat_rate_mmbtu_per_mwh`."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from stochnet_pyomo.files.units_of_measure import HEAT, LITRES, MEGAWATT_HOURS, TONNES, split_unit
from stochnet_pyomo.io.importers.tables.columns.prices import CURRENCIES, SCALES, any_of


class Amount(NamedTuple):
    name: str
    dimension: str  # money, energy, mass or volume
    size: float  # in plain money, MWh, tonnes or litres


class Rate(NamedTuple):
    """What a header says. Each part is None, or empty, where it says nothing."""

    name: str
    top: Amount | None = None
    bottom: Amount | None = None
    basis: str = ""  # "fuel" or "output", where the bottom is marked as one of them
    currency: str | None = None
    is_understood: bool = True


AMOUNTS = {
    name: Amount(name, dimension, size)
    for dimension, sizes in (("energy", MEGAWATT_HOURS | HEAT), ("mass", TONNES), ("volume", LITRES))
    for name, size in sizes.items()
}
_COINS = {"c": 0.01, "ct": 0.01, "cent": 0.01, "cents": 0.01, "¢": 0.01, "p": 0.01, "pence": 0.01, "mills": 0.001}
_BASES = {
    **dict.fromkeys(("th", "therm", "thermal", "t", "fuel", "in", "input", "hhv", "lhv"), "fuel"),
    **dict.fromkeys(("e", "el", "elec", "electric", "out", "output", "net", "generated"), "output"),
}
_YEAR = r"(?:(?:19|20)\d\d ?)?"
_SCALE, _AMOUNT, _BASIS = any_of(SCALES), any_of(AMOUNTS), any_of(_BASES)
_MONEY = rf"{_YEAR}(?P<before>{_SCALE})? ?(?P<currency>{any_of(CURRENCIES)}) ?(?P<after>{_SCALE})? ?{_YEAR}"
_UNIT = re.compile(
    rf"(?:^| |(?=[/$€£¥]))(?:in )?"
    rf"(?:{_MONEY}|(?P<coin>{any_of(_COINS)})|(?P<top>{_AMOUNT})(?: ?(?:(?P<gas>co2) ?(?:eq?)?|{_BASIS}))?)?"
    rf"(?:(?:^| ?/ ?| ?per ?| )(?P<bottom>{_AMOUNT})(?: ?(?P<basis>{_BASIS}))? ?{_YEAR})?$"
)
_PART_OF_A_UNIT = re.compile(r"[/$€£¥]|\bper\b")
_SPACELESS = {name.replace(" ", ""): amount for name, amount in AMOUNTS.items()}


@lru_cache(maxsize=2**10)
def rate_in(header: str) -> Rate:
    spelled = unicodedata.normalize("NFKC", header).replace("GBp", "pence")
    text = " ".join(re.sub(r"[()\[\]_,-]", " ", spelled.lower()).split())
    unit = _UNIT.search(text)
    name = text[: unit.start()] if unit else text
    if _PART_OF_A_UNIT.search(name):
        return Rate(re.split(r"\S*/|[$€£¥]|\bper\b", split_unit(header)[0])[0], is_understood=False)
    if unit is None:
        return Rate(name)
    top, bottom = (_SPACELESS.get((unit[part] or "").replace(" ", "")) for part in ("top", "bottom"))
    if unit["currency"] or unit["coin"]:
        top = Amount("money", "money", _COINS.get(unit["coin"]) or SCALES.get(unit["before"] or unit["after"], 1.0))
    elif top and not bottom and top.dimension == "energy":  # as in marginal_cost_mwh
        top, bottom = None, top
    return Rate(name or unit["gas"] or "", top, bottom, _BASES.get(unit["basis"], ""), CURRENCIES.get(unit["currency"]))
