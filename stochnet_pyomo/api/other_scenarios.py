"""Matches the scenarios that `evaluate` is given to the random inputs of a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.modelling.component import chance_blocks
from stochnet_pyomo.modelling.history import Replacement, read_with
from stochnet_pyomo.modelling.problem import Problem, RandomInput
from stochnet_pyomo.modelling.random_inputs import is_scenarios, random_vector
from stochnet_pyomo.probability.estimates import CONFIDENCE


def on_scenarios(model: Any, problems: Sequence[Problem], scenarios: Any) -> tuple[list[Problem], list[str]]:
    """Return the problems on these scenarios, if any, and notes. Rows that are a sample then give an interval."""
    replacements = [] if scenarios is None else _matched(problems, scenarios)
    replaced, found, notes = {own.name for own, _ in replacements}, [], []
    for component, problem in zip(chance_blocks(model), problems, strict=True):
        name, confidence = problem.constraint.name, problem.confidence
        inputs = problem.inputs() if replaced else ()
        varying = {own.name for own in inputs if own.vector.sd.any()}
        if is_new := any(own.name in replaced for own in inputs):
            if problem.table_rows and (missing := sorted(varying - replaced)):
                raise InputError(f"the scenarios of {name} are whole rows, so give {listing(missing)} too.")
            problem = read_with(component, replacements, **{"confidence": None} if confidence else {})
        elif confidence:
            notes.append(f"{name} is judged on its own rows, which flatter a design that was fitted to them.")
        lengths = {len(vector.rows) for own, vector in replacements if own.name in varying}
        if varying <= replaced and len(lengths) > 1:
            raise InputError(f"the scenarios for {listing(sorted(varying))} differ in length. Give whole rows.")
        if (is_new or confidence) and problem.table_rows:
            problem.take_as_sample(problem.table_rows, confidence or CONFIDENCE, in_sequence=False)
        found.append(problem)
    return found, notes


def _matched(problems: Sequence[Problem], scenarios: Any) -> list[Replacement]:
    inputs = {own.name: own for problem in problems for own in problem.inputs()}
    if not inputs:
        raise InputError("scenarios apply to a ChanceConstraint or a RandomParam, and the model has neither.")
    keys = list(scenarios.keys()) if isinstance(scenarios, Mapping) or hasattr(scenarios, "columns") else []
    names = [getattr(key, "name", key) for key in keys]
    columns = {key for own in inputs.values() if len(own.keys) > 1 for key in own.keys}
    if any(name in inputs and name not in columns for name in names):
        for name in (name for name in names if name not in inputs and isinstance(scenarios, Mapping)):
            raise InputError(f"the model has no random input '{name}'.{suggest(str(name), inputs)}")
        return [_read(inputs[name], scenarios[key]) for key, name in zip(keys, names, strict=True) if name in inputs]
    chosen = [own for own in inputs.values() if own.vector.scenarios is not None] or list(inputs.values())
    if len(chosen) > 1 and not _can_share(chosen, keys):
        example = ", ".join(f"'{own.name}': ..." for own in chosen[:3])
        raise InputError(f"the model has several random inputs. Give the scenarios of each, as in {{{example}}}.")
    return [_read(own, scenarios, spare=len(chosen) > 1) for own in chosen]


def _can_share(inputs: Sequence[RandomInput], columns: Sequence[Any]) -> bool:
    """Tell whether one table serves all: they had the same one, or each has columns of its own in it."""
    tables, keys = [own.vector.scenarios for own in inputs], [key for own in inputs for key in own.keys]
    are_the_same = all(own is not None and np.array_equal(own.values, inputs[0].vector.rows.values) for own in tables)
    return are_the_same or (len(set(keys)) == len(keys) and set(keys) <= set(columns))


def _read(own: RandomInput, table: Any, *, spare: bool = False) -> Replacement:
    table = np.array(table) if len(own.keys) == 1 and isinstance(table, list | tuple) else table
    if not is_scenarios(table, own.keys):
        raise InputError(f"the scenarios for {own.name} must be a table, with a row for each scenario.")
    return own, random_vector(table, own.keys, f"the scenarios for {own.name}", spare=spare)
