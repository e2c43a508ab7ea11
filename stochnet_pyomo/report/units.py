"""Units of measure, and figures that carry them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, grouped

SYMBOLS = ("$", "€", "£", "¥", "₹")  # These stand before the figure.


class Units(NamedTuple):
    """A model's units of measure. One that the model does not name is empty."""

    capacity: str = ""  # In a power system, the unit of power.
    currency: str = ""  # Or whatever else the objective is measured in.
    emission: str = ""
    period: str = "hours"  # What a power system's year is counted in.

    @classmethod
    def of(cls, layout: Mapping[str, Any]) -> Units:
        named = (layout[key] for key in ("power_unit", "volume_unit", "capacity_unit") if layout.get(key))
        currency, year = layout.get("objective_unit") or layout.get("currency", ""), layout.get("periods_per_year")
        known = layout.get("system", {})  # Rows are hours if they have a length, or are simulated in order.
        period = "hours" if not year or known.get("step_hours") or "years" in known else period_word(year)
        return cls(next(named, ""), currency, layout.get("emission_unit", ""), period)

    @property
    def power(self) -> str:
        return self.capacity

    @property
    def energy(self) -> str:
        return self.power and (f"{self.power}h" if self.period == "hours" else f"{self.power}-{self.period}")

    def of_index(self, measure: str) -> str:
        """Return the unit of a power system's yearly index, less the "a year"."""
        return {"lole": self.period, "lole_days": "days", "eue": self.energy}[measure]

    def index_name(self, measure: str) -> str:
        """Return the trade's name for a yearly index, for where its unit stands beside it."""
        return "EUE" if measure == "eue" else "LOLH" if self.of_index(measure) == "hours" else "LOLE"

    def index_title(self, measure: str) -> str:
        return titled(self.index_name(measure), self.of_index(measure), "a year")


def period_word(periods_per_year: float | None) -> str:
    """Return "hours", "days" or "periods" for a year of this length. Years of 52 weeks and leap years count too."""
    days = (periods_per_year or 0) / 24
    return "hours" if 364 <= days <= 366 else "days" if 364 <= 24 * days <= 366 else "periods"


def with_unit(figure: str, unit: str) -> str:
    """Return "12 MW" or "$12", or the bare figure if there is no unit."""
    if unit in SYMBOLS:
        return f"-{unit}{figure[1:]}" if figure.startswith("-") else f"{unit}{figure}"
    return f"{figure} {unit}".rstrip()


def measured(value: float, unit: str, digits: int = 7) -> str:
    return with_unit(grouped(value, digits) if unit else amount(value, digits), unit)


def estimated(found: Estimate, unit: str, span: str = "") -> str:
    """Return "12.6 MWh a year (12.5 to 12.8 at 99% confidence)"."""
    figure, interval = str(found).split(" ", 1)
    return " ".join(filter(None, [with_unit(figure, unit), span, interval]))


def per(above: str, below: str) -> str:
    """Return a unit such as $/MWh, or none unless both parts are known."""
    return f"{above}/{below}" if above and below else ""


def titled(name: str, unit: str, per: str = "") -> str:
    """Return the title of a column, a row or an axis: "EUE, MWh a year", or "EUE a year" if there is no unit."""
    return f"{name}{',' * bool(unit)} {unit} {per}".replace("  ", " ").rstrip()
