"""The units of the costs in a table's headers. They are added up, so they must be of one money and one span of time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from stochnet_pyomo.errors import InputError, warn
from stochnet_pyomo.files.names import words
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import MEGAWATT_HOURS, MEGAWATTS, priced_unit, split_unit

CURRENCIES = {"$": "$", "us$": "$", "usd": "$", "€": "€", "eur": "€", "£": "£", "gbp": "£", "¥": "¥"}
CURRENCIES |= {code: code.upper() for code in "aud cad chf cny dkk inr jpy nok nzd sek zar brl".split()}  # noqa: SIM905
_SHARING_A_SIGN = {"$": ("AUD", "CAD", "NZD"), "¥": ("JPY", "CNY")}
SCALES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}
_TIMES_A_YEAR = {
    **dict.fromkeys(("a", "y", "yr", "year", "annum", "annual", "annualized", "annualised", "yearly"), 1),
    **dict.fromkeys(("quarter", "quarterly"), 4),
    **dict.fromkeys(("mo", "mon", "month", "monthly"), 12),
    **dict.fromkeys(("wk", "week", "weekly"), 365 / 7),
    **dict.fromkeys(("d", "day", "daily"), 365),
    **dict.fromkeys(("h", "hr", "hour", "hourly"), 8760),
}
_PAID_ONCE = {"capex", "capital", "overnight", "investment", "inv", "build"}


def any_of(names: Iterable[str]) -> str:
    """Return a pattern that matches the longest of these names that fits, with or without its spaces."""
    return "|".join(re.escape(name).replace(r"\ ", " ?") for name in sorted(names, key=len, reverse=True))


_SCALE, _CURRENCY = any_of(SCALES), any_of(CURRENCIES)
_MONEY = re.compile(rf"(?:\d{{4}} ?)?({_SCALE})?\.? ?({_CURRENCY}) ?({_SCALE})?(?![a-z])")


class Price(NamedTuple):
    """What a header says of a cost. Each part is None, or empty, where it says nothing."""

    currency: str | None
    scale: float
    size_unit: str
    times_a_year: float | None
    unknown: list[str]  # words of its unit

    def factor(self, megawatts: float) -> float:
        """Return what turns the price into plain money a year, for a size in a unit of so many megawatts."""
        per_size = megawatts / (MEGAWATTS | MEGAWATT_HOURS).get(self.size_unit, megawatts)
        return self.scale * per_size * (self.times_a_year or 1)


def price_in(header: str) -> Price:
    name, unit = split_unit(header)
    money, size = _MONEY.match(unit), priced_unit(unit)
    rest = words(re.sub(rf"{size}(?:el?|ac|p)?", " ", unit[money.end() if money else 0 :], count=1) if size else "")
    rest = words(unit[money.end() :]) if money and not size else rest
    spans = [word for word in (*rest, *(own for own in words(name) if len(own) > 2)) if word in _TIMES_A_YEAR]
    return Price(
        money and CURRENCIES[money[2]],
        SCALES.get(money[1] or money[3], 1.0) if money else 1.0,
        size,
        _TIMES_A_YEAR[spans[0]] if spans else None,
        [word for word in rest if word not in _TIMES_A_YEAR and word != "per" and not word.isdecimal()],
    )


def check_prices(columns: list[tuple[Table, str]]) -> None:
    """Refuse costs that cannot be compared, and name those that are converted."""
    prices = [(table, column, price_in(column)) for table, column in columns]
    for table, column, price in prices:
        if price.unknown:
            raise table.error(f"the unit of '{column}' has the word '{price.unknown[0]}'. Write it like ($/kW-yr).")
        if price.times_a_year not in (None, 1):
            warn(
                f"the cost in '{column}' is multiplied by {price.times_a_year:.4g}, to be one a year.", file=table.name
            )
    for table, column, price in prices:
        for other_table, other_column, other in prices:
            both = f"'{column}' here and '{other_column}' in {other_table.name}"
            if price.currency and other.currency and price.currency != other.currency:
                raise table.error(f"the costs {both} are in two currencies. Convert one of them.")
            if price.size_unit and price.times_a_year is None and other.times_a_year is not None:
                cause = f"of the costs {both}, the first is paid once and the second again and again."
                raise table.error(f"{cause} Give both as a cost a year, with a unit such as ($/kW-yr).")


def currency_of(stated: Iterable[str | None], chosen: str | None) -> str | None:
    """Return the currency that the user chose, or else the one that the headers state. The two must agree."""
    found = next(filter(None, stated), None)
    if found is None or chosen is None:
        return chosen or found
    if CURRENCIES.get(chosen.lower()) not in (found, *_SHARING_A_SIGN.get(found, ())):
        cause = (
            f"--currency is '{chosen}', but the headers give costs in {found}, and they are written in whole {found}"
        )
        raise InputError(f"{cause}. It only names the unit and converts nothing, so leave it out.")
    return chosen


def check_beside_running_costs(columns: list[tuple[Table, str]], running: list[tuple[Table, str, str]]) -> None:
    """Check that the costs of building can be added to a year's running costs, each of which names its currency."""
    prices = [(table, column, price_in(column)) for table, column in columns]
    monies = [*running, *((table, column, price.currency) for table, column, price in prices if price.currency)]
    for table, column, currency in monies:
        if currency != monies[0][2]:
            both = f"'{column}' here and '{monies[0][1]}' in {monies[0][0].name}"
            raise table.error(f"the costs {both} are in two currencies. Convert one of them.")
    for table, column, price in prices:
        if price.times_a_year is not None:
            continue
        repair = "as its annuity plus fixed O&M, with a unit such as ($/kW-yr)."
        if price.size_unit and not _PAID_ONCE.isdisjoint(words(column)):
            raise table.error(f"'{column}' is paid once, but --dispatch adds it to one year's fuel. Give it {repair}")
        cause = f"'{column}' is added to one year's running costs, so it is read as a cost a year."
        warn(f"{cause} If it is paid once, give it {repair}", file=table.name)
