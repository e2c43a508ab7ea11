"""What the chance-constraint components ask of any argument."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters

from stochnet_pyomo.errors import InputError


def is_keyed(given: Any) -> bool:
    """Tell whether the argument is a mapping, a Series or an indexed component."""
    if hasattr(given, "is_indexed"):
        return given.is_indexed()
    return hasattr(given, "keys") and not hasattr(given, "columns")


def data_value(given: Any, what: str) -> Any:
    """Return the value of a Param or a fixed expression, or None if it has none. Anything else stays as it is."""
    if not hasattr(given, "is_fixed"):
        return given
    if not given.is_fixed():
        raise InputError(f"{what} is data, so it cannot be the variable {given}. Fix it, or sweep over a Param.")
    for param in identify_mutable_parameters(given):
        if hasattr(param.parent_component(), "check_use"):
            raise InputError(f"{what} uses the RandomParam {param}, which only a ChanceBlock reads. Give its law here.")
    return pyo.value(given, exception=False)
