"""Makes a clone's arguments name the clone's components, also inside pandas containers, which copy no cell."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from typing import Any

from pyomo.core.expr import identify_mutable_parameters

from stochnet_pyomo.errors import warn


class Cloned:
    """Wraps a value, so that a deep copy reaches the cells of every Series and DataFrame in it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, memo: dict[Any, Any]) -> Cloned:
        for table in _tables_of_objects(self.value):
            memo[id(table)] = table.map(lambda cell: deepcopy(cell, memo))
        return Cloned(deepcopy(self.value, memo))


def unwrapped(value: Any) -> Any:
    return value.value if isinstance(value, Cloned) else value


def cloned_field(is_leaving: bool, value: Any) -> Any:
    """Wrap a component's field while it is copied, as a mapper for Pyomo's `__autoslot_mappers__`."""
    return Cloned(value) if is_leaving else unwrapped(value)


def warn_of_originals(value: Any, owner: Any) -> None:
    """A table that a rule fetches is not ours to copy, so after a clone it may still hold the original's Params."""
    model = owner.model()
    cells = (cell for table in _tables_of_objects(value) for cell in table.to_numpy().flat)
    params = (own for cell in cells if hasattr(cell, "is_expression_type") for own in identify_mutable_parameters(cell))
    for param in (param for param in params if hasattr(param, "model") and param.model() is not model):
        if model.find_component(param.name) is not None:
            warn(
                f"{owner.name} reads {param.name} of another model, and not this model's own: a clone does not copy "
                "what a pandas container holds. Build the container inside the rule, or use a dict."
            )


def _tables_of_objects(value: Any) -> Iterator[Any]:
    pandas = sys.modules.get("pandas")
    if pandas is None or isinstance(value, int | float | str):
        return
    if isinstance(value, pandas.Series | pandas.DataFrame):
        kinds = [value.dtype] if value.ndim == 1 else value.dtypes
        yield from [value] * any(kind.name == "object" for kind in kinds)
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _tables_of_objects(part)
    elif isinstance(value, partial):
        yield from _tables_of_objects((value.args, value.keywords))
    elif type(value).__module__.startswith("scipy.stats") and hasattr(value, "kwds"):
        yield from _tables_of_objects((value.args, value.kwds))
