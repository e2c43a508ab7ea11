"""The indices of each weather year."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.probability.estimates import Estimate

RATES = {"lolp": "lole", "expected_shortfall": "eue"}  # The indices of one period, and of a year.


def with_rates(yearly: Mapping[str, Estimate], hours: float) -> dict[str, Estimate]:
    """Add the indices of one period to the yearly ones."""
    return {rate: yearly[index].times(1 / hours) for rate, index in RATES.items() if index in yearly} | dict(yearly)


def by_weather_year(calendar: Calendar, part_of: Callable[[int], dict[str, Estimate]]) -> dict[str, Any]:
    """Return each weather year's indices, given its part of the system's. One of weight 0 has none."""
    if calendar.weather is None:
        return {}
    years = {
        name: {"weight": share}
        | {key: own.times(part_to_year(calendar, at, key)).to_dict() for key, own in part_of(at).items()}
        for at, (name, share) in enumerate(zip(calendar.weather.names, calendar.weather_shares.tolist(), strict=True))
        if share
    }
    return {"weather_years": years}


def part_to_year(calendar: Calendar, weather: int, key: str) -> float:
    """Return what turns a weather year's part of an index into the index in that year alone."""
    return float(1 / calendar.weather_shares[weather]) if key in RATES else calendar.as_if_certain(weather)
