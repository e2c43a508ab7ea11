"""Units of measure, and figures that carry them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

SYMBOLS = ("$", "€", "£", "¥", "₹")  # These stand before the figure.


class Units(NamedTuple):
    """A model's units of measure. One that the model does not name is empty."""

    capacity: str = ""  # In a power system, the unit of power.
    currency: str = ""  # Or whatever else the objective is measured in.
    emission: str = ""

    @classmethod
    def of(cls, layout: Mapping[str, Any]) -> Units:
        named = (layout[key] for key in ("power_unit", "volume_unit", "capacity_unit") if key in layout)
        return cls(
            next(named, ""), layout.get("objective_unit") or layout.get("currency", ""), layout.get("emission_unit", "")
        )

    @property
    def power(self) -> str:
        return self.capacity

    @property
    def energy(self) -> str:
        return f"{self.power}h" if self.power else ""


def with_unit(figure: str, unit: str) -> str:
    """Return "12 MW" or "$12", or the bare figure if there is no unit."""
    if unit in SYMBOLS:
        return f"-{unit}{figure[1:]}" if figure.startswith("-") else f"{unit}{figure}"
    return f"{figure} {unit}".rstrip()


def titled(name: str, unit: str, per: str = "") -> str:
    """Return the title of a column, a row or an axis: "EUE, MWh a year", or "EUE a year" if there is no unit."""
    return f"{name}{',' * bool(unit)} {unit} {per}".replace("  ", " ").rstrip()
