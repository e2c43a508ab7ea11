"""Recognises wind and solar units, which should have a profile."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

from stochnet_pyomo.errors import listing

_WEATHER_WORD = re.compile(r"(?<![a-z])(wind(farm|park)?|solar|sun|(rt)?pv|photovoltaic|csp)(?![a-z])")


def follows_weather(name: object) -> bool:
    """Tell whether a unit's name or kind suggests wind or sun."""
    return _WEATHER_WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()) is not None


def missing_profiles(units: Sequence[Hashable]) -> str:
    return (
        f"these units look like wind or solar but have no profile, so their full capacity counts in every period: "
        f"{listing(units)}."
    )
