"""Writes duals to a model's `dual` Suffix, as Pyomo's other solvers do."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from stochnet_pyomo.engine.generated import is_guard
from stochnet_pyomo.engine.sensitivity import dual_suffix
from stochnet_pyomo.modelling.component import chance_blocks
from stochnet_pyomo.report.result import Result


def held_duals(model: Any) -> Any:
    """Return the model's Suffix `dual` if it imports, or else an empty map that stands in for it."""
    suffix = dual_suffix(model)
    return ComponentMap() if suffix is None else suffix


def write_duals(model: Any, duals: Mapping[Any, float], result: Result) -> list[str]:
    """Replace the Suffix's entries, if it imports, and return a note if there are none.

    A lone chance constraint's entry is the slope of the objective in p, where that is known.
    """
    if (suffix := dual_suffix(model)) is None:
        return []
    suffix.clear()
    suffix.update(duals)
    if "p" in result.marginal_costs and len(blocks := chance_blocks(model)) == 1:
        suffix[blocks[0]] = result.marginal_costs["p"]
    has_rows = any(not is_guard(row) for row in model.component_data_objects(pyo.Constraint))
    return ["The Suffix `dual` is empty: no linear program was solved near this design."] * (
        result.meets_p and has_rows and not suffix
    )
