"""Says in plain words why Pyomo refused a piece of data."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from itertools import islice
from typing import Any

from pyomo.core import Constraint, Objective, Param, Var
from pyomo.core.base.set import InfiniteRangeSetData
from pyomo.core.expr.visitor import identify_mutable_parameters

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.io.dat.schema import declared_domain
from stochnet_pyomo.io.dat.tokens import as_name, as_number, entry_name, shown

_UNDEFINED = re.compile(r"Error (?:retrieving immutable|evaluating) Param value \((.+?)\):\n", re.DOTALL)
_MOST_NAMES_COMPARED = 20_000


def param_fault(param: Any, index: Hashable, value: object, cause: BaseException) -> InputError:
    name = entry_name(param.local_name, index)
    if param.is_indexed() and index not in param.index_set():
        message = f"{name}: {outside(index, param.index_set())}"
    elif not _contains(param.domain, value):
        message = domain_fault(name, value, param.domain)
    elif "failed parameter validation rule" in str(cause):
        about = f" ({param.doc})" if param.doc else ""
        message = f"{name} = {shown(value)} fails the model's check of {param.local_name}{about}. Correct it."
    else:
        message = f"{name} = {shown(value)} made the model's check fail with {_brief(cause)}. Correct it."
    return InputError(message, component=param.local_name, index=index)


def domain_fault(name: str, value: object, domain: Any) -> str:
    if not isinstance(domain, InfiniteRangeSetData):
        return f"{name}: {outside(value, domain)}"
    quoted = isinstance(value, str) and not isinstance(as_number(value), str)
    return f"{name} {_requirement(value, domain)}, but is {shown(value)}.{' Remove the quotes.' * quoted}"


def set_fault(component: Any, data: Mapping[Hashable, list[Hashable]], cause: Exception) -> InputError:
    name, domain = component.local_name, declared_domain(component)
    for index, members in data.items():
        label = entry_name(name, index)
        if index is not None and index not in component.index_set():
            return InputError(f"{label}: {outside(index, component.index_set())}", component=name, index=index)
        for member in members:
            if _parts(member) != _parts(members[0]) and "dimen" in str(cause):
                why = f"{shown(member)} and {shown(members[0])} differ in length. Write tuples as (a,b)."
            elif domain is not None and member not in domain:
                why = outside(member, domain)
            elif f"value={member} violates" in str(cause):
                why = f"{shown(member)} fails the model's check of its members. Correct it."
            else:
                continue
            return InputError(f"{label}: {why}", component=name, index=member if index is None else index)
    return InputError(f"the model refuses these members of {name}: {_brief(cause)}.", component=name)


def rule_fault(component: Any, cause: Exception) -> InputError:
    """Return the error for whatever goes wrong while the model computes a component from data that it accepted."""
    if undefined := _UNDEFINED.search(str(cause)):
        return _missing(undefined[1], component.local_name)
    message = f"the model cannot build {component.local_name} from this data: {_brief(cause)}."
    return InputError(f"{message} Check the data that its rule reads.", component=component.local_name)


def refuse_missing_values(instance: Any) -> None:
    """Refuse a mutable Param that is used without a value, which Pyomo lets through until the solver fails."""
    params = instance.component_objects(Param)
    without_default = {id(param) for param in params if param.mutable and param.default() is Param.NoValue}
    if not without_default:
        return
    components = instance.component_objects((Constraint, Objective, Var), active=True)
    written = (own for own in components if not getattr(own, "is_dispatch", False))  # That holds only numbers.
    for user in (user for own in written for user in own.values() if user.active):
        for expression in (user.lower, user.upper) if user.ctype is Var else (user.expr,):
            for param in identify_mutable_parameters(expression) if expression is not None else ():
                owner = param.parent_component() if param.is_component_type() else None
                if id(owner) in without_default and param(exception=False) is None:
                    raise _missing(param.name, user.name)


def outside(member: object, of: Any) -> str:
    """Return a sentence that says which part of a member is not in which set."""
    factors = list(of.subsets())
    if len(factors) > 1 and isinstance(member, tuple) and all(isinstance(f.dimen, int) for f in factors):
        parts = iter(member)
        for factor in factors:
            part = tuple(islice(parts, factor.dimen))
            if len(part) == factor.dimen and part not in factor:
                return outside(part if len(part) > 1 else part[0], factor)
    if isinstance(of, InfiniteRangeSetData):
        return f"{shown(member)} {_requirement(member, of)}."
    if not of.isfinite():
        return f"{shown(member)} is not in {of.name}. Correct it."
    label = of.local_name if of.local_name.isidentifier() else "the model's choices"
    if not len(of):
        return f"{shown(member)} is not in {label}, which is empty. List its members in the file."
    twin = as_name(member) if isinstance(member, str) else str(member)
    if twin in of:
        return f"{shown(member)} is not in {label}, but {shown(twin)} is. Quote both or neither."
    hint = suggest(member, islice(of, _MOST_NAMES_COMPARED))
    return f"{shown(member)} is not in {label}.{hint}"


def _requirement(value: object, domain: Any) -> str:
    low, high = domain.bounds()
    if domain.isdiscrete() and (low, high) == (0, 1):
        return "must be 0 or 1"
    if not isinstance(value, int | float) or value != value:
        return "must be a number"
    if (low is None or value > low) and (high is None or value < high):
        is_whole = domain.isdiscrete() and value % 1 != 0 and (low or 0) % 1 == 0
        return "must be a whole number" if is_whole else f"must be in {domain.name}"
    if low is not None and high is not None:
        ends = " or ".join(str(end) for end in (low, high) if end not in domain)
        return f"must be between {low} and {high}" + (f" and not {ends}" if ends else "")
    if high is None:
        if low == 0:
            return "must not be negative" if 0 in domain else "must be positive"
        return f"must be {'at least' if low in domain else 'above'} {low}"
    if high == 0:
        return "must not be positive" if 0 in domain else "must be negative"
    return f"must be {'at most' if high in domain else 'below'} {high}"


def _missing(entry: str, user: str) -> InputError:
    name, _, index = entry.removesuffix("]").partition("[")
    parts = tuple(as_name(part.strip("'")) for part in index.split(",")) if index else None
    message = f"{entry} has no value, but the model needs it for {user}. Give it one."
    return InputError(message, component=name, index=parts)


def _contains(domain: Any, value: object) -> bool:
    try:
        return value in domain
    except TypeError:
        return False


def _parts(member: Hashable) -> int:
    return len(member) if isinstance(member, tuple) else 1


def _brief(cause: BaseException) -> str:
    return f"{type(cause).__name__}: {' '.join(str(cause).split())[:300].rstrip('.')}"
