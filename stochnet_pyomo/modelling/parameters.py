"""Declares and reads the Params of the builders. All are mutable, and are checked each time they are read."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.arrays import Flags, Floats


def number(*sets: Any, default: float | None = None, doc: str) -> Any:
    """Declare a mutable real Param. Without a default, an entry may be absent."""
    optional = {} if default is None else {"default": default}
    return pyo.Param(*sets, within=pyo.Reals, mutable=True, doc=doc, **optional)


def text(*sets: Any, doc: str) -> Any:
    return pyo.Param(*sets, within=pyo.Any, mutable=True, doc=doc)


def built_in(model: Any, name: str) -> Any:
    """Return a newer component of a builder, or None if an older model lacks it or has its own of that name."""
    component = model.component(name)
    return component if getattr(component, "is_built_in", False) else None


@contextmanager
def declaring_built_ins(model: Any) -> Iterator[list[str]]:
    """Mark what is declared meanwhile, so that `built_in` finds it. The list holds its names afterwards."""
    known = set(model.component_map())
    names: list[str] = []
    yield names
    names += [name for name in model.component_map() if name not in known]
    for name in names:
        model.component(name).is_built_in = True


def construct_replaced_sets(model: Any) -> None:
    """An older model may have put its own YEARS, say, in the place of ours, which our components still run over."""
    for param in model.component_map(pyo.Param).values():
        for members in param.index_set().subsets() if param.is_indexed() and hasattr(param, "is_built_in") else ():
            if members.parent_block() is None:
                members.construct()


def members_of(model: Any, name: str) -> list[Hashable]:
    """Return a set's members, or an empty list if the set is newer than a pickled model."""
    members = model.component(name)
    return [] if members is None else list(members)


def given(param: Any) -> dict[Any, Any]:
    """Return the entries that hold a value, by index; a scalar's index is None."""
    found = ((index, data(exception=False)) for index, data in param.sparse_items())
    return {index: value for index, value in found if value is not None}


def stated(param: Any) -> dict[Any, Any]:
    """Return the entries that hold a value, and the default for all others if there is one."""
    has_default = isinstance(param.default(), Real | str) and param.index_set().isfinite()
    return (dict.fromkeys(param.index_set(), param.default()) if has_default else {}) | given(param)


def scalar(param: Any) -> Any:
    return pyo.value(param, exception=False)


def first_values(model: Any) -> dict[tuple[str, Hashable], Any]:
    """Return the model's record of what entries held before they were changed, by the Param's name and the index."""
    return vars(model).setdefault("_first_values", {})


def label(component: str, index: Hashable = None) -> str:
    if index is None:
        return component
    return f"{component}[{', '.join(map(str, index)) if isinstance(index, tuple) else index}]"


def fault(param: Any, index: Hashable, cause: str) -> InputError:
    return InputError(f"{label(param.local_name, index)} {cause}", component=param.local_name, index=index)


@contextmanager
def about(component: str, index: Hashable = None) -> Iterator[None]:
    """Attribute an error from the mathematics to the entry whose data caused it."""
    try:
        yield
    except InputError as error:
        if error.file is not None or error.component is not None:
            raise
        raise type(error)(f"{label(component, index)}: {error}", component=component, index=index) from error


def numbers(
    param: Any,
    keys: Sequence[Hashable],
    *,
    absent: float | None = None,
    least: float = -math.inf,
    most: float = math.inf,
    infinite: bool = False,
    whole: bool = False,
) -> Floats:
    """Return the entries at `keys`, checked against the limits. A missing one is `absent`, or else an error."""
    entries = given(param)
    default = param.default() if isinstance(param.default(), Real) else absent
    values = [entries.get(key, default) for key in keys]
    for key, value in zip(keys, values, strict=True):
        if value is None:
            raise fault(param, key, "is missing. Give it a value.")
        if math.isnan(value) or (math.isinf(value) and not infinite):
            raise fault(param, key, f"is {value}; it must be a finite number.")
        if not least <= value <= most:
            allowed = f"be {least:g} or more" if most == math.inf else f"lie from {least:g} to {most:g}"
            raise fault(param, key, f"is {value:g}; it must {allowed}.")
        if whole and value != round(value):
            raise fault(param, key, f"is {value:g}; it must be a whole number.")
    return np.array(values, dtype=float)


def shares(param: Any, keys: Sequence[Hashable]) -> Floats:
    """Return the entries at `keys`, each above 0 and at most 1."""
    values = numbers(param, keys)
    for key, share in zip(keys, values, strict=True):
        if not 0 < share <= 1:
            raise fault(param, key, f"is {share:g}; it must be above 0 and at most 1, such as 0.92.")
    return values


def flags(param: Any, keys: Sequence[Hashable]) -> Flags:
    """Return the entries at `keys` as true or false. Each must be 0 or 1."""
    values = numbers(param, keys)
    for key, value in zip(keys, values, strict=True):
        if value not in (0, 1):
            raise fault(param, key, f"is {value:g}; it must be 0 or 1.")
    return values > 0


def positions(param: Any, members: Sequence[Hashable], nodes: Sequence[Hashable]) -> list[int]:
    """Return the position of the node that `param` names for each member."""
    at, named = {node: position for position, node in enumerate(nodes)}, given(param)
    for member in members:
        if member not in named:
            raise fault(param, member, "is missing. Give the name of a node.")
        if named[member] not in at:
            raise fault(param, member, f"is '{named[member]}', which is not in NODES.{suggest(named[member], nodes)}")
    return [at[named[member]] for member in members]
