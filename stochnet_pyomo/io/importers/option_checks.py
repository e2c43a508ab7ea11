"""Checks of the options that the importers share."""

from __future__ import annotations

import math

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.network_file import FLOW_MODELS


def check_range(option: str, value: float | None, high: float = math.inf, *, positive: bool = False) -> None:
    """Refuse an option that is given but is not finite and from 0 to `high`."""
    if value is None or (math.isfinite(value) and 0 <= value <= high and (value > 0 or not positive)):
        return
    limits = ("above 0" if positive else "at least 0") + (f" and at most {high:g}" if high < math.inf else "")
    raise InputError(f"{option} must be a finite number {limits}, but is {value:g}.")


def check_flow_model(name: str) -> None:
    if name.lower() not in FLOW_MODELS:
        raise InputError(f"--flow-model must be {' or '.join(FLOW_MODELS)}, but is '{name}'.")
