"""Checks of the numbers that the importers take as options."""

from __future__ import annotations

import math

from stochnet_pyomo.errors import InputError


def check_range(option: str, value: float | None, high: float = math.inf, *, positive: bool = False) -> None:
    """An option that is given must be finite and from 0 to `high`."""
    if value is None or (math.isfinite(value) and 0 <= value <= high and (value > 0 or not positive)):
        return
    limits = ("above 0" if positive else "at least 0") + (f" and at most {high:g}" if high < math.inf else "")
    raise InputError(f"{option} must be a finite number {limits}, but is {value:g}.")
