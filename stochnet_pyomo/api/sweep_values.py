"""The values of a sweep, and a copy of the model for each."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, LimitError, suggest
from stochnet_pyomo.modelling.component import chance_blocks, read_problems

MOST_POINTS = 1000
USUAL_COUNT = 10
RISK_FACTORS = (4, 2, 1, 0.5, 0.25)
FORMS = "Give a list such as 0.9,0.95,0.99, or START:STOP:COUNT such as 0.9:0.99:10."


def read_values(values: Any) -> list[Any]:
    """Return distinct numbers or names, from any iterable or from text as on the command line."""
    if isinstance(values, str):
        values = [value for word in values.replace(",", " ").split() for value in _from_text(word)]
    if not isinstance(values, Iterable):
        values = [values]
    found: dict[Any, None] = {}
    for value in values:
        if not isinstance(value, str) and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"a sweep cannot take the value {value}. Each must be a finite number or a name.")
        plain = str(value) if isinstance(value, str) else int(value) if isinstance(value, Integral) else float(value)
        found[plain] = None
        _check_count(len(found))
    if not found:
        raise InputError(f"there are no values to sweep over. {FORMS}")
    return list(found)


def _check_count(count: float) -> None:
    if count > MOST_POINTS:
        raise LimitError(f"a sweep has at most {MOST_POINTS:,} points. Ask for fewer.")


def _tidy(value: float) -> float:
    value = float(f"{value:.12g}")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _from_text(word: str) -> list[Any]:
    try:
        numbers = [float(part) for part in word.split(":")]
    except ValueError:
        if ":" not in word:
            return [word]
        numbers = []
    if not 1 <= len(numbers) <= 3 or not all(map(math.isfinite, numbers)):
        raise InputError(f"'{word}' is not a value or a range. {FORMS}")
    if len(numbers) == 1:
        return [int(numbers[0]) if numbers[0].is_integer() and abs(numbers[0]) < 1e15 else numbers[0]]
    start, stop, *third = numbers
    length = abs(stop - start)
    if third and not third[0].is_integer():
        count, step = length / abs(third[0]) + 1 + 1e-9, abs(third[0])
    else:
        stepwise = start.is_integer() and stop.is_integer() and {start, stop} != {0, 1} and length <= 2 * USUAL_COUNT
        count = third[0] if third else length + 1 if stepwise else USUAL_COUNT
        if not length:
            return [_tidy(start)]
        if count < 2:
            raise InputError(f"the COUNT in '{word}' is the number of points, so it must be 2 or more. {FORMS}")
        step = length / (count - 1)
    _check_count(count - 0.5)
    return [_tidy(round(start + at * math.copysign(step, stop - start), 14)) for at in range(int(count))]


def usual_values(model: Any, name: str) -> list[float]:
    """Return default values of p or lole, from four times the model's own risk to a quarter of it."""
    blocks = chance_blocks(model)
    if name not in ("p", "lole") or not blocks:
        raise InputError(f"the values of {name} are missing. {FORMS}")
    problem = blocks[0].problem()
    own = 1 - problem.constraint.p if 0 < problem.constraint.p < 1 else 0.01
    risks = [factor * own for factor in RISK_FACTORS if factor * own < 1]
    if name == "p":
        return [_tidy(1 - risk) for risk in risks]
    if not (year := problem.layout().get("periods_per_year")):
        raise InputError("lole needs the length of a year. Add `param periods_per_year := 8760;`.")
    return [float(f"{risk * year:.8g}") for risk in risks]


def variant(model: Any, name: str, value: Any) -> Any:
    """Return a clone in which `name` has this value."""
    clone = model.clone()
    try:
        param = clone.find_component(name)
    except Exception:  # Pyomo's parser of names raises several kinds.
        param = None
    if getattr(param, "ctype", None) is pyo.Param:
        _set_param(clone, param, name, value)
    elif not (name in ("p", "k") and sum(_set_argument(block, name, value) for block in chance_blocks(clone))):
        known = (param.name for param in clone.component_objects(pyo.Param))
        raise InputError(f"the model has no mutable Param '{name}' to sweep over.{suggest(name, known)}")
    try:
        read_problems(clone)
    except InputError as error:
        error.message = f"at {name} = {value}: {error.message}"
        raise
    return clone


def _set_param(model: Any, param: Any, name: str, value: Any) -> None:
    if param.is_indexed():
        example = next(iter(param.index_set()), "INDEX")
        raise InputError(f"{name} is indexed. Sweep over one entry, as in '{name}[{example}]'.")
    if not param.parent_component().mutable:
        raise InputError(f"{name} cannot change. Declare it with mutable=True.")
    try:
        param.set_value(value)
    except ValueError as error:
        raise InputError(f"{name} cannot be {value}: that is outside its domain. Leave it out.") from error
    # p and lole say one thing in two ways.
    if name in ("p", "lole") and all(
        isinstance(model.component(n), pyo.Param) for n in ("p", "lole", "periods_per_year")
    ):
        model.component("p" if name == "lole" else "lole").clear()


def _set_argument(block: Any, name: str, value: Any) -> bool:
    """Set a p or k that the constraint was given as a plain number, and tell whether it has that argument."""
    make, arguments = block._recipe
    if name in arguments:
        block._recipe = (make, {**arguments, name: value})
    return name in arguments
