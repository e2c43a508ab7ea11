"""Keeps what a model holds of its solution through other solves of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from stochnet_pyomo.api.duals import held_duals
from stochnet_pyomo.engine.generated import remove_generated
from stochnet_pyomo.errors import collected_warnings
from stochnet_pyomo.modelling.component import chance_blocks, refresh_blocks

FIGURES = ("reliability", "shadow_prices", "estimate")


@contextmanager
def solution_kept(model: Any) -> Iterator[None]:
    values = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    figures = [
        (own, name, getattr(own, name)) for own in chance_blocks(model) for name in FIGURES if hasattr(own, name)
    ]
    suffix = held_duals(model)
    duals = ComponentMap(suffix)
    try:
        yield
    finally:
        remove_generated(model)
        with collected_warnings():
            refresh_blocks(model)
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        for component, name, figure in figures:
            setattr(component, name, figure)
        suffix.clear()
        suffix.update(duals)
